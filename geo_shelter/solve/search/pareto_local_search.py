"""Pareto local search on small problems: the best value at every cost, not just at a few."""

import heapq
from itertools import count

import numpy as np

from geo_shelter.solve.flow.state import NONE
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.search.neighbours import front_value, neighbours
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch

# Plans this share of the front's height below it are searched too, to cross small valleys.
_SLACK = 0.04
# The overhead of visiting a plan, counted as so many arcs scanned.
_PYTHON_WORK = 20_000


def non_dominated(plans: list[Incumbent], least_gain: float = 0.0) -> list[Incumbent]:
    """By rising cost, the plans that beat every cheaper one kept; and the best of all."""
    kept: list[Incumbent] = []
    for plan in sorted(plans, key=lambda plan: (plan.cost, -plan.value)):
        if not kept or plan.value > kept[-1].value + least_gain:
            kept.append(plan)
    if not plans:
        return kept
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
        below = front_value(steps, plan.cost) - plan.value
        heapq.heappush(waiting, (max(below, 0), next(serial), plan))
        if below < 0:
            front = non_dominated([*front, plan])
            steps = np.array([(plan.cost, plan.value) for plan in front])

    for seed in seeds:
        offer(seed)
    while waiting and search.work < last_work and not search.stop:
        was_below, _, plan = heapq.heappop(waiting)
        below = front_value(steps, plan.cost) - plan.value
        if below > was_below:
            heapq.heappush(waiting, (below, next(serial), plan))
            continue
        if below > slack:
            break
        last_work -= _PYTHON_WORK
        capacity_duals = search.allocate(plan.open, plan.capacity_duals).capacity_duals
        for out, new, cost, value in moves[: neighbours(state, steps, slack, moves)].tolist():
            is_open = plan.open.copy()
            for site in (out, new):
                if site != NONE:
                    is_open[int(site)] ^= True
            if is_open.tobytes() not in seen:
                offer(Incumbent(is_open, capacity_duals, value, cost, plan.unserved))
    return front
