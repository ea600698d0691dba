from dataclasses import replace

import numpy as np
import pytest

from geo_shelter.solve import Problem, Solver, allocate, audit, certify
from geo_shelter.solve.areas.finish import form_areas, reallocate
from geo_shelter.solve.areas.joining import deal_homes
from geo_shelter.solve.areas.reserve import usable_capacity
from geo_shelter.solve.areas.units import Units, merge_whole_units
from geo_shelter.solve.request import Earlier, Request
from geo_shelter.solve.stopping import Stop
from tests.solve.cases import best_allocation, random_problem

pytestmark = pytest.mark.slow


def street(people, capacity, site_at, unit=None):
    """Points 100 m apart on one street, which takes a minute to walk."""
    x, sites = np.arange(len(people)), len(capacity)
    point, site = np.nonzero(np.ones((len(x), sites)))
    minutes = np.abs(x[point] - np.array(site_at, float)[site])
    problem = Problem(
        people, capacity, np.ones(sites), point, site, minutes, 1 - minutes / 30, 0 * minutes
    )
    unit = x if unit is None else np.array(unit)
    adjacent = np.column_stack([np.arange(unit.max()), 1 + np.arange(unit.max())])
    return problem, Units(unit, adjacent, np.column_stack([100.0 * x, 0 * x]))


def finish(problem, units, is_open=None, fill=1.0, **settings):
    request = Request(problem, Solver(**settings), fill=fill, units=units)
    is_open = np.ones(len(problem.cost), bool) if is_open is None else np.array(is_open, bool)
    plan = replace(allocate(replace(problem, capacity=request.usable), is_open), open=is_open)
    finished = form_areas(request, plan, Stop(), 0.3) if units else plan
    audit(problem, finished, request.limits.budget, request.limits.max_sites)
    return finished


def change(problem, units, plan, is_open, fill=1.0):
    """No site is taken as steady, so the flow alone must keep people where they are."""
    routes = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs], plan.people
    earlier, is_open = (
        Earlier(*routes, plan.open, ~np.ones_like(plan.open)),
        np.array(is_open, bool),
    )
    request = Request(problem, chosen=is_open, fill=fill, units=units, earlier=earlier)
    changed = reallocate(request, is_open, Stop())
    audit(problem, changed)
    return changed


def table(problem, plan):
    people = np.zeros((len(problem.people), len(problem.capacity)), int)
    people[problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]] = plan.people
    return people


def random_units(problem, seed):
    rng, points = np.random.default_rng(seed), len(problem.people)
    return Units(rng.integers(0, 4, points), rng.integers(0, 4, (3, 2)), rng.random((points, 2)))


@pytest.mark.parametrize("seed", range(40))
def test_nobody_loses_a_place_and_no_limit_is_passed(seed):
    problem = random_problem(seed)
    usable = usable_capacity(problem, 0.8)
    plan = allocate(replace(problem, capacity=usable), np.arange(len(usable)) % 3 != seed % 4)
    limits = {"budget": plan.z3 + 20 * (seed % 2), "max_sites": plan.open.sum() + seed % 3}
    units = random_units(problem, seed)
    finished = finish(problem, units, plan.open, 0.8, **{k: v or None for k, v in limits.items()})
    assert finished.sheltered >= best_allocation(problem, plan.open, problem.utility)[0]
    again = change(problem, units, finished, finished.open, 0.8)
    assert (table(problem, again) == table(problem, finished)).all()


@pytest.mark.parametrize("seed", range(40, 60))
def test_those_on_time_stay_on_time(seed):
    problem = random_problem(seed)
    plan = allocate(problem, ~problem.barred)
    units = random_units(problem, seed)
    finished = finish(problem, units, plan.open, within_minutes=15, within_share=1)
    quick = np.zeros(table(problem, plan).shape, bool)
    quick[problem.pair_demand, problem.pair_site] = problem.minutes <= 15
    before, after = (
        (table(problem, p) * quick).sum(axis=1) for p in (allocate(problem, plan.open), finished)
    )
    assert (after >= before).all()


def test_room_comes_from_a_new_site_then_the_reserve_then_dividing():
    problem, units = street([10] * 6, [30, 30, 30], [0, 5, 3], unit=[0, 0, 1, 1, 2, 2])
    roomy = replace(problem, capacity=[40, 40, 40])
    opened = finish(roomy, units, [1, 1, 0], 0.75)
    assert table(roomy, opened).sum(axis=0).tolist() == [20, 20, 20]
    limited = finish(roomy, units, [1, 1, 0], 0.75, max_sites=2)
    assert sorted(table(roomy, limited).sum(axis=0)) == [0, 20, 40]
    divided = finish(problem, units, [1, 1, 0], max_sites=2)
    assert table(problem, divided)[:, 0].tolist() == [10, 10, 10, 0, 0, 0]


def test_a_unit_too_large_for_any_site_is_cut_along_a_line():
    problem, units = street([5] * 8, [25, 25], [0, 7], unit=[0] * 8)
    people = table(problem, finish(problem, units))
    assert (people.max(axis=1) == 5).all()
    assert np.count_nonzero(np.diff(people.argmax(axis=1))) == 1


def test_a_point_too_large_for_any_site_is_split():
    problem, units = street([50], [30, 30], [0, 1])
    assert finish(problem, units).sheltered == 50


@pytest.mark.parametrize("with_units", [False, True])
def test_the_reserve_absorbs_growth(with_units):
    problem, units = street([9] * 8, [40, 40, 40], [0, 7, 4])
    units = units if with_units else None
    first = finish(problem, units, [1, 1, 0], 0.9)
    grown = replace(problem, people=[10] * 8)
    second = change(grown, units, first, first.open, 0.9)
    assert ((table(grown, second) > 0) == (table(problem, first) > 0)).all()


@pytest.mark.parametrize("with_units", [False, True])
def test_adjusting_moves_only_those_who_must_or_clearly_gain(with_units):
    problem, units = street([10] * 9, [90, 90, 90], [0, 8.5, 4.2])
    units = units if with_units else None
    opened = change(problem, units, finish(problem, units, [1, 1, 0]), [1, 1, 1])
    assert table(problem, opened).argmax(axis=1).tolist() == [0, 0, 0, 2, 2, 2, 1, 1, 1]
    shut = change(problem, units, opened, [1, 0, 1])
    assert table(problem, shut).argmax(axis=1).tolist() == [0, 0, 0, 2, 2, 2, 2, 2, 2]


def test_the_bound_for_whole_units_is_true_and_tighter():
    problem, units = street([10] * 6, [60, 60], [0, 5], unit=[0, 0, 1, 1, 2, 2])
    plan = finish(problem, units)
    merged = merge_whole_units(problem, plan, units)
    audit(*merged)
    assert certify(*merged).gap == pytest.approx(0, abs=1e-5)
    assert certify(problem, plan).gap > 1e-3


def test_the_bound_sends_no_part_of_a_whole_unit_to_a_site_too_small_for_it():
    problem, units = street([10] * 4, [15, 40], [0, 5], unit=[0, 0, 1, 1])
    merged, plan = merge_whole_units(problem, finish(problem, units), units)
    assert merged.pair_site.tolist() == [1, 1]
    assert certify(merged, plan).gap == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_reserve_gives_way_only_as_far_as_it_must(seed):
    problem = random_problem(seed)
    usable, kept = usable_capacity(problem, 0.5), problem.capacity // 2
    full, raised, low = (
        best_allocation(replace(problem, capacity=places), ~problem.barred, problem.utility)[0]
        for places in (problem.capacity, usable, kept)
    )
    assert (raised, (usable - kept).sum()) == (full, full - low)


def test_the_reserve_gives_way_evenly():
    problem, _ = street([285], [100, 200], [0, 0])
    assert usable_capacity(problem, 0.9).tolist() == [95, 190]


def test_a_points_places_go_to_whole_homes_where_the_sizes_allow():
    assert sorted(deal_homes(np.array([(5, -1), (3, -1), (4, -1)]), {0: 7, 1: 5})) == [
        (0, 1, 5),
        (1, 0, 3),
        (2, 0, 4),
    ]
    assert sorted(deal_homes(np.array([(2, -1), (10, -1)]), {0: 8})) == [
        (0, 0, 2),
        (1, -1, 4),
        (1, 0, 6),
    ]


def test_like_homes_do_not_swap_their_shelters():
    rows = deal_homes(np.array([(5, 1), (5, 0), (5, 1), (5, 0)]), {0: 5, 1: 15})
    assert sorted(rows) == [(0, 1, 5), (1, 0, 5), (2, 1, 5), (3, 1, 5)]
