"""From a problem to the plan that is published: the search, the reserve, whole areas, the proof."""

from dataclasses import replace
from typing import Any

import numpy as np

from geo_shelter._utils.arrays import Flags, Ints
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.city.units.units import adjacent_units
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.errors import InputError
from geo_shelter.results.arrivals import plans_against_time, siren_of, solver_settings
from geo_shelter.results.planning import EarlierPlan, Planning, site_loads
from geo_shelter.solve import Plan, Problem, Solution, Solver, allocate, certify, solve
from geo_shelter.solve.areas import Earlier, Units, finish_plan, usable_capacity
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.solver import limits_of
from geo_shelter.solve.warning import plan_for_warning


def _fixed_sites(study: Study, problem: Problem) -> Problem:
    """When existing shelters are only scored, the same problem with no other site."""
    if not study.solver.score_only:
        return problem
    scored = problem.must_open if problem.must_open.any() else ~problem.barred
    return replace(problem, must_open=scored, barred=~scored)


def _usable(study: Study, problem: Problem) -> Ints:
    if study.sites.fill == 1:
        return problem.capacity
    return usable_capacity(_fixed_sites(study, problem), study.sites.fill)


def _solved(problem: Problem, settings: Solver, progress: Progress) -> Solution:
    return solve(problem, settings, say=progress.say, progress=progress.ticker("Searching", 40, 75))


def _searched(study: Study, problem: Problem, progress: Progress) -> tuple[Solution, Ints]:
    """The front with split demand, and the capacities that its bound holds for."""
    settings, usable = solver_settings(study), _usable(study, problem)
    solution = _solved(replace(problem, capacity=usable), settings, progress)
    if solution.request_met or solution.stopped_early or (usable == problem.capacity).all():
        return solution, usable
    progress.say("The reserve stands in the way of the request, so trying without it")
    return _solved(problem, settings, progress), problem.capacity


def _with_earlier_sites(study: Study, problem: Problem, earlier: EarlierPlan) -> Problem:
    """The same problem, in which the sites that were open stay open as far as the limits allow."""
    kept = problem.must_open | (earlier.was_open & ~problem.barred)
    limits = limits_of(problem, study.solver, 0)
    if problem.cost[kept].sum() <= limits.budget and kept.sum() <= limits.max_sites:
        return replace(problem, must_open=kept)
    return replace(problem, barred=~kept)


def _absolute_limits(study: Study, problem: Problem) -> Study:
    """`add_budget` and `add_sites` count from the study's must-open sites, not the kept ones."""
    limits = limits_of(problem, study.solver, 0)
    given = {"budget": limits.budget, "max_sites": limits.max_sites}
    settings = {key: None if np.isinf(value) else value for key, value in given.items()}
    solver = study.solver.model_copy(update=settings | {"add_budget": None, "add_sites": None})
    return study.model_copy(update={"solver": solver})


def _nearest_to_earlier(
    study: Study, problem: Problem, earlier: EarlierPlan, progress: Progress
) -> Solution:
    """The earlier sites if they can still shelter everyone, and else the cheapest addition."""
    kept, everyone = _with_earlier_sites(study, problem, earlier), max_flow(problem).used.sum()
    if (
        study.solver.within_minutes is None
        and max_flow(kept, kept.must_open).used.sum() == everyone
    ):
        return Solution([allocate(kept, kept.must_open, study.solver.weight)], 0)
    solution = _solved(kept, solver_settings(_absolute_limits(study, problem)), progress)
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


def _mean_minutes(problem: Problem, plan: Plan) -> float:
    return float(plan.people @ problem.minutes[plan.pairs] / max(plan.sheltered, 1))


def _costs(planning: Planning, split: Plan, plan: Plan) -> dict[str, Any]:
    """What whole areas and the reserve add to the mean walk, and to the bill."""
    study, problem, costs = planning.study, planning.problem, {}
    if planning.earlier:
        return costs
    if planning.city.units is not None:
        minutes = _mean_minutes(problem, plan) - _mean_minutes(problem, split)
        costs["whole_areas_cost"] = {"minutes": minutes, "money": plan.z3 - split.z3}
    if study.sites.fill < 1 and not plans_against_time(study):
        filled = allocate(problem, split.open, split.weight)
        held = problem.capacity - np.maximum(
            study.sites.fill * problem.capacity, site_loads(problem, plan)
        )
        money = (problem.cost * held / np.maximum(problem.capacity, 1))[plan.open].sum()
        minutes = _mean_minutes(problem, split) - _mean_minutes(problem, filled)
        costs["reserve_cost"] = {"minutes": minutes, "money": float(money)}
    return costs


def _units(city: City) -> Units | None:
    if city.units is None:
        return None
    xy = city.demand.get_coordinates().to_numpy()
    return Units(city.demand["unit"].to_numpy(np.int64), adjacent_units(city.units), xy)


def finished_plan(planning: Planning, *, may_open: bool = True) -> Plan:
    """The shown plan with whole units, its reserve, and as few moves as can be. It has no bound."""
    study, problem, earlier = planning.study, planning.problem, None
    if planning.earlier:
        placed = planning.earlier.routes.query("site >= 0")
        columns = (placed[key].to_numpy(np.int64) for key in ("point", "site", "people"))
        earlier = Earlier(*columns, planning.earlier.was_open)
    adjusted, against_time = "adjusted" in planning.figures, plans_against_time(study)
    deadline = siren_of(study, problem).warning_minutes - study.walking.start_minutes
    return finish_plan(
        problem if adjusted else _fixed_sites(study, problem),
        planning.plan,
        usable=_usable(study, problem),
        units=_units(planning.city),
        limits=Goal(0) if adjusted else limits_of(problem, study.solver, 0),
        earlier=earlier,
        may_open=may_open and not (study.solver.score_only or against_time),
        on_time_minutes=deadline if against_time else walking_deadline(study),
        effort=study.solver.effort,
    )


def certified(planning: Planning, plan: Plan, searched: Ints, effort: float) -> Plan:
    """With a bound for split demand at the `searched` capacities, or at more where it uses more."""
    problem, split = planning.problem, planning.plan
    capacity = np.maximum(searched, site_loads(problem, plan))
    same_terms = plan.z3 == split.z3 and plan.sheltered == split.sheltered
    if split.bound is not None and same_terms and (capacity == searched).all():
        return replace(plan, bound=checked_bound(split.bound, plan.value, 1e-9 * abs(plan.value)))
    must_open = problem.must_open & (not planning.study.solver.score_only)
    return certify(replace(problem, capacity=capacity, must_open=must_open), plan, effort)


def with_plan(planning: Planning, plan: Plan) -> Planning:
    """The front with this plan in place of the shown one, and only plans that shelter as many."""
    solution, was_recommended = planning.solution, planning.shown == planning.solution.recommended
    plans = [plan if k == planning.shown else other for k, other in enumerate(solution.plans)]
    finished = [plans[k] for k in {planning.shown, *planning.figures.get("finished", [])}]
    recommended = plans[solution.recommended]
    plans = [other for other in plans if other.sheltered == plan.sheltered]
    if was_recommended:
        plans.sort(key=lambda other: other.z3)
    findings = dict(solution.findings)
    if tight := findings.pop("limits_too_tight", None):
        findings |= (
            {"limits_too_tight": tight | {"sheltered": plan.sheltered}}
            if plan.sheltered < tight["possible"]
            else {}
        )
    best = plans.index(recommended if recommended in plans else plan)
    indices = sorted(plans.index(one) for one in finished if one in plans)
    return replace(
        planning,
        solution=replace(solution, plans=plans, recommended=best, findings=findings),
        shown=plans.index(plan),
        figures=planning.figures | {"finished": indices},
    )


def published(planning: Planning, progress: Progress, searched: Ints | None = None) -> Planning:
    """Finish and certify the shown plan, which is one of a search at the `searched` capacities."""
    study, split = planning.study, planning.plan
    searched = _usable(study, planning.problem) if searched is None else searched
    plan, beyond_aim = (
        split,
        (site_loads(planning.problem, split) > _usable(study, planning.problem)).any(),
    )
    if planning.city.units is not None or planning.earlier or beyond_aim:
        progress.begin("areas", "Forming the service areas", 75)
        plan = finished_plan(planning)
    if plan.bound is None:
        progress.begin("certify", "Checking how close the plan is to the best possible", 80)
        plan = certified(planning, plan, searched, study.solver.effort)
    figures = {k: v for k, v in planning.figures.items() if not k.endswith("_cost")}
    return with_plan(replace(planning, figures=figures | _costs(planning, split, plan)), plan)


def plan_study(
    study: Study, city: City, problem: Problem, earlier: EarlierPlan | None, progress: Progress
) -> Planning:
    progress.begin("solve", f"Choosing among {len(city.sites):,} sites", 40)
    if plans_against_time(study):
        return _against_time(study, city, problem, earlier, progress)
    if earlier and not study.solver.score_only:
        solution, searched = _nearest_to_earlier(study, problem, earlier, progress), None
    else:
        solution, searched = _searched(study, problem, progress)
    planning = Planning(study, city, problem, solution, solution.recommended, earlier=earlier)
    return published(planning, progress, searched)


def _against_time(
    study: Study, city: City, problem: Problem, earlier: EarlierPlan | None, progress: Progress
) -> Planning:
    """Being in time comes before the reserve, so the search has the true capacities."""
    proposed, asked, settings = (
        (city.sites["status"] == "proposed").to_numpy(),
        problem,
        study.solver,
    )
    if earlier and not settings.score_only:
        asked, settings = (
            _with_earlier_sites(study, problem, earlier),
            _absolute_limits(study, problem).solver,
        )
    found = plan_for_warning(
        asked, siren_of(study, problem), settings, proposed=proposed, say=progress.say
    )
    siting = {
        key: getattr(found, key)
        for key in ("in_time_bound", "in_time_before", "least_sites", "least_cost")
    }
    siting |= {"build_order": list(found.build_order), "added": list(found.added)}
    solution = Solution([found.solution.plan], 0, found.solution.stopped_early)
    planning = Planning(
        study, city, problem, solution, 0, figures={"siting": siting}, earlier=earlier
    )
    return _without_unused_places(published(planning, progress, problem.capacity), proposed)


def _without_unused_places(planning: Planning, proposed: Flags) -> Planning:
    """The thousands of places that were only considered are no part of the result."""
    problem, plan, earlier = planning.problem, planning.plan, planning.earlier
    kept = plan.open | ~proposed
    if not kept.any():
        raise InputError(
            "No shelter was proposed, and none is listed. Raise solver.add_sites or "
            "solver.add_budget, or check sites.new.file."
        )
    row, pairs = np.cumsum(kept) - 1, kept[problem.pair_site]
    smaller = replace(
        problem,
        **{key: getattr(problem, key)[kept] for key in ("capacity", "cost", "must_open", "barred")},
        **{
            key: getattr(problem, key)[pairs]
            for key in ("pair_demand", "minutes", "utility", "passability")
        },
        pair_site=row[problem.pair_site[pairs]],
    )
    plan = replace(plan, open=plan.open[kept], pairs=(np.cumsum(pairs) - 1)[plan.pairs])
    siting = planning.figures["siting"]
    built = [
        (row[site], adds)
        for site, adds in zip(siting["build_order"], siting["added"], strict=True)
        if kept[site]
    ]
    siting = siting | {
        "build_order": [site for site, _ in built],
        "added": [adds for _, adds in built],
    }
    if earlier:
        site = np.append(np.where(kept, row, -1), -1)[earlier.routes["site"]]
        gone = [*earlier.gone, *planning.city.sites["site_id"][earlier.was_open & ~kept]]
        earlier = replace(
            earlier,
            routes=earlier.routes.assign(site=site),
            was_open=earlier.was_open[kept],
            gone=gone,
        )
    return replace(
        planning,
        city=replace(planning.city, sites=planning.city.sites[kept].reset_index(drop=True)),
        problem=smaller,
        solution=replace(planning.solution, plans=[plan]),
        figures=planning.figures | {"siting": siting},
        earlier=earlier,
    )
