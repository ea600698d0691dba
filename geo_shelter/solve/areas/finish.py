"""From a split-demand plan, or from an earlier plan, to the allocation that is published."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geo_shelter._utils.arrays import Flags, Ints, totals
from geo_shelter.solve.areas.groups import NOWHERE, STAY_BONUS, Allocator, Groups
from geo_shelter.solve.areas.joining import joined
from geo_shelter.solve.areas.whole_units import AreaSearch
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.problem import Plan
from geo_shelter.solve.request import Request
from geo_shelter.solve.stopping import Stop

# Bonuses for being on time, tried in turn until a time target is met with few moves.
_ON_TIME_BONUSES = (0.0, STAY_BONUS / 2, *(STAY_BONUS * 2.0 ** np.array([0.1, 1.1, 2.1, 10])))


def form_areas(request: Request, split: Plan, stop: Stop, effort: float) -> Plan:
    """Whole units, with the `rank` of the split plan. Listed sites may open to make room."""
    problem, allocator = request.problem, Allocator(request, split.weight)
    is_open = split.open | request.fixed
    if split.sheltered == 0:
        return replace(split, bound=None)
    routes = problem.pair_demand[split.pairs], problem.pair_site[split.pairs], split.people
    groups = allocator.protect(allocator.groups(*routes))
    if not request.in_time_first and split.sheltered < max_flow(problem, is_open).used.sum():
        groups = allocator.protect(allocator.allocate(groups, is_open))
    # A target asks for the cheapest plan, so there units are divided before a site is added.
    tries = (not request.wanted, bool(request.wanted))
    for may_open in tries if request.searches and not request.builds else (False,):
        search = AreaSearch(allocator, groups, is_open, stop, effort, may_open=may_open)
        people = allocator.by_pair(search.run())
        if request.rank(allocator.plan(people)) >= request.rank(split):
            return allocator.plan(joined(allocator, people, np.zeros_like(people)))
    return replace(split, bound=None)


def _needed_moves(request: Request, before: Ints, now: Ints, steady: Flags) -> Ints:
    """Undo each chain of moves that touches no changed site, and finds nobody a place."""
    problem, pairs = request.problem, np.flatnonzero(now != before)
    point, site = len(steady) + problem.pair_demand[pairs], problem.pair_site[pairs]
    size = len(steady) + len(problem.people)
    links = csr_array((np.ones(len(pairs)), (point, site)), shape=(size, size))
    chain = connected_components(links, directed=False)[1][site]
    needed = totals(chain, ~steady[site], 1) + totals(chain, (now - before)[pairs], 1).clip(0)
    undone, people = pairs[needed[chain] == 0], now.copy()
    people[undone] = before[undone]
    return people


def reallocate(request: Request, is_open: Flags, stop: Stop) -> Plan:
    """The best `rank` at these sites, with as few moves from the earlier plan as that allows.

    A site that a what-if opens also takes the people whom it saves over a minute.
    """
    earlier, problem = request.earlier, request.problem
    assert earlier is not None
    attracting = is_open & ~earlier.was_open & (request.chosen is not None)
    allocator = Allocator(request, request.settings.weight, attracting)
    start = allocator.groups(*(column[is_open[earlier.site]] for column in earlier[:3]))
    start = start._replace(earlier=start.site)
    for bonus in _ON_TIME_BONUSES:
        groups = allocator.allocate(start, is_open, on_time_bonus=bonus, doors=True)
        in_time = request.in_time(allocator.plan(allocator.by_pair(groups))).sum()
        if request.in_time_first or in_time >= request.wanted:
            break
    before, people = allocator.by_pair(start), allocator.by_pair(groups)
    if (_needed_moves(request, before, people, earlier.steady) != before).any() and request.units:
        moved = (groups.site != groups.earlier) & (groups.earlier != NOWHERE)
        shedding = np.isin(groups.earlier, groups.earlier[moved])
        staying = (groups.site == groups.earlier) & ~shedding
        whole = _whole_units(allocator, allocator.protect(groups), is_open, staying, stop)
        if request.rank(allocator.plan(whole)) >= request.rank(allocator.plan(people)):
            people = whole
    people = joined(allocator, people, before) if request.units else people
    plan = allocator.plan(_needed_moves(request, before, people, earlier.steady))
    if (allocator.load(start) <= problem.capacity).all():
        # Whole homes can cost all that the moves gained. A tie goes to a newly opened shelter.
        ranks = request.rank(unchanged := allocator.plan(before)), request.rank(plan)
        plan = unchanged if (ranks[0], not attracting.any()) > (ranks[1], False) else plan
    # A posted shelter that nobody needs today is closed only if the limits ask for it.
    is_open = plan.open | (is_open & earlier.was_open)
    return replace(plan, open=is_open, z3=float(problem.cost[is_open].sum()))


def _whole_units(
    allocator: Allocator, groups: Groups, is_open: Flags, staying: Flags, stop: Stop
) -> Ints:
    """Where every place is needed, whole units would only move more people."""
    stranded = max_flow(allocator.problem, is_open).stranded[groups.point]
    groups = groups._replace(pinned=staying | stranded)
    effort = allocator.request.settings.effort
    return allocator.by_pair(AreaSearch(allocator, groups, is_open, stop, effort).run())
