"""A front of optimally allocated plans, over the whole range of costs and at several weights."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter._utils.threads import in_threads
from geo_shelter.solve.genetic.evolution import Archive, fitness
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model, build_model
from geo_shelter.solve.params import SearchParams
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.branching import least_cost
from geo_shelter.solve.search.pareto_local_search import non_dominated, pareto_local_search
from geo_shelter.solve.search.single_goal import descent_work, fill_front_gaps
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch
from geo_shelter.solve.status import Status
from geo_shelter.solve.stopping import Stop

_SWEEP_ROUNDS = 450
# The highest and lowest cost weight, in units of the value at stake over the least cost.
_COST_WEIGHT_RANGE = (4.0, 0.004)
# Arcs scanned in filling in the front, at an effort of 1.
_FILL_WORK = 3e8


@dataclass(frozen=True)
class FrontRefiner:
    """Makes searches on one model, each for one thread."""

    model: Model
    status: Status
    stop: Stop
    effort: float
    threads: int
    params: SearchParams

    def search(self) -> SiteSearch:
        return SiteSearch(self.model, self.status, self.stop, self.params)

    def _from_relaxation(self, goal: Goal, limits: Goal) -> list[Incumbent]:
        """A good plan at about the goal's cost weight or budget."""
        if self.stop:
            return []
        search = self.search()
        relaxation = search.relax(goal, search.initial_demand_duals(), _SWEEP_ROUNDS)
        if self.stop:
            return []
        incumbent = search.complete(search.rounded(relaxation, goal), goal, relaxation)
        soft = limits._replace(cost_weight=goal.cost_weight + relaxation.budget_multiplier)
        if not incumbent.within(limits):
            return []
        return [
            incumbent,
            search.improve(incumbent, soft, relaxation, descent_work(search, self.effort) / 2),
        ]

    def _from_archive(self, is_open: Flags, limits: Goal) -> list[Incumbent]:
        """The chromosome under optimal allocation, then improved at no more cost."""
        if self.stop:
            return []
        search = self.search()
        incumbent = search.cold_start(is_open)
        goal = limits._replace(budget=min(incumbent.cost, limits.budget))
        if search.strategy.search_core:
            relaxation = search.relax(goal, search.initial_demand_duals(), _SWEEP_ROUNDS // 3)
            return [
                search.improve(incumbent, goal, relaxation, descent_work(search, self.effort) / 2)
            ]
        return [incumbent, search.descend(goal, descent_work(search, self.effort) / 50)]

    def sweep(self, limits: Goal, archive: Archive, known: list[Incumbent]) -> list[Incumbent]:
        """Plans within the limits that shelter all that the goal asks, by rising cost."""
        search = self.search()
        strategy = search.strategy
        steps = max(2, round(strategy.sweep_steps * self.effort))
        cheapest = least_cost(search, self.status, search.people - limits.max_unserved)
        unit = search.people * self.model.value_range / (cheapest or self.model.cost.max() or 1)
        weighted = [
            limits._replace(cost_weight=unit * factor, budget=np.inf)
            for factor in np.geomspace(*_COST_WEIGHT_RANGE, steps)
        ]
        if strategy.whole_archive:
            by_cost = np.argsort(archive.scores[:, 2], kind="stable")
            picks = by_cost[:: max(1, len(by_cost) // int(1 + 40 * self.effort))]
        else:
            picks = np.argsort(fitness(archive.scores), kind="stable")[:1]
        tasks = [partial(self._from_relaxation, goal, limits) for goal in weighted]
        tasks += [partial(self._from_archive, genes, limits) for genes in archive.genes[picks]]
        plans = self._add_feasible(limits, known, tasks)
        budgets = _widest_gaps(non_dominated(plans), steps)
        tasks = [partial(self._from_relaxation, limits._replace(budget=b), limits) for b in budgets]
        plans = self._add_feasible(limits, plans, tasks)
        if strategy.fill_front:
            plans = pareto_local_search(search, limits, plans, self.effort * _FILL_WORK)
            plans = fill_front_gaps(search, limits, plans, self.effort * _FILL_WORK)
        return _thinned(plans, 1e-4, 150)

    def _add_feasible(
        self, limits: Goal, known: list[Incumbent], tasks: list[partial[list[Incumbent]]]
    ) -> list[Incumbent]:
        new = [
            plan for some in in_threads(lambda task: task(), tasks, self.threads) for plan in some
        ]
        return [p for p in [*known, *new] if p.unserved <= limits.max_unserved and p.within(limits)]

    def plan(self, problem: Problem, incumbent: Incumbent, weight: float) -> Plan:
        search = self.search()
        search.allocate(incumbent.open, incumbent.capacity_duals)
        return search.allocation.plan(problem, weight)

    def plans(self, problem: Problem, front: list[Incumbent], weight: float) -> list[Plan]:
        return in_threads(lambda one: self.plan(problem, one, weight), front, self.threads)

    def at_other_weights(
        self, problem: Problem, limits: Goal, front: list[Incumbent], weight: float
    ) -> list[Plan]:
        """The same sites allocated for more speed or more safety, and improved from there."""
        strategy = self.params.strategy(self.model)
        skip = strategy.skip_cheapest_seed
        picks = np.unique(
            np.linspace(0, len(front) - 1, strategy.side_seeds + skip).round().astype(int)
        )
        seeds = [front[k] for k in picks[skip and len(picks) > 1 :]]

        def at(other: float) -> list[Plan]:
            if self.stop:
                return []
            side = replace(self, model=build_model(problem, problem.values(other)), threads=1)
            search, plans = side.search(), []
            for seed in seeds:
                if self.stop:
                    break
                goal = limits._replace(budget=seed.cost)
                start = search.cold_start(seed.open)
                plans.append(
                    search.improve(start, goal, None, descent_work(search, self.effort) / 8)
                )
            if plans and strategy.fill_front:
                plans = pareto_local_search(search, limits, plans, self.effort * _FILL_WORK / 5)
            return side.plans(problem, _thinned(plans, 1e-3, 60), other) if plans else []

        others = [other for other in strategy.side_weights if other != weight]
        return [plan for plans in in_threads(at, others, self.threads) for plan in plans]


def _thinned(plans: list[Incumbent], share: float, few: int) -> list[Incumbent]:
    """Without the plans that gain less than this share over a cheaper one, unless they are few."""
    every = non_dominated(plans)
    return every if len(every) <= few else non_dominated(every, share * abs(every[-1].value))


def _widest_gaps(plans: list[Incumbent], count: int) -> Floats:
    """Budgets that divide the longest stretches of the front, with cost and value scaled alike."""
    if len(plans) < 2:
        return np.zeros(0)
    points = np.array([(plan.cost, plan.value) for plan in plans])
    # The area of the step is what a planner with a budget inside it would lose.
    lengths = np.sqrt(np.prod(np.diff(points / np.ptp(points, axis=0), axis=0), axis=1))
    parts = np.ones(len(lengths), int)
    for _ in range(count):
        parts[np.argmax(lengths / parts)] += 1
    spans = zip(pairwise(points[:, 0]), parts, strict=True)
    return np.concatenate([np.linspace(*ends, part + 1)[1:-1] for ends, part in spans])
