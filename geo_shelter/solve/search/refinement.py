"""A front of optimally allocated plans, from the cheapest to the dearest, at several weights."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter._utils.threads import in_threads
from geo_shelter.solve.genetic.evolution import Archive, fitness
from geo_shelter.solve.goal import Goal, Status, Stop
from geo_shelter.solve.model import Model, build_model, is_dense
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.branching import least_cost
from geo_shelter.solve.search.pareto_local_search import efficient, explore
from geo_shelter.solve.search.single_goal import descent_work, filled_steps
from geo_shelter.solve.search.site_search import Found, Search

_SWEEP_ROUNDS = 450
# The highest and lowest price of money, in units of the value at stake over the least cost.
_PRICE_RANGE = (4.0, 0.004)
_LARGE_MODEL_ARCS = 1_000_000
_EXPLORE_WORK = 3e8
_SIDE_WEIGHTS = {True: (0.1, 0.9), False: (0.0, 0.25, 0.75, 1.0)}


@dataclass(frozen=True)
class Refiner:
    """Makes searches on one model, each for one thread."""

    model: Model
    status: Status
    stop: Stop
    effort: float
    threads: int

    def search(self) -> Search:
        return Search(self.model, self.status, self.stop)

    def _near(self, goal: Goal, limits: Goal) -> list[Found]:
        """A good plan at about the goal's price or budget."""
        if self.stop:
            return []
        search = self.search()
        relaxed = search.relax(goal, search.first_worths(), _SWEEP_ROUNDS)
        if self.stop:
            return []
        found = search.complete(search.rounded(relaxed, goal), goal, relaxed)
        soft = limits._replace(price=goal.price + relaxed.rate)
        if not found.within(limits):
            return []
        return [found, search.improve(found, soft, relaxed, descent_work(search, self.effort) / 2)]

    def _from_archive(self, is_open: Flags, limits: Goal) -> list[Found]:
        """The chromosome under optimal allocation, then improved at no more cost."""
        if self.stop:
            return []
        search = self.search()
        found = search.afresh(is_open)
        goal = limits._replace(budget=min(found.cost, limits.budget))
        if is_dense(self.model):
            relaxed = search.relax(goal, search.first_worths(), _SWEEP_ROUNDS // 3)
            return [search.improve(found, goal, relaxed, descent_work(search, self.effort) / 2)]
        return [found, search.descend(goal, descent_work(search, self.effort) / 50)]

    def sweep(self, limits: Goal, archive: Archive, known: list[Found]) -> list[Found]:
        """Plans within the limits that shelter all that the goal asks, by rising cost."""
        search, dense = self.search(), is_dense(self.model)
        steps = max(2, round((5 if len(self.model.site) > _LARGE_MODEL_ARCS else 8) * self.effort))
        cheapest = least_cost(search, self.status, search.people - limits.spare)
        unit = search.people * self.model.spread / (cheapest or self.model.cost.max() or 1)
        priced = [
            limits._replace(price=unit * price, budget=np.inf)
            for price in np.geomspace(*_PRICE_RANGE, steps)
        ]
        order = np.argsort(
            fitness(archive.scores) if dense else archive.scores[:, 2], kind="stable"
        )
        picks = order[:1] if dense else order[:: max(1, len(order) // int(1 + 40 * self.effort))]
        tasks = [partial(self._near, goal, limits) for goal in priced]
        tasks += [partial(self._from_archive, genes, limits) for genes in archive.genes[picks]]
        plans = self._meeting(limits, known, tasks)
        budgets = _widest_gaps(efficient(plans), steps)
        tasks = [partial(self._near, limits._replace(budget=b), limits) for b in budgets]
        plans = self._meeting(limits, plans, tasks)
        if not dense:
            plans = explore(search, limits, plans, self.effort * _EXPLORE_WORK)
            plans = filled_steps(search, limits, plans, self.effort * _EXPLORE_WORK)
        return _thinned(plans, 1e-4, 150)

    def _meeting(
        self, limits: Goal, known: list[Found], tasks: list[partial[list[Found]]]
    ) -> list[Found]:
        found = [
            plan for some in in_threads(lambda task: task(), tasks, self.threads) for plan in some
        ]
        return [p for p in [*known, *found] if p.unserved <= limits.spare and p.within(limits)]

    def plan(self, problem: Problem, found: Found, weight: float) -> Plan:
        search = self.search()
        search.allocate(found.open, found.prices)
        return search.allocation.plan(problem, weight)

    def plans(self, problem: Problem, found: list[Found], weight: float) -> list[Plan]:
        return in_threads(lambda one: self.plan(problem, one, weight), found, self.threads)

    def at_other_weights(
        self, problem: Problem, limits: Goal, found: list[Found], weight: float
    ) -> list[Plan]:
        """The same sites allocated for more speed or more safety, and improved from there."""
        dense = is_dense(self.model)
        count = 2 if len(self.model.site) > _LARGE_MODEL_ARCS else 3 if dense else 30
        picks = np.unique(np.linspace(0, len(found) - 1, count + dense).round().astype(int))
        seeds = [found[k] for k in picks[dense and len(picks) > 1 :]]

        def at(other: float) -> list[Plan]:
            if self.stop:
                return []
            side = replace(self, model=build_model(problem, problem.values(other)), threads=1)
            search, plans = side.search(), []
            for seed in seeds:
                if self.stop:
                    break
                goal = limits._replace(budget=seed.cost)
                start = search.afresh(seed.open)
                plans.append(
                    search.improve(start, goal, None, descent_work(search, self.effort) / 8)
                )
            if plans and not dense:
                plans = explore(search, limits, plans, self.effort * _EXPLORE_WORK / 5)
            return side.plans(problem, _thinned(plans, 1e-3, 60), other) if plans else []

        others = [other for other in _SIDE_WEIGHTS[dense] if other != weight]
        return [plan for plans in in_threads(at, others, self.threads) for plan in plans]


def _thinned(plans: list[Found], share: float, few: int) -> list[Found]:
    """Without the plans that gain less than this share over a cheaper one, unless they are few."""
    every = efficient(plans)
    return every if len(every) <= few else efficient(every, share * abs(every[-1].value))


def _widest_gaps(plans: list[Found], count: int) -> Floats:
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
