"""The streets as arrays, and the one shortest-path search that plans and stress tests share.

SciPy's Dijkstra returns a dense row for each source and follows one measure only. This one stops
early, carries minutes and risk along the route that it chose, and can take a label back, which a
stress test needs each time a shelter fills. So its heap knows where each node is.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts
from geo_shelter._utils.jit import kernel

# Values of `Labels.slot` for a node that is not in the heap.
_NOT_QUEUED, _UNTOUCHED = -1, -2
# Entries of `Labels.sizes`.
_QUEUED, _TOUCHED = 0, 1


class Network(NamedTuple):
    """Node n's arcs are first[n] to first[n + 1]. A search minimises the sum of `cost`.

    `ends` and `link_minutes` have a row for each link; the latter holds its time from `u` to `v`,
    and back. The other arrays are by arc. `risk` is −ln passability.
    """

    first: Ints
    head: Ints
    link: Ints
    minutes: Floats
    risk: Floats
    cost: Floats
    ends: Ints
    link_minutes: Floats


class Labels(NamedTuple):
    """By node: the best route found, its last link `via`, and the `origin` that it leads to."""

    cost: Floats
    minutes: Floats
    risk: Floats
    via: Ints
    origin: Ints
    slot: Ints
    heap_keys: Floats
    heap_nodes: Ints
    touched: Ints
    sizes: Ints


def network_from_links(
    ends: Ints,
    link_minutes: Floats,
    passability: Floats,
    risk_minutes: float,
    *,
    from_homes: bool = False,
) -> Network:
    """For searches that start at shelters, against the direction of walking, unless `from_homes`.

    Links with no passability get no arcs.
    """
    usable = np.flatnonzero(passability > 0)
    tail, head = ends[usable].T.ravel(), ends[usable, ::-1].T.ravel()
    order = np.argsort(tail, kind="stable")
    link = np.tile(usable, 2)[order]
    minutes = link_minutes[usable, :: 1 if from_homes else -1].T.ravel()[order]
    risk = -np.log(passability[link])
    return Network(
        first=row_starts(tail, int(ends.max()) + 1),
        head=head[order],
        link=link,
        minutes=minutes,
        risk=risk,
        cost=minutes + risk_minutes * risk,
        ends=np.array(ends, order="C"),
        link_minutes=np.array(link_minutes, order="C"),
    )


def by_time(network: Network, blocked: Flags | None = None) -> Network:
    """The same streets for walkers who take the quickest way, without the blocked links."""
    if blocked is None:
        return network._replace(cost=network.minutes)
    return network._replace(cost=np.where(blocked[network.link], np.inf, network.minutes))


def new_labels(network: Network) -> Labels:
    nodes = len(network.first) - 1
    minutes, risk, keys = np.zeros((3, nodes))
    via, heap_nodes, touched = np.zeros((3, nodes), np.int64)
    origin, slot = np.full(nodes, -1, np.int64), np.full(nodes, _UNTOUCHED, np.int64)
    cost, sizes = np.full(nodes, np.inf), np.zeros(2, np.int64)
    return Labels(cost, minutes, risk, via, origin, slot, keys, heap_nodes, touched, sizes)


@kernel
def reset(labels: Labels) -> None:
    """Forget the last search, in time proportional to the nodes that it touched."""
    for k in range(labels.sizes[_TOUCHED]):
        node = labels.touched[k]
        labels.cost[node], labels.origin[node], labels.slot[node] = np.inf, -1, _UNTOUCHED
    labels.sizes[_QUEUED] = labels.sizes[_TOUCHED] = 0


@kernel
def _sift_up(labels: Labels, at: int, node: int, key: float) -> None:
    keys, nodes, slot = labels.heap_keys, labels.heap_nodes, labels.slot
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], nodes[at] = keys[parent], nodes[parent]
        slot[nodes[at]] = at
        at = parent
    keys[at], nodes[at], slot[node] = key, node, at


@kernel
def enqueue(labels: Labels, node: int) -> None:
    """Put the node in the heap, or move it up to its lowered label."""
    at = labels.slot[node]
    if at == _UNTOUCHED:
        labels.touched[labels.sizes[_TOUCHED]] = node
        labels.sizes[_TOUCHED] += 1
    if at < 0:
        at = labels.sizes[_QUEUED]
        labels.sizes[_QUEUED] += 1
    _sift_up(labels, at, node, labels.cost[node])


@kernel
def dequeue(labels: Labels, node: int) -> None:
    """Take the node out of the heap, if it is there."""
    keys, nodes, slot = labels.heap_keys, labels.heap_nodes, labels.slot
    at, size = slot[node], labels.sizes[_QUEUED] - 1
    if at < 0:
        return
    labels.sizes[_QUEUED], slot[node] = size, _NOT_QUEUED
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
    _sift_up(labels, at, nodes[size], keys[size])


@kernel
def add_source(labels: Labels, node: int, minutes: float, origin: int) -> None:
    """Start the search here too, `minutes` away from `origin`, unless a nearer one is known."""
    if minutes < labels.cost[node]:
        labels.cost[node], labels.minutes[node], labels.risk[node] = minutes, minutes, 0.0
        labels.via[node], labels.origin[node] = -1, origin
        enqueue(labels, node)


@kernel
def next_cost(labels: Labels) -> float:
    """The cost of the node that would be settled next; infinite if none is left."""
    return float(labels.heap_keys[0]) if labels.sizes[_QUEUED] else np.inf


@kernel
def settle(network: Network, labels: Labels, cost_limit: float) -> int:
    """The next nearest node, with its labels final; -1 when none is left within the limit."""
    if labels.sizes[_QUEUED] == 0 or labels.heap_keys[0] > cost_limit:
        return -1
    node = labels.heap_nodes[0]
    dequeue(labels, node)
    for arc in range(network.first[node], network.first[node + 1]):
        head, cost = network.head[arc], labels.cost[node] + network.cost[arc]
        if cost < labels.cost[head]:
            labels.cost[head] = cost
            labels.minutes[head] = labels.minutes[node] + network.minutes[arc]
            labels.risk[head] = labels.risk[node] + network.risk[arc]
            labels.via[head], labels.origin[head] = network.link[arc], labels.origin[node]
            enqueue(labels, head)
    return int(node)


@kernel
def any_waiting_within(labels: Labels, minutes: float) -> bool:
    """Whether a node still to be settled could be reached in `minutes`."""
    for k in range(labels.sizes[_QUEUED]):
        if labels.minutes[labels.heap_nodes[k]] <= minutes:
            return True
    return False
