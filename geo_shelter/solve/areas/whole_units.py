"""Sending each unit whole to one site, in connected areas.

A node is what the annealing moves: at first a unit, and later also a part of one. The last site
is the dummy, which holds those who get no place.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.solve.areas import annealing
from geo_shelter.solve.areas.annealing import Choices, Rules, anneal, best_options
from geo_shelter.solve.areas.dividing import divide_by_site, divide_evenly
from geo_shelter.solve.areas.groups import (
    NOWHERE,
    STAY_BONUS,
    Allocator,
    Groups,
    main_site,
    numbered,
)
from geo_shelter.solve.areas.relaxation import marginal_price, split_optimum
from geo_shelter.solve.areas.units import adjacent_parts
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.goal import with_rounding_slack
from geo_shelter.solve.stopping import Stop

# The price of an extra piece, and the least for an extra site, as shares of the people at an
# average site. Values run from 0 to 1.
_PIECE_PRICE, _SITE_PRICE = 0.04, 0.03
# The price of a border between neighbours, and the first temperature, as shares of a piece's.
_BORDER_PRICE, _TEMPERATURE = 0.012, 0.13
# An open site saves this share of an extra one's price if it is shut.
_SHUTTING_SHARE = 0.5
# Moves tried for each node at an effort of 1, and at most in all. Later runs take a share.
_WORK_PER_NODE, _MOST_WORK, _LATER_SHARE = 1.1e4, 3.5e7, 0.15
# For each person who could have a place and has none, as a multiple of the bonus for staying.
_WAITING_PRICE = 10.0
# How often nodes are divided by whole points before a point may be split.
_ROUNDS = 4


class AreaSearch:
    """Starts from `groups` at the `first_open` sites. Every result shelters as many people."""

    def __init__(
        self,
        allocator: Allocator,
        groups: Groups,
        first_open: Flags,
        stop: Stop,
        effort: float,
        *,
        may_open: bool = False,
    ) -> None:
        self.allocator, self.request, self.groups = allocator, allocator.request, groups
        assert self.request.units is not None
        self.units, self.keeping = self.request.units, self.request.earlier is not None
        self.first_open, self.stop, self.effort, self.may_open = first_open, stop, effort, may_open
        self.reach, left_out = max_flow(allocator.problem, first_open), groups.site == NOWHERE
        # Being in time can take the place of someone whom a maximum flow would shelter.
        self.reach.stranded[groups.point[left_out]] = True
        self.left_out = int(groups.people[left_out].sum())

    def run(self) -> Groups:
        groups, is_open = self._anneal(self._first_nodes(), self.first_open, first=not self.keeping)
        for _ in range(_ROUNDS):
            if self.stop or not self._overflows(groups):
                break
            groups = self._make_room(groups, is_open, whole_points=True)
            groups, is_open = self._anneal(groups, is_open)
        allocator, problem = self.allocator, self.allocator.problem
        left_out = np.isin(problem.pair_demand, groups.point[groups.site == NOWHERE])
        if self.request.in_time_first:
            # The annealing knows walks but no queues. Move the fewest who will undo its harm.
            return allocator.allocate(groups, is_open, self._hold(groups), doors=True)
        if left_out.any() or (allocator.load(groups) > problem.capacity).any():
            groups = self._make_room(groups, is_open, whole_points=False)
        return groups

    def _first_nodes(self) -> Groups:
        """Units, less the people whom no site can reach, and divided as an earlier plan had it."""
        groups, problem = self.groups, self.allocator.problem
        reached = totals(problem.pair_demand, self.first_open[problem.pair_site], 1) > 0
        out = ~np.isin(groups.point, np.flatnonzero(reached))
        site = np.where(groups.pinned | (groups.earlier == NOWHERE), groups.site, groups.earlier)
        settled = np.where(groups.pinned, groups.site, groups.earlier)
        parts = settled, groups.pinned, out, self.reach.stranded[groups.point]
        return groups._replace(site=site, node=numbered(self.units.of_point[groups.point], *parts))

    def _overflows(self, groups: Groups) -> bool:
        """Sites that must be filled to the last place do not count: only a flow can do that."""
        over = self.allocator.load(groups) > self.allocator.problem.capacity
        left_out = (groups.site == NOWHERE) & ~self.reach.stranded[groups.point]
        return bool((over & ~self.reach.full).any() or left_out.any())

    def _hold(self, groups: Groups) -> Floats:
        """A bonus for staying that takes the people who must move from as few units as may be."""
        unit = self.units.of_point[groups.point]
        first = np.unique(numbered(unit, groups.site), return_index=True)[1]
        is_whole = np.bincount(unit[first])[unit] == 1
        weight = totals(groups.node, groups.people, 1)[groups.node]
        # Each site gives up its divided units first, and then its largest.
        rank = numbered(groups.site, -weight + weight.max(), groups.node)
        lowest = np.full(len(self.first_open) + 1, len(rank))
        np.minimum.at(lowest, groups.site, rank)
        hold = STAY_BONUS + 2 * is_whole + 0.05 * np.minimum(rank - lowest[groups.site], 20)
        return np.asarray(hold + STAY_BONUS * (groups.site == groups.earlier))

    def _make_room(self, groups: Groups, is_open: Flags, *, whole_points: bool) -> Groups:
        """Move the fewest people that will end the overflow."""
        moved = self.allocator.allocate(groups, is_open, self._hold(groups))
        if whole_points:
            stranded = self.reach.stranded
            both = groups.take(stranded[groups.point]), moved.take(~stranded[moved.point])
            moved = Groups._make(map(np.concatenate, zip(*both, strict=True)))
        return divide_by_site(self.allocator, moved, self.units.xy, whole_points=whole_points)

    @property
    def _people_per_site(self) -> float:
        return max(float(self.reach.used.sum()) / max(int(self.first_open.sum()), 1), 1.0)

    @property
    def _stay_bonus(self) -> float:
        """For one person. It outweighs the pieces, value and reserve that a move could save."""
        return 64 * (1 + _PIECE_PRICE * self._people_per_site)

    @cached_property
    def _cost_price(self) -> float:
        return 0.0 if self.keeping else marginal_price(self.allocator, self.first_open)

    def _choices(self, groups: Groups, sites: Flags, is_open: Flags) -> Choices:
        """A node may go where all its groups may. Those who compete for full sites stay there."""
        allocator, nodes, dummy = self.allocator, groups.node.max() + 1, len(sites)
        group, pair = allocator.arcs(groups.point, sites)
        site, stranded = allocator.problem.pair_site[pair], self.reach.stranded[groups.point]
        values = allocator.loyal_values(groups, group, pair, self._stay_bonus)
        protected = groups.protected[group]
        fine = (stranded[group] == self.reach.full[site]) | (protected & self.request.in_time_first)
        fine &= ~(protected & allocator.is_late(pair))
        fine = np.where(groups.pinned[group], site == groups.site[group], fine)
        group, site, values = group[fine], site[fine], values[fine]
        # One sum gives both the gain and, as its imaginary part, the people who have a pair.
        entries = groups.people[group] * (values + 1j), (groups.node[group], site)
        sums = csr_array(entries, shape=(nodes, dummy)).tocoo()
        weight = totals(groups.node, groups.people, nodes).astype(np.int64)
        fits = sums.data.imag == weight[sums.row]
        fits &= weight[sums.row] <= allocator.problem.capacity[sums.col]
        node, site, gain = sums.row[fits], sums.col[fits], sums.data.real[fits]
        needs_place = np.where(groups.pinned, groups.site != NOWHERE, groups.protected | ~stranded)
        may_stay_out = totals(groups.node, needs_place, nodes) == 0
        # A node that fits no open site waits at the dummy, since opening one may pass the limits.
        waits = totals(node, is_open[site], nodes) == 0
        gain_out = -_WAITING_PRICE * self._stay_bonus * weight * ~may_stay_out
        out = np.flatnonzero(may_stay_out | waits)
        unit = np.zeros(nodes, np.int64)
        unit[groups.node] = self.units.of_point[groups.point]
        return annealing.make_choices(
            weight,
            np.append(node, out),
            np.append(site, np.full(len(out), dummy)),
            np.append(gain, gain_out[out]),
            adjacent_parts(self.units, unit),
        )

    def _fitting_choices(
        self, groups: Groups, is_open: Flags, *, opening: bool
    ) -> tuple[Groups, Choices]:
        """Divide the nodes that no site could take whole, even if it were empty."""
        allocator = self.allocator
        sites = ~allocator.problem.barred if opening else is_open
        while True:
            choices = self._choices(groups, sites, is_open)
            unplaced = (np.diff(choices.row) == 1) & (choices.site[choices.row[:-1]] == len(sites))
            own = groups.take(unplaced[groups.node] & ~groups.pinned)
            group, pair = allocator.arcs(own.point, sites)
            fine = ~(own.protected[group] & allocator.is_late(pair))
            largest = np.zeros(len(unplaced), np.int64)
            room = allocator.problem.capacity[allocator.problem.pair_site[pair[fine]]]
            np.maximum.at(largest, own.node[group[fine]], room)
            parts = np.maximum(-(-choices.weight // np.maximum(largest, 1)), 2)
            parts = np.where(largest > 0, np.minimum(parts, choices.weight), 1)
            if (parts == 1).all():
                return groups, choices
            divided = divide_evenly(groups, self.units.xy, parts)
            if divided.node.max() == groups.node.max():
                return groups, choices
            groups = divided

    def _rules(self, choices: Choices, is_open: Flags) -> Rules:
        problem, piece_price = self.allocator.problem, _PIECE_PRICE * self._people_per_site
        usual_cost = float(np.median(problem.cost)) or float(problem.cost.max()) or 1.0
        site_price = max(_SITE_PRICE * self._people_per_site, self._cost_price * usual_cost)
        first, reserve_price, shutting = 0.02, 2 * site_price, _SHUTTING_SHARE
        if self.keeping:
            site_price = 3 * self._stay_bonus * choices.weight.mean()
            first, reserve_price, shutting = self._stay_bonus, self._stay_bonus / 4, 0.0
        highest = np.tile([reserve_price, 1e3 * site_price, piece_price], (len(is_open) + 1, 1))
        # Where every place is needed, units must be divided anyway, so none goes far to fit.
        highest[np.append(self.reach.full, True), :2] = 0.0, 2.0
        optional, left_out, limits = ~problem.must_open, self.left_out, self.request.limits
        cost = np.append(problem.cost * optional, 0.0)
        budget = max(limits.budget, with_rounding_slack(problem.cost[is_open].sum()))
        share = np.append(np.where(is_open, shutting, 1), 0)
        return Rules(
            usable=np.append(self.allocator.usable, left_out),
            capacity=np.append(problem.capacity, left_out),
            root=np.append(np.full(len(is_open), annealing.ANYWHERE), annealing.SCATTERED),
            cost=cost,
            counted=np.append(optional, False).astype(np.int64),
            opening_price=site_price / usual_cost * cost * share,
            first_price=np.tile([first, first, 0.15 * piece_price], (len(cost), 1)),
            highest_price=highest,
            budget=float(budget - problem.cost[~optional].sum()),
            max_sites=float(max(limits.max_sites, is_open.sum()) - (~optional).sum()),
            border_price=_BORDER_PRICE * piece_price,
        )

    def _best_options(self, groups: Groups, choices: Choices, is_open: Flags, first: bool) -> Ints:
        """The first run starts from the split-demand optimum. Later ones mend what is there."""
        start, dual = self._start(groups, choices, is_open), None
        temperature = _TEMPERATURE * _PIECE_PRICE * self._people_per_site
        work = self.effort * min(_WORK_PER_NODE * len(start), _MOST_WORK)
        rules = self._rules(choices, is_open)
        if first:
            start, dual = split_optimum(choices, rules.usable, np.append(is_open, True))[:2]
        elif not self.keeping:
            rules = rules._replace(first_price=np.maximum(rules.first_price, [1, 4, np.inf]))
        elif self._overflows(_placed(groups, choices, start, len(is_open))):
            # People have to move, so search at the scale of moving them.
            hot = 0.1 * self._stay_bonus * choices.weight.mean()
            start = anneal(
                choices, rules, start, dual=None, temperature=hot, work=work / 4, stop=self.stop
            )
            rules = rules._replace(first_price=rules.highest_price)
        work *= 1 if first else _LATER_SHARE
        return anneal(
            choices, rules, start, dual=dual, temperature=temperature, work=work, stop=self.stop
        )

    def _anneal(
        self, groups: Groups, is_open: Flags, *, opening: bool = True, first: bool = False
    ) -> tuple[Groups, Flags]:
        """Also returns the sites that may now be used, which can shelter as many as the first."""
        problem, allows = self.allocator.problem, self.request.allows
        nodes, choices = self._fitting_choices(groups, is_open, opening=opening and self.may_open)
        best = self._best_options(nodes, choices, is_open, first)
        nodes = _placed(nodes, choices, best, len(is_open))
        used = (self.allocator.load(nodes) > 0) | problem.must_open
        if not (used & ~is_open).any() or allows(used | is_open):
            return nodes, used | is_open
        # Sites were swapped to stay within the limits. That must cost nobody a place or time.
        if groups.protected.any():
            enough = not self._overflows(nodes) and not self.reach.full.any()
        else:
            enough = max_flow(problem, used).used.sum() >= self.reach.used.sum()
        if enough and allows(used):
            return nodes, used
        return self._anneal(groups, is_open, opening=False, first=first)

    def _start(self, groups: Groups, choices: Choices, is_open: Flags) -> Ints:
        """Where most of a node goes now, or else its best open site, or else any."""
        nodes, dummy = len(choices.weight), len(is_open)
        site = np.where(groups.site == NOWHERE, dummy, groups.site)
        now = np.repeat(main_site(groups.node, site, groups.people, nodes), np.diff(choices.row))
        usable = np.append(is_open, True)[choices.site]
        return best_options(choices, usable * (1.0 + (choices.site == now)))


def _placed(groups: Groups, choices: Choices, options: Ints, dummy: int) -> Groups:
    site = choices.site[options][groups.node]
    return groups._replace(site=np.where(site == dummy, NOWHERE, site))
