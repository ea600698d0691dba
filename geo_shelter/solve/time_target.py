"""The cheapest plan that gets a share of the people to shelter within a time."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter.solve.goal import Goal, affordable
from geo_shelter.solve.model import build_model, is_dense
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.branching import branch, least_cost
from geo_shelter.solve.search.refinement import Refiner
from geo_shelter.solve.search.single_goal import best_plan, meet_goal
from geo_shelter.solve.search.site_search import Found, Search
from geo_shelter.solve.settings import Solver

_HALVINGS = {True: 6, False: 40}
_BRANCH_WORK = 3e7
# Within this share of the cost, a dense model's search for a cheaper plan ends.
_CLOSE_ENOUGH = 0.004


@dataclass(frozen=True)
class Quick:
    plan: Plan
    findings: dict[str, dict[str, Any]]


def _wanted(problem: Problem, settings: Solver) -> int:
    return math.ceil((settings.within_share or 0) * problem.people.sum() - 1e-9)


def missed_target(problem: Problem, plan: Plan, settings: Solver) -> dict[str, float] | None:
    """The figures, if the plan gets fewer people in on time than the settings ask."""
    minutes, wanted = settings.within_minutes or 0.0, _wanted(problem, settings)
    reached = int(plan.people[problem.minutes[plan.pairs] <= minutes].sum())
    return {"minutes": minutes, "wanted": wanted, "reached": reached} if reached < wanted else None


def meets_request(problem: Problem, plan: Plan, settings: Solver, findings: Container[str]) -> bool:
    """Whether the plan, of a front with these findings, does all that the settings ask."""
    return "limits_too_tight" not in findings and missed_target(problem, plan, settings) is None


def _cheapest(
    search: Search, limits: Goal, best: Found, wanted: int, effort: float
) -> tuple[Found, float]:
    """Bisect on the budget. Also returns a cost below which no plan can do it."""
    dense, seeds = is_dense(search.model), [best]
    proven = low = least_cost(search, search.status, search.people - limits.spare)
    for step in range(_HALVINGS[dense]):
        if search.stop or low >= best.cost * (1 - (_CLOSE_ENOUGH if dense else 2e-9)):
            break
        # Every other try on a small model asks for any saving at all, which ends the search early.
        budget = best.cost * (1 - 1e-9) if step % 2 and not dense else (low + best.cost) / 2
        goal = limits._replace(budget=budget)
        plans, root = meet_goal(search, goal, seeds, effort / 3)
        if root is None:
            proven = low = budget
            continue
        found, bound = max(plans, key=lambda plan: plan.rank(goal)), root.bound
        if not dense and (found.unserved > goal.spare or found.value < wanted - 0.5):
            found, bound = branch(search, goal, found, root, effort * _BRANCH_WORK)
        if root.rate > 0:
            proven = max(proven, budget + (wanted - root.bound) / root.rate)
        if found.unserved <= goal.spare and found.value > wanted - 0.5:
            best = found
        else:
            proven = max(proven, budget) if bound < wanted else proven
            low = budget
        low, seeds = max(low, proven), [*seeds, found]
    return best, min(proven, best.cost)


def _allocated(
    problem: Problem, refiner: Refiner, weight: float, is_open: Flags, quick: Flags, wanted: int
) -> Plan:
    """The best allocation that keeps enough walks quick, by the least bonus that will do."""
    values = problem.values(weight)
    own = replace(problem, barred=~is_open)

    def with_bonus(share: float) -> tuple[Plan, bool]:
        model = build_model(own, (1 - share) * values + share * quick)
        search = Search(model, refiner.status, refiner.stop)
        search.afresh(is_open)
        plan = search.allocation.plan(problem, weight)
        return plan, plan.people[quick[plan.pairs]].sum() >= wanted

    best, enough = with_bonus(0.0)
    if enough:
        return best
    low, high, best = 0.0, 1.0, with_bonus(1 - 1e-6)[0]
    for _ in range(7):
        plan, enough = with_bonus(middle := (low + high) / 2)
        low, high, best = (low, middle, plan) if enough else (middle, high, best)
    return best


def cheapest_quick_plan(
    problem: Problem, settings: Solver, refiner: Refiner, limits: Goal, front: list[Found]
) -> Quick:
    """If no plan within the limits can do it, the cheapest of those that come closest."""
    minutes = settings.within_minutes or 0.0
    quick, wanted = problem.minutes <= minutes, _wanted(problem, settings)
    search = Search(build_model(problem, quick.astype(float)), refiner.status, refiner.stop)
    best = everything = search.afresh(~problem.barred)
    if not best.within(limits):
        seed = search.afresh(front[-1].open)
        goal = limits._replace(budget=affordable(limits.budget))
        best = best_plan(search, goal, [seed], settings.effort).found
    reachable = min(wanted, round(best.value))
    best, least = _cheapest(search, limits, best, reachable, settings.effort)
    plan = _allocated(problem, refiner, settings.weight, best.open, quick, reachable)
    figures = {
        "minutes": minutes,
        "wanted": wanted,
        "reached": int(plan.people[quick[plan.pairs]].sum()),
    }
    if figures["reached"] >= wanted:
        return Quick(plan, {"quick_enough": figures | {"least_cost": min(least, plan.z3)}})
    if round(everything.value) >= wanted:
        return Quick(plan, {"quick_limited": figures})
    near = np.zeros(len(problem.people), bool)
    near[problem.pair_demand[quick & (refiner.status >= 0)[problem.pair_site]]] = True
    too_far = int(problem.people[~near].sum())
    figures |= {
        "too_far": too_far,
        "no_room": int(problem.people.sum()) - too_far - round(everything.value),
    }
    return Quick(plan, {"quick_impossible": figures})
