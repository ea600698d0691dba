"""The best allocation of people to a set of open sites."""

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints
from geo_shelter.solve.flow import state as flows
from geo_shelter.solve.flow.rebalance import empty_tree, rebalance
from geo_shelter.solve.model import Model, best_arcs, restrict
from geo_shelter.solve.params import SearchParams
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation

# Arcs for each point on the shortlist, and how often it may be widened.
_SHORTLIST = 5
_SHORTLIST_ROUNDS = 6
_NO_SHARES = flows.Shares(*np.zeros((3, 0), np.int32))


class Allocation:
    """An optimal flow on one model, kept so that the next set of sites starts warm."""

    def __init__(self, model: Model, params: SearchParams) -> None:
        self.model, self.params = model, params
        self.flow = flows.empty_flow(model)
        self.tree = empty_tree(model)

    def solve(
        self,
        is_open: Flags,
        capacity_duals: Floats | None = None,
        shares: flows.Shares | None = None,
    ) -> "Allocation":
        """Good guesses of the duals, and the flow that had them, save time and change no value."""
        if capacity_duals is None:
            capacity_duals = np.zeros(len(is_open))
        if shares is None and self.params.strategy(self.model).shortlist_arcs:
            capacity_duals, shares = self._shortlisted(is_open, capacity_duals)
        return self._solve_from(is_open, capacity_duals, shares or _NO_SHARES)

    def _solve_from(self, is_open: Flags, duals: Floats, shares: flows.Shares) -> "Allocation":
        grid = self.model.big_m * 2.0**-50
        duals = np.round(np.minimum(duals, 2 * self.model.big_m) / grid) * grid
        flows.place_everyone(self.model, self.flow, np.array(is_open, bool), duals, shares)
        rebalance(self.model, self.flow, self.tree, -np.inf)
        flows.commit(self.flow)
        return self

    def _shortlisted(self, is_open: Flags, guess: Floats) -> tuple[Floats, flows.Shares]:
        """Solve on each point's few best arcs, adding others until none is missed."""
        model, shares = self.model, _NO_SHARES
        arcs = best_arcs(model, is_open, guess, _SHORTLIST)
        for _ in range(_SHORTLIST_ROUNDS):
            few = Allocation(restrict(model, arcs), self.params)._solve_from(is_open, guess, shares)
            self.flow.counts[flows.WORK] += few.work + len(arcs)
            capacity_duals, found = few.capacity_duals, few.shares()
            if not (best_arcs(model, is_open, capacity_duals, 1) & ~arcs).any():
                break
            arcs |= best_arcs(model, is_open, capacity_duals, _SHORTLIST)
            # Duals that only reflect missing arcs would be a poor start.
            if not few.oversubscribed.any():
                guess, shares = capacity_duals, found
        return capacity_duals, found

    @property
    def open(self) -> Flags:
        return self.flow.is_open[:-1].copy()

    @property
    def capacity_duals(self) -> Floats:
        return self.flow.capacity_dual[:-1].copy()

    @property
    def value(self) -> float:
        return float(self.flow.tally[flows.VALUE])

    @property
    def unserved(self) -> int:
        """Among the people who have any site in reach."""
        return int(self.flow.load[-1])

    @property
    def work(self) -> int:
        return int(self.flow.counts[flows.WORK])

    @property
    def oversubscribed(self) -> Flags:
        """Sites where one more place would shelter one more person."""
        return self.open & (self.capacity_duals > self.model.big_m / 2)

    def _used_arcs(self) -> Indices:
        carrying, arcs = [np.zeros(0, np.int32)], self.flow.point_arc
        while len(arcs := arcs[arcs != flows.NONE]):
            carrying.append(arcs)
            arcs = self.flow.arcs[arcs, flows.SIBLING]
        return np.sort(np.concatenate(carrying))

    def shares(self) -> flows.Shares:
        arcs = self._used_arcs()
        people = self.flow.arcs[arcs, flows.PEOPLE]
        return flows.Shares(self.model.point[arcs], self.model.site[arcs], people)

    def used_pairs(self) -> tuple[Ints, Ints]:
        """The problem's pairs that carry people, and how many."""
        arcs = self._used_arcs()
        arcs = arcs[self.model.pair[arcs] >= 0]
        people = self.flow.arcs[arcs, flows.PEOPLE]
        return self.model.pair[arcs].astype(np.int64), people.astype(np.int64)

    def plan(self, problem: Problem, weight: float) -> Plan:
        return plan_from_allocation(problem, *self.used_pairs(), weight)
