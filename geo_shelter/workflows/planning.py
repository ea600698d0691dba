"""From a problem to the plan that is published, by the search that the study's question needs."""

from dataclasses import replace

from geo_shelter._utils.arrays import Ints
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.results.arrivals import plans_against_time, solver_settings
from geo_shelter.results.planning import EarlierPlan, Planning
from geo_shelter.solve import Problem, Solution, Solver, allocate, solve
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.workflows.against_time import plan_against_time
from geo_shelter.workflows.earlier_plan import absolute_limits, with_earlier_sites
from geo_shelter.workflows.publishing import published, usable_places


def _solved(problem: Problem, settings: Solver, progress: Progress) -> Solution:
    return solve(problem, settings, say=progress.say, progress=progress.ticker("Searching", 40, 75))


def _searched(study: Study, problem: Problem, progress: Progress) -> tuple[Solution, Ints]:
    """The front with split demand, and the capacities that its bound holds for."""
    settings, usable = solver_settings(study), usable_places(study, problem)
    solution = _solved(replace(problem, capacity=usable), settings, progress)
    if solution.request_met or solution.stopped_early or (usable == problem.capacity).all():
        return solution, usable
    progress.say("The reserve stands in the way of the request, so trying without it")
    return _solved(problem, settings, progress), problem.capacity


def _nearest_to_earlier(
    study: Study, problem: Problem, earlier: EarlierPlan, progress: Progress
) -> Solution:
    """The earlier sites if they can still shelter everyone, and else the cheapest addition."""
    kept, everyone = with_earlier_sites(study, problem, earlier), max_flow(problem).used.sum()
    if (
        study.solver.within_minutes is None
        and max_flow(kept, kept.must_open).used.sum() == everyone
    ):
        return Solution([allocate(kept, kept.must_open, study.solver.weight)], 0)
    solution = _solved(kept, solver_settings(absolute_limits(study, problem)), progress)
    plan = solution.plan if study.solver.within_minutes else solution.plans[0]
    findings = dict(solution.findings)
    if plan.sheltered < everyone:
        least = findings.get("limits_too_tight", {}).get("least_cost", 0.0)
        findings["limits_too_tight"] = {
            "sheltered": plan.sheltered,
            "possible": everyone,
            "least_cost": least,
        }
    return replace(solution, plans=[replace(plan, bound=None)], recommended=0, findings=findings)


def plan_study(
    study: Study, city: City, problem: Problem, earlier: EarlierPlan | None, progress: Progress
) -> Planning:
    progress.begin("solve", f"Choosing among {len(city.sites):,} sites", 40)
    if plans_against_time(study):
        return plan_against_time(study, city, problem, earlier, progress)
    if earlier and not study.solver.score_only:
        solution, searched = _nearest_to_earlier(study, problem, earlier, progress), None
    else:
        solution, searched = _searched(study, problem, progress)
    planning = Planning(study, city, problem, solution, solution.recommended, earlier=earlier)
    return published(planning, progress, searched)
