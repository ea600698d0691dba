"""The one path from a request to the plans that are published.

search for sites, with split demand ──► form the areas ─┐
                                                        ├──► a Front ──► certify the plan shown
repair an earlier plan ─────────────────────────────────┘
"""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import moocore
import numpy as np

from geo_shelter._utils.progress import Progress
from geo_shelter._utils.threads import in_threads, thread_count
from geo_shelter.solve.areas.finish import form_areas, reallocate
from geo_shelter.solve.areas.units import merge_whole_units
from geo_shelter.solve.assessment import Proof
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.problem import Plan, mean_minutes, site_loads
from geo_shelter.solve.repair import sites_to_keep
from geo_shelter.solve.request import Request
from geo_shelter.solve.single_plan import certify
from geo_shelter.solve.solver import Solution, objectives, solve
from geo_shelter.solve.stopping import Stop, interruptibly
from geo_shelter.solve.warning.siting import Siting

# A front of finished plans aims for this length. A city of more units than this gets three plans.
_FRONT_LENGTH, _DISTRICT_UNITS = 7, 4000
# The share of a time limit that the search may use when areas are still to be formed.
_SEARCH_SHARE = 0.7
# A what-if should answer quickly, and its bound is true at any effort.
_WHAT_IF_EFFORT = 0.2


class AreaCost(NamedTuple):
    """What forming areas did to a split plan's mean walk, cost, value and people in time."""

    minutes: float
    money: float
    value: float
    made_late: int = 0


@dataclass(frozen=True, eq=False)
class Front:
    """The plans of a result, from the cheapest to the dearest.

    Only a result of format 2 has `unfinished` plans, whose areas are formed when they are exported.
    """

    plans: list[Plan]
    recommended: int = 0
    stopped_early: bool = False
    proof: Proof = field(default_factory=Proof)
    area_costs: dict[int, AreaCost] = field(default_factory=dict)
    unfinished: frozenset[int] = frozenset()


def _search(request: Request, stop: Stop, progress: Progress, *, reserve: bool = True) -> Solution:
    """Plans with split demand. The reserve gives way if it stands in the way of the request."""
    if request.in_time_first:
        return Solution([Siting(request, stop).best_plan(progress.say)], 0, bool(stop))
    problem, tick = request.problem, progress.ticker("Searching", 40, 75)
    # `solve` knows only walks, and sets its own clock.
    walk = request.settings.within_minutes and request.longest_timely_walk
    seconds = None if stop.deadline == np.inf else max(stop.seconds_left(), 1e-3)
    settings = request.settings.model_copy(update={"within_minutes": walk, "time_limit_s": seconds})
    aim = replace(problem, capacity=request.usable) if reserve else problem
    found = solve(aim, settings, stop=stop, say=progress.say, progress=tick)
    if found.request_met or stop or (aim.capacity == problem.capacity).all():
        return found
    progress.say("The reserve stands in the way of the request, so trying without it")
    return _search(request, stop, progress, reserve=False)


def _finished(request: Request, stop: Stop, split: Plan) -> tuple[Plan, AreaCost]:
    plan, problem = form_areas(request, split, stop, request.settings.effort), request.problem
    minutes = mean_minutes(problem, plan) - mean_minutes(problem, split)
    late = int(request.in_time(split).sum() - request.in_time(plan).sum()) * request.in_time_first
    value = plan.value / split.value - 1 if split.value else 0.0
    return plan, AreaCost(minutes, plan.z3 - split.z3, value, max(late, 0))


def _unbeaten(request: Request, plans: list[Plan]) -> tuple[list[Plan], Plan]:
    """By cost, the plans that buy more than every cheaper one, and the one to recommend.

    The search chose the first. A plan that beats it takes its place, or is dropped if it does less
    for the request. With no limit or target, the choice is made again among the finished plans.
    """
    rank = {plan: request.rank(plan) for plan in plans}
    chosen = plans[0]
    rivals = [p for p in plans if rank[p] >= rank[chosen]]
    if request.wanted:
        best = min(rivals, key=lambda plan: (plan.z3, -plan.value))
    else:
        rivals = [p for p in rivals if request.is_limited or p.z3 <= chosen.z3]
        best = max(rivals, key=lambda plan: (rank[plan], plan.value, -plan.z3))
    plans = [best, *(p for p in plans if p.sheltered == best.sheltered and p is not best)]
    by_value = np.array([(-plan.value, plan.z3) for plan in plans])
    by_aims = objectives(request.problem, plans, request.settings.z2) * (-1, -1, 1)
    kept = np.arange(len(plans))
    for scores in (by_value, by_aims):
        kept = kept[(kept == 0) | (scores[kept] > scores[0]).any(axis=1)]
        kept = kept[moocore.is_nondominated(scores[kept])]
    plans = sorted((plans[k] for k in kept), key=lambda plan: plan.z3)
    if len(plans) > 2 and not (request.wanted or request.is_limited):
        # Whole units cost cheap plans most, so the knee of the front may now lie higher.
        rate = (plans[-1].value - plans[0].value) / (plans[-1].z3 - plans[0].z3)
        best = max(
            plans[plans.index(best) : -1] or [best], key=lambda plan: plan.value - rate * plan.z3
        )
    return plans, best


def _with_areas(request: Request, found: Solution, stop: Stop) -> Front:
    """Finish the recommended plan, and others in the widest gaps of cost until enough stand."""
    assert request.units is not None
    threads = thread_count(request.settings.threads)
    length = _FRONT_LENGTH if request.units.of_point.max() < _DISTRICT_UNITS else 3
    waiting = [plan for plan in found.plans if plan.weight == found.plan.weight]
    waiting = [] if found.stopped_early else [plan for plan in waiting if plan is not found.plan]
    tried, done = [found.plan], dict[Plan, AreaCost]()

    def finish(split: Plan) -> tuple[Plan, AreaCost] | None:
        return _finished(request, stop, split) if split is found.plan or not stop else None

    lacking, begun = length, 0
    while lacking > 0 and len(tried) < 3 * length and (waiting or not done):
        for _ in range(min(lacking + (not done), len(waiting))):
            gaps = [min(abs(plan.z3 - other.z3) for other in tried) for plan in waiting]
            ends = [0, -1] if len(tried) < 3 else range(len(waiting))
            tried.append(waiting.pop(max(ends, key=lambda k: gaps[k])))
        done.update(filter(None, in_threads(finish, tried[begun:], threads)))
        plans, best = _unbeaten(request, list(done))
        lacking, begun = 0 if stop else length - len(plans), len(tried)
    costs = {k: done[plan] for k, plan in enumerate(plans)}
    return Front(plans, plans.index(best), proof=found.proof, area_costs=costs)


def certified(request: Request, front: Front, shown: int, stop: Stop) -> Front:
    """The shown plan gets a bound on the plans that keep the same units whole.

    The bound lets each site take its usable places, or this plan's load where that is higher.
    """
    plan, problem, effort = front.plans[shown], request.problem, request.settings.effort
    if shown in front.unfinished:
        plan, cost = _finished(request, stop, plan)
        costs, unfinished = front.area_costs | {shown: cost}, front.unfinished - {shown}
        front = replace(front, area_costs=costs, unfinished=unfinished)
    if plan.bound is None:
        capacity = np.maximum(request.usable, site_loads(problem, plan))
        must_open = problem.must_open & (not request.scores)
        case = replace(problem, capacity=capacity, must_open=must_open), plan
        if request.units:
            case = merge_whole_units(*case, request.units)
        effort *= 1 if request.chosen is None else _WHAT_IF_EFFORT
        bound = certify(*case, effort, stop).bound or 0.0
        plan = replace(plan, bound=checked_bound(bound, plan.value, 1e-9 * abs(plan.value)))
    return replace(front, plans=[*front.plans[:shown], plan, *front.plans[shown + 1 :]])


def make_front(request: Request, progress: Progress) -> Front:
    """Ctrl-C ends the step that is running, and `time_limit_s` holds for all steps together."""
    if request.chosen is None:
        request.refuse_conflicts()
    limit, began, stop = request.settings.time_limit_s, time.monotonic(), Stop()
    seconds = limit and limit * (_SEARCH_SHARE if request.units else 1)
    search = partial(_search, stop=stop, progress=progress, reserve=request.earlier is None)
    if request.earlier:
        is_open = interruptibly(partial(sites_to_keep, request, search), stop, seconds)
    else:
        found = interruptibly(partial(search, request), stop, seconds)

    def publish(later: Stop) -> Front:
        if request.earlier or request.units:
            progress.begin("areas", "Forming the service areas", 75)
        if request.earlier:
            front = Front([reallocate(request, is_open, later)])
        elif request.units:
            front = _with_areas(request, found, later)
        else:
            front = Front(found.plans, found.recommended, proof=found.proof)
        progress.begin("certify", "Checking how close the plan is to the best possible", 80)
        if request.in_time_first and request.chosen is None:
            front = replace(front, proof=Siting(request, later).proof(front.plans[0]))
        front = replace(front, stopped_early=bool(stop or later))
        return certified(request, front, front.recommended, later)

    later, left = Stop(), limit and max(limit - (time.monotonic() - began), 1e-3)
    return interruptibly(partial(publish, later), later, left)
