"""Plans against a siren, checked by a person-by-person queue, a plain MILP and enumeration."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from geo_shelter._utils.progress import Progress
from geo_shelter.errors import InputError
from geo_shelter.solve import Problem, Solver, allocate, audit
from geo_shelter.solve.assessment import assess
from geo_shelter.solve.planner import make_front
from geo_shelter.solve.request import Request
from geo_shelter.solve.warning import exact
from geo_shelter.solve.warning.siren import Siren, inside_by
from geo_shelter.solve.warning.siting import build_order

SEEDS = range(4)


def town(seed, points=12, sites=6, listed=1, equal_costs=False):
    """Doors, capacities and the longest walk all bind."""
    random = np.random.default_rng(seed)
    homes, doors = random.random((points, 1, 2)), random.random((sites, 2))
    minutes = 4 * np.linalg.norm(homes - doors, axis=2)
    point, site = np.nonzero(minutes < 2.6)
    problem = Problem(
        people=random.integers(0, 8, points),
        capacity=random.integers(4, 14, sites),
        cost=np.ones(sites) if equal_costs else random.integers(2, 9, sites),
        pair_demand=point,
        pair_site=site,
        minutes=minutes[point, site],
        utility=1 - minutes[point, site] / 3,
        passability=random.random(len(point)),
        must_open=np.arange(sites) < listed,
    )
    return problem, Siren(2.2, 0.2, random.uniform(3, 9, sites))


def best_by_milp(problem, siren, is_open):
    """In time, sheltered and value, with a variable for each pair and each turn at its door."""
    columns = [
        (pair, problem.pair_demand[pair], site, turn)
        for pair, site in enumerate(problem.pair_site)
        if is_open[site]
        for turn in range(1, problem.capacity[site] + 1)
    ]
    if not columns:
        return 0, 0, 0.0
    pair, point, site, turn = np.array(columns).T
    turn_begins = siren.warning_minutes - turn / siren.door_rate[site]
    timely = siren.start_minutes + problem.minutes[pair] <= turn_begins
    value, slot = problem.values(0.5)[pair], site * 100 + turn
    rows = [
        LinearConstraint(np.arange(len(problem.people))[:, None] == point, ub=problem.people),
        LinearConstraint(np.unique(slot)[:, None] == slot, ub=1),
    ]
    aim = -(1e4 * timely + 100 + value)
    options = {"mip_rel_gap": 0}
    x = milp(aim, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options).x.round()
    return int(x @ timely), int(x.sum()), x @ value


@pytest.fixture(scope="module", params=SEEDS)
def enumerated(request):
    """A town, and the people in time, people sheltered, added cost and added sites of every set."""
    problem, siren = town(request.param, equal_costs=request.param == 0)
    sets = [np.array([True, *rest]) for rest in itertools.product([False, True], repeat=5)]
    rows = [
        (*best_by_milp(problem, siren, s)[:2], problem.cost[s][1:].sum(), s.sum() - 1) for s in sets
    ]
    return problem, siren, np.array(rows).T


@pytest.fixture(params=["programme", "search"])
def method(request, monkeypatch):
    if request.param == "search":
        monkeypatch.setattr(exact, "MOST_PAIRS", 0)
    return request.param


def planned(problem, siren, proposed=None, **settings):
    request = Request(problem, Solver(**settings), siren, siren.start_minutes, proposed)
    front = make_front(request, Progress())
    (plan,) = front.plans
    audit(problem, plan)
    assessment, (order, totals) = assess(request, plan, front.proof), build_order(request, plan)
    return SimpleNamespace(
        plan=plan,
        stopped_early=front.stopped_early,
        in_time=assessment.in_time.sum(),
        request_met=assessment.request_met,
        findings=assessment.findings,
        build_order=order,
        in_time_before=totals[0],
        added=np.diff(totals),
        **front.proof._asdict(),
    )


def build(problem, siren, **settings):
    return planned(problem, siren, ~problem.must_open, **settings)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("minutes", [0.1, 1.0, 2.2, 9.0])
def test_inside_by_matches_a_queue_of_single_people(seed, minutes):
    problem, siren = town(seed)
    plan = allocate(problem, ~problem.barred)
    free_at, expected = np.zeros(6), np.zeros(len(plan.pairs), int)
    for k in np.argsort(problem.minutes[plan.pairs]):
        site, walk = problem.pair_site[plan.pairs[k]], problem.minutes[plan.pairs[k]]
        for _ in range(plan.people[k]):
            free_at[site] = max(free_at[site], 0.2 + walk) + 1 / siren.door_rate[site]
            expected[k] += free_at[site] <= minutes
    assert inside_by(problem, plan, siren, minutes).tolist() == expected.tolist()


def test_with_no_queue_a_walk_of_exactly_the_warning_is_in_time():
    problem = Problem([5, 7], [20], [1], [0, 1], [0, 0], [1.5, 1.51], [1, 1], [1, 1])
    found = planned(problem, Siren(1.5, 0, [np.inf]))
    assert (found.in_time, found.plan.sheltered) == (5, 12)


@pytest.mark.parametrize("seed", range(8))
def test_scoring_matches_a_milp_in_time_then_in_places_then_in_value(seed):
    problem, siren = town(seed, points=25, listed=5)
    found = planned(problem, siren, score_only=True)
    plan = found.plan
    expected = best_by_milp(problem, siren, problem.must_open)
    assert (found.in_time, plan.sheltered, plan.value) == pytest.approx(expected, abs=1e-4)
    assert found.in_time == found.in_time_before == found.in_time_bound


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"add_sites": 0}, {"add_sites": 2}, {"add_budget": 9}])
def test_the_best_sites_within_a_limit_match_enumeration(enumerated, method, limit):
    problem, siren, (in_time, _, cost, sites) = enumerated
    allowed = (sites <= limit.get("add_sites", 9)) & (cost <= limit.get("add_budget", 99))
    found = build(problem, siren, **limit)
    assert found.in_time == in_time[allowed].max() <= found.in_time_bound
    assert method == "search" or found.in_time_bound == found.in_time


@pytest.mark.slow
@pytest.mark.parametrize("part", [0.6, 0.85, 1])
def test_the_cheapest_sites_for_a_share_match_enumeration(enumerated, method, part):
    problem, siren, (in_time, _, cost, sites) = enumerated
    wanted = math.ceil(part * in_time.max())
    found = build(problem, siren, within_share=wanted / problem.people.sum())
    assert found.request_met
    assert (
        found.least_cost <= cost[in_time >= wanted].min() == problem.cost[found.build_order].sum()
    )
    assert found.least_sites <= sites[in_time >= wanted].min()
    assert method == "search" or found.least_cost == cost[in_time >= wanted].min()


@pytest.mark.slow
def test_a_list_gives_the_cheapest_set_that_keeps_most_in_time_and_sheltered(enumerated, method):
    problem, siren, (in_time, sheltered, cost, _) = enumerated
    found = planned(problem, siren)
    plan = found.plan
    reached = found.in_time, plan.sheltered, problem.cost[0] - plan.z3
    assert reached == max(zip(in_time, sheltered, -cost, strict=True))


def test_each_site_in_the_order_adds_what_is_stated():
    problem, siren = town(5, points=20, equal_costs=True)
    found, is_open = build(problem, siren, add_sites=3), problem.must_open.copy()
    counts = [best_by_milp(problem, siren, is_open)[0]]
    for site in found.build_order:
        is_open[site] = True
        counts.append(best_by_milp(problem, siren, is_open)[0])
    assert [found.in_time_before, *found.added] == [counts[0], *np.diff(counts)]
    assert list(found.added) == sorted(found.added, reverse=True)


def test_a_share_out_of_reach_gives_the_most_possible_and_says_why():
    problem, siren = town(1, points=40)
    found = build(problem, siren, within_share=1)
    figures = found.findings["quick_impossible"]
    assert not found.request_met
    assert found.in_time == best_by_milp(problem, siren, ~problem.barred)[0]
    assert figures["reached"] + figures["too_far"] + figures["no_room"] == problem.people.sum()


def test_a_share_beyond_the_limit_is_not_met():
    found = build(*town(2), within_share=0.6, add_sites=1)
    assert not found.request_met
    assert list(found.findings) == ["quick_limited"]


def test_with_no_limit_nothing_is_built_for_next_to_nobody():
    problem = Problem([90, 3], [100, 100], [1, 1], [0, 1], [0, 1], [1, 1], [1, 1], [1, 1])
    assert build(problem, Siren(2, 0, [np.inf] * 2)).build_order.tolist() == [0]


def test_a_listed_site_opens_for_someone_whose_only_place_is_taken(method):
    # Point 0 is in time at site 0 or 2, and late at site 1. Point 1 reaches only site 0.
    pairs = [0, 0, 0, 1], [0, 1, 2, 0], [1, 5, 1, 5]
    problem = Problem([1, 1], [1, 1, 1], [1, 1, 9], *pairs, [1] * 4, [1] * 4)
    found = planned(problem, Siren(2, 0, [np.inf] * 3))
    assert (found.in_time, found.plan.sheltered) == (1, 2)


def test_beyond_a_share_from_a_list_nobody_loses_a_place_to_someone_in_time():
    # Point 0 is in time only at site 0, which is also the only site that point 1 reaches.
    pairs = [0, 0, 1, 2], [0, 1, 0, 1], [1, 5, 5, 1]
    problem = Problem([1, 1, 2], [1, 3], [1, 1], *pairs, [1] * 4, [1] * 4)
    for share, expected in ((0.5, (2, 4)), (0.75, (3, 3))):
        found = planned(problem, Siren(2, 0, [np.inf] * 2), within_share=share)
        assert (found.in_time, found.plan.sheltered) == expected
        assert found.in_time_before + found.added.sum() == found.in_time


def test_when_nobody_can_be_in_time_the_late_still_get_a_place():
    problem, siren = town(0)
    found = planned(problem, replace(siren, warning_minutes=0.21))
    assert found.in_time == 0
    assert found.plan.sheltered == allocate(problem, ~problem.barred).sheltered


def test_a_stopped_search_gives_a_valid_plan():
    found = planned(*town(3, points=150, sites=40), add_sites=9, time_limit_s=1e-6)
    assert found.plan.open.sum() <= 10
    assert found.stopped_early
    assert 0 < found.in_time <= found.in_time_bound


def test_a_limit_that_leaves_people_out_of_a_list_is_reported():
    problem, siren = town(2)
    solution = planned(problem, siren, max_sites=2)
    figures = solution.findings["limits_too_tight"]
    assert not solution.request_met
    assert figures["sheltered"] < figures["possible"]
    assert 0 < figures["least_cost"] <= planned(problem, siren).plan.z3


def test_scoring_a_town_with_no_shelter_yet_is_refused():
    with pytest.raises(InputError, match="none is listed"):
        build(*town(2, listed=0), score_only=True)


def test_free_sites_are_counted():
    problem, siren = town(0, equal_costs=True)
    priced = build(problem, siren, within_share=0.5)
    free = build(replace(problem, cost=0 * problem.cost), siren, within_share=0.5)
    assert free.least_sites == len(free.build_order) == len(priced.build_order) > 0


def test_door_rates_must_fit_the_sites():
    with pytest.raises(InputError, match="each of the 6 sites"):
        planned(town(0)[0], Siren(2, 0, [60]))
