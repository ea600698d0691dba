"""People in groups that are treated alike, and their allocation by min-cost flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.solve.flow.allocation import Allocation
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import DEFAULT_PARAMS
from geo_shelter.solve.problem import Problem

NOWHERE = -1
# What a person counts for in a flow, where values run from 0 to 1. Each outweighs a long chain
# of moves made for the sake of the one before.
_RESERVE_PENALTY, STAY_BONUS, _ON_TIME_BONUS = 2.0**4, 2.0**9, 2.0**19
# People leave their shelter for a newly opened one if that saves them more minutes than this.
_CLEAR_GAIN_MINUTES = 1.0


class Earlier(NamedTuple):
    """How many people went from which point to which site in an earlier plan, and its sites."""

    point: Ints
    site: Ints
    people: Ints
    was_open: Flags


class Groups(NamedTuple):
    """Some or all of the people of a point.

    `protected` people must stay on time. `home` is the site that they should keep, and `settled`
    says that they went there themselves, and are not newcomers. `site` is where they go now. The
    groups of one `node` move together.
    """

    point: Ints
    people: Ints
    protected: Flags
    home: Ints
    settled: Flags
    site: Ints
    node: Ints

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


@dataclass(frozen=True, eq=False)
class Task:
    """What stays fixed while a plan is finished. `attracting` sites may draw people from home."""

    problem: Problem
    weight: float
    usable: Ints
    on_time_minutes: float
    attracting: Flags

    @cached_property
    def values(self) -> Floats:
        """By pair, scaled to run from 0 to 1."""
        values = self.problem.values(self.weight)
        return (values - values.min()) / (np.ptp(values) or 1)

    @cached_property
    def _by_point(self) -> tuple[Ints, Ints]:
        keys = self.problem.pair_demand * len(self.usable) + self.problem.pair_site
        order = np.argsort(keys, kind="stable")
        return order, keys[order]

    def pair(self, point: Ints, site: Ints) -> Ints:
        """The pair of each point and site, or NOWHERE."""
        order, keys = self._by_point
        wanted = point * len(self.usable) + site
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((keys[at] == wanted) & (site != NOWHERE), order[at], NOWHERE)

    def is_late(self, pair: Ints) -> Flags:
        return self.problem.minutes[pair] > self.on_time_minutes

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

    def loyal_values(self, groups: Groups, group: Ints, pair: Ints, bonus: float) -> Floats:
        """A person's value on each arc, with a bonus for going home, or half for a newcomer.

        An attracting site counts as a better home for a node whose people gain clearly by it.
        """
        minutes, site = self.problem.minutes, self.problem.pair_site[pair]
        loyalty = bonus * np.where(groups.settled, 1, 0.5)
        values = self.values[pair] + loyalty[group] * (site == groups.home[group])
        home = self.pair(groups.point, groups.home)
        offers = np.flatnonzero(self.attracting[site] & (home != NOWHERE)[group])
        offered = group[offers]
        saved = minutes[home[offered]] - minutes[pair[offers]]
        offer = numbered(groups.node[offered], site[offers])
        clear = totals(offer, groups.people[offered] * (saved - _CLEAR_GAIN_MINUTES), 1)[offer] > 0
        better = self.values[home[offered]] + loyalty[offered] + saved / (minutes.max() or 1)
        values[offers[clear]] = better[clear]
        return values

    def allocate(self, groups: Groups, is_open: Flags, hold: Floats | None = None) -> Groups:
        """Shelter as many as fit, splitting groups where that helps. The reserve is used last.

        People keep their `home` if they can, or with `hold`, their `site` for so large a bonus.
        """
        problem, sites = self.problem, np.flatnonzero(is_open)
        group, pair = self.arcs(groups.point, is_open)
        if len(pair) == 0:
            return groups._replace(site=np.full(len(groups.site), NOWHERE))
        site = problem.pair_site[pair]
        if hold is None:
            values = self.loyal_values(groups, group, pair, STAY_BONUS)
        else:
            values = self.values[pair] + hold[group] * (site == groups.site[group])
        values += _ON_TIME_BONUS * (groups.protected[group] & ~self.is_late(pair))
        # A site's reserve is a second site, of less value.
        places = np.append(self.usable[sites], (problem.capacity - self.usable)[sites])
        column = np.searchsorted(sites, site)
        arcs = np.tile(group, 2), np.append(column, column + len(sites))
        unused = np.zeros(2 * len(pair))
        tiers = Problem(groups.people, places, np.zeros(len(places)), *arcs, unused, unused, unused)
        model = build_model(tiers, np.append(values, values - _RESERVE_PENALTY))
        used, people = Allocation(model, DEFAULT_PARAMS).solve(places > 0).used_pairs()
        used, which = np.unique(used % len(pair), return_inverse=True)
        people = totals(which, people, len(used)).astype(np.int64)
        left = groups.people - totals(group[used], people, len(groups.people)).astype(np.int64)
        out = np.flatnonzero(left)
        return groups.take(np.append(group[used], out))._replace(
            people=np.append(people, left[out]),
            site=np.append(site[used], np.full(len(out), NOWHERE)),
        )


def make_groups(task: Task, earlier: Earlier | None, is_open: Flags, on_time: Ints) -> Groups:
    """Part each point's people by their earlier sites, and protect `on_time` of them."""
    everyone = task.problem.people
    points, nobody = np.arange(len(everyone)), np.zeros(0, np.int64)
    point, home, people = (nobody,) * 3 if earlier is None else earlier[:3]
    kept = is_open[home] & (task.pair(point, home) != NOWHERE) & (people > 0)
    point, home, people = point[kept], home[kept], people[kept]
    # Where a point has lost people, each of its sites loses its share.
    before = totals(point, people, len(points)).astype(np.int64)
    people = people * np.minimum(everyone, before)[point] // before[point]
    newcomers = everyone - totals(point, people, len(points)).astype(np.int64)
    settled = np.arange(len(point) + len(points)) < len(point)
    home = np.append(home, main_site(point, home, people, len(points)))
    point, people = np.append(point, points), np.append(people, newcomers)
    order = np.lexsort((~settled, task.is_late(task.pair(point, home)), point))
    shares = np.column_stack([on_time, everyone - on_time]).ravel()
    row, share, people = overlay(people[order], shares)
    row = order[row]
    point, home = point[row], home[row]
    return Groups(point, people, share % 2 == 0, home, settled[row], home, point)
