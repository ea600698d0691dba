"""The best plan for one goal, with a bound on every plan that meets it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geo_shelter.solve.bounds.lagrangian import Relaxed
from geo_shelter.solve.bounds.milp import solve_milp
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import is_dense
from geo_shelter.solve.search.branching import TOLERANCE, branch, could_meet, lowest_score
from geo_shelter.solve.search.pareto_local_search import efficient
from geo_shelter.solve.search.site_search import Found, Search

# Arcs scanned in one descent, and in branching, at an effort of 1.
DESCENT_WORK = 1e8
_BRANCH_WORK = 4e8
_FIRST_ROUNDS, _LATER_ROUNDS = 500, 400
# On a dense model, branching stops once the gap is this small.
_GOOD_ENOUGH = 5e-4
# When the limits leave people out, each is worth this many spreads of value to the relaxation.
_FINE_SPREADS = 8
# With this few sites every step of the front is searched to the end.
_FEW_SITES = 16
_STEP_TOLERANCE = 2e-3
_STEPS_PER_WORK = 4


@dataclass(frozen=True)
class Answer:
    """`bound` covers every plan within the goal's limits that leaves out no more than `found`."""

    found: Found
    bound: float


def descent_work(search: Search, effort: float) -> float:
    return effort * DESCENT_WORK * max(1, len(search.model.people) / 6000)


def _tight_relaxation(search: Search, goal: Goal) -> Relaxed:
    floor = lowest_score(search, goal)
    rough = search.relax(goal, search.first_worths(), _FIRST_ROUNDS, target=floor)
    return search.relax(goal, rough.worth, _LATER_ROUNDS, target=floor, stride=0.005)


def _built(search: Search, goal: Goal, relaxed: Relaxed, effort: float) -> Found:
    found = search.complete(search.rounded(relaxed, goal), goal, relaxed)
    if not found.within(goal):
        # Cheaper stand-ins are found more easily while everyone still has a place.
        dearer = Goal(goal.spare, goal.price + 2 * relaxed.rate, found.cost, found.open.sum())
        found = search.improve(found, dearer, relaxed, descent_work(search, effort) / 2)
        search.allocate(found.open, found.prices)
        found = search.repair(goal)
    return search.improve(found, goal, relaxed, 2 * descent_work(search, effort))


def _most_sheltered(search: Search, goal: Goal, effort: float) -> Found:
    """For limits too tight to shelter everyone."""
    model, lenient = search.model, goal._replace(spare=search.people)
    fine = _FINE_SPREADS * model.spread - model.value[model.pair >= 0].min(initial=0)
    relaxed = search.relax(lenient, search.first_worths(), _FIRST_ROUNDS, fine=fine)
    guesses = (relaxed, search.dive(lenient, relaxed, 4, fine))
    work = descent_work(search, effort)
    plans = [search.afresh(search.rounded(guess, lenient)) for guess in guesses]
    return search.improve(max(plans, key=lambda plan: plan.rank(goal)), goal, relaxed, 2 * work)


def _best(goal: Goal, plans: list[Found]) -> Found:
    return max((plan for plan in plans if plan.within(goal)), key=lambda plan: plan.rank(goal))


def _is_close(search: Search, goal: Goal, found: Found, bound: float) -> bool:
    enough = _GOOD_ENOUGH if is_dense(search.model) else TOLERANCE
    return found.unserved <= goal.spare and bound - found.score(goal) <= enough * abs(bound)


def prove(
    search: Search, goal: Goal, found: Found, effort: float, root: Relaxed | None = None
) -> Answer:
    """Bound the plans that shelter as many as this one. The search may meet a better one."""
    goal = goal._replace(spare=max(goal.spare, found.unserved))
    root = root or _tight_relaxation(search, goal)
    enough = _GOOD_ENOUGH if is_dense(search.model) else TOLERANCE
    return Answer(*branch(search, goal, found, root, effort * _BRANCH_WORK, enough))


def meet_goal(
    search: Search, goal: Goal, seeds: list[Found], effort: float
) -> tuple[list[Found], Relaxed | None]:
    """Plans within the limits, and the relaxation; None if it shows that none can meet the goal."""
    plans = [seed for seed in seeds if seed.within(goal)]
    if not could_meet(search, goal, search.status):
        return plans, None
    root = _tight_relaxation(search, goal)
    if root.bound <= lowest_score(search, goal):
        return plans, None
    if plans:
        work = 2 * descent_work(search, effort)
        plans.append(search.improve(_best(goal, plans), goal, root, work))
    for dives in (0, 5):
        if plans and (search.stop or _is_close(search, goal, _best(goal, plans), root.bound)):
            break
        plans.append(_built(search, goal, search.dive(goal, root, dives), effort))
    return plans, root


def best_plan(search: Search, goal: Goal, seeds: list[Found], effort: float) -> Answer:
    """Shelter as many as the limits allow, and then do best by them."""
    plans, root = meet_goal(search, goal, seeds, effort)
    if root is not None:
        best = _best(goal, plans)
        if best.unserved > goal.spare:
            best = branch(search, goal, best, root, effort * _BRANCH_WORK)[0]
        if best.unserved <= goal.spare:
            return prove(search, goal, best, effort, root)
    best = _best(goal, [*plans, _most_sheltered(search, goal, effort)])
    last_work = search.work + effort * _BRANCH_WORK
    while not is_dense(search.model) and best.unserved > goal.spare + 1 and search.work < last_work:
        stricter = goal._replace(spare=best.unserved - 1)
        if not could_meet(search, stricter, search.status):
            break
        root = _tight_relaxation(search, stricter)
        best = branch(search, stricter, best, root, last_work - search.work, enough=TOLERANCE)[0]
        if best.unserved > stricter.spare:
            break
    return prove(search, goal, best, effort)


def filled_steps(search: Search, limits: Goal, stairs: list[Found], work: float) -> list[Found]:
    """Branch just below each step of the front, the highest first, for plans that moves miss."""
    few = len(search.status) <= _FEW_SITES
    enough, work = (TOLERANCE, work) if few else (_STEP_TOLERANCE, work / 3)
    last_work, searched = search.work + work, set()
    nothing = np.zeros(len(search.status))
    no_plan = Found(nothing > 0, nothing, -np.inf, 0.0, limits.spare + 1)
    while search.work < last_work and not search.stop:
        steps = [pair for pair in pairwise([no_plan, *stairs]) if pair[1].cost not in searched]
        if not steps:
            break
        below, above = max(steps, key=lambda pair: pair[1].value - pair[0].value)
        searched.add(above.cost)
        goal = limits._replace(budget=above.cost * (1 - 1e-9))
        if above.cost > 0 and could_meet(search, goal, search.status):
            target = max(below.value * (1 + enough), lowest_score(search, goal))
            root = search.relax(goal, search.first_worths(), _LATER_ROUNDS, target=target)
            found = branch(search, goal, below, root, work / _STEPS_PER_WORK, enough)[0]
            if found is not below:
                stairs = efficient([*stairs, found])
    return stairs


def exact_plan(search: Search, goal: Goal, start: Answer) -> Answer:
    """Let HiGHS close the gap that the search left."""
    model, best, bound = search.model, start.found, start.bound
    if best.unserved > goal.spare:
        lenient = goal._replace(spare=best.unserved, price=0.0)
        is_open = solve_milp(
            model, search.status, lenient, search.stop, best.open, count_people=True
        )[0]
        if is_open is not None:
            best = _best(goal, [best, search.afresh(is_open)])
    goal = goal._replace(spare=max(goal.spare, best.unserved))
    is_open, proven = solve_milp(model, search.status, goal, search.stop, best.open)
    if is_open is not None:
        best = _best(goal, [best, search.afresh(is_open)])
    # HiGHS works to tolerances, so its bound is widened by them.
    return Answer(best, max(best.score(goal), min(bound, proven + 1e-9 * np.abs(proven))))
