"""Successive shortest paths between sites, which make a priced flow optimal."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils import heap
from geo_shelter._utils.arrays import Floats, Ints, Whole
from geo_shelter._utils.jit import kernel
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
    set_price,
)
from geo_shelter.solve.model import Model

_HEAP, _REACHED = range(2)


class Paths(NamedTuple):
    """A step of a path moves people of one point off the arc `leave` and onto the arc `join`."""

    distance: Floats
    leave: Ints
    join: Ints
    reached: Ints
    keys: Floats
    items: Ints
    sizes: Ints


def new_paths(model: Model) -> Paths:
    sites = len(model.capacity)
    leave, join, reached = np.zeros((3, sites), np.int64)
    keys, items = np.zeros(4 * sites), np.zeros(4 * sites, np.int64)
    return Paths(np.full(sites, np.inf), leave, join, reached, keys, items, np.zeros(2, np.int64))


@kernel
def _label(paths: Paths, site: Whole, distance: float, leave: Whole, join: Whole) -> None:
    if paths.distance[site] == np.inf:
        paths.reached[paths.sizes[_REACHED]] = site
        paths.sizes[_REACHED] += 1
    paths.distance[site], paths.leave[site], paths.join[site] = distance, leave, join
    size = paths.sizes[_HEAP]
    if size == len(paths.keys):
        size = 0
        for k in range(len(paths.keys)):
            if paths.keys[k] == paths.distance[paths.items[k]]:
                size = heap.push(paths.keys, paths.items, size, paths.keys[k], paths.items[k])
    paths.sizes[_HEAP] = heap.push(paths.keys, paths.items, size, distance, site)


@kernel
def _nearest(paths: Paths, limit: float) -> int:
    while paths.sizes[_HEAP] and paths.keys[0] < limit:
        distance, site = paths.keys[0], paths.items[0]
        paths.sizes[_HEAP] = heap.pop(paths.keys, paths.items, paths.sizes[_HEAP])
        if distance == paths.distance[site]:
            return site
    return NONE


@kernel
def _path_to_room(
    model: Model, flow: Flow, paths: Paths, source: int, limit: float
) -> tuple[int, float]:
    """The cheapest way to pass people on from `source` to a site with room."""
    end, work = NONE, 0
    _label(paths, source, 0.0, NONE, NONE)
    while True:
        site = _nearest(paths, limit)
        if site == NONE:
            break
        leave = flow.site_arc[site]
        while leave != NONE:
            point = model.point[leave]
            start = paths.distance[site] + flow.worth[point]
            join, last = model.row[point], model.row[point + 1]
            while join < last and start - model.value[join] < limit:
                other = model.site[join]
                if flow.is_open[other]:
                    distance = start - model.value[join] + flow.price[other]
                    if distance < limit and distance < paths.distance[other]:
                        _label(paths, np.int64(other), distance, np.int64(leave), join)
                        if flow.load[other] < model.capacity[other]:
                            end, limit = other, distance
                join += 1
            work += join - model.row[point] + 4
            leave = flow.arcs[leave, NEXT]
    flow.counts[WORK] += work
    return end, limit


@kernel
def _path_from_plenty(
    model: Model, flow: Flow, paths: Paths, source: int, limit: float
) -> tuple[int, float]:
    """The cheapest way to draw people into `source` from a site whose price can fall to nothing."""
    end = NONE
    if flow.price[source] < limit:
        end, limit = source, flow.price[source]
    _label(paths, source, 0.0, NONE, NONE)
    while True:
        site = _nearest(paths, limit)
        if site == NONE:
            break
        start = paths.distance[site] + flow.price[site]
        flow.counts[WORK] += model.column[site + 1] - model.column[site]
        for entry in range(model.column[site], model.column[site + 1]):
            point = model.column_point[entry]
            distance = start + flow.worth[point] - model.column_value[entry]
            if distance < limit:
                leave = flow.point_arc[point]
                while leave != NONE:
                    other = model.site[leave]
                    if distance < paths.distance[other]:
                        join = np.int64(model.column_arc[entry])
                        _label(paths, np.int64(other), distance, np.int64(leave), join)
                        if distance + flow.price[other] < limit:
                            end, limit = other, distance + flow.price[other]
                    leave = flow.arcs[leave, SIBLING]
    return end, limit


@kernel
def _mend(model: Model, flow: Flow, paths: Paths, source: int, excess: int, floor: float) -> bool:
    """Move people along one path: out of `source` if `excess` is positive, else into it."""
    # Each unit of length takes at least |excess| off the dual bound.
    limit = (flow.tally[DUAL] - floor) / abs(excess)
    if excess > 0:
        end, length = _path_to_room(model, flow, paths, source, limit)
    else:
        end, length = _path_from_plenty(model, flow, paths, source, limit)
    for k in range(paths.sizes[_REACHED]):
        site = paths.reached[k]
        if end != NONE and paths.distance[site] < length:
            change = np.sign(excess) * (length - paths.distance[site])
            set_price(model, flow, site, flow.price[site] + change)
        paths.distance[site] = np.inf
    paths.sizes[_HEAP] = paths.sizes[_REACHED] = 0
    if end == NONE:
        return False
    back = paths.leave if excess > 0 else paths.join
    amount = min(excess, model.capacity[end] - flow.load[end]) if excess > 0 else -excess
    site = end
    while site != source:
        amount = min(amount, flow.arcs[paths.leave[site], PEOPLE])
        site = model.site[back[site]]
    site = end
    while site != source:
        add_people(model, flow, paths.leave[site], -amount)
        add_people(model, flow, paths.join[site], amount)
        site = model.site[back[site]]
    return True


@kernel
def rebalance(model: Model, flow: Flow, paths: Paths, floor: float) -> bool:
    """Make the flow optimal, or give up once it cannot gain more than `floor` since `begin`."""
    for sign in (1, -1):
        for k in range(flow.counts[CHANGED_SITES]):
            site = flow.changed_sites[k]
            while flow.is_open[site] and (sign > 0 or flow.price[site] > 0):
                excess = flow.load[site] - model.capacity[site]
                if sign * excess <= 0:
                    break
                if not _mend(model, flow, paths, site, excess, floor):
                    return False
    return flow.tally[DUAL] > floor
