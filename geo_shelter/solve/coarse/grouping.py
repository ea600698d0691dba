"""Which points are alike, and which pairs a group of them keeps."""

import numpy as np

from geo_shelter._utils import heap
from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.model import Model

# Two points are compared at about a dozen of the better sites, ever more thinly.
_LAST_RANK = 100


@kernel
def follow_leaders(
    model: Model, order: Ints, tolerance: float, leader: Indices, leaders: Ints, values: Floats
) -> int:
    """Give each point the most like of the leaders with its best site, or make it a leader.

    `order` lists points by their best site. Values that differ by a constant lead to the same
    choices, so the measure is the variance of the differences, times the point's people. `values`
    is working space by site, all −inf. Returns the number of leaders.
    """
    total, count, cell = 0, 0, -1
    for point in order:
        first, dummy = model.row[point], model.row[point + 1] - 1
        if model.site[first] != cell:
            count, cell = 0, model.site[first]
        last = min(dummy, first + 2 * _LAST_RANK)
        for arc in range(first, last):
            values[model.site[arc]] = model.value[arc]
        least, leader[point] = tolerance / model.people[point], point
        for other in leaders[:count]:
            rank, samples, total_gap, squares = 0, 0, 0.0, 0.0
            while rank < min(model.row[other + 1] - 1 - model.row[other], _LAST_RANK):
                arc = model.row[other] + rank
                gap = max(values[model.site[arc]], model.value[last - 1]) - model.value[arc]
                samples, total_gap, squares = samples + 1, total_gap + gap, squares + gap * gap
                rank += 1 + rank // 2
            variance = squares / samples - (total_gap / samples) ** 2
            if variance < least:
                least, leader[point] = variance, other
        if leader[point] == point:
            leaders[count] = point
            count, total = count + 1, total + 1
        for arc in range(first, last):
            values[model.site[arc]] = -np.inf
    return total


@kernel
def share_pairs(
    model: Model,
    start: Ints,
    members: Indices,
    whole: Flags,
    by_site: Ints,
    keys: Floats,
    items: Ints,
    merged: Indices,
) -> int:
    """Number the groups' pairs, and write in `merged` which one each arc belongs to, if any.

    A group keeps the sites that all its members reach. Unless its point is `whole`, it drops a
    site when len(keys) better ones cost no more for each place. `by_site` is working space, all 0.
    Returns the number of pairs.
    """
    pairs = 0
    for group in range(len(start) - 1):
        own, size = members[start[group] : start[group + 1]], 0
        for point in own:
            for arc in range(model.row[point], model.row[point + 1] - 1):
                by_site[model.site[arc]] += 1
        for arc in range(model.row[own[0]], model.row[own[0] + 1] - 1):
            site = model.site[arc]
            thrift = -model.cost[site] / model.capacity[site]
            if by_site[site] == len(own) and (
                whole[own[0]] or size < len(keys) or thrift > keys[0]
            ):
                size = heap.pop(keys, items, size) if size == len(keys) else size
                size = heap.push(keys, items, size, thrift, site)
                pairs += 1
                by_site[site] = -pairs
        for point in own:
            for arc in range(model.row[point], model.row[point + 1] - 1):
                merged[arc] = max(-by_site[model.site[arc]], 0) - 1
        for point in own:
            for arc in range(model.row[point], model.row[point + 1] - 1):
                by_site[model.site[arc]] = 0
    return pairs
