"""The Lagrangian bound at given demand duals. `geo_shelter.solve.model` writes it out.

This is the only part of the relaxation that must be exact. The rest looks for good duals.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter._utils.jit import inner, kernel
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model, fractional_knapsack
from geo_shelter.solve.status import BARRED, FIXED_OPEN, FREE, Status

# Entries of `Subproblem.scalars`. DRIFT is how far a capacity dual is likely to have moved.
BUDGET_MULTIPLIER, _COUNT_MULTIPLIER, WORK, DRIFT = range(4)


class Subproblem(NamedTuple):
    """Working arrays for one evaluation of the bound.

    By point: `demand_dual`; `dummy_dual`, the same as the dummy's knapsack sees it; and `placed`,
    the people whom the knapsacks took. By site: `reduced_profit`, which holds the profit before
    the two multipliers until they are known; and `taken` and `last`, from `fractional_knapsack`.
    """

    demand_dual: Floats
    dummy_dual: Floats
    placed: Floats
    reduced_profit: Floats
    capacity_duals: Floats
    open_share: Floats
    taken: Ints
    last: Ints
    gains: Floats
    picks: Ints
    scalars: Floats


@inner
def _profitable_totals(
    model: Model,
    status: Status,
    reduced_profit: Floats,
    budget_multiplier: float,
    count_multiplier: float,
) -> tuple[float, float]:
    """The cost and number of the free sites that are profitable at these multipliers."""
    cost = sites = 0.0
    for site in range(len(status)):
        pays = (status[site] == FREE) & (
            reduced_profit[site] > budget_multiplier * model.cost[site] + count_multiplier
        )
        cost += pays * model.cost[site]
        sites += pays
    return cost, sites


@inner
def _add_open_shares(
    model: Model,
    status: Status,
    sub: Subproblem,
    budget_multiplier: float,
    count_multiplier: float,
    part: float,
) -> None:
    for site in range(len(status)):
        if (
            status[site] == FREE
            and sub.reduced_profit[site] > budget_multiplier * model.cost[site] + count_multiplier
        ):
            sub.open_share[site] += part


@inner
def _budget_knapsack(
    model: Model,
    status: Status,
    sub: Subproblem,
    budget: float,
    count_multiplier: float,
    part: float,
) -> tuple[float, float]:
    """Bisect for the budget's multiplier, and add `part` of the choice to the shares.

    Returns the multiplier and the number of sites chosen.
    """
    low, high = 0.0, 0.0
    over, many = _profitable_totals(model, status, sub.reduced_profit, low, count_multiplier)
    under, few = over, many
    if over > budget:
        for site in range(len(status)):
            if status[site] == FREE and model.cost[site] > 0:
                high = max(high, 1.001 * sub.reduced_profit[site] / model.cost[site])
        under, few = _profitable_totals(model, status, sub.reduced_profit, high, count_multiplier)
        last = sub.scalars[BUDGET_MULTIPLIER]
        while many - few > 1 and high - low > 1e-12 * high:
            middle = (low + high) / 2
            # The multiplier has seldom moved far since the last round.
            if low < 0.99 * last < high:
                middle = 0.99 * last
            elif low < 1.01 * last < high:
                middle = 1.01 * last
            cost, sites = _profitable_totals(
                model, status, sub.reduced_profit, middle, count_multiplier
            )
            if cost > budget:
                low, over, many = middle, cost, sites
            else:
                high, under, few = middle, cost, sites
    blend = (budget - under) / (over - under) if over > budget else 0.0
    _add_open_shares(model, status, sub, low, count_multiplier, part * blend)
    _add_open_shares(model, status, sub, high, count_multiplier, part * (1 - blend))
    budget_multiplier = low
    for site in range(len(status)):
        gain, cost = sub.reduced_profit[site] - count_multiplier, model.cost[site]
        if status[site] == FREE and low * cost < gain <= high * cost:
            budget_multiplier = gain / cost
    return budget_multiplier, few + blend * (many - few)


@inner
def _select_sites(
    model: Model, status: Status, sub: Subproblem, budget: float, allowed: float
) -> None:
    """Share out the free sites within both limits: a linear programme with two multipliers."""
    low = high = blend = 0.0
    many = _budget_knapsack(model, status, sub, budget, 0.0, 0.0)[1] if allowed < np.inf else 0.0
    if many > allowed:
        few = 0.0
        for site in range(len(status)):
            high = max(high, sub.reduced_profit[site])
        while (many - few > 1 or budget < np.inf) and high - low > 1e-7 * high:
            middle = (low + high) / 2
            sites = _budget_knapsack(model, status, sub, budget, middle, 0.0)[1]
            if sites > allowed:
                low, many = middle, sites
            else:
                high, few = middle, sites
        blend = (allowed - few) / (many - few)
        _budget_knapsack(model, status, sub, budget, low, blend)
        if budget == np.inf:
            for site in range(len(status)):
                if status[site] == FREE and low < sub.reduced_profit[site] <= high:
                    low = sub.reduced_profit[site]
    sub.scalars[BUDGET_MULTIPLIER] = _budget_knapsack(model, status, sub, budget, high, 1 - blend)[
        0
    ]
    sub.scalars[_COUNT_MULTIPLIER] = low if budget == np.inf else high


@kernel
def evaluate(
    model: Model, goal: Goal, status: Status, unserved_penalty: float, sub: Subproblem
) -> float:
    """The bound at `sub.demand_dual`. Fills in the rest of `sub`."""
    dummy, bound, budget, allowed = len(status), 0.0, goal.budget, goal.max_sites
    for point in range(len(model.people)):
        bound += model.people[point] * sub.demand_dual[point]
        sub.dummy_dual[point], sub.placed[point] = (
            sub.demand_dual[point] + unserved_penalty - model.big_m,
            0,
        )
    for site in range(dummy + 1):
        kind = status[site] if site < dummy else FIXED_OPEN if goal.max_unserved else BARRED
        sub.open_share[site], sub.reduced_profit[site] = kind == FIXED_OPEN, 0
        if kind == BARRED:
            continue
        if model.column[site] == model.column[site + 1] and kind == FREE:
            sub.taken[site], sub.reduced_profit[site] = 0, -goal.cost_weight * model.cost[site]
            continue
        demand_dual = sub.demand_dual if site < dummy else sub.dummy_dual
        room = model.capacity[site] if site < dummy else goal.max_unserved
        before, drift = sub.capacity_duals[site], sub.scalars[DRIFT]
        picks, band = sub.picks[model.column[site] :], (before - drift, before + drift)
        sub.taken[site], sub.last[site], gain, sub.capacity_duals[site] = fractional_knapsack(
            model, demand_dual, site, room, sub.gains, picks, band
        )
        sub.reduced_profit[site] = gain - goal.cost_weight * model.cost[site]
        sub.scalars[WORK] += model.column[site + 1] - model.column[site] + 4 * sub.taken[site]
        if kind == FIXED_OPEN:
            bound += sub.reduced_profit[site]
            budget, allowed = budget - model.cost[site], allowed - (site < dummy)
    budget, allowed = max(budget, 0.0), max(allowed, 0.0)
    _select_sites(model, status, sub, budget, allowed)
    budget_multiplier, count_multiplier = (
        sub.scalars[BUDGET_MULTIPLIER],
        sub.scalars[_COUNT_MULTIPLIER],
    )
    bound += (budget_multiplier * budget if budget_multiplier else 0.0) + (
        count_multiplier * allowed if count_multiplier else 0.0
    )
    for site in range(dummy + 1):
        sub.reduced_profit[site] -= budget_multiplier * model.cost[site] + count_multiplier
        if site < dummy and status[site] == FREE:
            bound += max(sub.reduced_profit[site], 0.0)
        for k in range(sub.taken[site] if sub.open_share[site] else 0):
            point = model.column_point[sub.picks[model.column[site] + k]]
            people = sub.last[site] if k == sub.taken[site] - 1 else model.people[point]
            sub.placed[point] += sub.open_share[site] * people
    sub.scalars[WORK] += 4 * len(model.people) + 20 * dummy
    return bound
