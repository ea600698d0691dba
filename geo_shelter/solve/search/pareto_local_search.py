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
from geo_shelter.solve.goal import FREE, Goal
from geo_shelter.solve.search.moves import Walk, fits
from geo_shelter.solve.search.site_search import Found, Search

# Plans this share of the front's height below it are searched too, to cross small valleys.
_SLACK = 0.04
_PYTHON_WORK = 20_000


@kernel
def _needed(steps: Floats, cost: float) -> float:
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
def _neighbours(walk: Walk, steps: Floats, slack: float, found: Floats) -> int:
    """List the closed site, opened site, cost and value of each move that nears the staircase."""
    model, flow, total = walk.model, walk.flow, 0
    for out in range(NONE, len(walk.status)):
        if out != NONE and (walk.status[out] != FREE or not flow.is_open[out]):
            continue
        for new in range(NONE, len(walk.status)):
            if new == out or (new != NONE and (walk.status[new] != FREE or flow.is_open[new])):
                continue
            # The last site, nowhere, costs nothing, so NONE indexes a cost of zero.
            cost, sites = model.cost[new] - model.cost[out], (new != NONE) - (out != NONE)
            places = model.capacity[new] * (new != NONE) - model.capacity[out] * (out != NONE)
            enough = flow.tally[PLACES] + places >= walk.people - walk.goal.spare
            if total == len(found) or not enough or not fits(walk, cost, sites):
                continue
            floor = _needed(steps, flow.tally[COST] + cost) - slack - flow.tally[VALUE]
            floor = max(floor, -model.spread * walk.people)
            if out != NONE:
                close_site(model, flow, out)
            if new != NONE:
                open_site(model, flow, new)
            flow.counts[WORK] += 300
            hopeful = flow.tally[DUAL] > floor and rebalance(model, flow, walk.paths, floor)
            if hopeful and flow.load[-1] <= walk.goal.spare:
                found[total, 0], found[total, 1] = out, new
                found[total, 2], found[total, 3] = flow.tally[COST], flow.tally[VALUE]
                total += 1
            undo(model, flow)
    return total


def efficient(plans: list[Found], least_gain: float = 0.0) -> list[Found]:
    """By rising cost, the plans that beat every cheaper one kept; and the best of all."""
    kept: list[Found] = []
    for plan in sorted(plans, key=lambda plan: (plan.cost, -plan.value)):
        if not kept or plan.value > kept[-1].value + least_gain:
            kept.append(plan)
    best = max(plans, key=lambda plan: (plan.value, -plan.cost))
    return kept if kept[-1].value >= best.value else [*kept, best]


def explore(search: Search, goal: Goal, seeds: list[Found], work: float) -> list[Found]:
    """Visit the neighbours of the plans on or near the staircase, nearest first."""
    stairs, last_work, serial = efficient(seeds), search.work + work, count()
    steps = np.array([(plan.cost, plan.value) for plan in stairs])
    slack = _SLACK * max(np.ptp(steps[:, 1]), 0.05 * abs(steps[-1, 1]))
    moves, walk = np.empty((4096, 4)), search.walk(goal)
    waiting: list[tuple[float, int, Found]] = []
    seen: set[bytes] = set()

    def offer(plan: Found) -> None:
        nonlocal stairs, steps
        seen.add(plan.open.tobytes())
        below = _needed(steps, plan.cost) - plan.value
        heapq.heappush(waiting, (max(below, 0), next(serial), plan))
        if below < 0:
            stairs = efficient([*stairs, plan])
            steps = np.array([(plan.cost, plan.value) for plan in stairs])

    for seed in seeds:
        offer(seed)
    while waiting and search.work < last_work and not search.stop:
        was_below, _, plan = heapq.heappop(waiting)
        below = _needed(steps, plan.cost) - plan.value
        if below > was_below:
            heapq.heappush(waiting, (below, next(serial), plan))
            continue
        if below > slack:
            break
        last_work -= _PYTHON_WORK
        prices = search.allocate(plan.open, plan.prices).prices
        for out, new, cost, value in moves[: _neighbours(walk, steps, slack, moves)].tolist():
            is_open = plan.open.copy()
            for site in (out, new):
                if site != NONE:
                    is_open[int(site)] ^= True
            if is_open.tobytes() not in seen:
                offer(Found(is_open, prices, value, cost, plan.unserved))
    return stairs
