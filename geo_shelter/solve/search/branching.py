"""Branch and bound on the sites, which finds better plans and tightens the bound."""

import heapq
from itertools import count

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.bounds.lagrangian import Relaxation
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.params import OPTIMALITY_GAP
from geo_shelter.solve.problem import Problem
from geo_shelter.solve.search.site_search import NODE_ROUNDS, Incumbent, SiteSearch
from geo_shelter.solve.status import BARRED, FIXED_OPEN, FREE, Status

# The overhead of a node, counted as so many arcs scanned.
_PYTHON_WORK = 60_000


def least_cost(sites: Model | Problem, status: Status, people: int) -> float:
    """No sites with places for these people cost less, wherever they stand."""
    cost, capacity = sites.cost[: len(status)], sites.capacity[: len(status)]
    fixed, free = status == FIXED_OPEN, np.flatnonzero((status == FREE) & (capacity > 0))
    free = free[np.argsort(cost[free] / capacity[free])]
    places = np.cumsum([capacity[fixed].sum(), *capacity[free]])
    spent = np.cumsum([cost[fixed].sum(), *cost[free]])
    return float(np.interp(people, places, spent, right=np.inf))


def could_meet(search: SiteSearch, goal: Goal, status: Status) -> bool:
    """False only if the limits plainly leave too few places."""
    capacity, fixed = search.model.capacity[:-1], status == FIXED_OPEN
    needed, more = search.people - goal.max_unserved, goal.max_sites - fixed.sum()
    largest = np.sort(capacity[status == FREE])[::-1][: int(min(max(more, 0), len(status)))]
    return bool(
        more >= 0
        and capacity[fixed].sum() + largest.sum() >= needed
        and least_cost(search.model, status, needed) <= goal.budget * (1 + 1e-12)
    )


def lowest_score(search: SiteSearch, goal: Goal) -> float:
    """Below that of any plan, so a bound under it proves that none meets the goal."""
    model = search.model
    worst = search.value_limits[0] - 0.01 * model.value_range
    return float(search.people * worst - goal.cost_weight * model.cost.sum())


def _children(search: SiteSearch, status: Status, node: Relaxation) -> list[Status]:
    if not (status == FREE).any():
        return [status]
    cost = search.model.cost[:-1]
    fractionality = np.minimum(node.open_share, 1 - node.open_share) + 1e-6
    priority = fractionality * (cost + cost.mean() * 0.1 + 1e-9)
    site = np.argmax(np.where(status == FREE, priority, -1))
    children = [status.copy(), status.copy()]
    children[0][site], children[1][site] = FIXED_OPEN, BARRED
    return children


def _try_rounding(
    search: SiteSearch, goal: Goal, is_open: Flags, node: Relaxation, score: float
) -> Incumbent | None:
    """The plan of these sites if it meets the goal; improved, if it is close to `score`."""
    fixed = np.where(is_open, FIXED_OPEN, BARRED).astype(np.int8)
    if not could_meet(search, goal, fixed):
        return None
    incumbent = search.try_sites(is_open, goal, node)
    if incumbent is not None and incumbent.score(goal) > score - 0.3 * (node.bound - score):
        return max(
            incumbent, search.improve(incumbent, goal, node, 5e7), key=lambda p: p.score(goal)
        )
    return incumbent


def _leaf_bound(
    search: SiteSearch, goal: Goal, is_open: Flags, node: Relaxation, bound: float
) -> float:
    incumbent = search.try_sites(is_open, goal, node)
    if incumbent is None:
        return -np.inf
    # Sites that can shelter more than is asked might score higher by leaving some people out.
    return incumbent.score(goal) if incumbent.unserved == goal.max_unserved else bound


def branch(
    search: SiteSearch,
    goal: Goal,
    best: Incumbent,
    root: Relaxation,
    work: float,
    target_gap: float = OPTIMALITY_GAP,
) -> tuple[Incumbent, float]:
    """The best plan and a bound, once their gap is `target_gap` or the work is spent.

    `best` is the plan to beat. It may leave out more people than the goal allows.
    """
    last_work, serial, tried = search.work + work, count(), {best.open.tobytes()}
    waiting = [(-root.bound, next(serial), search.status, root.demand_dual)]
    score = best.score(goal) if best.unserved <= goal.max_unserved else lowest_score(search, goal)
    closed = -np.inf
    while waiting and -waiting[0][0] > score + target_gap * abs(score):
        if search.work > last_work or search.stop:
            break
        last_work -= _PYTHON_WORK
        above, _, status, demand_dual = heapq.heappop(waiting)
        if not could_meet(search, goal, status):
            continue
        target, free = score + OPTIMALITY_GAP * abs(score), status == FREE
        node = search.relax(
            goal, demand_dual, NODE_ROUNDS, status=status, target=target, first_step=0.003
        )
        bound = min(node.bound, -above)
        if bound <= target:
            closed = max(closed, bound)
            continue
        guess = search.rounded(node, goal) if free.any() else status == FIXED_OPEN
        if guess.tobytes() not in tried:
            tried.add(guess.tobytes())
            incumbent = _try_rounding(search, goal, guess, node, score)
            if incumbent is not None and incumbent.score(goal) > score:
                best, score = incumbent, incumbent.score(goal)
        if not free.any():
            closed = max(closed, _leaf_bound(search, goal, guess, node, bound))
            continue
        # Reduced-cost fixing: the other choice for these sites cannot beat the best plan.
        settled = free & (node.bound - np.abs(node.reduced_profit) <= target)
        if settled.any():
            closed = max(closed, node.bound - np.abs(node.reduced_profit[settled]).min())
            status = np.where(settled, np.sign(node.reduced_profit), status).astype(np.int8)
        for child in _children(search, status, node):
            heapq.heappush(waiting, (-bound, next(serial), child, node.demand_dual))
    bound = max(closed, -waiting[0][0] if waiting else -np.inf)
    if best.unserved > goal.max_unserved or not best.within(goal):
        return best, max(bound, score)
    # A plan that meets the goal lies in one of the branches, so their bounds must cover it.
    return best, checked_bound(bound, score, search.rounding(goal))
