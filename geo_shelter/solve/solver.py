"""The steps from a problem to its Pareto front and a recommended plan."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import moocore
import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.threads import thread_count
from geo_shelter.solve import time_target
from geo_shelter.solve.assessment import Findings, Proof, assess
from geo_shelter.solve.bounds.milp import DEFAULT_SECONDS
from geo_shelter.solve.flow.max_flow import max_flow, open_enough
from geo_shelter.solve.genetic.evolution import evolve, fitness, run_size
from geo_shelter.solve.genetic.greedy import greedy_plan, preferences_from_problem
from geo_shelter.solve.pace import Pace
from geo_shelter.solve.params import DEFAULT_PARAMS, SearchParams
from geo_shelter.solve.problem import Plan, Problem, route_safety
from geo_shelter.solve.request import Request
from geo_shelter.solve.search.front import FrontSearch
from geo_shelter.solve.search.shortage import Shortage
from geo_shelter.solve.search.site_search import SiteSearch
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.single_plan import allocate, certify, new_search
from geo_shelter.solve.status import BARRED, FIXED_OPEN
from geo_shelter.solve.stopping import Stop, interruptibly

__all__ = ["Solution", "allocate", "certify", "objectives", "solve"]

_MOST_GREEDY_PLANS = 300


@dataclass(frozen=True)
class Solution:
    """The Pareto front and the recommended plan.

    Attributes
    ----------
    plans
        The front, from the cheapest plan to the most expensive. All shelter as many people.
    recommended
        The index in `plans` of the recommended plan, which has a bound.
    stopped_early
        Whether Ctrl-C or a time limit ended the search.
    request_met
        False if the limits leave people out, or the recommended plan misses the time target.
    findings
        The figures behind each remark on the request, such as ``"limits_too_tight"``.
    proof
        For the package's own use: the bounds behind those remarks.
    """

    plans: list[Plan]
    recommended: int
    stopped_early: bool = False
    request_met: bool = True
    findings: Findings = field(default_factory=dict)
    proof: Proof = field(default_factory=Proof)

    @property
    def plan(self) -> Plan:
        """The recommended plan."""
        return self.plans[self.recommended]


def objectives(problem: Problem, plans: list[Plan], z2: str = "people") -> Floats:
    return np.array([(plan.z1, route_safety(problem, plan, z2), plan.z3) for plan in plans])


def _by_cost(plan: Plan) -> tuple[float, float]:
    return plan.z3, -plan.value


class _SolverRun:
    """One call of `solve`. `scored`, `unrefined` and `refined` are its three ways to answer."""

    def __init__(
        self,
        request: Request,
        stop: Stop,
        say: Callable[[str], None],
        pace: Pace,
        params: SearchParams,
    ) -> None:
        problem, self.request, self.settings = request.problem, request, request.settings
        self.problem, self.stop, self.say = problem, stop, say
        self.weight, self.pace, self.params = self.settings.weight, pace, params
        self.proof, self.reach = Proof(), max_flow(problem)
        self.most = int(self.reach.used.sum())
        usable = (~problem.barred & (problem.capacity > 0))[problem.pair_site]
        pairs = np.bincount(problem.pair_demand[usable], minlength=len(problem.people))
        self.arcs = int((pairs + (pairs > 0))[problem.people > 0].sum())
        left_out = int(problem.people[pairs > 0].sum()) - self.most
        self.limits = request.limits._replace(max_unserved=left_out)
        self.is_limited = request.is_limited

    @cached_property
    def search(self) -> SiteSearch:
        """On the whole problem."""
        search = new_search(self.problem, self.weight, self.stop, self.params)
        # Sites that are full in every largest flow are open in every plan that shelters as many.
        search.status[self.reach.full & (not self.is_limited)] = FIXED_OPEN
        return search

    def _front(self, plans: list[Plan]) -> list[Plan]:
        most = max(plan.sheltered for plan in plans)
        plans = sorted((p for p in plans if p.sheltered == most), key=_by_cost)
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
        others = [p for p in compress(plans, ~rivals) if p.sheltered == chosen.sheltered]
        return self._with_findings(self._front([chosen, *others]), chosen)

    def _with_findings(self, front: list[Plan], chosen: Plan) -> Solution:
        found = assess(self.request, chosen, self.proof)
        index, stopped = front.index(chosen), bool(self.stop)
        return Solution(front, index, stopped, found.request_met, found.findings, self.proof)

    def _certified(self, problem: Problem, plan: Plan) -> Plan:
        return certify(problem, plan, self.settings.effort, self.stop, params=self.params)

    def scored(self) -> Solution:
        offered = self.request.offered
        plan = allocate(offered, offered.must_open, self.weight, params=self.params)
        free = replace(self.problem, must_open=np.zeros_like(offered.must_open))
        return self._solution([], self._certified(free, plan))

    def unrefined(self) -> Solution:
        self.say(
            f"Searching for plans with the genetic algorithm {self.settings.algorithm.upper()}"
        )
        preferences = preferences_from_problem(self.problem, self.settings.z2)
        share = 0.6 / run_size(preferences, self.settings)[1]
        archive = evolve(
            preferences, self.limits, self.settings, self.stop, lambda *_: self.pace.advance(share)
        )
        order = np.argsort(archive.scores[:, 2], kind="stable")
        most = _MOST_GREEDY_PLANS if len(self.problem.people) < 1000 else 40
        plans, model = [], self.search.model
        for genes in archive.genes[order[:: len(order) // most + 1]]:
            plan = greedy_plan(self.problem, preferences, self.limits, genes, self.weight)
            if plan.sheltered < self.most and not self.is_limited:
                allowed, cost = self.search.status != BARRED, self.problem.cost
                genes = open_enough(model, genes, allowed, self.limits.max_unserved, cost)
                plan = greedy_plan(self.problem, preferences, self.limits, genes, self.weight)
            plans.append(plan)
        self.say("Checking how close the recommended plan is to the best possible")
        chosen = self._certified(self.problem, self._pick(plans))
        return self._solution(plans, chosen)

    def with_time_target(self, solution: Solution) -> Solution:
        """Add the cheapest plan that meets the target to the front, and recommend it."""
        self.say("Finding the cheapest plan that meets the time target")
        goal = self.limits._replace(max_unserved=self.search.people - solution.plan.sheltered)
        plan, self.proof = time_target.cheapest_on_time_plan(
            self.request, self.search, goal, solution.plans
        )
        chosen = self._certified(self.problem, plan)
        # A plan that is better in all three objectives but misses the target stays beside it.
        scores = objectives(self.problem, [chosen, *solution.plans], self.settings.z2) * (1, 1, -1)
        beaten = (scores[1:] <= scores[0]).all(axis=1)
        others = [p for p in compress(solution.plans, ~beaten) if p.sheltered == chosen.sheltered]
        return self._with_findings(sorted([chosen, *others], key=_by_cost), chosen)

    def refined(self) -> Solution:
        params = self.params.fixed(self.arcs, len(self.problem.people))
        shortage = Shortage(self.problem, None if self.is_limited else self.reach, params)
        search = FrontSearch(
            shortage, self.most, self.limits, self.settings, params, self.stop, self.pace, self.say
        )
        return self._solution(*search.run(self._pick))


def solve(
    problem: Problem,
    settings: Solver | None = None,
    *,
    stop: Stop | None = None,
    say: Callable[[str], None] = lambda _: None,
    progress: Callable[[float], None] | None = None,
    params: SearchParams = DEFAULT_PARAMS,
) -> Solution:
    """Find the Pareto front, and recommend one plan with a bound on how good it is.

    Ctrl-C, `settings.time_limit_s` or `stop.set()` ends the search with the best front so far.
    Without those, the same problem and settings always give the same result.

    Parameters
    ----------
    problem
        The people, the sites and the pairs.
    settings
        The question to answer and the effort to spend. By default, ``Solver()``.
    stop
        A flag that another thread may set to end the search early.
    say
        Called with a line of text as each step begins.
    progress
        Called now and then, from any thread, with the share of the work that is done, up to 1.
    params
        The search's internal parameters, for tests and tuning.

    Returns
    -------
    Solution
        If the request cannot be met, it holds the nearest plan and `request_met` is false.

    Raises
    ------
    InputError
        If settings conflict, or the must-open sites alone break a limit.
    """
    # Built again because `model_copy` checks nothing.
    settings = Solver(**dict(settings or {}))
    request, stop = Request(problem, settings), Stop() if stop is None else stop
    request.refuse_conflicts()

    def work() -> Solution:
        pace = Pace(progress, thread_count(settings.threads))
        run = _SolverRun(request, stop, say, pace, params)
        if request.scores:
            solution = run.scored()
        elif settings.within_minutes:
            pace.scale = 0.3
            solution = run.with_time_target(run.refined())
        else:
            solution = run.refined() if settings.refine else run.unrefined()
        pace.finish()
        return solution

    usual = DEFAULT_SECONDS if settings.algorithm == "exact" else None
    return interruptibly(work, stop, settings.time_limit_s or usual)
