"""People in groups that are treated alike, and their allocation by min-cost flow."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.request import Request
from geo_shelter.solve.single_plan import best_allocation
from geo_shelter.solve.warning.assignment import RESERVE_PENALTY, timely_allocation

NOWHERE = -1
# What a person counts for in a flow, where values run from 0 to 1. Each outweighs a long chain
# of moves made for the sake of the one before, and the first such moves for the reserve.
STAY_BONUS, _ON_TIME_BONUS = 2.0**9, 2.0**19
# People leave their shelter for a newly opened one if that saves them more minutes than this.
_CLEAR_GAIN_MINUTES = 1.0


class Groups(NamedTuple):
    """Some or all of the people of a point.

    They go to `site` now, and went to `earlier` before. The groups of one `node` move together.
    The annealing keeps `protected` people on time, and leaves `pinned` people where they are.
    """

    point: Ints
    people: Ints
    site: Ints
    earlier: Ints
    node: Ints
    protected: Flags
    pinned: Flags

    def take(self, rows: Ints | Flags) -> "Groups":
        return Groups._make(column[rows] for column in self)


def numbered(*columns: Ints | Flags) -> Ints:
    """The same number for rows that agree in every column, from 0 and in sorted order."""
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        shifted = column.astype(np.int64) - NOWHERE
        number = np.unique(number * (shifted.max(initial=0) + 1) + shifted, return_inverse=True)[1]
    return number


def overlay(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Lay two lists of amounts with one total end to end: which overlap, and by how much."""
    ends = np.cumsum(first), np.cumsum(second)
    cuts = np.union1d(*ends)
    cuts = cuts[cuts > 0]
    return np.searchsorted(ends[0], cuts), np.searchsorted(ends[1], cuts), np.diff(cuts, prepend=0)


def main_site(owner: Ints, site: Ints, people: Ints, count: int) -> Ints:
    """For each of `count` owners, the site that takes most of its people, if there is any."""
    owner, site, people = (column[site != NOWHERE] for column in (owner, site, people))
    share = numbered(owner, site)
    order = np.lexsort((site, -totals(share, people, 1)[share], owner))
    owners, first = np.unique(owner[order], return_index=True)
    main = np.full(count, NOWHERE)
    main[owners] = site[order[first]]
    return main


class Allocator:
    """Sends groups to open sites. `attracting` sites may draw people from their earlier ones."""

    def __init__(self, request: Request, weight: float, attracting: Flags | None = None) -> None:
        self.request, self.problem, self.usable = request, request.offered, request.usable
        self.weight = weight
        self.attracting = np.zeros(len(self.usable), bool) if attracting is None else attracting

    @cached_property
    def values(self) -> Floats:
        """By pair, scaled to run from 0 to 1."""
        values = self.problem.values(self.weight)
        values = values - values.min(initial=np.inf)
        return values / (values.max(initial=0) or 1)

    @cached_property
    def _by_point(self) -> tuple[Ints, Ints]:
        keys = self.problem.pair_demand * len(self.usable) + self.problem.pair_site
        order = np.argsort(keys, kind="stable")
        return order, keys[order]

    def pair(self, point: Ints, site: Ints) -> Ints:
        """The pair of each point and site, or NOWHERE."""
        order, keys = self._by_point
        if len(keys) == 0:
            return np.full(len(site), NOWHERE)
        wanted = point * len(self.usable) + site
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((keys[at] == wanted) & (site != NOWHERE), order[at], NOWHERE)

    def is_late(self, pair: Ints) -> Flags:
        return self.problem.minutes[pair] > self.request.longest_timely_walk

    def may_go(self, groups: Groups, site: Ints) -> Flags:
        """Whether each group has a pair to its site, and is on time there if it must be."""
        pair = self.pair(groups.point, site)
        reached = np.where(site == NOWHERE, ~groups.protected, pair != NOWHERE)
        return reached & ~(groups.protected & self.is_late(pair))

    def arcs(self, points: Ints, sites: Flags) -> tuple[Ints, Ints]:
        """Each position in `points` with each of that point's pairs to these sites."""
        problem, pairs = self.problem, self._by_point[0]
        pairs = pairs[sites[problem.pair_site[pairs]]]
        row = row_starts(problem.pair_demand[pairs], len(problem.people))
        count = np.diff(row)[points]
        shift = np.repeat(row[points] - (np.cumsum(count) - count), count)
        return np.repeat(np.arange(len(count)), count), pairs[np.arange(len(shift)) + shift]

    def load(self, groups: Groups) -> Ints:
        placed = groups.take(groups.site != NOWHERE)
        return totals(placed.site, placed.people, len(self.usable)).astype(np.int64)

    def groups(self, point: Ints, site: Ints, people: Ints) -> Groups:
        """A group for each of these routes that exists, and one for the rest of each point."""
        known, everyone = self.pair(point, site) != NOWHERE, self.problem.people
        rest = everyone - totals(point[known], people[known], len(everyone)).astype(np.int64)
        point = np.append(point[known], np.arange(len(rest)))
        site, people = np.append(site[known], 0 * rest + NOWHERE), np.append(people[known], rest)
        no = np.zeros(len(point), bool)
        return Groups(point, people, site, 0 * site + NOWHERE, point, no, no).take(people > 0)

    def protect(self, groups: Groups) -> Groups:
        """Protect those who now walk little enough to be in time, if there is any deadline."""
        pair, timed = self.pair(groups.point, groups.site), self.request.longest_timely_walk
        return groups._replace(protected=(pair != NOWHERE) & ~self.is_late(pair) & (timed < np.inf))

    def by_pair(self, groups: Groups) -> Ints:
        placed = groups.take(groups.site != NOWHERE)
        pair = self.pair(placed.point, placed.site)
        return totals(pair, placed.people, len(self.problem.minutes)).astype(np.int64)

    def plan(self, by_pair: Ints) -> Plan:
        return self.request.plan(np.flatnonzero(by_pair), by_pair[by_pair > 0], self.weight)

    def loyal_values(self, groups: Groups, group: Ints, pair: Ints, bonus: float) -> Floats:
        """A person's value on each arc, with a bonus for keeping the earlier site.

        An attracting site counts for more than that, to a node whose people gain clearly by it.
        """
        minutes, site = self.problem.minutes, self.problem.pair_site[pair]
        values = self.values[pair] + bonus * (site == groups.earlier[group])
        earlier = self.pair(groups.point, groups.earlier)
        offers = np.flatnonzero(self.attracting[site] & (earlier != NOWHERE)[group])
        offered = group[offers]
        saved = minutes[earlier[offered]] - minutes[pair[offers]]
        offer = numbered(groups.node[offered], site[offers])
        clear = totals(offer, groups.people[offered] * (saved - _CLEAR_GAIN_MINUTES), 1)[offer] > 0
        better = self.values[earlier[offered]] + bonus + saved / (minutes.max() or 1)
        values[offers[clear]] = better[clear]
        return values

    def allocate(
        self,
        groups: Groups,
        is_open: Flags,
        hold: Floats | None = None,
        *,
        on_time_bonus: float = 0.0,
        doors: bool = False,
    ) -> Groups:
        """Shelter as many as fit, splitting groups where that helps. The reserve is used last.

        People keep their earlier site if they can, or with `hold`, their `site` for that bonus.
        With `doors`, a request that puts being in time first gets the most people in time.
        """
        problem, (group, pair) = self.problem, self.arcs(groups.point, is_open)
        if len(pair) == 0:
            return groups._replace(site=np.full(len(groups.site), NOWHERE))
        site, minutes = problem.pair_site[pair], problem.minutes[pair]
        now = site == groups.site[group]
        if hold is None:
            values = self.loyal_values(groups, group, pair, STAY_BONUS)
        else:
            values = self.values[pair] + hold[group] * now
        arcs = group, site, minutes, 0 * minutes, 0 * minutes
        own = Problem(groups.people, problem.capacity, problem.cost, *arcs)
        if doors and self.request.in_time_first:
            plan = timely_allocation(self.request, own, values, is_open, np.flatnonzero(now))
            used, people = plan.pairs, plan.people
        else:
            bonus = np.where(groups.protected, _ON_TIME_BONUS, on_time_bonus)[group]
            used, people = self._by_flow(own, values + bonus * ~self.is_late(pair), is_open)
        left = groups.people - totals(group[used], people, len(groups.people)).astype(np.int64)
        out = np.flatnonzero(left)
        return groups.take(np.append(group[used], out))._replace(
            people=np.append(people, left[out]),
            site=np.append(site[used], np.full(len(out), NOWHERE)),
        )

    def _by_flow(self, own: Problem, values: Floats, is_open: Flags) -> tuple[Ints, Ints]:
        """A site's reserve is a second site, of less value."""
        sites = np.flatnonzero(is_open)
        places = np.append(self.usable[sites], (own.capacity - self.usable)[sites])
        column, unused = np.searchsorted(sites, own.pair_site), np.zeros(2 * len(values))
        arcs = np.tile(own.pair_demand, 2), np.append(column, column + len(sites))
        tiers = Problem(own.people, places, np.zeros(len(places)), *arcs, unused, unused, unused)
        tier_values = np.append(values, values - RESERVE_PENALTY)
        used, people = best_allocation(tiers, tier_values, places > 0)
        used, which = np.unique(used % len(values), return_inverse=True)
        return used, totals(which, people, len(used)).astype(np.int64)
