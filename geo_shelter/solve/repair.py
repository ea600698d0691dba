"""The sites of a plan that stays close to an earlier one."""

import math
from collections.abc import Callable

import numpy as np

from geo_shelter._utils.arrays import Flags, totals
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.problem import Plan
from geo_shelter.solve.request import Request
from geo_shelter.solve.solver import Solution
from geo_shelter.solve.warning.network import EXACT, TimelyFlow
from geo_shelter.solve.warning.selection import Selection, SiteRules
from geo_shelter.solve.warning.siren import reach_of

# Other sites than the earlier ones must meet more of the request, or help this share of everyone.
_WORTH_MOVING = 0.01


def _within_limits(request: Request, is_open: Flags) -> Flags:
    """Close the site that costs fewest people their place or time, and then moves fewest."""
    problem, limits, earlier = request.problem, request.limits, request.earlier
    assert earlier is not None
    times = request.siren.warning_minutes, math.inf
    flows = [TimelyFlow(reach_of(problem, request.siren, is_open, time)) for time in times]
    selection = Selection(SiteRules(problem.must_open, is_open, problem.cost), flows)
    selection.targets = [request.wanted or EXACT * request.in_time_first, EXACT]
    selection.reset(is_open)
    lost, load = np.zeros(len(is_open)), totals(earlier.site, earlier.people, len(is_open))
    while not request.allows(is_open := selection.is_open):
        excess = problem.cost[is_open].sum() - limits.budget
        saves = np.minimum(problem.cost / excess, 1) if excess > 0 else np.zeros(len(load))
        saves += is_open.sum() > limits.max_sites
        sites = np.flatnonzero(is_open & ~problem.must_open & (saves > 0))
        site = int(sites[np.lexsort((load[sites] / saves[sites], lost[sites] / saves[sites]))[0]])
        score, known = selection.score, lost[site]
        selection.place(selection.vacate(site))
        # A site is missed more as others close, so only the best guess needs a new trial.
        lost[site] = score - selection.score
        selection.commit() if lost[site] <= known else selection.undo()
    return is_open


def sites_to_keep(request: Request, search: Callable[[Request], Solution]) -> Flags:
    """The earlier sites, less those that the limits rule out, and the few more that are needed."""
    problem, earlier = request.problem, request.earlier
    assert earlier is not None
    if not request.searches:
        return request.fixed
    kept = earlier_sites = problem.must_open | (earlier.was_open & ~problem.barred)
    if not request.allows(kept):
        kept = _within_limits(request, kept)
    elif earlier.settled:
        return kept
    possible = max_flow(problem).used.sum()
    timed = request.in_time_first or request.wanted
    if not timed and max_flow(problem, kept).used.sum() == possible:
        return kept

    def searched(must_open: Flags, barred: Flags) -> Plan:
        found = search(request.with_sites(must_open=must_open, barred=barred))
        return found.plan if timed else found.plans[0]

    def aims_met(plan: Plan) -> int:
        placed = plan.sheltered == possible and not request.builds
        return int(placed) + int(request.in_time(plan).sum() >= request.wanted)

    best = searched(kept, problem.barred)
    wants_more = request.in_time_first and not request.wanted
    for barred in (~earlier_sites, problem.barred):
        if request.is_limited and (wants_more or aims_met(best) < 2 - request.builds):
            other = searched(problem.must_open, barred)
            gains = np.subtract(request.rank(other), request.rank(best))
            worth = gains.max() > _WORTH_MOVING * problem.people.sum()
            if tuple(gains) > (0, 0) and (worth or aims_met(other) > aims_met(best)):
                best = other
    return best.open
