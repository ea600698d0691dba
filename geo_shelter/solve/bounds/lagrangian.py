"""The Lagrangian bound, found by the volume algorithm (Barahona and Anbil, 2000).

Pay each point's people a `worth`, and drop the rule that each is placed exactly once. Every site
then picks its best audience alone, and the limits pick the sites. The total is at least the value
of every plan, whatever the worths; the search only makes it tight.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Indices, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.goal import BARRED, FIXED_OPEN, FREE, Goal, Status, Stop
from geo_shelter.solve.model import Model, best_audience, is_dense

# On a dense model this many rounds look only at arcs near the margin; then all are checked.
_ROUNDS_PER_CHECK = 25
_STEPS_OF_RADIUS = 5


class Relaxed(NamedTuple):
    """`share` is how far each site is open on average; `margin` what it adds to the bound."""

    bound: float
    worth: Floats
    share: Floats
    margin: Floats
    prices: Floats
    rate: float
    work: int


class _Sheet(NamedTuple):
    """One evaluation. `figures` holds the budget's and the count's multipliers, and the work."""

    worth: Floats
    offer: Floats
    placed: Floats
    margin: Floats
    prices: Floats
    share: Floats
    taken: Ints
    last: Ints
    gains: Floats
    picks: Ints
    figures: Floats


class _Volume(NamedTuple):
    """The best worths, and running means. `figures` holds the bound, step, failures and rounds."""

    worth: Floats
    centre: Floats
    missing: Floats
    share: Floats
    figures: Floats


_RATE, _FEE, _WORK = range(3)
_BOUND, _STEP, _FAILURES, _ROUNDS = range(4)


@kernel
def _demand(
    model: Model, status: Status, margin: Floats, rate: float, fee: float
) -> tuple[float, float]:
    """The cost and number of the free sites that pay at these multipliers."""
    cost = sites = 0.0
    for site in range(len(status)):
        pays = (status[site] == FREE) & (margin[site] > rate * model.cost[site] + fee)
        cost += pays * model.cost[site]
        sites += pays
    return cost, sites


@kernel
def _mix(model: Model, status: Status, sheet: _Sheet, rate: float, fee: float, part: float) -> None:
    for site in range(len(status)):
        if status[site] == FREE and sheet.margin[site] > rate * model.cost[site] + fee:
            sheet.share[site] += part


@kernel
def _spend(
    model: Model, status: Status, sheet: _Sheet, budget: float, fee: float, part: float
) -> tuple[float, float]:
    """Bisect for the budget's multiplier, and add `part` of the choice to the shares.

    Returns the multiplier and the number of sites chosen.
    """
    low, high = 0.0, 0.0
    over, many = _demand(model, status, sheet.margin, low, fee)
    under, few = over, many
    if over > budget:
        for site in range(len(status)):
            if status[site] == FREE and model.cost[site] > 0:
                high = max(high, 1.001 * sheet.margin[site] / model.cost[site])
        under, few = _demand(model, status, sheet.margin, high, fee)
        while many - few > 1 and high - low > 1e-12 * high:
            middle = (low + high) / 2
            cost, sites = _demand(model, status, sheet.margin, middle, fee)
            if cost > budget:
                low, over, many = middle, cost, sites
            else:
                high, under, few = middle, cost, sites
    blend = (budget - under) / (over - under) if over > budget else 0.0
    _mix(model, status, sheet, low, fee, part * blend)
    _mix(model, status, sheet, high, fee, part * (1 - blend))
    rate = low
    for site in range(len(status)):
        gain, cost = sheet.margin[site] - fee, model.cost[site]
        if status[site] == FREE and low * cost < gain <= high * cost:
            rate = gain / cost
    return rate, few + blend * (many - few)


@kernel
def _choose(model: Model, status: Status, sheet: _Sheet, budget: float, allowed: float) -> None:
    """Share out the free sites within both limits: a linear programme with two multipliers."""
    low = high = blend = 0.0
    many = _spend(model, status, sheet, budget, 0.0, 0.0)[1] if allowed < np.inf else 0.0
    if many > allowed:
        few = 0.0
        for site in range(len(status)):
            high = max(high, sheet.margin[site])
        while (many - few > 1 or budget < np.inf) and high - low > 1e-7 * high:
            middle = (low + high) / 2
            sites = _spend(model, status, sheet, budget, middle, 0.0)[1]
            if sites > allowed:
                low, many = middle, sites
            else:
                high, few = middle, sites
        blend = (allowed - few) / (many - few)
        _spend(model, status, sheet, budget, low, blend)
        if budget == np.inf:
            for site in range(len(status)):
                if status[site] == FREE and low < sheet.margin[site] <= high:
                    low = sheet.margin[site]
    sheet.figures[_RATE] = _spend(model, status, sheet, budget, high, 1 - blend)[0]
    sheet.figures[_FEE] = low if budget == np.inf else high


@kernel
def _evaluate(model: Model, goal: Goal, status: Status, fine: float, sheet: _Sheet) -> float:
    """The bound at the sheet's worths. Fills `placed` with the people taken from each point."""
    nowhere, bound, budget, allowed = len(status), 0.0, goal.budget, goal.max_sites
    for point in range(len(model.people)):
        bound += model.people[point] * sheet.worth[point]
        sheet.offer[point], sheet.placed[point] = sheet.worth[point] + fine - model.penalty, 0
    for site in range(nowhere + 1):
        state = status[site] if site < nowhere else FIXED_OPEN if goal.spare else BARRED
        sheet.share[site], sheet.margin[site] = state == FIXED_OPEN, 0
        if state == BARRED:
            continue
        worth = sheet.worth if site < nowhere else sheet.offer
        room = model.capacity[site] if site < nowhere else goal.spare
        sheet.taken[site], sheet.last[site], gain, sheet.prices[site] = best_audience(
            model, worth, site, room, sheet.gains, sheet.picks[model.column[site] :]
        )
        sheet.margin[site] = gain - goal.price * model.cost[site]
        sheet.figures[_WORK] += model.column[site + 1] - model.column[site] + 4 * sheet.taken[site]
        if state == FIXED_OPEN:
            bound += sheet.margin[site]
            budget, allowed = budget - model.cost[site], allowed - (site < nowhere)
    budget, allowed = max(budget, 0.0), max(allowed, 0.0)
    _choose(model, status, sheet, budget, allowed)
    rate, fee = sheet.figures[_RATE], sheet.figures[_FEE]
    bound += (rate * budget if rate else 0.0) + (fee * allowed if fee else 0.0)
    for site in range(nowhere + 1):
        sheet.margin[site] -= rate * model.cost[site] + fee
        if site < nowhere and status[site] == FREE:
            bound += max(sheet.margin[site], 0.0)
        for k in range(sheet.taken[site] if sheet.share[site] else 0):
            point = model.column_point[sheet.picks[model.column[site] + k]]
            people = sheet.last[site] if k == sheet.taken[site] - 1 else model.people[point]
            sheet.placed[point] += sheet.share[site] * people
    sheet.figures[_WORK] += 4 * len(model.people) + 20 * nowhere
    return bound


@kernel
def _advance(
    model: Model,
    goal: Goal,
    status: Status,
    fine: float,
    sheet: _Sheet,
    volume: _Volume,
    target: float,
    rounds: int,
    radius: float,
) -> None:
    """Step the worths against the mean shortfall, staying within `radius` of their centre."""
    state, missing, people = volume.figures, volume.missing, model.people
    for _ in range(rounds):
        squares = everyone = 0.0
        for point in range(len(people)):
            squares += people[point] * missing[point] ** 2
            everyone += people[point]
        if state[_BOUND] <= target or squares < 1e-18 or state[_STEP] < 1e-9 * model.spread:
            return
        if state[_STEP] > radius / 2:
            return
        scale = state[_STEP] / np.sqrt(squares / everyone)
        for point in range(len(people)):
            moved = volume.worth[point] - scale * missing[point] - volume.centre[point]
            sheet.worth[point] = volume.centre[point] + min(max(moved, -radius), radius)
        bound = _evaluate(model, goal, status, fine, sheet)
        along = apart = 0.0
        for point in range(len(people)):
            now = (people[point] - sheet.placed[point]) / max(people[point], 1)
            sheet.placed[point] = now - missing[point]
            along += people[point] * missing[point] * sheet.placed[point]
            apart += people[point] * sheet.placed[point] ** 2
        most = max(0.1 * 0.7 ** (state[_ROUNDS] // 200), 0.01)
        blend = min(max(-along / (apart + 1e-300), most / 10), most)
        for point in range(len(people)):
            missing[point] += blend * sheet.placed[point]
        for site in range(len(volume.share)):
            volume.share[site] += blend * (sheet.share[site] - volume.share[site])
        state[_ROUNDS] += 1
        if bound < state[_BOUND]:
            state[_BOUND], state[_FAILURES] = bound, 0
            state[_STEP] = min(state[_STEP] * (1.3 if along >= -squares else 1), 10 * model.spread)
            for point in range(len(people)):
                volume.worth[point] = sheet.worth[point]
        else:
            state[_FAILURES] += 1
            state[_STEP] *= 1 if state[_FAILURES] % 8 else 0.66


@kernel
def _near_margin(
    model: Model, sheet: _Sheet, slack: float, column: Ints, points: Indices, values: Floats
) -> None:
    """Copy the columns, less the arcs that miss their site's audience by more than `slack`."""
    kept, nowhere = 0, len(column) - 2
    for site in range(nowhere + 1):
        least = sheet.prices[site] - slack if site < nowhere else -np.inf
        for entry in range(model.column[site], model.column[site + 1]):
            points[kept], values[kept] = model.column_point[entry], model.column_value[entry]
            kept += values[kept] - sheet.worth[points[kept]] >= least
        column[site + 1] = kept


def relax(
    model: Model,
    goal: Goal,
    status: Status,
    fine: float,
    start: Floats,
    target: float,
    rounds: int,
    stride: float,
    stop: Stop,
) -> Relaxed:
    """Lower the bound for `rounds`, or until it reaches `target`. Each one left out costs `fine`.

    `stride` is the first step, as a share of the spread of the pairs' values.
    """
    points, sites, arcs = len(start), len(status) + 1, len(model.site) + 1
    worth, offer, placed = np.array([start] * 3)
    margin, prices, share = np.zeros((3, sites))
    taken, last = np.zeros((2, sites), np.int64)
    gains, picks = np.empty(np.diff(model.column).max() + 1), np.empty(arcs, np.int64)
    sheet = _Sheet(
        worth, offer, placed, margin, prices, share, taken, last, gains, picks, np.zeros(3)
    )
    bound = _evaluate(model, goal, status, fine, sheet)
    missing = (model.people - placed) / np.maximum(model.people, 1)
    state = np.array([bound, stride * model.spread, 0, 0])
    volume = _Volume(worth.copy(), worth.copy(), missing, share.copy(), state)
    working, period = model, 10 * _ROUNDS_PER_CHECK
    if is_dense(model):
        period = _ROUNDS_PER_CHECK
        working = model._replace(
            column=np.zeros(sites + 1, np.int64),
            column_point=np.empty(arcs, np.int32),
            column_value=np.empty(arcs),
        )

    def snapshot() -> Relaxed:
        by_site = (share[:-1], margin[:-1].copy(), prices[:-1].copy())
        return Relaxed(state[_BOUND], worth.copy(), *by_site, sheet.figures[_RATE], points)

    best = snapshot()
    done, radius = -1, np.inf
    while done < state[_ROUNDS] < rounds and best.bound > target and not stop:
        done = int(state[_ROUNDS])
        if working is not model:
            # Within the radius no arc that is left out can enter an audience.
            radius = _STEPS_OF_RADIUS * state[_STEP]
            columns = working.column, working.column_point, working.column_value
            _near_margin(model, sheet, 2 * radius, *columns)
        batch = min(period, rounds - done)
        _advance(working, goal, status, fine, sheet, volume, target, batch, radius)
        worth[:] = volume.centre[:] = volume.worth
        state[_BOUND] = _evaluate(model, goal, status, fine, sheet)
        best = snapshot()
    return best._replace(share=volume.share[:-1], work=int(sheet.figures[_WORK]))
