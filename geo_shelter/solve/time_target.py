"""The cheapest plan that gets a share of the people to shelter within a time."""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter.solve.assessment import Proof
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.goal import Goal, with_rounding_slack
from geo_shelter.solve.model import build_model
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.request import Request
from geo_shelter.solve.search.branching import branch, least_cost
from geo_shelter.solve.search.single_goal import best_plan, meet_goal
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch
from geo_shelter.solve.single_plan import best_allocation

# Arcs scanned in branching at each budget, at an effort of 1.
_BRANCH_WORK = 3e7


def _checked_least_cost(least: float, cost: float) -> float:
    """A lower bound on the cost, which a plan of this `cost` must not disprove."""
    return -checked_bound(-least, -cost, 1e-9 * cost)


def _cheapest(
    search: SiteSearch, limits: Goal, best: Incumbent, wanted: int, effort: float
) -> tuple[Incumbent, float]:
    """Bisect on the budget. Also returns a cost below which no plan can do it."""
    strategy, seeds = search.strategy, [best]
    proven = low = least_cost(search.model, search.status, search.people - limits.max_unserved)
    # Only a bound below this proves a budget too small; one nearer `wanted` may be rounding.
    too_few = wanted - search.rounding(limits)
    for step in range(strategy.budget_bisections):
        if search.stop or low >= best.cost * (1 - strategy.cost_tolerance):
            break
        # Every other try on a small model asks for any saving at all, which ends the search early.
        any_saving = step % 2 and strategy.branch_on_budgets
        budget = best.cost * (1 - 1e-9) if any_saving else (low + best.cost) / 2
        goal = limits._replace(budget=budget)
        plans, root = meet_goal(search, goal, seeds, effort / 3)
        if root is None:
            proven = low = budget
            continue
        incumbent, bound = max(plans, key=lambda plan: plan.rank(goal)), root.bound
        if strategy.branch_on_budgets and (
            incumbent.unserved > goal.max_unserved or incumbent.value < wanted - 0.5
        ):
            incumbent, bound = branch(search, goal, incumbent, root, effort * _BRANCH_WORK)
        if root.budget_multiplier > 0:
            proven = max(proven, budget + (too_few - root.bound) / root.budget_multiplier)
        if incumbent.unserved <= goal.max_unserved and incumbent.value > wanted - 0.5:
            best = incumbent
        else:
            proven = max(proven, budget) if bound < too_few else proven
            low = budget
        low, seeds = max(low, proven), [*seeds, incumbent]
    return best, _checked_least_cost(proven, best.cost)


def _allocated(
    problem: Problem, weight: float, is_open: Flags, on_time: Flags, wanted: int
) -> Plan:
    """The best allocation that keeps enough walks on time, by the least bonus that will do."""

    def with_bonus(share: float) -> tuple[Plan, bool]:
        values = (1 - share) * problem.values(weight) + share * on_time
        pairs, people = best_allocation(problem, values, is_open | problem.must_open)
        plan = plan_from_allocation(problem, pairs, people, weight)
        return plan, people[on_time[pairs]].sum() >= wanted

    best, enough = with_bonus(0.0)
    if enough:
        return best
    low, high, best = 0.0, 1.0, with_bonus(1 - 1e-6)[0]
    for _ in range(7):
        plan, enough = with_bonus(middle := (low + high) / 2)
        low, high, best = (low, middle, plan) if enough else (middle, high, best)
    return best


def cheapest_on_time_plan(
    request: Request, usual: SiteSearch, limits: Goal, front: list[Plan]
) -> tuple[Plan, Proof]:
    """If no plan within the limits can do it, the cheapest of those that come closest."""
    problem, settings = request.problem, request.settings
    on_time = problem.minutes <= request.longest_timely_walk
    model = build_model(problem, on_time.astype(float))
    search = SiteSearch(model, usual.status, usual.stop, usual.params)
    best = everything = search.cold_start(~problem.barred)
    if not best.within(limits):
        seed = search.cold_start(front[-1].open)
        goal = limits._replace(budget=with_rounding_slack(limits.budget))
        best = best_plan(search, goal, [seed], settings.effort).incumbent
    reachable = min(request.wanted, round(best.value))
    best, least = _cheapest(search, limits, best, reachable, settings.effort)
    own = _allocated(problem, settings.weight, best.open, on_time, reachable)
    plans = (replace(plan, weight=settings.weight, bound=None) for plan in (own, *front))
    plan = max(plans, key=lambda plan: (request.rank(plan), -plan.z3, plan.value))
    if request.in_time(plan).sum() >= request.wanted:
        spent = float(problem.cost[problem.must_open].sum())
        return plan, Proof(least_cost=_checked_least_cost(least, plan.z3) - spent)
    near = np.unique(problem.pair_demand[on_time & (usual.status >= 0)[problem.pair_site]])
    return plan, Proof(near=int(problem.people[near].sum()), most_in_time=round(everything.value))
