"""The Lagrangian bound, minimised by the volume algorithm (Barahona and Anbil, 2000).

`geo_shelter.solve.model` writes out the bound and defines the names. `_evaluate` computes it,
and is the only part that must be exact: the rest only looks for duals that make it tight.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Indices, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model, fractional_knapsack
from geo_shelter.solve.params import Strategy
from geo_shelter.solve.status import BARRED, FIXED_OPEN, FREE, Status
from geo_shelter.solve.stopping import Stop

# While arcs are screened, the demand duals stay within this many steps of where they were.
_STEPS_OF_RADIUS = 5


class Relaxation(NamedTuple):
    """The lowest bound that was found, with its duals and the work that it took.

    `open_share` is how far each site was open, from 0 to 1, averaged over the rounds.
    """

    bound: float
    demand_dual: Floats
    open_share: Floats
    reduced_profit: Floats
    capacity_duals: Floats
    budget_multiplier: float
    work: int


class _Subproblem(NamedTuple):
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


class _VolumeState(NamedTuple):
    """The best demand duals, and running means of the subgradient and of the open sites."""

    demand_dual: Floats
    centre: Floats
    subgradient: Floats
    open_share: Floats
    scalars: Floats


# Entries of `_Subproblem.scalars`, and of `_VolumeState.scalars`.
_BUDGET_MULTIPLIER, _COUNT_MULTIPLIER, _WORK = range(3)
_BOUND, _STEP, _FAILURES, _ROUNDS = range(4)


@kernel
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


@kernel
def _add_open_shares(
    model: Model,
    status: Status,
    sub: _Subproblem,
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


@kernel
def _budget_knapsack(
    model: Model,
    status: Status,
    sub: _Subproblem,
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
        while many - few > 1 and high - low > 1e-12 * high:
            middle = (low + high) / 2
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


@kernel
def _select_sites(
    model: Model, status: Status, sub: _Subproblem, budget: float, allowed: float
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
    sub.scalars[_BUDGET_MULTIPLIER] = _budget_knapsack(model, status, sub, budget, high, 1 - blend)[
        0
    ]
    sub.scalars[_COUNT_MULTIPLIER] = low if budget == np.inf else high


@kernel
def _evaluate(
    model: Model, goal: Goal, status: Status, unserved_penalty: float, sub: _Subproblem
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
        demand_dual = sub.demand_dual if site < dummy else sub.dummy_dual
        room = model.capacity[site] if site < dummy else goal.max_unserved
        sub.taken[site], sub.last[site], gain, sub.capacity_duals[site] = fractional_knapsack(
            model, demand_dual, site, room, sub.gains, sub.picks[model.column[site] :]
        )
        sub.reduced_profit[site] = gain - goal.cost_weight * model.cost[site]
        sub.scalars[_WORK] += model.column[site + 1] - model.column[site] + 4 * sub.taken[site]
        if kind == FIXED_OPEN:
            bound += sub.reduced_profit[site]
            budget, allowed = budget - model.cost[site], allowed - (site < dummy)
    budget, allowed = max(budget, 0.0), max(allowed, 0.0)
    _select_sites(model, status, sub, budget, allowed)
    budget_multiplier, count_multiplier = (
        sub.scalars[_BUDGET_MULTIPLIER],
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
    sub.scalars[_WORK] += 4 * len(model.people) + 20 * dummy
    return bound


@kernel
def _volume_steps(
    model: Model,
    goal: Goal,
    status: Status,
    unserved_penalty: float,
    sub: _Subproblem,
    volume: _VolumeState,
    target: float,
    rounds: int,
    radius: float,
) -> None:
    """Step the demand duals against the mean subgradient, within `radius` of their centre."""
    state, subgradient, people = volume.scalars, volume.subgradient, model.people
    for _ in range(rounds):
        squares = everyone = 0.0
        for point in range(len(people)):
            squares += people[point] * subgradient[point] ** 2
            everyone += people[point]
        if state[_BOUND] <= target or squares < 1e-18 or state[_STEP] < 1e-9 * model.value_range:
            return
        if state[_STEP] > radius / 2:
            return
        scale = state[_STEP] / np.sqrt(squares / everyone)
        for point in range(len(people)):
            moved = volume.demand_dual[point] - scale * subgradient[point] - volume.centre[point]
            sub.demand_dual[point] = volume.centre[point] + min(max(moved, -radius), radius)
        bound = _evaluate(model, goal, status, unserved_penalty, sub)
        along = apart = 0.0
        for point in range(len(people)):
            now = (people[point] - sub.placed[point]) / max(people[point], 1)
            sub.placed[point] = now - subgradient[point]
            along += people[point] * subgradient[point] * sub.placed[point]
            apart += people[point] * sub.placed[point] ** 2
        most = max(0.1 * 0.7 ** (state[_ROUNDS] // 200), 0.01)
        blend = min(max(-along / (apart + 1e-300), most / 10), most)
        for point in range(len(people)):
            subgradient[point] += blend * sub.placed[point]
        for site in range(len(volume.open_share)):
            volume.open_share[site] += blend * (sub.open_share[site] - volume.open_share[site])
        state[_ROUNDS] += 1
        if bound < state[_BOUND]:
            state[_BOUND], state[_FAILURES] = bound, 0
            state[_STEP] = min(
                state[_STEP] * (1.3 if along >= -squares else 1), 10 * model.value_range
            )
            for point in range(len(people)):
                volume.demand_dual[point] = sub.demand_dual[point]
        else:
            state[_FAILURES] += 1
            state[_STEP] *= 1 if state[_FAILURES] % 8 else 0.66


@kernel
def _screen_arcs(
    model: Model, sub: _Subproblem, slack: float, column: Ints, points: Indices, values: Floats
) -> None:
    """Copy the columns, less the arcs that miss their site's knapsack by more than `slack`."""
    kept, dummy = 0, len(column) - 2
    for site in range(dummy + 1):
        least = sub.capacity_duals[site] - slack if site < dummy else -np.inf
        for entry in range(model.column[site], model.column[site + 1]):
            points[kept], values[kept] = model.column_point[entry], model.column_value[entry]
            kept += values[kept] - sub.demand_dual[points[kept]] >= least
        column[site + 1] = kept


def relax(
    model: Model,
    goal: Goal,
    status: Status,
    unserved_penalty: float,
    start: Floats,
    target: float,
    rounds: int,
    first_step: float,
    stop: Stop,
    strategy: Strategy,
) -> Relaxation:
    """Lower the bound for `rounds`, or until it reaches `target`.

    `start` holds the first demand duals, and `first_step` is a share of `model.value_range`.
    """
    points, sites, arcs = len(start), len(status) + 1, len(model.site) + 1
    demand_dual, dummy_dual, placed = np.array([start] * 3)
    reduced_profit, capacity_duals, open_share = np.zeros((3, sites))
    taken, last = np.zeros((2, sites), np.int64)
    gains, picks = np.empty(np.diff(model.column).max() + 1), np.empty(arcs, np.int64)
    sub = _Subproblem(
        demand_dual,
        dummy_dual,
        placed,
        reduced_profit,
        capacity_duals,
        open_share,
        taken,
        last,
        gains,
        picks,
        np.zeros(3),
    )
    bound = _evaluate(model, goal, status, unserved_penalty, sub)
    subgradient = (model.people - placed) / np.maximum(model.people, 1)
    state = np.array([bound, first_step * model.value_range, 0, 0])
    volume = _VolumeState(
        demand_dual.copy(), demand_dual.copy(), subgradient, open_share.copy(), state
    )
    working = model
    if strategy.screen_arcs:
        working = model._replace(
            column=np.zeros(sites + 1, np.int64),
            column_point=np.empty(arcs, np.int32),
            column_value=np.empty(arcs),
        )

    def snapshot() -> Relaxation:
        by_site = (open_share[:-1], reduced_profit[:-1].copy(), capacity_duals[:-1].copy())
        return Relaxation(
            state[_BOUND], demand_dual.copy(), *by_site, sub.scalars[_BUDGET_MULTIPLIER], points
        )

    best = snapshot()
    done, radius = -1, np.inf
    while done < state[_ROUNDS] < rounds and best.bound > target and not stop:
        done = int(state[_ROUNDS])
        if working is not model:
            # Within the radius no arc that is left out can enter a knapsack.
            radius = _STEPS_OF_RADIUS * state[_STEP]
            columns = working.column, working.column_point, working.column_value
            _screen_arcs(model, sub, 2 * radius, *columns)
        batch = min(strategy.rounds_per_check, rounds - done)
        _volume_steps(working, goal, status, unserved_penalty, sub, volume, target, batch, radius)
        demand_dual[:] = volume.centre[:] = volume.demand_dual
        state[_BOUND] = _evaluate(model, goal, status, unserved_penalty, sub)
        best = snapshot()
    return best._replace(open_share=volume.open_share[:-1], work=int(sub.scalars[_WORK]))
