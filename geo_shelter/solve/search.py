"""Good sets of sites for one goal: round the relaxation, repair, descend, and branch."""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from geo_shelter.arrays import Flags, Floats
from geo_shelter.solve import moves
from geo_shelter.solve.allocation import Allocation
from geo_shelter.solve.goal import BARRED, FIXED_OPEN, FREE, Goal, Status, Stop
from geo_shelter.solve.model import Model, restrict
from geo_shelter.solve.relaxation import Relaxed, relax

# A branch is closed when it cannot beat the best plan by more than this share.
TOLERANCE = 1e-6
_NODE_ROUNDS = 60
_CORE_PER_OPEN_SITE = 4
_SMALLEST_CORE = 150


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

    def _walk(self, goal: Goal) -> moves.Walk:
        model, allocation = self.model, self.allocation
        least = 1e-10 * self.people * model.spread
        return moves.Walk(
            model, allocation.flow, allocation.paths, _typed(goal), self.status, self.people, least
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
        """Bring the sites last allocated within the goal's limits, sheltering all that they can."""
        moves.shelter_the_rest(self._walk(goal))
        moves.shrink_to_fit(self._walk(goal))
        return self.found()

    def descend(self, goal: Goal, work: float) -> Found:
        """Improve the sites last allocated."""
        moves.descend(self._walk(goal), self.stop.flag, int(work))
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
            self.model, _typed(goal), status, fine, start, target, rounds, stride, self.stop.flag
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

    def core(self, relaxed: Relaxed, kept: Flags) -> "Search":
        """A search among the sites that the relaxation likes, if those are far fewer than all."""
        size = max(_SMALLEST_CORE, int(_CORE_PER_OPEN_SITE * relaxed.share.sum()))
        if size > 0.6 * (self.status != BARRED).sum():
            return self
        promise = relaxed.margin / np.maximum(self.model.cost[:-1], 1e-300)
        promise[self.status == BARRED] = -np.inf
        core = kept | (self.status == FIXED_OPEN) | (relaxed.share > 0.02)
        core[np.argsort(-promise, kind="stable")[:size]] = True
        core |= _best_sites_of_the_unreached(self.model, core)
        status = np.where(core, self.status, BARRED).astype(np.int8)
        return Search(restrict(self.model, status != BARRED), status, self.stop)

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
                goal, relaxed.worth, _NODE_ROUNDS, status=status, stride=0.005, fine=fine
            )
        return relaxed

    def build(self, goal: Goal, relaxed: Relaxed, work: float) -> Found:
        self.allocate(self.rounded(relaxed, goal), relaxed.prices)
        self.repair(goal)
        return self.descend(goal, work)

    def branch(
        self, goal: Goal, best: Found, root: Relaxed, work: float, enough: float = TOLERANCE
    ) -> tuple[Found, float]:
        """Best-first branch and bound from a plan that meets the goal. Returns the best and a bound.

        It ends when the gap is down to `enough` or the work is spent.
        """
        last_work, serial = self.work + work, count()
        waiting = [(-root.bound, next(serial), self.status, root.worth)]
        closed, tried = -np.inf, {best.open.tobytes()}

        def beaten(share: float) -> float:
            return best.score(goal) + share * abs(best.score(goal))

        while waiting and -waiting[0][0] > beaten(enough) and self.work < last_work and not self.stop:
            above, _, status, worth = heapq.heappop(waiting)
            if not self._could_meet(goal, status):
                continue
            node = self.relax(
                goal, worth, _NODE_ROUNDS, status=status, target=beaten(TOLERANCE), stride=0.003
            )
            bound, free = min(node.bound, -above), status == FREE
            if bound <= beaten(TOLERANCE):
                closed = max(closed, bound)
                continue
            guess = self.rounded(node, goal) if free.any() else status == FIXED_OPEN
            if guess.tobytes() not in tried or not free.any():
                tried.add(guess.tobytes())
                best = self._try(goal, guess, node, best, bound)
            if not free.any():
                continue
            settled = free & (node.bound - np.abs(node.margin) <= beaten(TOLERANCE))
            if settled.any():
                closed = max(closed, node.bound - np.abs(node.margin[settled]).min())
                status = np.where(settled, np.sign(node.margin), status).astype(np.int8)
            for child in self._children(status, node):
                heapq.heappush(waiting, (-bound, next(serial), child, node.worth))
        return best, max(best.score(goal), closed, -waiting[0][0] if waiting else -np.inf)

    def _could_meet(self, goal: Goal, status: Status) -> bool:
        fixed = status == FIXED_OPEN
        return bool(
            self.model.cost[:-1][fixed].sum() <= goal.budget
            and fixed.sum() <= goal.max_sites
            and self.model.capacity[:-1][status != BARRED].sum() >= self.people - goal.spare
        )

    def _children(self, status: Status, node: Relaxed) -> list[Status]:
        if not (status == FREE).any():
            return [status]
        doubt = np.minimum(node.share, 1 - node.share) + 1e-6
        size = self.model.cost[:-1] + self.model.cost.mean() * 0.1 + 1e-9
        site = np.argmax(np.where(status == FREE, doubt * size, -1))
        children = [status.copy(), status.copy()]
        children[0][site], children[1][site] = FIXED_OPEN, BARRED
        return children

    def _try(self, goal: Goal, is_open: Flags, node: Relaxed, best: Found, bound: float) -> Found:
        if self.model.capacity[:-1][is_open].sum() < self.people - goal.spare:
            return best
        found = self.allocate(is_open, node.prices)
        if found.unserved > goal.spare:
            return best
        # Only a guess as near to the best plan as that is to the bound is worth a descent.
        if found.score(goal) > 2 * best.score(goal) - bound:
            found = self.descend(goal, 300 * len(self.model.site))
        return max(best, found, key=lambda plan: plan.score(goal))


def _typed(goal: Goal) -> Goal:
    """One set of types, so that nothing is compiled twice."""
    return Goal(int(goal.spare), float(goal.price), float(goal.budget), float(goal.max_sites))


def _best_sites_of_the_unreached(model: Model, sites: Flags) -> Flags:
    reached = np.zeros(len(model.people), bool)
    reached[model.point[np.append(sites, False)[model.site]]] = True
    best = model.site[model.row[:-1][~reached & (model.people > 0)]]
    return np.bincount(best, minlength=len(sites)) > 0
