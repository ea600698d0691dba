"""The streets as arrays, and the compiled search that every route comes from.

scipy's Dijkstra returns a dense row for each source and follows one measure only. This one
stops early, and carries minutes and passability along the route that it chose.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils import heap
from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts
from geo_shelter._utils.jit import compiled, kernel


class Network(NamedTuple):
    """Node n's arcs are first[n] to first[n + 1]. The last three arrays are by link."""

    first: Ints
    head: Ints
    link: Ints
    ends: Ints
    minutes: Floats
    risk: Floats
    cost: Floats


class Search(NamedTuple):
    """Labels by node. `sizes` holds the length of the heap and of `touched`."""

    cost: Floats
    minutes: Floats
    risk: Floats
    via: Ints
    origin: Ints
    touched: Ints
    keys: Floats
    items: Ints
    sizes: Ints


def network_from_links(
    ends: Ints, minutes: Floats, passability: Floats, risk_minutes: float
) -> Network:
    """`risk` is −ln passability. Links with no passability get no arcs."""
    usable = np.flatnonzero(passability > 0)
    tail, head = ends[usable].T.ravel(), ends[usable, ::-1].T.ravel()
    order = np.argsort(tail, kind="stable")
    risk = -np.log(np.where(passability > 0, passability, 1))
    return Network(
        first=row_starts(tail, int(ends.max()) + 1),
        head=head[order],
        link=np.tile(usable, 2)[order],
        ends=np.array(ends, order="C"),
        minutes=np.array(minutes),
        risk=risk,
        cost=minutes + risk_minutes * risk,
    )


def new_search(network: Network, sources: int = 1) -> Search:
    nodes, room = len(network.first) - 1, len(network.head) + sources + 1
    return Search(
        np.full(nodes, np.inf),
        np.zeros(nodes),
        np.zeros(nodes),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(room),
        np.zeros(room, np.int64),
        np.zeros(2, np.int64),
    )


@compiled
def reset(search: Search) -> None:
    for k in range(search.sizes[1]):
        search.cost[search.touched[k]] = np.inf
    search.sizes[:] = 0


@kernel
def offer(
    search: Search, node: int, cost: float, minutes: float, risk: float, via: int, origin: int
) -> None:
    """Label the node if this way is cheaper. A source has via = -1."""
    if cost < search.cost[node]:
        if search.cost[node] == np.inf:
            search.touched[search.sizes[1]] = node
            search.sizes[1] += 1
        search.cost[node], search.minutes[node], search.risk[node] = cost, minutes, risk
        search.via[node], search.origin[node] = via, origin
        search.sizes[0] = heap.push(search.keys, search.items, search.sizes[0], cost, node)


@kernel
def settle(network: Network, search: Search, blocked: Flags, cost_limit: float) -> int:
    """The next nearest node, with its labels final; -1 when none is left within the limit."""
    while search.sizes[0] > 0:
        cost, node = search.keys[0], search.items[0]
        if cost > cost_limit:
            break
        search.sizes[0] = heap.pop(search.keys, search.items, search.sizes[0])
        if cost > search.cost[node]:
            continue
        for arc in range(network.first[node], network.first[node + 1]):
            link, head = network.link[arc], network.head[arc]
            if cost + network.cost[link] < search.cost[head] and not blocked[link]:
                minutes = search.minutes[node] + network.minutes[link]
                risk = search.risk[node] + network.risk[link]
                origin = search.origin[node]
                offer(search, head, cost + network.cost[link], minutes, risk, link, origin)
        return int(node)
    return -1


@kernel
def any_waiting_within(search: Search, minutes: float) -> bool:
    """Whether a node still to be settled could be reached in `minutes`."""
    for k in range(search.sizes[0]):  # noqa: SIM110 (numba compiles no generators)
        if search.minutes[search.items[k]] <= minutes:
            return True
    return False
