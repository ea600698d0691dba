from dataclasses import replace

import numpy as np
import pytest

from geo_shelter.config.reading import Overlay
from geo_shelter.config.stress import Stress
from geo_shelter.config.time_marks import STRESS_MINUTES
from geo_shelter.config.walking import Walking
from geo_shelter.errors import AuditError, InputError
from geo_shelter.stress.losses import shelter_losses
from geo_shelter.stress.monte_carlo import run_trial
from geo_shelter.stress.samples import FATES, evacuate
from geo_shelter.stress.scenarios import Sample
from geo_shelter.stress.tables import spread
from geo_shelter.tasks.running import Workers
from tests.stress.reference import Reference
from tests.stress.towns import UNHINDERED, blocking, lane_and_bypasses, planned, random_town, town

pytestmark = pytest.mark.slow


def walking_for(seed):
    return Walking(max_minutes=(30, 14)[seed % 2], speed=(1, 1, 1.3)[seed % 3])


@pytest.mark.parametrize("seed", range(12))
def test_every_scenario_matches_networkx(seed):
    city, walking = random_town(seed), walking_for(seed)
    settings = Stress(door_flow=0.6, daytime_total=51 * 90)
    problem, plan, evacuation = planned(city, settings, walking)
    slow = Reference(city, problem, plan, walking)
    residents, by_day = list(enumerate(problem.people)), [(point, 90) for point in range(51)]
    for sample in range(5):
        blocked = evacuation.damage.blocked(seed, sample)
        times = slow.times(blocked)
        walks = {
            "plan": slow.follow_plan(blocked, times),
            "nearest": slow.nearest(residents, slow.capacity, times, knows_room=False),
            "nearest_with_room": slow.nearest(residents, slow.capacity, times),
            "daytime": slow.nearest(by_day, slow.capacity, times),
        }
        tally = evacuate(evacuation, blocked)
        for name, found in walks.items():
            expected = [slow.inside(found, settings, t, name != "daytime") for t in STRESS_MINUTES]
            assert tally.inside[name][0] == pytest.approx(expected), name
        assert tally.fates[0, :3].sum() == sum(walk[2] for walk in walks["plan"])
        assert tally.fates.sum() == plan.sheltered


@pytest.mark.parametrize("seed", range(6))
def test_the_loss_of_each_shelter_matches_networkx(seed):
    city, walking = random_town(seed), walking_for(seed)
    problem, plan, evacuation = planned(city, walking=walking)
    slow = Reference(city, problem, plan, walking)
    times, losses = slow.times(blocking(city)), shelter_losses(evacuation, range(7))
    for lost, found in zip(evacuation.sites, losses, strict=True):
        room = slow.capacity.copy()
        for _, site, people, _, _ in slow.routes:
            room[site] -= people
        own = [route for route in slow.routes if route[1] == lost]
        moved = slow.nearest([(r[0], r[2]) for r in own], room | {lost: 0}, times)
        before = {route[0]: route[3] for route in own}
        people, placed = sum(route[2] for route in own), sum(walk[2] for walk in moved)
        extra = sum(n * max(minutes - before[point], 0) for point, _, n, minutes in moved)
        expected = [people, people - placed, extra / placed if placed else np.nan]
        assert found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_streets_share_the_blame_for_all_who_are_lost(seed):
    city = random_town(seed)
    _, _, evacuation = planned(city, walking=walking_for(seed))
    people, minutes = evacuation.planned.people, evacuation.routes.minutes
    for sample in range(10):
        blocked = evacuation.damage.blocked(0, sample)
        came, _ = Sample(evacuation, blocked).informed_choices()
        fine = came.people[(came.minutes <= 15) | (minutes[came.group] > 15)].sum()
        lost = evacuate(evacuation, blocked).lost
        assert lost.sum() == pytest.approx(people.sum() - fine)
        assert not lost[~blocked[evacuation.used_links]].any()


@pytest.mark.parametrize(
    ("blocked", "inside", "fate", "lost"),
    [
        ((), [0, 0, 100, 100], "route_open", [0, 0, 0]),
        ((1,), [0, 0, 100, 100], "detour", [0, 0, 0]),
        ((2,), [0, 0, 0, 100], "detour", [0, 0, 100]),
        ((1, 2), [0, 0, 0, 100], "detour", [0, 12.5, 87.5]),
        ((0, 1, 2), [0, 0, 0, 0], "cut_off", [100, 0, 0]),
        ((1, 2, 4), [0, 0, 0, 0], "cut_off", [0, 0, 100]),
    ],
)
def test_blame_goes_to_the_link_that_costs_the_time(blocked, inside, fate, lost):
    city = lane_and_bypasses()
    tally = evacuate(planned(city)[2], blocking(city, *blocked))
    assert tally.inside["plan"][0].tolist() == inside
    assert tally.fates[0, FATES.index(fate)] == 100
    assert tally.lost == pytest.approx(lost)


def test_the_displaced_take_no_place_that_is_anothers():
    links = [(0, 1, 60, 0), (1, 2, 120, 0), (2, 3, 720, 0)]
    xy = [(0, 0), (60, 0), (180, 0), (900, 0)]
    city = town(xy, links, [(1, 50, 0), (3, 40, 0)], [(0, 50, 0), (2, 60, 0)])
    tally = evacuate(planned(city)[2], blocking(city, 0))
    assert tally.inside["plan"][0].tolist() == [20, 20, 60, 60]
    assert tally.fates[0].tolist() == [40, 0, 20, 30, 0]


def test_a_queue_and_the_elderly_by_hand():
    # The door passes 60 a minute. 600 come at minute 4, and 200 elderly at 8 wait behind them.
    city = town([(0, 0), (240, 0)], [(0, 1, 240, 0)], [(0, 800, 200)], [(1, 800, 0)])
    settings = Stress(door_flow=0.5, elderly_speed=0.5)
    queued = evacuate(planned(city, settings)[2], blocking(city))
    assert queued.inside["plan"][0] == pytest.approx([60, 360, 660, 800])
    free = evacuate(planned(city, Stress(queues=False, elderly_speed=0.5))[2], blocking(city))
    assert free.by_zone[0].tolist() == [[600, 800, 800, 800], [0, 0, 0, 0]]


def test_daytime_people_stay_in_their_zones():
    city = random_town(0)
    city = replace(city, zones=city.zones.assign(daytime=[1000.0, 9000.0]))
    crowd = planned(city, Stress(daytime=Overlay(file="day.csv")))[2].daytime
    assert crowd.people.sum() == 10_000
    assert crowd.people[crowd.zone == 0].sum() == 1000
    assert planned(city, UNHINDERED)[2].daytime is None


@pytest.mark.parametrize("settings", [UNHINDERED, Stress(informed=False, crowding=True)])
def test_a_plan_that_shelters_nobody_can_be_tested(settings):
    city = town([(0, 0), (9000, 0)], [(0, 1, 9000, 0.5)], [(0, 10, 0)], [(1, 10, 0)])
    city = replace(city, sites=city.sites.assign(must_open=False))
    trial = run_trial(planned(city, settings)[2], 3, 0, Workers())
    assert trial.tally.inside["plan"].tolist() == [[0] * 4] * 3
    assert trial.losses.shape == (0, 3)


def test_a_sample_over_capacity_fails_the_audit():
    city = lane_and_bypasses()
    evacuation = planned(city)[2]
    small = evacuation.shelters._replace(capacity=np.array([99]))
    with pytest.raises(AuditError, match="over its capacity"):
        evacuate(replace(evacuation, shelters=small), blocking(city))


def test_too_many_samples_to_hold_are_refused():
    evacuation = replace(planned(lane_and_bypasses())[2], zones=456)
    with pytest.raises(InputError, match="at most 43,859"):
        run_trial(evacuation, 1_000_000, 0, Workers())


def test_the_spread_and_the_worst_twentieth():
    inside = np.repeat(np.arange(40.0, 0, -1), 8).reshape(40, 2, 4)
    figures = spread(inside, np.array([100, 0]), STRESS_MINUTES)
    assert figures["mean_15"][0] == pytest.approx(0.205)
    assert figures["sd_15"][0] == pytest.approx(np.sqrt(40 * 41 / 12) / 100)
    assert figures["worst_15"][0] == pytest.approx(0.015)
    assert np.isnan(figures["mean_15"][1])
