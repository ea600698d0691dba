"""Choosing the sites: a greedy start, and then simulated annealing on swaps."""

import heapq
import math
import random

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts
from geo_shelter.solve.stopping import Stop
from geo_shelter.solve.warning.network import EXACT
from geo_shelter.solve.warning.selection import Selection

# At an effort of 1, the search ends at the first of: moves for each site, moves, arcs scanned.
_MOVES_PER_SITE, _MOST_MOVES, _MOST_WORK = 60, 80_000, 5e8
# A move looks for paths among the nodes of about this many sites.
_SITES_SEARCHED = 12
_CANDIDATES_TRIED = 6
# The first and last temperature, as shares of the people that a chosen site serves.
_HOT, _COLD = 0.01, 0.001
_SAME_PRICE = 1e-9


def nearby_nodes(selection: Selection) -> int:
    entries = np.diff(selection.networks[0].reach.first)
    return 100 + int(_SITES_SEARCHED * entries.sum() / max(np.count_nonzero(entries), 1))


def add_greedily(
    selection: Selection, sites: Ints, price: Floats, least_gain: Floats, most_nodes: int = EXACT
) -> list[tuple[int, int]]:
    """Open the site that adds most for its price, and so on. Returns each, with those in time.

    A site adds less the more are open, so one whose old gain is not the best needs no new trial.
    Many sites would be full, and so tie. Of those, the one with most people left out nearby wins.
    """
    heap, opened = [((-math.inf, 0), site) for site in sites.tolist()], []
    while heap and selection.lacking:
        site = heapq.heappop(heap)[1]
        if not selection.affords(site):
            continue
        score, in_time = selection.score, selection.in_time
        need = selection.networks[0].left_out_near(site)
        selection.open(site, most_nodes)
        gain = selection.score - score
        key = -gain / price[site], -need
        if gain > least_gain[site] and (not heap or key <= heap[0][0]):
            selection.commit()
            opened.append((site, selection.in_time - in_time))
        else:
            selection.undo()
            if gain > least_gain[site]:
                heapq.heappush(heap, (key, site))
    return opened


def drop_idle(selection: Selection, least_gain: Floats) -> None:
    """Close each site that adds no more than `least_gain`, the most expensive first."""
    chosen = selection.chosen
    for site in chosen[np.argsort(-selection.price[chosen], kind="stable")].tolist():
        score = selection.score
        selection.place(selection.vacate(site))
        if score - selection.score <= least_gain[site]:
            selection.commit()
        else:
            selection.undo()


class Annealing:
    """Raises the score within the limits. Each time it meets the targets, it tries for less money.

    `promise` is what each site would add for its price, by the bound's duals.
    """

    def __init__(self, selection: Selection, promise: Floats, seed: int) -> None:
        self.selection, self.promise, self.random = selection, promise, random.Random(seed).random
        self.most_nodes, self.most_spent = nearby_nodes(selection), math.inf
        self.reach = reach = selection.networks[0].reach
        self.sites = np.flatnonzero(selection.rules.free)
        free = np.flatnonzero(selection.rules.free[reach.site])
        self.first = row_starts(reach.point[free], len(reach.people))
        self.site_near = reach.site[free[np.argsort(reach.point[free], kind="stable")]]
        self.cheapest = int(self.sites[np.argmin(selection.price[self.sites])])
        self.chosen = selection.chosen

    def _any(self, among: Ints) -> int:
        return int(among[int(self.random() * len(among))])

    def _neighbours(self, site: int) -> Ints:
        """The free sites that reach one of this site's points, taken at random."""
        points = self.reach.point[self.reach.first[site] : self.reach.first[site + 1]]
        if len(points) == 0:
            return self.sites
        point = self._any(points)
        return self.site_near[self.first[point] : self.first[point + 1]]

    def _to_open(self, near: int | None) -> int | None:
        """The best of a few closed sites, by the people left out that it would take at once."""
        selection, best, most = self.selection, None, -1.0
        network = selection.lacking or selection.networks[0]
        among = self.sites if near is None else self._neighbours(near)
        for _ in range(1 + int(self.random() * 2 * _CANDIDATES_TRIED)):
            site = self._any(among)
            if site != near and not selection.is_open[site]:
                gain = network.direct_gain(site) / selection.price[site] + self.promise[site]
                if gain > most:
                    best, most = site, gain
        return best

    def _to_close(self, near: int | None) -> int:
        selection = self.selection
        if near is not None:
            among = self._neighbours(near)
            if len(among := among[selection.is_open[among] & (among != near)]):
                return self._any(among)
        return self._any(selection.chosen)

    def _over(self) -> bool:
        selection, rules = self.selection, self.selection.rules
        return selection.count > 0 and (
            selection.spent > self.most_spent
            or selection.cost > rules.budget
            or selection.count > rules.max_sites
        )

    def _has_room(self, site: int) -> bool:
        selection = self.selection
        return (
            selection.affords(site) and selection.spent + selection.price[site] <= self.most_spent
        )

    def _move(self) -> None:
        """Swap one site for another, mostly near it. Then close or open more, to fit the limits."""
        selection, most_nodes = self.selection, self.most_nodes
        closed = self._any(self.chosen) if len(self.chosen) else None
        freed = None if closed is None else selection.vacate(closed)
        opened = self._to_open(closed if self.random() < 0.8 else None)
        if opened is not None:
            selection.open(opened, most_nodes)
        if freed is not None:
            selection.place(freed, most_nodes)
        while self._over():
            selection.place(selection.vacate(self._to_close(opened)), most_nodes)
        for near in (closed, closed, None):
            if selection.lacking and self._has_room(self.cheapest):
                site = self._to_open(near)
                if site is not None and self._has_room(site):
                    selection.open(site, most_nodes)

    def _economise(self) -> None:
        """Close the sites that are missed least, until the set is cheaper than it was."""
        selection = self.selection
        self.most_spent = selection.spent - _SAME_PRICE
        losses, score = [], selection.score
        for site in selection.chosen.tolist():
            selection.place(selection.vacate(site), self.most_nodes)
            losses.append(((score - selection.score) / selection.price[site], site))
            selection.undo()
        selection.place(selection.vacate(min(losses)[1]))
        selection.reset(selection.is_open.copy())
        self.chosen = selection.chosen

    def run(self, effort: float, least_price: float, stop: Stop) -> Flags:
        """The best set found. No set cheaper than `least_price` meets the targets."""
        selection = self.selection
        moves = effort * min(_MOVES_PER_SITE * len(self.sites) + 500, _MOST_MOVES)
        began, done = selection.work, 0
        served = selection.in_time / max(int(selection.is_open.sum()), 1)
        best, best_rank = selection.is_open.copy(), (-math.inf, 0.0)
        while True:
            if (rank := (selection.score, -selection.spent)) > best_rank:
                best, best_rank = selection.is_open.copy(), rank
            progress = max(done / moves, (selection.work - began) / (effort * _MOST_WORK))
            if not selection.lacking:
                if selection.count == 0 or selection.spent <= least_price + _SAME_PRICE or stop:
                    return best
                self._economise()
                continue
            if progress >= 1 or stop:
                return best
            done += 1
            self._move()
            temperature = served * _HOT * (_COLD / _HOT) ** progress
            if selection.score >= rank[0] + temperature * math.log(1 - self.random()):
                selection.commit()
                self.chosen = selection.chosen
            else:
                selection.undo()
