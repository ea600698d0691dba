"""Dinic's maximum flow from points to sites. Unlike SciPy's, it lets other threads run."""

from typing import NamedTuple

from geo_shelter._utils.arrays import Indices, Ints
from geo_shelter._utils.jit import inner, kernel

UNREACHED = -1


class Residual(NamedTuple):
    """The nodes are the points, and then the sites.

    Entries first[n] to first[n + 1] of `half` are node n's ends of arcs. Of m arcs, arc a has the
    ends a, at its point, and m + a, at its site, and `node` says where each end is. `left` is a
    point's people without a place, or a site's free places. The rest is working space by node.
    """

    points: int
    first: Ints
    half: Indices
    node: Indices
    flow: Ints
    left: Ints
    level: Ints
    cursor: Ints
    trail: Ints


@inner
def _across(graph: Residual, half: int) -> int:
    """The node at the other end, or UNREACHED if nobody can be moved that way."""
    arcs = len(graph.flow)
    if half < arcs:
        return int(graph.node[half + arcs])
    return int(graph.node[half - arcs]) if graph.flow[half - arcs] else UNREACHED


@inner
def _label_levels(graph: Residual) -> bool:
    """Count steps from the people without a place. Returns whether they reach a free one."""
    count, at, found = 0, 0, False
    for node in range(len(graph.level)):
        graph.level[node], graph.cursor[node] = UNREACHED, graph.first[node]
        if node < graph.points and graph.left[node]:
            graph.level[node], graph.trail[count] = 0, node
            count += 1
    while at < count:
        node, at = graph.trail[at], at + 1
        found |= node >= graph.points and graph.left[node] > 0
        for entry in range(graph.first[node], graph.first[node + 1]):
            other = _across(graph, graph.half[entry])
            if other != UNREACHED and graph.level[other] == UNREACHED:
                graph.level[other], graph.trail[count] = graph.level[node] + 1, other
                count += 1
    return found


@inner
def _send(graph: Residual, source: int) -> None:
    """Place this point's people along paths that go one level deeper at each step."""
    arcs, depth = len(graph.flow), 0
    graph.trail[0] = source
    while depth >= 0 and graph.left[source]:
        node = graph.trail[depth]
        if node >= graph.points and graph.left[node]:
            amount = min(graph.left[source], graph.left[node])
            for step in range(1, depth, 2):
                amount = min(amount, graph.flow[graph.half[graph.cursor[graph.trail[step]]] - arcs])
            for step in range(depth):
                half = graph.half[graph.cursor[graph.trail[step]]]
                graph.flow[half - arcs * (step % 2)] += -amount if step % 2 else amount
            graph.left[source] -= amount
            graph.left[node] -= amount
            depth = 0
        elif graph.cursor[node] == graph.first[node + 1]:
            graph.level[node], depth = UNREACHED, depth - 1
        else:
            other = _across(graph, graph.half[graph.cursor[node]])
            if other != UNREACHED and graph.level[other] == depth + 1:
                depth += 1
                graph.trail[depth] = other
            else:
                graph.cursor[node] += 1


@kernel
def maximise(graph: Residual) -> None:
    """Afterwards, only the nodes that those without a place can reach have a level."""
    while _label_levels(graph):
        for point in range(graph.points):
            if graph.left[point]:
                _send(graph, point)
