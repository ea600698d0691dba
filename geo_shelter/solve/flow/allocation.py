"""The best allocation of people to a set of open sites."""

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.solve.flow import state as flows
from geo_shelter.solve.flow.rebalance import new_paths, rebalance
from geo_shelter.solve.model import Model, best_arcs, is_dense, restrict
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation

_SHORTLIST = 5
_SHORTLIST_ROUNDS = 6


class Allocation:
    """An optimal flow on one model, kept so that the next set of sites starts warm."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.flow = flows.empty_flow(model)
        self.paths = new_paths(model)

    def solve(self, is_open: Flags, prices: Floats | None = None) -> "Allocation":
        """Start from `prices` if they are known roughly. The optimum does not depend on them."""
        if prices is None:
            prices = np.zeros(len(is_open))
        if is_dense(self.model):
            prices = self._shortlisted_prices(is_open, prices)
        return self._solve_from(is_open, prices)

    def _solve_from(self, is_open: Flags, prices: Floats) -> "Allocation":
        grid = self.model.penalty * 2.0**-40
        prices = np.round(np.minimum(prices, self.model.penalty) / grid) * grid
        flows.place_everyone(self.model, self.flow, np.array(is_open, bool), prices)
        rebalance(self.model, self.flow, self.paths, -np.inf)
        flows.begin(self.flow)
        return self

    def _shortlisted_prices(self, is_open: Flags, guess: Floats) -> Floats:
        """Solve on each point's few best arcs, adding others until none is missed."""
        model, prices = self.model, guess
        arcs = best_arcs(model, is_open, guess, _SHORTLIST)
        for _ in range(_SHORTLIST_ROUNDS):
            few = Allocation(restrict(model, arcs))._solve_from(is_open, guess)
            self.flow.counts[flows.WORK] += few.work + len(arcs)
            prices = few.prices
            if not (best_arcs(model, is_open, prices, 1) & ~arcs).any():
                break
            arcs |= best_arcs(model, is_open, prices, _SHORTLIST)
            # Prices that only reflect missing arcs would be a poor start.
            if not few.oversubscribed.any():
                guess = prices
        return prices

    @property
    def open(self) -> Flags:
        return self.flow.is_open[:-1].copy()

    @property
    def prices(self) -> Floats:
        return self.flow.price[:-1].copy()

    @property
    def value(self) -> float:
        return float(self.flow.tally[flows.VALUE])

    @property
    def cost(self) -> float:
        return float(self.model.cost[self.flow.is_open].sum())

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
        return self.open & (self.prices > self.model.penalty / 2)

    def used_pairs(self) -> tuple[Ints, Ints]:
        """The problem's pairs that carry people, and how many."""
        found, arcs = [np.zeros(0, np.int32)], self.flow.point_arc
        while len(arcs := arcs[arcs != flows.NONE]):
            found.append(arcs)
            arcs = self.flow.arcs[arcs, flows.SIBLING]
        arcs = np.concatenate(found)
        arcs = arcs[self.model.pair[arcs] >= 0]
        people = self.flow.arcs[arcs, flows.PEOPLE]
        return self.model.pair[arcs].astype(np.int64), people.astype(np.int64)

    def plan(self, problem: Problem, weight: float) -> Plan:
        return plan_from_allocation(problem, *self.used_pairs(), weight)
