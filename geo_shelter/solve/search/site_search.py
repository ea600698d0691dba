"""Good sets of sites for one goal: round the relaxation, repair and descend."""

from dataclasses import dataclass

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.solve.bounds.lagrangian import Relaxed, relax
from geo_shelter.solve.flow.allocation import Allocation
from geo_shelter.solve.flow.max_flow import MaxFlow, most_sheltered, open_enough
from geo_shelter.solve.goal import BARRED, FIXED_OPEN, FREE, Goal, Status, Stop, typed
from geo_shelter.solve.model import Model, best_arcs, is_dense, restrict
from geo_shelter.solve.search import moves

NODE_ROUNDS = 60
_MANY_SITES = 500
_CORE_PER_OPEN_SITE = 3
_OPEN_CHOICES, _CLOSED_CHOICES = 6, 5


@dataclass(frozen=True, eq=False)
class Found:
    """A set of sites under its optimal allocation."""

    open: Flags
    prices: Floats
    value: float
    cost: float
    unserved: int

    def score(self, goal: Goal) -> float:
        return self.value - goal.price * self.cost

    def rank(self, goal: Goal) -> tuple[int, float]:
        """Higher is better."""
        return -self.unserved, self.score(goal)

    def within(self, goal: Goal) -> bool:
        return bool(self.cost <= goal.budget and self.open.sum() <= goal.max_sites)


class Search:
    """One thread's search on a model. It counts its work, so equal inputs give equal results."""

    def __init__(self, model: Model, status: Status, stop: Stop) -> None:
        self.model, self.status, self.stop = model, status, stop
        self.allocation = Allocation(model)
        self.people = int(model.people.sum())
        self._other_work = 0

    @property
    def work(self) -> int:
        return self.allocation.work + self._other_work

    def walk(self, goal: Goal) -> moves.Walk:
        model, allocation = self.model, self.allocation
        least = 1e-10 * self.people * model.spread
        return moves.Walk(
            model, allocation.flow, allocation.paths, typed(goal), self.status, self.people, least
        )

    def found(self) -> Found:
        state = self.allocation
        needless = (state.flow.load[:-1] == 0) & (self.status != FIXED_OPEN)
        is_open = state.open & ~needless
        cost = float(self.model.cost[:-1][is_open].sum())
        return Found(is_open, state.prices, state.value, cost, state.unserved)

    def allocate(self, is_open: Flags, prices: Floats | None = None) -> Found:
        self.allocation.solve((is_open & (self.status != BARRED)) | (self.status > 0), prices)
        return self.found()

    def repair(self, goal: Goal) -> Found:
        """Bring the sites last allocated within the goal's limits."""
        moves.shrink_to_fit(self.walk(goal))
        return self.found()

    def descend(self, goal: Goal, work: float) -> Found:
        """Improve the sites last allocated."""
        moves.descend(self.walk(goal), self.stop.flag, int(work))
        return self.found()

    def first_worths(self) -> Floats:
        """Everyone's best value."""
        model = self.model
        worth = np.zeros(len(model.people))
        worth[model.people > 0] = model.value[model.row[:-1][model.people > 0]]
        return worth

    def relax(
        self,
        goal: Goal,
        start: Floats,
        rounds: int,
        *,
        status: Status | None = None,
        target: float = -np.inf,
        stride: float = 0.02,
        fine: float = 0.0,
    ) -> Relaxed:
        status = self.status if status is None else status
        relaxed = relax(
            self.model, typed(goal), status, fine, start, target, rounds, stride, self.stop
        )
        self._other_work += relaxed.work
        return relaxed

    def rounded(self, relaxed: Relaxed, goal: Goal) -> Flags:
        """The sites most open in the relaxation, as far as its own spending goes."""
        cost, capacity = self.model.cost[:-1], self.model.capacity[:-1]
        is_open = self.status == FIXED_OPEN
        spent, sites = cost[is_open].sum(), is_open.sum()
        short = self.people - goal.spare - capacity[is_open].sum()
        usual = (cost * relaxed.share).sum()
        wanted = np.flatnonzero((self.status == FREE) & (relaxed.share > 0))
        for site in wanted[np.lexsort((-relaxed.margin[wanted], -relaxed.share[wanted].round(2)))]:
            if spent + cost[site] > goal.budget or sites >= goal.max_sites:
                continue
            if short > 0 or spent + cost[site] / 2 <= usual or relaxed.share[site] > 0.5:
                is_open[site] = True
                spent, sites, short = spent + cost[site], sites + 1, short - capacity[site]
        return is_open

    def afresh(self, is_open: Flags, worth: Floats | None = None) -> Found:
        """Allocate with no prices to go on. On a dense model it pays to estimate them first."""
        model = self.model
        if not is_dense(model):
            return self.allocate(is_open)
        is_open = (is_open & (self.status != BARRED)) | (self.status == FIXED_OPEN)
        reach = self._reach(is_open)
        fixed = np.where(is_open, FIXED_OPEN, BARRED).astype(np.int8)
        rounds = 100 if worth is not None and is_open.sum() < _MANY_SITES else 250
        start = self.first_worths() if worth is None else worth
        goal, stride = Goal(reach.left_out.sum()), 0.02 if worth is None else 0.005
        relaxed = relax(model, typed(goal), fixed, 0.0, start, -np.inf, rounds, stride, Stop())
        self._other_work += relaxed.work
        prices = relaxed.prices
        if reach.full.any():
            # Where places are too few, the last one in is no better off than those outside.
            people = model.people[reach.stranded]
            worths = relaxed.worth[reach.stranded]
            order = np.argsort(worths)
            last_in = np.searchsorted(np.cumsum(people[order]), goal.spare)
            prices[reach.full] += model.penalty + worths[order[min(int(last_in), len(order) - 1)]]
        return self.allocate(is_open, prices)

    def complete(self, is_open: Flags, goal: Goal, relaxed: Relaxed) -> Found:
        """Add sites, whatever the limits, until the goal's people are sheltered, and allocate."""
        cost, rate = self.model.cost[:-1], goal.price + relaxed.rate + 1e-200
        price = rate * (cost + 1e-9 * cost.max()) - np.minimum(relaxed.margin, 0)
        is_open = open_enough(self.model, is_open, self.status == FREE, goal.spare, price)
        return self.afresh(is_open, relaxed.worth)

    def try_sites(self, is_open: Flags, goal: Goal, near: Relaxed) -> Found | None:
        """The plan of exactly these sites, unless it leaves out more than the goal allows."""
        if not is_dense(self.model):
            found = self.allocate(is_open, near.prices)
        elif self._reach(is_open).left_out.sum() <= goal.spare:
            found = self.afresh(is_open, near.worth)
        else:
            return None
        return found if found.unserved <= goal.spare else None

    def _reach(self, is_open: Flags) -> MaxFlow:
        model = self.model
        arcs = np.flatnonzero(np.append(is_open, False)[model.site])
        self._other_work += 30 * len(arcs)
        return most_sheltered(
            model.people, model.capacity[:-1], model.point[arcs], model.site[arcs]
        )

    def improve(self, found: Found, goal: Goal, relaxed: Relaxed | None, work: float) -> Found:
        """Descend from a plan, on a core of the model where that is quicker."""
        core = self.core(relaxed, found)
        core.allocate(found.open, found.prices)
        better = core.descend(goal, work)
        if core is not self:
            self._other_work += core.work
            better = self.allocate(better.open, better.prices)
        return max(found, better, key=lambda plan: plan.rank(goal))

    def core(self, relaxed: Relaxed | None, found: Found) -> "Search":
        """A quicker search near a plan, on the sites and arcs that the relaxation likes."""
        model = self.model
        if not is_dense(model):
            return self
        if relaxed is None:
            self.allocate(found.open, found.prices)
            goal = Goal(found.unserved, budget=found.cost)
            relaxed = self.relax(goal, self.allocation.flow.worth.clip(-model.spread), 0)
        promise = relaxed.margin / np.maximum(model.cost[:-1], 1e-300)
        promise[self.status == BARRED] = -np.inf
        core = found.open | (relaxed.share > 0.02)
        core[np.argsort(-promise, kind="stable")[: _CORE_PER_OPEN_SITE * found.open.sum()]] = True
        core &= self.status != BARRED
        arcs = best_arcs(model, found.open, found.prices, _OPEN_CHOICES)
        arcs |= best_arcs(model, core & ~found.open, relaxed.prices, _CLOSED_CHOICES)
        status = np.where(core, self.status, BARRED).astype(np.int8)
        return Search(restrict(model, arcs), status, self.stop)

    def dive(self, goal: Goal, relaxed: Relaxed, steps: int, fine: float = 0.0) -> Relaxed:
        """Settle the sites a few at a time, letting the relaxation adapt to each choice."""
        status, cost = self.status.copy(), self.model.cost[:-1]
        for step in range(steps, 0, -1):
            undecided = np.flatnonzero((status == FREE) & (relaxed.share > 0.1))
            doubtful = int((relaxed.share[undecided] < 0.9).sum())
            if doubtful == 0 or self.stop:
                break
            order = undecided[np.argsort(-relaxed.share[undecided], kind="stable")]
            chosen = order[: len(order) - doubtful + max(1, doubtful // (2 * step + 1))]
            fixed = status == FIXED_OPEN
            fits = cost[fixed].sum() + np.cumsum(cost[chosen]) <= goal.budget
            fits &= fixed.sum() + np.arange(len(chosen)) < goal.max_sites
            status[chosen[fits]] = FIXED_OPEN
            status[chosen[~fits][:1]] = BARRED
            relaxed = self.relax(
                goal, relaxed.worth, NODE_ROUNDS, status=status, stride=0.005, fine=fine
            )
        return relaxed
