"""The people in time at a set of sites, as a maximum flow that changes a site at a time.

People flow from their point to the level of their slack at a site, and up through its levels to
the top one. At most k may leave the level of slack k, which is the door's rule in `siren`. A
library's maximum flow starts again for each set; here a swap costs only the paths it disturbs.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Ints, row_starts
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.warning.siren import Reach, levels_of

EXACT = 2**60
# A search runs forward from people to a free place, or backward from a place to people left out.
_FORWARD, _BACKWARD = 0, 1
# Entries of `counts`. _WORK counts arcs scanned: a clock that is the same on every machine.
_CHANGED, _STAMP, _WORK = range(3)
_NONE = -1


class _Graph(NamedTuple):
    """Nodes are the points and then the levels. Arc a ^ 1 is the reverse of arc a.

    Entry e of the reach is arc 2e. Node n's arcs are the first degree[n] from arcs[first[n]]; a
    point lists only its open sites. After the arcs, `residual` holds each node's free places, and
    then its people left out. `onward` is a level's arc to the next one. `saved` and `changed`
    are an undo log, and `seen`, `parent` and `queue` are working space.
    """

    head: Ints
    first: Ints
    degree: Ints
    arcs: Ints
    onward: Ints
    residual: Ints
    saved: Ints
    changed: Ints
    seen: Ints
    parent: Ints
    queue: Ints
    counts: Ints


@kernel
def _add(graph: _Graph, index: int, amount: int) -> None:
    if graph.saved[index] == _NONE:
        graph.saved[index] = graph.residual[index]
        graph.changed[graph.counts[_CHANGED]] = index
        graph.counts[_CHANGED] += 1
    graph.residual[index] += amount


@kernel
def _augment(graph: _Graph, starts: Ints, side: int, most_nodes: int) -> int:
    """Send all that can go from `starts` on paths found within `most_nodes`. Returns how many."""
    nodes, total = len(graph.degree), 0
    goal, supply = len(graph.head) + side * nodes, len(graph.head) + (1 - side) * nodes
    graph.counts[_STAMP] += 1
    for start in starts:
        # A failed search keeps its stamp, since no later path can lead through its nodes.
        while graph.residual[supply + start] > 0 and graph.seen[start] != graph.counts[_STAMP]:
            stamp, end, done, count = graph.counts[_STAMP], _NONE, 0, 1
            graph.queue[0], graph.seen[start] = start, stamp
            while end == _NONE and done < count and done < most_nodes:
                node = graph.queue[done]
                done += 1
                for k in range(graph.first[node], graph.first[node] + graph.degree[node]):
                    arc = graph.arcs[k]
                    graph.counts[_WORK] += 1
                    # Going forward, climb a site's levels at once: the free place is at the top.
                    while arc != _NONE and graph.residual[arc ^ side] > 0:
                        reached = graph.head[arc]
                        if graph.seen[reached] == stamp:
                            break
                        graph.seen[reached], graph.parent[reached] = stamp, arc
                        graph.queue[count] = reached
                        count += 1
                        if graph.residual[goal + reached] > 0:
                            end = reached
                            break
                        arc = _NONE if side else graph.onward[reached]
                    if end != _NONE:
                        break
            graph.counts[_WORK] += count
            if end == _NONE:
                break
            amount, node = min(graph.residual[supply + start], graph.residual[goal + end]), end
            while node != start:
                amount = min(amount, graph.residual[graph.parent[node] ^ side])
                node = graph.head[graph.parent[node] ^ 1]
            _add(graph, supply + start, -amount)
            _add(graph, goal + end, -amount)
            while end != start:
                _add(graph, graph.parent[end] ^ side, -amount)
                _add(graph, graph.parent[end] ^ side ^ 1, amount)
                end = graph.head[graph.parent[end] ^ 1]
            total += amount
            for k in range(count):
                graph.seen[graph.queue[k]] = 0
    return total


@kernel
def _link(graph: _Graph, begin: int, end: int, linked: bool) -> None:
    """Put a site's entries on their points' lists of arcs, or take them off."""
    graph.counts[_WORK] += 4 * (end - begin)
    for arc in range(2 * begin, 2 * end, 2):
        point = graph.head[arc + 1]
        k = last = graph.first[point] + graph.degree[point]
        if linked:
            graph.arcs[last] = arc
        else:
            k -= 1
            while graph.arcs[k] != arc:
                k -= 1
            graph.arcs[k] = graph.arcs[last - 1]
        graph.degree[point] += 1 if linked else -1


@kernel
def _empty(graph: _Graph, begin: int, end: int, freed: Ints) -> tuple[int, int]:
    """Take everyone out of a site. Returns how many points they come from, and how many people."""
    count = people = 0
    for arc in range(2 * begin, 2 * end, 2):
        up = graph.onward[graph.head[arc]]
        if up != _NONE and graph.residual[up + 1]:
            _add(graph, up, graph.residual[up + 1])
            _add(graph, up + 1, -graph.residual[up + 1])
        amount = graph.residual[arc + 1]
        if amount:
            _add(graph, arc + 1, -amount)
            _add(graph, len(graph.head) + len(graph.degree) + graph.head[arc + 1], amount)
            freed[count] = graph.head[arc + 1]
            count += 1
            people += amount
    return count, people


@kernel
def _direct_gain(point: Ints, slack: Ints, left_out: Ints, begin: int, end: int) -> int:
    gain = 0
    for entry in range(begin, end):
        gain = min(gain + left_out[point[entry]], slack[entry])
    return gain


def _empty_graph(reach: Reach) -> tuple[_Graph, Ints]:
    """The graph with every site closed, and the node of each site's top level."""
    level, entry = levels_of(reach)
    points, nodes = len(reach.people), len(reach.people) + len(entry)
    lower = np.flatnonzero(np.diff(reach.site[entry]) == 0)
    tails = np.concatenate([reach.point, points + lower])
    heads = points + np.concatenate([level, lower + 1])
    tail, head = np.column_stack([tails, heads]).ravel(), np.column_stack([heads, tails]).ravel()
    residual = np.zeros(len(head) + 2 * nodes, np.int64)
    residual[: len(head) : 2] = np.concatenate(
        [np.full(len(level), EXACT), reach.slack[entry[lower]]]
    )
    residual[len(head) + nodes :][:points] = reach.people
    first, onward = row_starts(tail, nodes), np.full(nodes, _NONE)
    onward[points + lower] = 2 * (len(level) + np.arange(len(lower)))
    degree = np.diff(first) * (np.arange(nodes) >= points)
    log = np.full(len(residual), _NONE), np.zeros_like(residual)
    space = [np.zeros(size, np.int64) for size in (nodes, nodes, nodes, 3)]
    arcs = np.argsort(tail, kind="stable")
    graph = _Graph(head, first, degree, arcs, onward, residual, *log, *space)
    return graph, points + np.append(0, level)[reach.first[1:]]


class TimelyFlow:
    """`served` people are in time at the open sites: the most possible, if every step is EXACT."""

    def __init__(self, reach: Reach) -> None:
        self.reach, self.served = reach, 0
        self._graph, self._top = _empty_graph(reach)
        self._first: list[int] = reach.first.tolist()
        self._places = self._graph.residual[len(self._graph.head) :]
        self.left_out = self._places[len(self._graph.degree) :][: len(reach.people)]
        self._freed = np.zeros(len(reach.people), np.int64)
        self._switched: list[tuple[int, bool]] = []
        self._committed, self._reachable = 0, reach.people[np.unique(reach.point)].sum()

    @property
    def work(self) -> int:
        return int(self._graph.counts[_WORK])

    @property
    def people_on_entries(self) -> Ints:
        return self._graph.residual[1 : 2 * len(self.reach.pair) : 2]

    def left_out_near(self, site: int) -> int:
        return int(self.left_out[self.reach.point[self._first[site] : self._first[site + 1]]].sum())

    def direct_gain(self, site: int) -> int:
        """What a closed site adds if nobody changes site."""
        reach, begin, end = self.reach, self._first[site], self._first[site + 1]
        self._graph.counts[_WORK] += end - begin
        return _direct_gain(reach.point, reach.slack, self.left_out, begin, end)

    def _switch(self, site: int, is_open: bool) -> bool:
        begin, end = self._first[site], self._first[site + 1]
        if begin < end:
            _link(self._graph, begin, end, is_open)
            self._switched.append((site, is_open))
            top = self._top[site]
            change = self.reach.slack[end - 1] * is_open - self._places[top]
            _add(self._graph, len(self._graph.head) + top, change)
        return begin < end

    def open(self, site: int, most_nodes: int) -> None:
        if self._switch(site, True) and self.served < self._reachable:
            self.served += _augment(self._graph, self._top[site : site + 1], _BACKWARD, most_nodes)

    def close(self, site: int) -> Ints:
        """Returns the points of its people, who are left out until `place` is called."""
        self._switch(site, False)
        count, people = _empty(self._graph, self._first[site], self._first[site + 1], self._freed)
        self.served -= people
        return self._freed[:count].copy()

    def place(self, points: Ints, most_nodes: int) -> None:
        self.served += _augment(self._graph, points, _FORWARD, most_nodes)

    def fill(self, is_open: Flags) -> None:
        """Make the flow a maximum."""
        tops = self._top[is_open & (np.diff(self.reach.first) > 0)]
        self.served += _augment(self._graph, tops, _BACKWARD, EXACT)

    def commit(self) -> None:
        """Keep the flow as it stands; `undo` returns here."""
        graph = self._graph
        graph.saved[graph.changed[: graph.counts[_CHANGED]]] = _NONE
        graph.counts[_CHANGED], self._switched, self._committed = 0, [], self.served

    def undo(self) -> None:
        graph = self._graph
        changed = graph.changed[: graph.counts[_CHANGED]]
        graph.residual[changed], self.served = graph.saved[changed], self._committed
        for site, is_open in reversed(self._switched):
            _link(graph, self._first[site], self._first[site + 1], not is_open)
        self.commit()
