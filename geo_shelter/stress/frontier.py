"""Shortest walks through the streets that remain.

Unlike the city's search, this one can take a label back, which happens each time a shelter
fills. So its heap knows where each node is, and holds a node at most once.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter._utils.jit import kernel


class Streets(NamedTuple):
    """Node n's arcs are first[n] to first[n + 1]. A blocked arc takes infinite minutes."""

    first: Ints
    head: Ints
    minutes: Floats


class Frontier(NamedTuple):
    """By node: the `minutes` to a `site`, and its `slot` in the heap or -1. Then the heap."""

    minutes: Floats
    site: Ints
    slot: Ints
    keys: Floats
    nodes: Ints
    size: Ints


def new_frontier(streets: Streets) -> Frontier:
    count = len(streets.first) - 1
    return Frontier(
        minutes=np.full(count, np.inf),
        site=np.full(count, -1, np.int64),
        slot=np.full(count, -1, np.int64),
        keys=np.empty(count),
        nodes=np.empty(count, np.int64),
        size=np.zeros(1, np.int64),
    )


@kernel
def _rise(frontier: Frontier, at: int, node: int, key: float) -> None:
    keys, nodes, slot = frontier.keys, frontier.nodes, frontier.slot
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], nodes[at] = keys[parent], nodes[parent]
        slot[nodes[at]] = at
        at = parent
    keys[at], nodes[at], slot[node] = key, node, at


@kernel
def enqueue(frontier: Frontier, node: int) -> None:
    """Put the node in the heap, or move it up to its lowered label."""
    at = frontier.slot[node]
    if at < 0:
        at = frontier.size[0]
        frontier.size[0] += 1
    _rise(frontier, at, node, frontier.minutes[node])


@kernel
def dequeue(frontier: Frontier, node: int) -> None:
    keys, nodes, slot = frontier.keys, frontier.nodes, frontier.slot
    at, size = slot[node], frontier.size[0] - 1
    frontier.size[0], slot[node] = size, -1
    if at == size:
        return
    # The hole sinks to a leaf and the last entry rises from there, with no branch to mispredict.
    while 2 * at + 2 < size:
        child = 2 * at + 1 + (keys[2 * at + 2] < keys[2 * at + 1])
        keys[at], nodes[at] = keys[child], nodes[child]
        slot[nodes[at]] = at
        at = child
    if 2 * at + 1 < size:
        keys[at], nodes[at] = keys[2 * at + 1], nodes[2 * at + 1]
        slot[nodes[at]] = at
        at = 2 * at + 1
    _rise(frontier, at, nodes[size], keys[size])


@kernel
def offer(frontier: Frontier, node: int, minutes: float, site: int) -> None:
    if minutes < frontier.minutes[node]:
        frontier.minutes[node], frontier.site[node] = minutes, site
        enqueue(frontier, node)


@kernel
def settle(streets: Streets, frontier: Frontier, limit: float) -> int:
    """The next nearest node, with its label final; -1 when none is left within the limit."""
    if frontier.size[0] == 0 or frontier.keys[0] > limit:
        return -1
    node = frontier.nodes[0]
    dequeue(frontier, node)
    minutes, site = frontier.minutes[node], frontier.site[node]
    for arc in range(streets.first[node], streets.first[node + 1]):
        offer(frontier, streets.head[arc], minutes + streets.minutes[arc], site)
    return int(node)
