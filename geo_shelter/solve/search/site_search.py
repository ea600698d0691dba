"""Good sets of sites for one goal: round the relaxation, repair and descend."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.solve.bounds.lagrangian import Relaxation, relax
from geo_shelter.solve.flow.allocation import Allocation
from geo_shelter.solve.flow.max_flow import MaxFlow, most_sheltered, open_enough
from geo_shelter.solve.flow.state import Shares
from geo_shelter.solve.goal import Goal, with_fixed_types
from geo_shelter.solve.model import Model, best_arcs, restrict
from geo_shelter.solve.params import SearchParams
from geo_shelter.solve.search import descent, moves
from geo_shelter.solve.status import BARRED, FIXED_OPEN, FREE, Status
from geo_shelter.solve.stopping import Stop

# Rounds of the volume algorithm after a site is fixed, in a dive or in branch and bound.
NODE_ROUNDS = 60
# With this many open sites, estimating their duals takes more rounds.
_MANY_SITES = 500
# A core holds this many promising sites for each open one, and each point's best few arcs.
_CORE_PER_OPEN_SITE = 3
_ARCS_TO_OPEN, _ARCS_TO_CLOSED = 6, 5
# As a share of the largest sum that a score can hold.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A set of open sites, with the figures and duals of its optimal allocation.

    `shares` is that allocation, if it is worth keeping, and `guide` the relaxation that led here.
    """

    open: Flags
    capacity_duals: Floats
    value: float
    cost: float
    unserved: int
    shares: Shares | None = None
    guide: Relaxation | None = None

    def score(self, goal: Goal) -> float:
        return self.value - goal.cost_weight * self.cost

    def rank(self, goal: Goal) -> tuple[int, float]:
        """Higher is better."""
        return -self.unserved, self.score(goal)

    def within(self, goal: Goal) -> bool:
        return bool(self.cost <= goal.budget and self.open.sum() <= goal.max_sites)


class SiteSearch:
    """One thread's search on a model. It counts its work, so equal inputs give equal results."""

    def __init__(self, model: Model, status: Status, stop: Stop, params: SearchParams) -> None:
        self.model, self.status, self.stop = model, status, stop
        self.params, self.strategy = params, params.strategy(model)
        self.allocation = Allocation(model, params)
        self.people = int(model.people.sum())
        self._other_work = 0

    @property
    def work(self) -> int:
        return self.allocation.work + self._other_work

    @cached_property
    def value_limits(self) -> tuple[float, float]:
        """The lowest and highest of zero and the pairs' values."""
        model, rows = self.model, np.flatnonzero(self.model.people)
        best, worst = model.value[model.row[rows]], model.value[model.row[rows + 1] - 2]
        return float(worst.min(initial=0)), float(best.max(initial=0))

    def rounding(self, goal: Goal) -> float:
        """The most that a score or a bound can be wrong through floating-point arithmetic."""
        model, largest = self.model, max(map(abs, self.value_limits)) or 1
        return float(_ROUNDING * (self.people * largest + goal.cost_weight * model.cost.sum()))

    def local_search_state(self, goal: Goal) -> moves.LocalSearchState:
        model, allocation = self.model, self.allocation
        tolerance = 1e-10 * self.people * model.value_range
        return moves.LocalSearchState(
            model,
            allocation.flow,
            allocation.tree,
            with_fixed_types(goal),
            self.status,
            self.people,
            tolerance,
        )

    def incumbent(self) -> Incumbent:
        """The sites last allocated, less those that nobody uses."""
        state = self.allocation
        needless = (state.flow.load[:-1] == 0) & (self.status != FIXED_OPEN)
        is_open = state.open & ~needless
        cost = float(self.model.cost[:-1][is_open].sum())
        shares = state.shares() if self.strategy.shortlist_arcs else None
        return Incumbent(is_open, state.capacity_duals, state.value, cost, state.unserved, shares)

    def allocate(
        self, is_open: Flags, capacity_duals: Floats | None = None, shares: Shares | None = None
    ) -> Incumbent:
        is_open = (is_open & (self.status != BARRED)) | (self.status == FIXED_OPEN)
        self.allocation.solve(is_open, capacity_duals, shares)
        return self.incumbent()

    def resume(self, incumbent: Incumbent) -> Incumbent:
        """Allocate again, starting where an earlier allocation of these points ended."""
        return self.allocate(incumbent.open, incumbent.capacity_duals, incumbent.shares)

    def repair(self, goal: Goal) -> Incumbent:
        """Bring the sites last allocated within the goal's limits."""
        descent.shrink_to_fit(self.local_search_state(goal))
        return self.incumbent()

    def descend(self, goal: Goal, work: float, enough: float = np.inf) -> Incumbent:
        """Improve the sites last allocated."""
        descent.descend(self.local_search_state(goal), self.stop.flag, int(work), enough)
        return self.incumbent()

    def initial_demand_duals(self) -> Floats:
        """Each point's best value, which is its dual if capacity is no limit."""
        model = self.model
        demand_dual = np.zeros(len(model.people))
        demand_dual[model.people > 0] = model.value[model.row[:-1][model.people > 0]]
        return demand_dual

    def relax(
        self,
        goal: Goal,
        start: Floats,
        rounds: int,
        *,
        status: Status | None = None,
        target: float = -np.inf,
        first_step: float = 0.02,
        unserved_penalty: float = 0.0,
    ) -> Relaxation:
        status = self.status if status is None else status
        relaxation = relax(
            self.model,
            with_fixed_types(goal),
            status,
            unserved_penalty,
            start,
            target,
            rounds,
            first_step,
            self.stop,
            self.strategy,
        )
        self._other_work += relaxation.work
        return relaxation

    def rounded(self, relaxation: Relaxation, goal: Goal) -> Flags:
        """The sites most open in the relaxation, as far as its own spending goes."""
        cost, capacity = self.model.cost[:-1], self.model.capacity[:-1]
        is_open = self.status == FIXED_OPEN
        spent, sites = cost[is_open].sum(), is_open.sum()
        short = self.people - goal.max_unserved - capacity[is_open].sum()
        usual = (cost * relaxation.open_share).sum()
        wanted = np.flatnonzero((self.status == FREE) & (relaxation.open_share > 0))
        for site in wanted[
            np.lexsort(
                (-relaxation.reduced_profit[wanted], -relaxation.open_share[wanted].round(2))
            )
        ]:
            if spent + cost[site] > goal.budget or sites >= goal.max_sites:
                continue
            if short > 0 or spent + cost[site] / 2 <= usual or relaxation.open_share[site] > 0.5:
                is_open[site] = True
                spent, sites, short = spent + cost[site], sites + 1, short - capacity[site]
        return is_open

    def cold_start(self, is_open: Flags, demand_dual: Floats | None = None) -> Incumbent:
        """Allocate with no capacity duals to start from. On a dense model, estimate them first."""
        model = self.model
        if not self.strategy.estimate_duals:
            return self.allocate(is_open)
        is_open = (is_open & (self.status != BARRED)) | (self.status == FIXED_OPEN)
        reach = self._max_flow(is_open)
        fixed = np.where(is_open, FIXED_OPEN, BARRED).astype(np.int8)
        rounds = 100 if is_open.sum() < _MANY_SITES else 250
        start = self.initial_demand_duals() if demand_dual is None else demand_dual
        goal, first_step = Goal(reach.left_out.sum()), 0.02 if demand_dual is None else 0.005
        relaxation = relax(
            model,
            with_fixed_types(goal),
            fixed,
            0.0,
            start,
            -np.inf,
            rounds,
            first_step,
            Stop(),
            self.strategy,
        )
        self._other_work += relaxation.work
        capacity_duals = relaxation.capacity_duals
        if reach.full.any():
            # Where places are too few, the last one in is no better off than those outside.
            people = model.people[reach.stranded]
            stranded_duals = relaxation.demand_dual[reach.stranded]
            order = np.argsort(stranded_duals)
            last_in = np.searchsorted(np.cumsum(people[order]), goal.max_unserved)
            capacity_duals[reach.full] += (
                model.big_m + stranded_duals[order[min(int(last_in), len(order) - 1)]]
            )
        return self.allocate(is_open, capacity_duals)

    def complete(self, is_open: Flags, goal: Goal, relaxation: Relaxation) -> Incumbent:
        """Add sites, whatever the limits, until the goal's people are sheltered, and allocate."""
        cost, cost_weight = (
            self.model.cost[:-1],
            goal.cost_weight + relaxation.budget_multiplier + 1e-200,
        )
        site_cost = cost_weight * (cost + 1e-9 * cost.max()) - np.minimum(
            relaxation.reduced_profit, 0
        )
        is_open = open_enough(
            self.model, is_open, self.status == FREE, goal.max_unserved, site_cost
        )
        return self.cold_start(is_open, relaxation.demand_dual)

    def try_sites(self, is_open: Flags, goal: Goal, near: Relaxation) -> Incumbent | None:
        """The plan of exactly these sites, unless it leaves out more than the goal allows."""
        if not self.strategy.estimate_duals:
            incumbent = self.allocate(is_open, near.capacity_duals)
        elif self._max_flow(is_open).left_out.sum() <= goal.max_unserved:
            incumbent = self.cold_start(is_open, near.demand_dual)
        else:
            return None
        return incumbent if incumbent.unserved <= goal.max_unserved else None

    def _max_flow(self, is_open: Flags) -> MaxFlow:
        model = self.model
        arcs = np.flatnonzero(np.append(is_open, False)[model.site])
        self._other_work += 30 * len(arcs)
        return most_sheltered(
            model.people, model.capacity[:-1], model.point[arcs], model.site[arcs]
        )

    def improve(
        self,
        incumbent: Incumbent,
        goal: Goal,
        relaxation: Relaxation | None,
        work: float,
        enough: float = np.inf,
    ) -> Incumbent:
        """Descend from a plan, on a core of the model where that is quicker."""
        core = self.core(relaxation, incumbent)
        core.resume(incumbent)
        better = core.descend(goal, work, enough)
        if core is not self:
            self._other_work += core.work
            better = self.resume(better)
        best = max(incumbent, better, key=lambda plan: plan.rank(goal))
        return replace(best, guide=relaxation)

    def core(self, relaxation: Relaxation | None, incumbent: Incumbent) -> "SiteSearch":
        """A quicker search near a plan, on the sites and arcs that the relaxation favours."""
        model = self.model
        if not self.strategy.search_core:
            return self
        if relaxation is None:
            self.resume(incumbent)
            goal = Goal(incumbent.unserved, budget=incumbent.cost)
            relaxation = self.relax(
                goal, self.allocation.flow.demand_dual.clip(-model.value_range), 0
            )
        promise = relaxation.reduced_profit / np.maximum(model.cost[:-1], 1e-300)
        promise[self.status == BARRED] = -np.inf
        core = incumbent.open | (relaxation.open_share > 0.02)
        core[np.argsort(-promise, kind="stable")[: _CORE_PER_OPEN_SITE * incumbent.open.sum()]] = (
            True
        )
        core &= self.status != BARRED
        arcs = best_arcs(model, incumbent.open, incumbent.capacity_duals, _ARCS_TO_OPEN)
        arcs |= best_arcs(model, core & ~incumbent.open, relaxation.capacity_duals, _ARCS_TO_CLOSED)
        status = np.where(core, self.status, BARRED).astype(np.int8)
        return SiteSearch(restrict(model, arcs), status, self.stop, self.params)

    def dive(
        self, goal: Goal, relaxation: Relaxation, steps: int, unserved_penalty: float = 0.0
    ) -> Relaxation:
        """Fix the sites a few at a time, letting the relaxation adapt to each choice."""
        status, cost = self.status.copy(), self.model.cost[:-1]
        for step in range(steps, 0, -1):
            undecided = np.flatnonzero((status == FREE) & (relaxation.open_share > 0.1))
            doubtful = int((relaxation.open_share[undecided] < 0.9).sum())
            if doubtful == 0 or self.stop:
                break
            order = undecided[np.argsort(-relaxation.open_share[undecided], kind="stable")]
            chosen = order[: len(order) - doubtful + max(1, doubtful // (2 * step + 1))]
            fixed = status == FIXED_OPEN
            fits = cost[fixed].sum() + np.cumsum(cost[chosen]) <= goal.budget
            fits &= fixed.sum() + np.arange(len(chosen)) < goal.max_sites
            status[chosen[fits]] = FIXED_OPEN
            status[chosen[~fits][:1]] = BARRED
            relaxation = self.relax(
                goal,
                relaxation.demand_dual,
                NODE_ROUNDS,
                status=status,
                first_step=0.005,
                unserved_penalty=unserved_penalty,
            )
        return relaxation
