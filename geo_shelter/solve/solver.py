"""The solver's entry points: a front with a recommended plan, an allocation, a certificate."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import moocore
import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter._utils.threads import thread_count
from geo_shelter.errors import InputError
from geo_shelter.solve import time_target as coverage
from geo_shelter.solve.bounds.milp import DEFAULT_SECONDS
from geo_shelter.solve.flow.max_flow import max_flow, open_enough
from geo_shelter.solve.genetic.evolution import Archive, evolve, fitness
from geo_shelter.solve.genetic.greedy import Choices, choices_from_problem, greedy_plan
from geo_shelter.solve.goal import BARRED, FIXED_OPEN, Goal, Status, Stop, affordable, interruptibly
from geo_shelter.solve.model import build_model, is_dense
from geo_shelter.solve.problem import Plan, Problem, route_safety
from geo_shelter.solve.search.branching import least_cost
from geo_shelter.solve.search.refinement import Refiner
from geo_shelter.solve.search.single_goal import Answer, best_plan, exact_plan, prove
from geo_shelter.solve.search.site_search import Found, Search
from geo_shelter.solve.settings import Solver

Findings = dict[str, dict[str, Any]]
_POLISH_ROUNDS = 3
_MOST_GREEDY_PLANS = 300


@dataclass(frozen=True)
class Solution:
    """The front by rising cost. `findings` has the figures of each limit that was met."""

    plans: list[Plan]
    recommended: int
    stopped_early: bool = False
    request_met: bool = True
    findings: Findings = field(default_factory=dict)

    @property
    def plan(self) -> Plan:
        """The recommended plan."""
        return self.plans[self.recommended]


def objectives(problem: Problem, plans: list[Plan], z2: str = "people") -> Floats:
    return np.array([(plan.z1, route_safety(problem, plan, z2), plan.z3) for plan in plans])


def site_status(problem: Problem) -> Status:
    useless = problem.barred | (problem.capacity == 0)
    return np.where(problem.must_open, FIXED_OPEN, BARRED * useless).astype(np.int8)


def _search(problem: Problem, weight: float, stop: Stop) -> Search:
    return Search(build_model(problem, problem.values(weight)), site_status(problem), stop)


def allocate(problem: Problem, is_open: Flags, weight: float = 0.5) -> Plan:
    """Shelter as many as these sites can, with the highest weight·Z1 + (1 − weight)·Z2."""
    if np.shape(is_open) != problem.cost.shape:
        raise InputError(f"Give one true or false for each of the {len(problem.cost)} sites.")
    search = _search(problem, weight, Stop())
    search.afresh(np.asarray(is_open, bool))
    return search.allocation.plan(problem, weight)


def certify(problem: Problem, plan: Plan, effort: float = 1.0, stop: Stop | None = None) -> Plan:
    """The plan with a bound on the value of every plan that costs no more and shelters as many."""
    search = _search(problem, plan.weight, Stop() if stop is None else stop)
    goal = Goal(search.people - plan.sheltered, budget=affordable(plan.z3))
    return _bounded(plan, prove(search, goal, search.afresh(plan.open), effort).bound)


def _bounded(plan: Plan, bound: float) -> Plan:
    return replace(plan, bound=max(float(bound), plan.value))


def limits_of(problem: Problem, settings: Solver, spare: int) -> Goal:
    """The settings' budget and number of sites, which the must-open sites have to fit."""
    if settings.score_only:
        return Goal(spare)
    spent, sites = problem.cost[problem.must_open].sum(), int(problem.must_open.sum())
    budget = spent + settings.add_budget if settings.add_budget is not None else settings.budget
    most = sites + settings.add_sites if settings.add_sites is not None else settings.max_sites
    goal = Goal(
        spare,
        0.0,
        np.inf if budget is None else affordable(budget),
        np.inf if most is None else most,
    )
    if spent > goal.budget:
        raise InputError(
            f"solver.budget is {budget:,.0f}, but the sites of sites.must_open cost {spent:,.0f}. "
            "Raise it, or give solver.add_budget, the sum to spend on top of them."
        )
    if sites > goal.max_sites:
        raise InputError(
            f"solver.max_sites is {most}, but sites.must_open names {sites}. "
            "Raise it, or give solver.add_sites, the number to open on top of them."
        )
    return goal


class _Run:
    def __init__(
        self, problem: Problem, settings: Solver, stop: Stop, say: Callable[[str], None]
    ) -> None:
        self.problem, self.settings, self.stop, self.say = problem, settings, stop, say
        self.weight, self.findings = settings.weight, Findings()
        self.search = _search(problem, self.weight, stop)
        reach = max_flow(problem)
        self.most = int(reach.used.sum())
        self.limits = limits_of(problem, settings, self.search.people - self.most)
        self.is_limited = self.limits.budget < np.inf or self.limits.max_sites < np.inf
        # Sites that are full in every largest flow are open in every plan that shelters as many.
        needed = reach.full & (self.search.status != BARRED) & (not self.is_limited)
        self.search.status[needed] = FIXED_OPEN
        self.refiner = Refiner(
            self.search.model,
            self.search.status,
            stop,
            settings.effort,
            thread_count(settings.threads),
        )

    def _front(self, plans: list[Plan]) -> list[Plan]:
        most = max(plan.sheltered for plan in plans)
        plans = sorted((p for p in plans if p.sheltered == most), key=lambda p: (p.z3, -p.value))
        scores = objectives(self.problem, plans, self.settings.z2) * (-1, -1, 1)
        return [plans[k] for k in np.flatnonzero(moocore.is_nondominated(scores))]

    def _pick(self, plans: list[Plan]) -> Plan:
        """The best that the limits allow, or else the compromise, at the study's weight."""
        front = self._front(plans)
        own = [plan for plan in front if plan.weight == self.weight] or front
        if self.is_limited:
            return max(own, key=lambda plan: plan.value)
        scores = (objectives(self.problem, some, self.settings.z2) for some in (own, front))
        return own[int(np.argmin(fitness(*scores)))]

    def _solution(self, plans: list[Plan], chosen: Plan) -> Solution:
        """The front, less any plan that ties with or, by rounding alone, beats the chosen one."""
        scores = objectives(self.problem, [chosen, *plans], self.settings.z2) * (1, 1, -1)
        rivals = (scores[1:] >= scores[0]).all(axis=1)
        others = [
            p
            for p, rival in zip(plans, rivals, strict=True)
            if p.sheltered == chosen.sheltered and not rival
        ]
        front = self._front([chosen, *others])
        if chosen.sheltered < self.most and not self.settings.score_only:
            needed = self.search.people - self.limits.spare
            self.findings["limits_too_tight"] = {
                "sheltered": chosen.sheltered,
                "possible": self.most,
                "least_cost": least_cost(self.search, self.search.status, needed),
            }
        met = coverage.meets_request(self.problem, chosen, self.settings, self.findings)
        return Solution(front, front.index(chosen), bool(self.stop), met, self.findings)

    def scored(self) -> Solution:
        problem = self.problem
        existing = problem.must_open if problem.must_open.any() else ~problem.barred
        plan = allocate(replace(problem, must_open=existing), existing, self.weight)
        free = replace(problem, must_open=np.zeros_like(existing))
        self.findings["scored"] = {"sites": int(existing.sum()), "possible": self.most}
        return self._solution([], certify(free, plan, self.settings.effort, self.stop))

    def _archive(self) -> tuple[Choices, Archive]:
        self.say(f"Evolving plans with {self.settings.algorithm.replace('exact', 'rrwm').upper()}")
        choices = choices_from_problem(self.problem, self.settings.z2)
        return choices, evolve(choices, self.limits, self.settings, self.stop)

    def unrefined(self) -> Solution:
        choices, archive = self._archive()
        order = np.argsort(archive.scores[:, 2], kind="stable")
        most = _MOST_GREEDY_PLANS if len(self.problem.people) < 1000 else 40
        plans, model = [], self.search.model
        for genes in archive.genes[order[:: len(order) // most + 1]]:
            plan = greedy_plan(self.problem, choices, self.limits, genes, self.weight)
            if plan.sheltered < self.most and not self.is_limited:
                allowed, cost = self.search.status != BARRED, self.problem.cost
                genes = open_enough(model, genes, allowed, self.limits.spare, cost)
                plan = greedy_plan(self.problem, choices, self.limits, genes, self.weight)
            plans.append(plan)
        self.say("Certifying the recommended plan")
        chosen = certify(self.problem, self._pick(plans), self.settings.effort, self.stop)
        return self._solution(plans, chosen)

    def _polished(self, goal: Goal, seeds: list[Found], *, exact: bool) -> tuple[Answer, Plan]:
        answer = best_plan(self.search, goal, seeds, self.settings.effort)
        if exact and not self.stop:
            self.say("Solving the integer programme")
            answer = exact_plan(self.search, goal, answer)
        plan = self.refiner.plan(self.problem, answer.found, self.weight)
        return answer, _bounded(plan, answer.bound)

    def _quick(self, goal: Goal, found: list[Found], plans: list[Plan]) -> Solution:
        self.say("Finding the cheapest plan that is quick enough")
        quick = coverage.cheapest_quick_plan(self.problem, self.settings, self.refiner, goal, found)
        self.findings |= quick.findings
        plan = certify(self.problem, quick.plan, self.settings.effort, self.stop)
        return self._solution(plans, plan)

    def refined(self) -> Solution:
        problem, limits, refiner = self.problem, self.limits, self.refiner
        archive, exact = self._archive()[1], self.settings.algorithm == "exact"
        found = [self.search.afresh(~problem.barred)]
        if self.is_limited:
            self.say("Finding the best plan within the limits")
            answer, chosen = self._polished(limits, found, exact=False)
            if exact and answer.found.unserved > limits.spare:
                answer, chosen = self._polished(limits, [answer.found], exact=True)
            if answer.found.unserved > limits.spare:
                if self.settings.within_minutes is None:
                    return self._solution([], chosen)
                return self._quick(limits._replace(spare=answer.found.unserved), [answer.found], [])
            found.append(answer.found)
        self.say("Refining the front")
        found = refiner.sweep(limits, archive, found)
        plans = refiner.plans(problem, found, self.weight)
        plans += refiner.at_other_weights(problem, limits, found, self.weight)
        if self.settings.within_minutes is not None:
            return self._quick(limits, found, plans)
        self.say("Certifying the recommended plan")
        polished = [chosen] if self.is_limited else []
        for _ in range(_POLISH_ROUNDS):
            chosen = self._pick([*polished, *plans])
            if chosen.bound is not None and not exact:
                break
            goal = limits if self.is_limited else limits._replace(budget=affordable(chosen.z3))
            seeds = (
                [*found, self.search.afresh(chosen.open)] if chosen.weight != self.weight else found
            )
            answer, chosen = self._polished(goal, seeds, exact=exact)
            found, polished = [*found, answer.found], [chosen, *polished]
            if self.stop or exact or is_dense(self.search.model):
                break
        return self._solution([*polished, *plans], chosen)


def solve(
    problem: Problem,
    settings: Solver | None = None,
    *,
    stop: Stop | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Solution:
    """Find the front and the recommended plan, with its certificate.

    Ctrl-C, `settings.time_limit_s` or `stop.set()` ends the search with the best front so far.
    Without those, the result depends on the problem and the settings alone.
    """
    settings, stop = settings or Solver(), Stop() if stop is None else stop
    if not settings.refine and (settings.within_minutes or settings.algorithm == "exact"):
        raise InputError('solver.within_minutes and algorithm = "exact" need solver.refine = true.')

    if settings.within_minutes and settings.algorithm == "exact":
        raise InputError(
            'solver.algorithm = "exact" cannot answer solver.within_minutes. Keep one.'
        )

    def work() -> Solution:
        run = _Run(problem, settings, stop, say)
        if settings.score_only:
            return run.scored()
        return run.refined() if settings.refine else run.unrefined()

    usual = DEFAULT_SECONDS if settings.algorithm == "exact" else None
    return interruptibly(work, stop, settings.time_limit_s or usual)
