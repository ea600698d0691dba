"""Successive shortest paths between sites, which make a flow and its duals optimal."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils import heap
from geo_shelter._utils.arrays import Floats, Ints, Whole
from geo_shelter._utils.jit import inner, kernel
from geo_shelter.solve.flow.state import (
    CHANGED_SITES,
    DUAL,
    NEXT,
    NONE,
    PEOPLE,
    SIBLING,
    WORK,
    Flow,
    add_people,
    set_capacity_dual,
)
from geo_shelter.solve.model import Model

_HEAP, _REACHED = range(2)


class ShortestPathTree(NamedTuple):
    """A step of a path moves people of one point off the arc `leave` and onto the arc `join`."""

    distance: Floats
    leave: Ints
    join: Ints
    reached: Ints
    keys: Floats
    items: Ints
    sizes: Ints


def empty_tree(model: Model) -> ShortestPathTree:
    sites = len(model.capacity)
    leave, join, reached = np.zeros((3, sites), np.int64)
    keys, items = np.zeros(4 * sites), np.zeros(4 * sites, np.int64)
    return ShortestPathTree(
        np.full(sites, np.inf), leave, join, reached, keys, items, np.zeros(2, np.int64)
    )


@inner
def _label(tree: ShortestPathTree, site: Whole, distance: float, leave: Whole, join: Whole) -> None:
    if tree.distance[site] == np.inf:
        tree.reached[tree.sizes[_REACHED]] = site
        tree.sizes[_REACHED] += 1
    tree.distance[site], tree.leave[site], tree.join[site] = distance, leave, join
    size = tree.sizes[_HEAP]
    if size == len(tree.keys):
        size = 0
        for k in range(len(tree.keys)):
            if tree.keys[k] == tree.distance[tree.items[k]]:
                size = heap.push(tree.keys, tree.items, size, tree.keys[k], tree.items[k])
    tree.sizes[_HEAP] = heap.push(tree.keys, tree.items, size, distance, site)


@inner
def _nearest(tree: ShortestPathTree, limit: float) -> int:
    while tree.sizes[_HEAP] and tree.keys[0] < limit:
        distance, site = tree.keys[0], tree.items[0]
        tree.sizes[_HEAP] = heap.pop(tree.keys, tree.items, tree.sizes[_HEAP])
        if distance == tree.distance[site]:
            return site
    return NONE


@inner
def _path_to_room(
    model: Model, flow: Flow, tree: ShortestPathTree, source: int, limit: float
) -> tuple[int, float]:
    """The cheapest way to pass people on from `source` to a site with room."""
    end, work = NONE, 0
    _label(tree, source, 0.0, NONE, NONE)
    while True:
        site = _nearest(tree, limit)
        if site == NONE:
            break
        leave = flow.site_arc[site]
        while leave != NONE:
            point = model.point[leave]
            start = tree.distance[site] + flow.demand_dual[point]
            join, last = model.row[point], model.row[point + 1]
            while join < last and start - model.value[join] < limit:
                other = model.site[join]
                if flow.is_open[other]:
                    distance = start - model.value[join] + flow.capacity_dual[other]
                    if distance < limit and distance < tree.distance[other]:
                        _label(tree, other, distance, leave, join)
                        if flow.load[other] < model.capacity[other]:
                            end, limit = other, distance
                join += 1
            work += join - model.row[point] + 4
            leave = flow.arcs[leave, NEXT]
    flow.counts[WORK] += work
    return end, limit


@inner
def _path_from_surplus(
    model: Model, flow: Flow, tree: ShortestPathTree, source: int, limit: float
) -> tuple[int, float]:
    """The cheapest way to draw people into `source` from a site whose dual can fall to zero."""
    end = NONE
    if flow.capacity_dual[source] < limit:
        end, limit = source, flow.capacity_dual[source]
    _label(tree, source, 0.0, NONE, NONE)
    while True:
        site = _nearest(tree, limit)
        if site == NONE:
            break
        start = tree.distance[site] + flow.capacity_dual[site]
        flow.counts[WORK] += model.column[site + 1] - model.column[site]
        for entry in range(model.column[site], model.column[site + 1]):
            point = model.column_point[entry]
            distance = start + flow.demand_dual[point] - model.column_value[entry]
            if distance < limit:
                leave = flow.point_arc[point]
                while leave != NONE:
                    other = model.site[leave]
                    if distance < tree.distance[other]:
                        _label(tree, other, distance, leave, model.column_arc[entry])
                        if distance + flow.capacity_dual[other] < limit:
                            end, limit = other, distance + flow.capacity_dual[other]
                    leave = flow.arcs[leave, SIBLING]
    return end, limit


@inner
def _augment(
    model: Model, flow: Flow, tree: ShortestPathTree, source: int, excess: int, min_gain: float
) -> bool:
    """Move people along one path: out of `source` if `excess` is positive, else into it."""
    # Each unit of length takes at least |excess| off the dual bound.
    limit = (flow.tally[DUAL] - min_gain) / abs(excess)
    if excess > 0:
        end, length = _path_to_room(model, flow, tree, source, limit)
    else:
        end, length = _path_from_surplus(model, flow, tree, source, limit)
    for k in range(tree.sizes[_REACHED]):
        site = tree.reached[k]
        if end != NONE and tree.distance[site] < length:
            change = np.sign(excess) * (length - tree.distance[site])
            set_capacity_dual(model, flow, site, flow.capacity_dual[site] + change)
        tree.distance[site] = np.inf
    tree.sizes[_HEAP] = tree.sizes[_REACHED] = 0
    if end == NONE:
        return False
    back = tree.leave if excess > 0 else tree.join
    amount = min(excess, model.capacity[end] - flow.load[end]) if excess > 0 else -excess
    site = end
    while site != source:
        amount = min(amount, flow.arcs[tree.leave[site], PEOPLE])
        site = model.site[back[site]]
    site = end
    while site != source:
        add_people(model, flow, tree.leave[site], -amount)
        add_people(model, flow, tree.join[site], amount)
        site = model.site[back[site]]
    return True


@kernel
def rebalance(model: Model, flow: Flow, tree: ShortestPathTree, min_gain: float) -> bool:
    """Make the flow optimal, or give up once it cannot gain more than `min_gain` since `commit`."""
    for sign in (1, -1):
        for k in range(flow.counts[CHANGED_SITES]):
            site = flow.changed_sites[k]
            while flow.is_open[site] and (sign > 0 or flow.capacity_dual[site] > 0):
                excess = flow.load[site] - model.capacity[site]
                if sign * excess <= 0:
                    break
                if not _augment(model, flow, tree, site, excess, min_gain):
                    return False
    return flow.tally[DUAL] > min_gain
