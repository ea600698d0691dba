"""A problem at one weight, laid out for the compiled searches.

The integer programme
---------------------
For a `Goal`, choose is_open[j], 0 or 1, and the whole number of people x[i, j] >= 0 who go from
point i to site j. An arc is a pair (i, j) that may be used. unserved[i] >= 0 get no place::

    maximise    Σ value[i, j] x[i, j] − cost_weight Σ cost[j] is_open[j]      multiplier:
    subject to  Σ_j x[i, j] + unserved[i] = people[i]                         demand_dual[i]
                Σ_i x[i, j] <= capacity[j] is_open[j]                         capacity_dual[j]
                Σ cost[j] is_open[j] <= budget                                budget_multiplier
                Σ is_open[j] <= max_sites                                     count_multiplier
                Σ unserved[i] <= max_unserved
                is_open[j] = 1 if status[j] is FIXED_OPEN, and 0 if it is BARRED

The first sum is a plan's value, and the whole objective is its score. Sheltering comes first:
callers set `max_unserved` as low as they can. With is_open fixed, this is a min-cost flow.

Its Lagrangian dual
-------------------
Move the first, third and fourth constraints into the objective. Each site is then left with a
fractional knapsack of its own, over 0 <= x[i, j] <= people[i] with Σ_i x[i, j] <= capacity[j]::

    knapsack[j] = max Σ_i (value[i, j] − demand_dual[i]) x[i, j]
    reduced_profit[j] = knapsack[j] − (cost_weight + budget_multiplier) cost[j] − count_multiplier
    bound = Σ people[i] demand_dual[i] + budget_multiplier budget + count_multiplier max_sites
            + Σ reduced_profit[j] over the FIXED_OPEN sites
            + Σ max(reduced_profit[j], 0) over the FREE sites
            + knapsack[dummy]

The dummy site holds the unserved. In its knapsack the capacity is `max_unserved` and the value
is −`unserved_penalty`, which is 0 whenever the bound is used as a proof. For any demand duals,
and any two multipliers >= 0, no plan scores above the bound. The dual problem is to minimise it.
"""

import math
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints, Whole, row_starts
from geo_shelter._utils.jit import inner, kernel
from geo_shelter.solve.problem import Problem

UNLIMITED = 2**60
# The band of `fractional_knapsack` when nothing is known of the capacity dual.
ANY_DUAL = (0.0, np.inf)


class Model(NamedTuple):
    """The arcs, by point and by site, as in a sparse matrix.

    Point i's arcs are row[i] to row[i + 1], best first. `site`, `point`, `value` and `pair`, the
    index in the problem, are by arc. Site j's arcs are entries column[j] to column[j + 1] of the
    `column_*` arrays. `value_range` is the highest value less the lowest: the scale of steps.

    The last site is the dummy, which takes anyone at a value of −`big_m`. That outweighs any
    chain of moves, so an optimal flow shelters as many people as it can.
    """

    people: Ints
    capacity: Ints
    cost: Floats
    row: Ints
    site: Indices
    point: Indices
    pair: Indices
    value: Floats
    column: Ints
    column_arc: Indices
    column_point: Indices
    column_value: Floats
    big_m: float
    value_range: float


@kernel
def _fill_groups(group: Indices, cursor: Ints, order: Indices) -> None:
    for k in range(len(group)):
        order[cursor[group[k]]] = k
        cursor[group[k]] += 1


def grouped(group: Indices, count: int) -> tuple[Ints, Indices]:
    """Where each of `count` groups starts, and the indices of `group` in their order."""
    start, order = row_starts(group, count), np.empty(len(group), np.int32)
    _fill_groups(group, start.copy(), order)
    return start, order


@kernel
def _sort_rows(row: Ints, order: Indices, value: Floats, keys: Floats, items: Indices) -> None:
    """A stable merge sort of each row, best first. `keys` and `items` hold two rows."""
    for point in range(len(row) - 1):
        first, count = row[point], row[point + 1] - row[point]
        source, target, width = 0, count, 1
        for k in range(count):
            keys[k], items[k] = value[order[first + k]], order[first + k]
        while width < count:
            for low in range(0, count, 2 * width):
                middle, high = source + min(low + width, count), min(low + 2 * width, count)
                left, right = source + low, middle
                for out in range(target + low, target + high):
                    ahead = (right < source + high) & (keys[right] > keys[left])
                    from_right = (left == middle) | ahead
                    taken = right if from_right else left
                    keys[out], items[out] = keys[taken], items[taken]
                    left, right = left + 1 - from_right, right + from_right
            source, target, width = target, source, 2 * width
        for k in range(count):
            order[first + k] = items[source + k]


def build_model(problem: Problem, values: Floats) -> Model:
    """Leaves out barred sites' pairs, and counts nobody at a point that has no pair."""
    points, sites = len(problem.people), len(problem.capacity)
    usable = ~problem.barred & (problem.capacity > 0)
    pairs = np.flatnonzero(usable[problem.pair_site] & (problem.people > 0)[problem.pair_demand])
    values = values[pairs]
    # Rounded up to a grid on which sums of duals are exact, so ties are ties and searches end.
    size = 2.0 ** math.ceil(math.log2(np.abs(values).max(initial=0) or 1))
    chain = 2.0 ** math.ceil(math.log2(2 * min(sites, points) + 4))
    grid = size * max(2.0**-40, chain * 2.0**-50)
    reached = np.flatnonzero(np.bincount(problem.pair_demand[pairs], minlength=points))
    point = np.concatenate([problem.pair_demand[pairs], reached]).astype(np.int32)
    value = np.concatenate([np.ceil(values / grid) * grid, np.full(len(reached), -size * chain)])
    row, order = grouped(point, points)
    room = 2 * int(np.diff(row).max()) + 1
    _sort_rows(row, order, value, np.zeros(room), np.zeros(room, np.int32))
    site = np.concatenate([problem.pair_site[pairs], np.full(len(reached), sites)])
    return _with_columns(
        people=np.where(np.diff(row) > 0, problem.people, 0),
        capacity=np.append(problem.capacity, UNLIMITED),
        cost=np.append(problem.cost, 0),
        site=site.astype(np.int32)[order],
        point=point[order],
        pair=np.concatenate([pairs, np.full(len(reached), -1)]).astype(np.int32)[order],
        value=value[order],
        big_m=size * chain,
        value_range=float(np.ptp(values) or size) if len(values) else size,
    )


def _with_columns(
    *,
    people: Ints,
    capacity: Ints,
    cost: Floats,
    site: Indices,
    point: Indices,
    pair: Indices,
    value: Floats,
    big_m: float,
    value_range: float,
) -> Model:
    column, arc = grouped(site, len(capacity))
    row = row_starts(point, len(people))
    by_site = (column, arc, point[arc], value[arc])
    return Model(
        people, capacity, cost, row, site, point, pair, value, *by_site, big_m, value_range
    )


@kernel
def mark_best_arcs(model: Model, capacity_duals: Floats, top: Floats, marks: Flags) -> None:
    """Mark each point's len(top) best arcs by value less dual. A closed site's dual is infinite."""
    for point in range(len(model.people)):
        for rank in range(len(top)):
            top[rank] = -np.inf
        last = model.row[point]
        while last < model.row[point + 1] - 1 and model.value[last] > top[-1]:
            net, rank = model.value[last] - capacity_duals[model.site[last]], len(top) - 1
            if net > top[rank]:
                while rank and top[rank - 1] < net:
                    top[rank] = top[rank - 1]
                    rank -= 1
                top[rank] = net
            last += 1
        for arc in range(model.row[point], last):
            net = model.value[arc] - capacity_duals[model.site[arc]]
            marks[arc] |= net >= top[-1] and net > -np.inf


def best_arcs(model: Model, is_open: Flags, capacity_duals: Floats, count: int) -> Flags:
    marks = np.zeros(len(model.site), bool)
    mark_best_arcs(model, np.where(is_open, capacity_duals, np.inf), np.empty(count), marks)
    return marks


def restrict(model: Model, arcs: Flags) -> Model:
    """The same model with only these arcs and those to the dummy site."""
    arcs = arcs.copy()
    arcs[model.row[1:][model.people > 0] - 1] = True
    kept = np.flatnonzero(arcs)
    return _with_columns(
        people=model.people,
        capacity=model.capacity,
        cost=model.cost,
        site=model.site[kept],
        point=model.point[kept],
        pair=model.pair[kept],
        value=model.value[kept],
        big_m=model.big_m,
        value_range=model.value_range,
    )


@inner
def fractional_knapsack(
    model: Model,
    demand_dual: Floats,
    site: Whole,
    room: int,
    gains: Floats,
    picks: Ints,
    band: tuple[float, float],
) -> tuple[int, int, float, float]:
    """Fill `room` places with the people whose value here most exceeds their demand dual.

    Finds them by quickselect, and leaves their column entries first in `picks`. Returns how many
    points, the people taken from the last, the total gain, and the gain of the last person who
    fits, which is the capacity dual. It is quicker if that lies within `band`.
    """
    floor, ceiling = max(band[0], 0.0), band[1]
    # Unsigned indices spare the test for a negative one, in the solver's busiest loops.
    unsigned = np.uint64
    while True:
        count = 0
        for entry in range(model.column[site], model.column[site + 1]):
            point = unsigned(model.column_point[unsigned(entry)])
            gain = model.column_value[unsigned(entry)] - demand_dual[point]
            gains[unsigned(count)], picks[unsigned(count)] = gain, entry
            count += gain > floor
        wanting, total, sure, sure_people, sure_total = 0, 0.0, 0, 0, 0.0
        for k in range(count):
            at, front = unsigned(k), unsigned(sure)
            gain, entry = gains[at], picks[at]
            people = model.people[unsigned(model.column_point[unsigned(entry)])]
            wanting, total = wanting + people, total + people * gain
            gains[at], picks[at] = gains[front], picks[front]
            gains[front], picks[front] = gain, entry
            sure += gain > ceiling
            people *= gain > ceiling
            sure_people, sure_total = sure_people + people, sure_total + people * gain
        if wanting > room or floor == 0:
            break
        floor, ceiling = 0.0, floor
    if wanting <= room:
        return count, model.people[model.column_point[picks[count - 1]]] if count else 0, total, 0.0
    low, high, total = 0, sure, 0.0
    if sure_people <= room:
        low, high, room, total = sure, count, room - sure_people, sure_total
    while high - low > 1:
        pivot = gains[(low + high - 1) >> 1]
        left, right = low - 1, high
        while True:
            left += 1
            while gains[left] > pivot:
                left += 1
            right -= 1
            while gains[right] < pivot:
                right -= 1
            if left >= right:
                break
            gains[left], gains[right] = gains[right], gains[left]
            picks[left], picks[right] = picks[right], picks[left]
        wanting, part = 0, 0.0
        for k in range(low, right + 1):
            people = model.people[model.column_point[picks[k]]]
            wanting += people
            part += people * gains[k]
        if wanting > room:
            high = right + 1
        else:
            low, room, total = right + 1, room - wanting, total + part
    return low + 1, room, total + room * gains[low], gains[low]
