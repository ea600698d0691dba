"""The best plan for one goal, with a bound on every plan that meets it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.threads import in_threads
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.bounds.lagrangian import Relaxation
from geo_shelter.solve.bounds.milp import PRECISION, solve_milp
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.params import OPTIMALITY_GAP
from geo_shelter.solve.search.branching import branch, could_meet, lowest_score
from geo_shelter.solve.search.pareto_local_search import non_dominated
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch

# Arcs scanned in one descent, and in branching, at an effort of 1.
DESCENT_WORK = 1e8
_BRANCH_WORK = 4e8
# Rounds of the volume algorithm at the root: with long steps, and then with short ones.
_FIRST_ROUNDS, _LATER_ROUNDS = 500, 400
# The first step from duals that are already good, in units of `value_range`.
WARM_STEP = 0.002
# The relaxation's penalty for each person whom the limits leave out, in units of `value_range`.
_UNSERVED_PENALTY = 8
# With this few sites every step of the front is searched to the end.
_FEW_SITES = 16
_STEP_TOLERANCE = 2e-3
_STEPS_PER_WORK = 4


@dataclass(frozen=True)
class BoundedSolution:
    """`bound` covers every plan within the goal's limits that shelters as many as `incumbent`."""

    incumbent: Incumbent
    bound: float


def descent_work(search: SiteSearch, effort: float) -> float:
    return effort * DESCENT_WORK * max(1, len(search.model.people) / 6000)


def _tight_relaxation(search: SiteSearch, goal: Goal) -> Relaxation:
    lowest = lowest_score(search, goal)
    rough = search.relax(goal, search.initial_demand_duals(), _FIRST_ROUNDS, target=lowest)
    return search.relax(goal, rough.demand_dual, _LATER_ROUNDS, target=lowest, first_step=0.005)


def _round_and_improve(
    search: SiteSearch, goal: Goal, relaxation: Relaxation, effort: float, enough: float
) -> Incumbent:
    incumbent = search.complete(search.rounded(relaxation, goal), goal, relaxation)
    if not incumbent.within(goal):
        # Cheaper replacements are found more easily while everyone still has a place.
        thriftier = Goal(
            goal.max_unserved,
            goal.cost_weight + 2 * relaxation.budget_multiplier,
            incumbent.cost,
            incumbent.open.sum(),
        )
        incumbent = search.improve(
            incumbent, thriftier, relaxation, descent_work(search, effort) / 2
        )
        search.resume(incumbent)
        incumbent = search.repair(goal)
    return search.improve(incumbent, goal, relaxation, 2 * descent_work(search, effort), enough)


def _most_sheltered(search: SiteSearch, goal: Goal, effort: float) -> Incumbent:
    """For limits too tight to shelter everyone."""
    model, lenient = search.model, goal._replace(max_unserved=search.people)
    lowest_value = search.value_limits[0]
    unserved_penalty = _UNSERVED_PENALTY * model.value_range - lowest_value
    relaxation = search.relax(
        lenient, search.initial_demand_duals(), _FIRST_ROUNDS, unserved_penalty=unserved_penalty
    )
    guesses = (relaxation, search.dive(lenient, relaxation, 4, unserved_penalty))
    work = descent_work(search, effort)
    plans = [search.cold_start(search.rounded(guess, lenient)) for guess in guesses]
    return search.improve(max(plans, key=lambda plan: plan.rank(goal)), goal, relaxation, 2 * work)


def _best(goal: Goal, plans: list[Incumbent]) -> Incumbent:
    return max((plan for plan in plans if plan.within(goal)), key=lambda plan: plan.rank(goal))


def _target_gap(search: SiteSearch, effort: float) -> float:
    return max(search.strategy.target_gap / max(effort, 1), OPTIMALITY_GAP)


def _is_close(goal: Goal, incumbent: Incumbent, bound: float, gap: float) -> bool:
    is_close = bound - incumbent.score(goal) <= gap * abs(bound)
    return is_close and incumbent.unserved <= goal.max_unserved


def prove_bound(
    search: SiteSearch,
    goal: Goal,
    incumbent: Incumbent,
    effort: float,
    root: Relaxation | None = None,
) -> BoundedSolution:
    """Bound the plans that shelter as many as this one. The search may meet a better one."""
    goal = goal._replace(max_unserved=max(goal.max_unserved, incumbent.unserved))
    root = root or _tight_relaxation(search, goal)
    target_gap = _target_gap(search, effort)
    return BoundedSolution(
        *branch(search, goal, incumbent, root, effort * _BRANCH_WORK, target_gap)
    )


def meet_goal(
    search: SiteSearch,
    goal: Goal,
    seeds: list[Incumbent],
    effort: float,
    start: Floats | None = None,
    threads: int = 1,
) -> tuple[list[Incumbent], Relaxation | None]:
    """Plans within the limits, and the relaxation; None if it shows that none can meet the goal."""
    plans = [seed for seed in seeds if seed.within(goal)]
    if not could_meet(search, goal, search.status):
        return plans, None
    gap, lowest = _target_gap(search, effort), lowest_score(search, goal)
    if start is None:
        root = _tight_relaxation(search, goal)
    else:
        scores = [plan.score(goal) for plan in plans if plan.unserved <= goal.max_unserved]
        enough = max((score + gap / 2 * abs(score) for score in scores), default=lowest)
        root = search.relax(goal, start, _LATER_ROUNDS, target=enough, first_step=WARM_STEP)
    if root.bound <= lowest:
        return plans, None
    close = root.bound - 0.99 * gap * abs(root.bound)

    def from_seed() -> Incumbent:
        own = SiteSearch(search.model, search.status, search.stop, search.params)
        return own.improve(_best(goal, plans), goal, root, 2 * descent_work(search, effort), close)

    def from_root(dives: int) -> Incumbent:
        return _round_and_improve(search, goal, search.dive(goal, root, dives), effort, close)

    first: list[Callable[[], Incumbent]]
    first = [from_seed, partial(from_root, 0)] if plans else [partial(from_root, 0)]
    second: list[Callable[[], Incumbent]] = [partial(from_root, 5)]
    for attempts in (first, second):
        if plans and (search.stop or _is_close(goal, _best(goal, plans), root.bound, gap)):
            break
        plans += in_threads(lambda attempt: attempt(), attempts, threads)
    return plans, root


def best_plan(
    search: SiteSearch,
    goal: Goal,
    seeds: list[Incumbent],
    effort: float,
    start: Floats | None = None,
    threads: int = 1,
) -> BoundedSolution:
    """Shelter as many as the limits allow, and then do best by them.

    `start` holds demand duals that are near the best, if any are known.
    """
    plans, root = meet_goal(search, goal, seeds, effort, start, threads)
    if root is not None:
        best = _best(goal, plans)
        if best.unserved > goal.max_unserved:
            best = branch(search, goal, best, root, effort * _BRANCH_WORK)[0]
        if best.unserved <= goal.max_unserved:
            return prove_bound(search, goal, best, effort, root)
    best = _best(goal, [*plans, _most_sheltered(search, goal, effort)])
    last_work = search.work + effort * _BRANCH_WORK
    while (
        search.strategy.branch_on_unserved
        and best.unserved > goal.max_unserved + 1
        and search.work < last_work
    ):
        stricter = goal._replace(max_unserved=best.unserved - 1)
        if not could_meet(search, stricter, search.status):
            break
        root = _tight_relaxation(search, stricter)
        best = branch(
            search, stricter, best, root, last_work - search.work, target_gap=OPTIMALITY_GAP
        )[0]
        if best.unserved > stricter.max_unserved:
            break
    return prove_bound(search, goal, best, effort)


def fill_front_gaps(
    search: SiteSearch, limits: Goal, front: list[Incumbent], work: float
) -> list[Incumbent]:
    """Branch just below each step of the front, the highest first, for plans that moves miss."""
    few = len(search.status) <= _FEW_SITES
    target_gap, work = (OPTIMALITY_GAP, work) if few else (_STEP_TOLERANCE, work / 3)
    last_work, searched = search.work + work, set()
    nothing = np.zeros(len(search.status))
    no_plan = Incumbent(nothing > 0, nothing, -np.inf, 0.0, limits.max_unserved + 1)
    while search.work < last_work and not search.stop:
        steps = [pair for pair in pairwise([no_plan, *front]) if pair[1].cost not in searched]
        if not steps:
            break
        below, above = max(steps, key=lambda pair: pair[1].value - pair[0].value)
        searched.add(above.cost)
        goal = limits._replace(budget=above.cost * (1 - 1e-9))
        if above.cost > 0 and could_meet(search, goal, search.status):
            target = max(below.value * (1 + target_gap), lowest_score(search, goal))
            root = search.relax(goal, search.initial_demand_duals(), _LATER_ROUNDS, target=target)
            incumbent = branch(search, goal, below, root, work / _STEPS_PER_WORK, target_gap)[0]
            if incumbent is not below:
                front = non_dominated([*front, incumbent])
    return front


def exact_plan(search: SiteSearch, goal: Goal, start: BoundedSolution) -> BoundedSolution:
    """Let HiGHS close the gap that the search left."""
    model, best, bound = search.model, start.incumbent, start.bound
    if best.unserved > goal.max_unserved:
        lenient = goal._replace(max_unserved=best.unserved, cost_weight=0.0)
        is_open = solve_milp(
            model, search.status, lenient, search.stop, best.open, count_people=True
        )[0]
        if is_open is not None:
            best = _best(goal, [best, search.cold_start(is_open)])
    goal = goal._replace(max_unserved=max(goal.max_unserved, best.unserved))
    is_open, proven = solve_milp(model, search.status, goal, search.stop, best.open)
    if is_open is not None:
        best = _best(goal, [best, search.cold_start(is_open)])
    # HiGHS works to tolerances, so its bound is widened by them.
    bound = min(bound, proven + 1e-9 * np.abs(proven))
    tolerance = search.rounding(goal) + PRECISION * (1 + abs(best.score(goal)))
    return BoundedSolution(best, checked_bound(bound, best.score(goal), tolerance))
