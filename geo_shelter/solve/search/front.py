"""The search for a front and its recommended plan, from the coarse problem to the real one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.coarse.merging import coarsen
from geo_shelter.solve.genetic.evolution import Archive, evolve
from geo_shelter.solve.genetic.greedy import preferences_from_problem
from geo_shelter.solve.goal import Goal, with_rounding_slack
from geo_shelter.solve.model import build_model
from geo_shelter.solve.pace import Pace
from geo_shelter.solve.params import SearchParams
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.refinement import FrontRefiner
from geo_shelter.solve.search.shortage import Shortage
from geo_shelter.solve.search.single_goal import WARM_STEP, best_plan, descent_work, exact_plan
from geo_shelter.solve.search.site_search import Incumbent
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.status import FREE, site_status
from geo_shelter.solve.stopping import Stop

# Rounds of the volume algorithm that fit a coarse plan's duals to the real points.
_FITTING_ROUNDS = 250
# The descent that fits its sites to them ends at this share of the target gap.
_FITTING_GAP = 0.95


class FrontSearch:
    """`real` searches what is left beside the shortage, and `rough` its coarse form, if any."""

    def __init__(
        self,
        shortage: Shortage,
        most: int,
        limits: Goal,
        settings: Solver,
        params: SearchParams,
        stop: Stop,
        pace: Pace,
        say: Callable[[str], None],
    ) -> None:
        self.shortage, self.settings, self.stop, self.pace, self.say = (
            shortage,
            settings,
            stop,
            pace,
            say,
        )
        self.weight, self.params, problem = settings.weight, params, shortage.rest
        self.real = self.rough = self._refiner(problem, self.weight)
        self.search, most = self.real.search(), most - shortage.sheltered
        self.limits = limits._replace(max_unserved=self.search.people - most)
        self.coarse, self.searched = None, problem
        if coarseness := self.real.strategy.coarseness:
            self.coarse = coarsen(problem, self.real.model, most, coarseness)
            self.searched = self.coarse.problem
            self.rough = self._refiner(self.searched, self.weight)
        self.incumbents: dict[Plan, Incumbent] = {}
        pace.advance(0.05)

    def _refiner(self, problem: Problem, weight: float) -> FrontRefiner:
        model, status = build_model(problem, problem.values(weight)), site_status(problem)
        return FrontRefiner(model, status, self.stop, self.settings.effort, self.params)

    def _evolved(self) -> Archive:
        effort = self.settings.effort * self.real.strategy.genetic_share
        preferences = preferences_from_problem(self.searched, self.settings.z2)
        short = self.settings.model_copy(update={"effort": effort})
        return evolve(preferences, self.limits, short, self.stop)

    def _allocated(self, real: FrontRefiner, rough: Incumbent, weight: float) -> Plan:
        search = real.search()
        incumbent = search.allocate(rough.open, rough.capacity_duals)
        plan = self.shortage.plan(search, weight)
        if weight == self.weight:
            self.incumbents[plan] = replace(incumbent, guide=rough.guide)
        return plan

    def _at_side_weight(self, weight: float, seeds: list[Incumbent]) -> list[Plan]:
        if self.stop or not seeds:
            return []
        refiner = self._refiner(self.searched, weight)
        found = refiner.reweighted(self.limits, seeds)
        if not found:
            return []
        if self.coarse:
            refiner = self._refiner(self.shortage.rest, weight)
        self.shortage.allocate(weight)
        return [self._allocated(refiner, incumbent, weight) for incumbent in found]

    def _front(self, given: list[Incumbent]) -> list[Plan]:
        """Plans at every weight, not yet compared with each other."""
        sites = [~self.searched.barred, *(incumbent.open for incumbent in given)]
        if (self.rough.status[np.diff(self.rough.model.column)[:-1] > 0] == FREE).any():
            seeds = self.rough.sweep(self.limits, self._evolved, sites, self.pace)
        else:
            seeds = [self.rough.search().cold_start(sites[0])]
        front: list[Incumbent] = []

        def own() -> list[Plan]:
            self.shortage.allocate(self.weight)
            front.extend(self.rough.filled(self.limits, seeds))
            return []

        others = [weight for weight in self.real.strategy.side_weights if weight != self.weight]
        weights: list[Callable[[], list[Plan]]] = [own]
        weights += [partial(self._at_side_weight, weight, seeds) for weight in others]
        sides = self.pace.run(weights, 0.2)
        tasks = [partial(self._allocated, self.real, one, self.weight) for one in front]
        return [*self.pace.run(tasks, 0.1), *chain.from_iterable(sides)]

    def _fitted(self, incumbent: Incumbent) -> tuple[Incumbent, Floats | None]:
        """A plan of the coarse search and its demand duals, both improved on the real points."""
        guide, search = incumbent.guide, self.search
        if self.coarse is None or guide is None:
            return incumbent, None
        goal = self.limits._replace(cost_weight=guide.cost_weight)
        search.resume(incumbent)
        pattern = search.allocation.flow.demand_dual.clip(-search.model.value_range)
        duals = self.coarse.spread(guide.demand_dual, search.model.people.astype(float), pattern)
        relaxation = search.relax(goal, duals, _FITTING_ROUNDS, first_step=WARM_STEP)
        # At a price on cost, a descent gains far more than it later can under a budget.
        gap = _FITTING_GAP * search.strategy.target_gap / max(self.settings.effort, 1)
        enough = relaxation.bound - gap * abs(incumbent.value)
        work = 2 * descent_work(search, self.settings.effort)
        return search.improve(incumbent, goal, relaxation, work, enough), relaxation.demand_dual

    def _polished(
        self, goal: Goal, seeds: list[Incumbent], start: Floats | None, *, exact: bool
    ) -> Plan:
        search = self.search
        bounded = best_plan(search, goal, seeds, self.settings.effort, start, self.pace.threads)
        if exact and not self.stop:
            self.say("Solving the integer programme")
            bounded = exact_plan(search, goal, bounded)
        search.resume(bounded.incumbent)
        plan, shortage = self.shortage.plan(search, self.weight), self.shortage.value[self.weight]
        rounding = search.rounding(Goal(0)) + 1e-10 * abs(shortage)
        plan = replace(plan, bound=checked_bound(bounded.bound + shortage, plan.value, rounding))
        self.incumbents[plan] = replace(bounded.incumbent, guide=None)
        return plan

    def _within_limits(self, *, exact: bool) -> Plan:
        self.say("Finding the best plan within the limits")
        self.shortage.allocate(self.weight)
        everything = self.search.cold_start(~self.shortage.rest.barred)
        plan = self._polished(self.limits, [everything], None, exact=False)
        if exact and self.incumbents[plan].unserved > self.limits.max_unserved:
            plan = self._polished(self.limits, [self.incumbents[plan]], None, exact=True)
        self.pace.advance(0.4)
        self.pace.scale *= 0.6
        return plan

    def run(self, pick: Callable[[list[Plan]], Plan]) -> tuple[list[Plan], Plan]:
        """The plans found, and the one that `pick` prefers, improved and with a bound."""
        limits, exact = self.limits, self.settings.algorithm == "exact"
        is_limited = limits.budget < np.inf or limits.max_sites < np.inf
        plans = [self._within_limits(exact=exact)] if is_limited else []
        if plans and self.incumbents[plans[0]].unserved > limits.max_unserved:
            return [], plans[0]
        name = self.settings.algorithm.replace("exact", "rrwm").upper()
        self.say(f"Searching for plans with the genetic algorithm {name}, and improving them")
        plans += self._front([self.incumbents[plan] for plan in plans])
        self.say("Checking how close the recommended plan is to the best possible")
        for _ in range(self.real.strategy.polish_rounds):
            chosen = pick(plans)
            if chosen.bound is not None and not exact:
                break
            own = self.incumbents.get(chosen) or self.search.cold_start(chosen.open)
            own, start = self._fitted(own)
            self.pace.advance(0.07)
            goal = limits if is_limited else limits._replace(budget=with_rounding_slack(own.cost))
            seeds = [own, *(self.incumbents[plan] for plan in plans if plan in self.incumbents)]
            chosen = self._polished(goal, seeds, start, exact=exact)
            plans = [chosen, *plans]
            if self.stop or exact:
                break
        return plans, chosen
