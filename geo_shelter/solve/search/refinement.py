"""Good sets of sites over the whole range of costs, and at other weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.solve.bounds.lagrangian import Relaxation
from geo_shelter.solve.genetic.evolution import Archive, fitness
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.pace import Pace
from geo_shelter.solve.params import SearchParams, Strategy
from geo_shelter.solve.search.branching import least_cost
from geo_shelter.solve.search.pareto_local_search import non_dominated, pareto_local_search
from geo_shelter.solve.search.single_goal import descent_work, fill_front_gaps
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch
from geo_shelter.solve.status import Status
from geo_shelter.solve.stopping import Stop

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
    params: SearchParams

    @property
    def strategy(self) -> Strategy:
        return self.params.strategy(self.model)

    def search(self) -> SiteSearch:
        return SiteSearch(self.model, self.status, self.stop, self.params)

    def _relaxed(self, search: SiteSearch, goal: Goal, known: list[Incumbent]) -> Relaxation:
        """From the duals of the known plans on either side of the goal's budget, if any."""
        cold, warm = self.strategy.sweep_rounds
        guides = sorted(((p.cost, p.guide) for p in known if p.guide), key=lambda one: one[0])
        if not guides:
            return search.relax(goal, search.initial_demand_duals(), cold)
        place = np.interp(goal.budget, [cost for cost, _ in guides], np.arange(len(guides)))
        below, above = (guides[int(side(place))][1].demand_dual for side in (np.floor, np.ceil))
        return search.relax(goal, below + place % 1 * (above - below), warm, first_step=0.005)

    def _from_relaxation(self, goal: Goal, limits: Goal, known: list[Incumbent]) -> list[Incumbent]:
        """A good plan at about the goal's cost weight or budget."""
        if self.stop:
            return []
        search = self.search()
        relaxation = self._relaxed(search, goal, known)
        if self.stop:
            return []
        incumbent = search.complete(search.rounded(relaxation, goal), goal, relaxation)
        if not incumbent.within(limits):
            return []
        soft = limits._replace(cost_weight=relaxation.cost_weight)
        work = descent_work(search, self.effort) * self.strategy.sweep_descent
        better = search.improve(incumbent, soft, relaxation, work)
        # Only a search that fills the front has a use for the plan before it was improved.
        return [incumbent, better] if self.strategy.fill_front else [better]

    def _from_archive(self, genes: Flags, limits: Goal, known: list[Incumbent]) -> list[Incumbent]:
        """The chromosome under optimal allocation, then improved at no more cost."""
        if self.stop:
            return []
        search = self.search()
        incumbent = search.cold_start(genes)
        goal = limits._replace(budget=min(incumbent.cost, limits.budget))
        work = descent_work(search, self.effort)
        if self.strategy.search_core:
            relaxation = self._relaxed(search, goal, known)
            goal = goal._replace(cost_weight=relaxation.cost_weight)
            return [search.improve(incumbent, goal, relaxation, work * self.strategy.sweep_descent)]
        return [incumbent, search.descend(goal, work / 50)]

    def sweep(
        self, limits: Goal, evolved: Callable[[], Archive], given: list[Flags], pace: Pace
    ) -> list[Incumbent]:
        """Plans within the limits that shelter all that the goal asks, `given` among them."""
        search, archives = self.search(), []
        steps = max(2, round(self.strategy.sweep_steps * self.effort))
        cheapest = least_cost(search.model, self.status, search.people - limits.max_unserved)
        unit = search.people * self.model.value_range / (cheapest or self.model.cost.max() or 1)
        weighted = [
            limits._replace(cost_weight=unit * factor, budget=np.inf)
            for factor in np.geomspace(*_COST_WEIGHT_RANGE, steps)
        ]

        def evolve() -> list[Incumbent]:
            archives.append(evolved())
            return []

        def as_given(is_open: Flags) -> list[Incumbent]:
            return [self.search().cold_start(is_open)]

        def feasible(tasks: list[Callable[[], list[Incumbent]]], share: float) -> list[Incumbent]:
            new = chain.from_iterable(pace.run(tasks, share))
            return [p for p in new if p.unserved <= limits.max_unserved and p.within(limits)]

        fresh = [partial(self._from_relaxation, goal, limits, []) for goal in weighted]
        plans = feasible([evolve, *fresh, *(partial(as_given, one) for one in given)], 0.33)
        goals = [limits._replace(budget=budget) for budget in _widest_gaps(plans, steps)]
        between = [partial(self._from_relaxation, goal, limits, plans) for goal in goals]
        bred = [partial(self._from_archive, one, limits, plans) for one in self._picks(*archives)]
        return plans + feasible([*bred, *between], 0.2)

    def _picks(self, archive: Archive) -> Flags:
        if not self.strategy.whole_archive:
            return archive.genes[np.argsort(fitness(archive.scores), kind="stable")[:1]]
        by_cost = np.argsort(archive.scores[:, 2], kind="stable")
        return archive.genes[by_cost[:: max(1, len(by_cost) // int(1 + 40 * self.effort))]]

    def filled(self, limits: Goal, plans: list[Incumbent]) -> list[Incumbent]:
        """The front of these plans, by rising cost, with the best at every cost if it is small."""
        if plans and self.strategy.fill_front:
            search, work = self.search(), self.effort * _FILL_WORK
            plans = pareto_local_search(search, limits, plans, work)
            plans = fill_front_gaps(search, limits, plans, work)
        return _thinned(plans, 1e-4, 150)

    def reweighted(self, limits: Goal, plans: list[Incumbent]) -> list[Incumbent]:
        """Some plans of another weight's front, allocated at this model's, and improved."""
        strategy, search, front = self.strategy, self.search(), non_dominated(plans)
        skip, found = strategy.skip_cheapest_seed, []
        picks = np.unique(np.linspace(0, len(front) - 1, strategy.side_seeds + skip).round())
        for seed in (front[int(k)] for k in picks[skip and len(picks) > 1 :]):
            if self.stop:
                break
            goal, start = limits._replace(budget=seed.cost), search.cold_start(seed.open)
            work = descent_work(search, self.effort) * strategy.sweep_descent / 4
            found.append(search.improve(start, goal, None, work))
        if found and strategy.fill_front:
            found = pareto_local_search(search, limits, found, self.effort * _FILL_WORK / 5)
        return _thinned(found, 1e-3, 60)


def _thinned(plans: list[Incumbent], share: float, few: int) -> list[Incumbent]:
    """Without the plans that gain less than this share over a cheaper one, unless they are few."""
    every = non_dominated(plans)
    return every if len(every) <= few else non_dominated(every, share * abs(every[-1].value))


def _widest_gaps(plans: list[Incumbent], count: int) -> Floats:
    """Budgets that divide the longest stretches of the front, with cost and value scaled alike."""
    plans = non_dominated(plans)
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
