from dataclasses import replace

import numpy as np
import pytest

from geo_shelter.city.advice import advise
from geo_shelter.config.stress import Stress
from geo_shelter.config.walking import Walking
from geo_shelter.errors import AuditError
from geo_shelter.stress import scenarios, wayfinding
from geo_shelter.stress.losses import shelter_losses
from geo_shelter.stress.monte_carlo import run_trial
from geo_shelter.stress.parties import LARGEST_PARTY
from geo_shelter.stress.samples import FATES, evacuate, simulate
from geo_shelter.stress.scenarios import Sample
from geo_shelter.tasks.running import Workers
from tests.stress.reference import Reference
from tests.stress.reference_walkers import Walkers
from tests.stress.towns import blocking, lane_and_bypasses, planned, random_town, town

pytestmark = pytest.mark.slow
UNINFORMED = Stress(informed=False, queues=False, elderly_speed=1.0)


def reference_arrivals(slow, evacuation, scenario, second, damaged, width):
    """The reference finds each party's first shelter and route for itself."""
    links = len(slow.city.roads)
    walkers = Walkers(slow, damaged[:links], damaged[links:], width)
    parties, walks = evacuation.on_foot.parties[scenario], []
    for k, (point, course) in enumerate(zip(parties.group, parties.course, strict=True)):
        node, access = slow.node[point], 0.0
        if course < len(slow.routes):
            _, site, _, _, route = slow.routes[course]
        else:
            site, route = walkers.nearest(node)[0], None
        then = second(np.array([point]), np.array([site]))[0] if scenario == "plan" else -1
        people, pace = parties.people[k], parties.pace[k]
        walks.append(walkers.party(k, node, access, people, pace, site, then, route))
    return sorted(walkers.run(walks))


@pytest.mark.parametrize("seed", range(4))
def test_every_arrival_matches_the_plain_simulation(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(wayfinding, "_MOST_KEPT_WALKS", 0)
    city, walking, width = random_town(seed), Walking(max_minutes=(30, 45, 18)[seed % 3]), 0.5
    crowding = seed < 3
    settings = Stress(
        informed=False, crowding=crowding, path_width_m=width, shelter_hit=0.15, daytime_total=4000
    )
    problem, plan, evacuation = planned(city, settings, walking)
    slow = Reference(city, problem, plan, walking)
    second, damaged = advise(city, problem, plan, walking).second, evacuation.damage.blocked(0, 1)
    sample = Sample(evacuation, damaged)
    for scenario, parties in evacuation.on_foot.parties.items():
        came = sample.walk(parties).arrivals
        found = sorted(zip(*came._replace(site=evacuation.sites[came.site]), strict=True))
        expected = reference_arrivals(slow, evacuation, scenario, second, damaged, width * crowding)
        assert len(found) > 10
        np.testing.assert_allclose(found, expected, err_msg=scenario)


@pytest.mark.parametrize("seed", range(4))
def test_everyone_sets_off_in_small_parties_with_the_elderly_apart(seed):
    city = random_town(seed)
    _, plan, evacuation = planned(city, Stress(informed=False), Walking(max_minutes=600))
    parties = evacuation.on_foot.parties["plan"]
    points = city.demand.loc[np.unique(parties.group)]
    assert np.bincount(parties.group, parties.people)[points.index].tolist() == [*points["people"]]
    assert parties.people[parties.course < len(plan.pairs)].sum() == plan.sheltered
    assert parties.people[parties.pace > 1].sum() == pytest.approx(points["elderly"].sum(), abs=1)
    assert parties.people.max() <= LARGEST_PARTY


@pytest.mark.parametrize(
    ("blocked", "minutes", "fate", "lost"),
    [
        ((), [12], "route_open", [0, 0, 0]),
        ((1,), [12 + 4 + 1], "detour", [0, 40, 0]),
        ((1, 2), [12 + 4 + 1 + 4 + 7], "detour", [0, 0, 40]),
        ((1, 3), [], "cut_off", [0, 40, 0]),
        ((1, 2, 4), [], "cut_off", [0, 0, 40]),
    ],
)
def test_people_walk_up_to_each_blockage_and_turn_back(blocked, minutes, fate, lost):
    city = lane_and_bypasses(40)
    evacuation, damaged = planned(city, UNINFORMED)[2], blocking(city, *blocked)
    came = Sample(evacuation, damaged).walk(evacuation.on_foot.parties["plan"]).arrivals
    tally = evacuate(evacuation, damaged)
    assert came.minutes == pytest.approx(minutes)
    assert tally.fates[0, FATES.index(fate)] == 40
    assert tally.lost.tolist() == lost


def test_the_walk_counts_the_way_from_the_door_and_each_slope_in_its_direction():
    links = [(1, 0, 120, 0), (1, 0, 240, 0)]
    city = town([(0, 0), (120, 0)], links, [(0, 40, 0)], [(1, 40, 30)])
    roads = city.roads.assign(pace_forward=0.9, pace_backward=1.5)
    city = replace(city, roads=roads, demand=city.demand.assign(access_m=60.0))
    evacuation = planned(city, UNINFORMED)[2]
    came = Sample(evacuation, blocking(city, 0)).walk(evacuation.on_foot.parties["plan"]).arrivals
    assert came.minutes == pytest.approx([1 + (1.5 + 0.9) + 4 * 1.5 + 0.5])


def street_of_three_shelters():
    """Homes at 0 m. Shelters at 120 m, on the same campus at 180 m, and the other way at 240 m."""
    xy, links = (
        [(0, 0), (120, 0), (180, 0), (-240, 0)],
        [(0, 1, 120, 0), (1, 2, 60, 0), (0, 3, 240, 0)],
    )
    city = town(xy, links, [(0, 40, 0)], [(1, 40, 0), (2, 40, 0), (3, 30, 0)])
    return replace(city, sites=city.sites.assign(campus=[0, 0, 1]))


def test_people_go_from_a_hit_shelter_to_their_second_and_then_to_another():
    city = street_of_three_shelters()
    evacuation = planned(city, UNINFORMED)[2]
    came = Sample(evacuation, blocking(city, hit=[0])).walk(evacuation.on_foot.parties["plan"])
    assert came.arrivals.site.tolist() == [2, 1]
    assert came.arrivals.people.tolist() == [30, 10]
    assert came.arrivals.minutes == pytest.approx([2 + 6, 2 + 6 + 7])


def test_informed_people_do_not_walk_to_a_hit_shelter():
    city = street_of_three_shelters()
    tally = evacuate(planned(city)[2], blocking(city, hit=[0]))
    assert tally.inside["plan"][0].tolist() == [40] * 4
    assert tally.fates[0, FATES.index("other_shelter")] == 40


def test_shelters_are_hit_at_their_rate_and_a_campus_as_a_whole():
    city = street_of_three_shelters()
    damage = planned(city, Stress(shelter_hit=0.2))[2].damage
    hits = np.array([damage.blocked(0, sample)[len(city.roads) :] for sample in range(2000)])
    assert hits.mean(axis=0) == pytest.approx([0.2] * 3, abs=0.03)
    assert (hits[:, 0] == hits[:, 1]).all()
    assert (hits[:, 0] != hits[:, 2]).any()


def test_the_people_of_a_lost_shelter_find_no_room_on_its_own_campus():
    people, left_out, extra = shelter_losses(planned(street_of_three_shelters())[2], range(1))[0]
    assert (people, left_out, extra) == (40, 10, pytest.approx(2))


def test_people_with_no_place_take_that_of_someone_who_comes_later():
    links = [(0, 1, 60, 0), (1, 2, 720, 0)]
    city = town([(0, 0), (60, 0), (780, 0)], links, [(0, 50, 0), (2, 30, 0)], [(1, 40, 0)])
    tally = evacuate(planned(city, UNINFORMED)[2], blocking(city))
    assert tally.inside["plan"][0].tolist() == [40] * 4
    assert tally.fates.sum() == 40


def test_informed_people_on_wide_streets_arrive_as_they_do_with_no_crowding():
    city = random_town(1)
    city = replace(city, demand=city.demand.assign(elderly=0))
    walking = Walking(risk_minutes=0)
    without, wide = (
        simulate(planned(city, Stress(shelter_hit=0.1, **more), walking)[2], 0, range(5))
        for more in ({}, {"crowding": True, "path_width_m": 1e9})
    )
    for name, inside in without.inside.items():
        np.testing.assert_allclose(wide.inside[name], inside)


@pytest.mark.parametrize("informed", [True, False])
def test_the_marks_follow_the_warning_and_count_the_time_to_set_off(informed):
    city = town([(0, 0), (50, 0)], [(0, 1, 50, 0)], [(0, 40, 0)], [(1, 40, 0)])
    walking = Walking(warning_minutes=1.5, start_minutes=0.5)
    evacuation = planned(city, UNINFORMED.model_copy(update={"informed": informed}), walking)[2]
    assert evacuation.marks == (1, 1.5, 3, 5, 6, 10, 15, 30)
    assert run_trial(evacuation, 1, 0, Workers()).undamaged.tolist() == [0] + [40] * 7


def test_running_out_of_space_for_courses_changes_nothing(monkeypatch):
    evacuation = planned(random_town(3), Stress(informed=False, crowding=True))[2]
    expected = simulate(evacuation, 0, range(3))
    monkeypatch.setattr(scenarios, "_FIRST_COURSES", 1)
    np.testing.assert_equal(vars(simulate(evacuation, 0, range(3))), vars(expected))


def test_walkers_who_do_not_keep_the_plans_times_fail_the_audit():
    evacuation = planned(lane_and_bypasses(40), UNINFORMED)[2]
    routes = evacuation.routes._replace(minutes=np.array([9.0]))
    with pytest.raises(AuditError, match="not what is stress-tested"):
        run_trial(replace(evacuation, routes=routes), 1, 0, Workers())
