"""Joining what an allocation has parted: first whole units, and then the people of each home."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from geo_shelter._utils.arrays import Ints, row_starts, totals
from geo_shelter.solve.areas.groups import NOWHERE, Allocator, numbered
from geo_shelter.solve.warning.siren import slack_of


def _fullest_subset(sizes: Mapping[int, int], places: int) -> list[int]:
    """The earliest keys that fill most of the places. Bit k of a sum says that k is reached."""
    sums, chosen = [1], []
    for size in sizes.values():
        sums.append((sums[-1] | sums[-1] << size) & ((2 << places) - 1))
    left = sums[-1].bit_length() - 1
    for key, earlier in zip(reversed(list(sizes)), reversed(sums[:-1]), strict=True):
        if not earlier >> left & 1:
            chosen.append(key)
            left -= sizes[key]
    return chosen


def deal_homes(homes: Ints, places: Mapping[int, int]) -> list[tuple[int, int, int]]:
    """Share a point's places at each site among its homes, keeping as many whole as it can.

    `homes` has a row of people and earlier site for each, and a home keeps that site if it can.
    Returns rows of home, site and people. Those who get no place have the site NOWHERE.
    """
    sizes, earlier = homes.T.tolist()
    waiting, rows, gaps = {home: size for home, size in enumerate(sizes) if size}, [], {}
    for site in sorted(places, key=lambda site: (places[site], site)):
        turns = sorted(waiting, key=lambda home: (earlier[home] != site, earlier[home] in places))
        chosen = _fullest_subset({home: waiting[home] for home in turns}, places[site])
        taken = [(home, site, waiting.pop(home)) for home in chosen]
        gaps[site] = places[site] - sum(people for *_, people in taken)
        rows += taken
    for site, gap in gaps.items():
        for home in sorted(waiting, key=lambda home: (waiting[home] < sizes[home], sizes[home])):
            if people := min(gap, waiting[home]):
                rows.append((home, site, people))
                waiting[home], gap = waiting[home] - people, gap - people
    return rows + [(home, NOWHERE, people) for home, people in waiting.items() if people]


class _Routes:
    """The people on each pair, changed a move at a time. `before` are those of an earlier plan."""

    def __init__(self, allocator: Allocator, people: Ints, before: Ints) -> None:
        self.allocator, self.people, self.before = allocator, people.copy(), before
        self.problem, self.siren = allocator.problem, allocator.request.siren
        self.load = totals(self.problem.pair_site, people, len(self.problem.cost))
        self.pairs_at: dict[int, set[int]] = defaultdict(set)
        for pair in np.flatnonzero(people).tolist():
            self.pairs_at[self.problem.pair_site[pair]].add(pair)

    def shared(self, owner_of_point: Ints) -> list[Ints]:
        """The used pairs of each owner whose people go to several sites."""
        pairs = np.flatnonzero(self.people)
        owner = owner_of_point[self.problem.pair_demand[pairs]]
        first = np.unique(numbered(owner, self.problem.pair_site[pairs]), return_index=True)[1]
        return [pairs[owner == one] for one in np.flatnonzero(np.bincount(owner[first]) > 1)]

    def _late_at(self, site: int) -> int:
        pairs = np.fromiter(self.pairs_at[site], np.int64)
        slack = slack_of(self.problem, self.siren, pairs, self.siren.warning_minutes)
        order = np.argsort(slack)
        return int((np.cumsum(self.people[pairs[order]]) - slack[order]).max(initial=0))

    def move(self, pairs: Ints, people: Ints, to: Ints) -> None:
        for ends, sign in ((pairs, -1), (to, 1)):
            np.add.at(self.people, ends, sign * people)
            np.add.at(self.load, self.problem.pair_site[ends], sign * people)
        self.pairs_at[self.problem.pair_site[to[0]]].update(to.tolist())

    def best_move(
        self, pairs: Ints, people: Ints, takers: Ints
    ) -> tuple[tuple[int, int, float], Ints] | None:
        """Of the sites with room for all these people, the pairs to the one that does least harm.

        The harm is the people made late, those moved from their earlier site, and the value lost.
        """
        problem, values, found = self.problem, self.allocator.values, []
        point, site = problem.pair_demand[pairs], problem.pair_site[pairs]
        for taker in takers.tolist():
            if self.load[taker] + people[site != taker].sum() > problem.capacity[taker]:
                continue
            to = self.allocator.pair(point, np.full(len(point), taker))
            if (to == NOWHERE).any():
                continue
            sites, both = {taker, *site.tolist()}, np.union1d(pairs, to)
            harm = np.zeros(2, np.int64)
            for sign in (-1, 1):
                moved = np.maximum(self.before[both] - self.people[both], 0).sum()
                harm += sign * np.array([sum(map(self._late_at, sites)), moved])
                self.move(pairs, -sign * people, to)
            lost = float(people @ (values[pairs] - values[to]))
            found.append(((int(harm[0]), int(harm[1]), lost), to))
        return min(found, key=lambda move: move[0], default=None)


def _join_units(routes: _Routes, unit_of_point: Ints) -> None:
    """Send all of a divided unit, or of a split point, to one of its sites, if that harms none."""
    changed = True
    while changed:
        changed = False
        for owner in (unit_of_point, np.arange(len(unit_of_point))):
            for pairs in routes.shared(owner):
                people, sites = routes.people[pairs], np.unique(routes.problem.pair_site[pairs])
                if (best := routes.best_move(pairs, people, sites)) and max(best[0][:2]) <= 0:
                    routes.move(pairs, people, best[1])
                    changed = True


def _join_homes(routes: _Routes, home_point: Ints, homes: Ints, may_be_late: int) -> None:
    """A home stays shared only if no open site has room for it, or a share would be missed."""
    problem, allocator = routes.problem, routes.allocator
    first, points = row_starts(home_point, len(problem.people)), np.arange(len(problem.people))
    # A move frees places for the next round. The count ends moves that undo each other.
    for _ in range(8):
        changed = False
        for pairs in routes.shared(points):
            point, sites = problem.pair_demand[pairs[0]], problem.pair_site[pairs]
            places = dict(zip(sites.tolist(), routes.people[pairs].tolist(), strict=True))
            rows = deal_homes(homes[first[point] : first[point + 1]], places)
            counts = Counter(home for home, site, _ in rows if site != NOWHERE)
            for home in (home for home, count in counts.items() if count > 1):
                site, people = np.array([r[1:] for r in rows if r[0] == home and r[1] >= 0]).T
                own = allocator.pair(np.full(len(site), point), site)
                for takers in (sites, np.flatnonzero(routes.load)):
                    best = routes.best_move(own, people, takers)
                    if best and best[0][0] <= may_be_late:
                        routes.move(own, people, best[1])
                        may_be_late, changed = may_be_late - best[0][0], True
                        break
        if not changed:
            return


def joined(allocator: Allocator, people: Ints, before: Ints) -> Ints:
    """`people` and `before` are by pair. Nobody loses a place, and a share that is met stays so."""
    request, routes = allocator.request, _Routes(allocator, people, before)
    assert request.units is not None
    _join_units(routes, request.units.of_point)
    in_time = int(request.in_time(allocator.plan(routes.people)).sum())
    spare = in_time - request.wanted if in_time >= request.wanted else in_time
    if request.units.homes:
        _join_homes(routes, *request.units.homes, spare)
    return routes.people
