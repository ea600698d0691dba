"""Pareto local search on small problems: the best value at every cost, not just at a few."""

import heapq
from itertools import count

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.flow.rebalance import rebalance
from geo_shelter.solve.flow.state import (
    COST,
    DUAL,
    NONE,
    PLACES,
    VALUE,
    WORK,
    close_site,
    open_site,
    undo,
)
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.search.moves import LocalSearchState, fits
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch
from geo_shelter.solve.status import FREE

# Plans this share of the front's height below it are searched too, to cross small valleys.
_SLACK = 0.04
# The overhead of visiting a plan, counted as so many arcs scanned.
_PYTHON_WORK = 20_000


@kernel
def _front_value(steps: Floats, cost: float) -> float:
    """The best value known at this cost or less; `steps` has rising costs and values."""
    low, high = 0, len(steps)
    while low < high:
        middle = (low + high) >> 1
        if steps[middle, 0] <= cost:
            low = middle + 1
        else:
            high = middle
    return steps[low - 1, 1] if low else -np.inf


@kernel
def _neighbours(state: LocalSearchState, steps: Floats, slack: float, moves: Floats) -> int:
    """List the closed site, opened site, cost and value of each move that nears the front."""
    model, flow, total = state.model, state.flow, 0
    for out in range(NONE, len(state.status)):
        if out != NONE and (state.status[out] != FREE or not flow.is_open[out]):
            continue
        for new in range(NONE, len(state.status)):
            if new == out or (new != NONE and (state.status[new] != FREE or flow.is_open[new])):
                continue
            # The last site, the dummy, costs nothing, so NONE indexes a cost of zero.
            cost, sites = model.cost[new] - model.cost[out], (new != NONE) - (out != NONE)
            places = model.capacity[new] * (new != NONE) - model.capacity[out] * (out != NONE)
            enough = flow.tally[PLACES] + places >= state.people - state.goal.max_unserved
            if total == len(moves) or not enough or not fits(state, cost, sites):
                continue
            min_gain = _front_value(steps, flow.tally[COST] + cost) - slack - flow.tally[VALUE]
            min_gain = max(min_gain, -model.value_range * state.people)
            if out != NONE:
                close_site(model, flow, out)
            if new != NONE:
                open_site(model, flow, new)
            flow.counts[WORK] += 300
            promising = flow.tally[DUAL] > min_gain and rebalance(model, flow, state.tree, min_gain)
            if promising and flow.load[-1] <= state.goal.max_unserved:
                moves[total, 0], moves[total, 1] = out, new
                moves[total, 2], moves[total, 3] = flow.tally[COST], flow.tally[VALUE]
                total += 1
            undo(model, flow)
    return total


def non_dominated(plans: list[Incumbent], least_gain: float = 0.0) -> list[Incumbent]:
    """By rising cost, the plans that beat every cheaper one kept; and the best of all."""
    kept: list[Incumbent] = []
    for plan in sorted(plans, key=lambda plan: (plan.cost, -plan.value)):
        if not kept or plan.value > kept[-1].value + least_gain:
            kept.append(plan)
    best = max(plans, key=lambda plan: (plan.value, -plan.cost))
    return kept if kept[-1].value >= best.value else [*kept, best]


def pareto_local_search(
    search: SiteSearch, goal: Goal, seeds: list[Incumbent], work: float
) -> list[Incumbent]:
    """Visit the neighbours of the plans on or near the front, nearest first."""
    front, last_work, serial = non_dominated(seeds), search.work + work, count()
    steps = np.array([(plan.cost, plan.value) for plan in front])
    slack = _SLACK * max(np.ptp(steps[:, 1]), 0.05 * abs(steps[-1, 1]))
    moves, state = np.empty((4096, 4)), search.local_search_state(goal)
    waiting: list[tuple[float, int, Incumbent]] = []
    seen: set[bytes] = set()

    def offer(plan: Incumbent) -> None:
        nonlocal front, steps
        seen.add(plan.open.tobytes())
        below = _front_value(steps, plan.cost) - plan.value
        heapq.heappush(waiting, (max(below, 0), next(serial), plan))
        if below < 0:
            front = non_dominated([*front, plan])
            steps = np.array([(plan.cost, plan.value) for plan in front])

    for seed in seeds:
        offer(seed)
    while waiting and search.work < last_work and not search.stop:
        was_below, _, plan = heapq.heappop(waiting)
        below = _front_value(steps, plan.cost) - plan.value
        if below > was_below:
            heapq.heappush(waiting, (below, next(serial), plan))
            continue
        if below > slack:
            break
        last_work -= _PYTHON_WORK
        capacity_duals = search.allocate(plan.open, plan.capacity_duals).capacity_duals
        for out, new, cost, value in moves[: _neighbours(state, steps, slack, moves)].tolist():
            is_open = plan.open.copy()
            for site in (out, new):
                if site != NONE:
                    is_open[int(site)] ^= True
            if is_open.tobytes() not in seen:
                offer(Incumbent(is_open, capacity_duals, value, cost, plan.unserved))
    return front
