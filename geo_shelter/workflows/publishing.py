"""A plan of the search made fit to publish: whole areas, the reserve, and its own proof."""

from dataclasses import replace
from typing import Any

import numpy as np

from geo_shelter._utils.arrays import Ints
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.city.units.units import adjacent_units
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.results.arrivals import (
    inside_in_time,
    plans_against_time,
    siren_of,
    wanted_in_time,
)
from geo_shelter.results.planning import Planning, site_loads
from geo_shelter.solve import Plan, Problem, allocate, certify
from geo_shelter.solve.areas import Earlier, Units, finish_plan, merge_whole_units, usable_capacity
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.solver import limits_of

# Whole areas may make at most this share of the people late.
MOST_MADE_LATE = 0.01


def _fixed_sites(study: Study, problem: Problem) -> Problem:
    """When existing shelters are only scored, the same problem with no other site."""
    if not study.solver.score_only:
        return problem
    scored = problem.must_open if problem.must_open.any() else ~problem.barred
    return replace(problem, must_open=scored, barred=~scored)


def usable_places(study: Study, problem: Problem) -> Ints:
    if study.sites.fill == 1:
        return problem.capacity
    return usable_capacity(_fixed_sites(study, problem), study.sites.fill)


def _mean_minutes(problem: Problem, plan: Plan) -> float:
    return float(plan.people @ problem.minutes[plan.pairs] / max(plan.sheltered, 1))


def _costs(planning: Planning, split: Plan, plan: Plan) -> dict[str, Any]:
    """What whole areas and the reserve add to the mean walk, and to the bill."""
    study, problem = planning.study, planning.problem
    costs: dict[str, Any] = {}
    if planning.earlier:
        return costs
    if planning.city.units is not None:
        minutes = _mean_minutes(problem, plan) - _mean_minutes(problem, split)
        costs["whole_areas_cost"] = {
            "minutes": minutes,
            "money": plan.z3 - split.z3,
            "value": plan.value / split.value - 1 if split.value else 0.0,
        }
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
        point, site, people = (
            placed[key].to_numpy(np.int64) for key in ("point", "site", "people")
        )
        earlier = Earlier(point, site, people, planning.earlier.was_open)
    adjusted, against_time = "adjusted" in planning.figures, plans_against_time(study)
    deadline = siren_of(study, problem).warning_minutes - study.walking.start_minutes
    return finish_plan(
        problem if adjusted else _fixed_sites(study, problem),
        planning.plan,
        usable=usable_places(study, problem),
        units=_units(planning.city),
        limits=Goal(0) if adjusted else limits_of(problem, study.solver, 0),
        earlier=earlier,
        may_open=may_open and not (study.solver.score_only or against_time),
        on_time_minutes=deadline if against_time else walking_deadline(study),
        effort=study.solver.effort,
    )


def certified(planning: Planning, plan: Plan, searched: Ints, effort: float) -> Plan:
    """With a bound on the plans that keep the same units whole.

    It holds at the `searched` capacities, or at this plan's loads where those are higher.
    """
    must_open = planning.problem.must_open & (not planning.study.solver.score_only)
    capacity = np.maximum(searched, site_loads(planning.problem, plan))
    problem, proven = replace(planning.problem, capacity=capacity, must_open=must_open), plan
    if units := _units(planning.city):
        problem, proven = merge_whole_units(problem, plan, units)
    bound = certify(problem, proven, effort).bound
    assert bound is not None
    return replace(plan, bound=checked_bound(bound, plan.value, 1e-9 * abs(plan.value)))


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


def _made_late(planning: Planning, plan: Plan) -> tuple[int, bool]:
    """How many fewer are in time than in the shown plan, and whether that is too many.

    Whole areas keep every walk short enough, but can send more to a door than it admits in time.
    """
    study, problem = planning.study, planning.problem
    before, after = (
        int(inside_in_time(study, problem, one).sum()) for one in (planning.plan, plan)
    )
    misses = after < wanted_in_time(study, problem) <= before
    return max(before - after, 0), misses or before - after > MOST_MADE_LATE * problem.people.sum()


def published(planning: Planning, progress: Progress, searched: Ints | None = None) -> Planning:
    """Finish and certify the shown plan, which is one of a search at the `searched` capacities."""
    study, plan, usable = (
        planning.study,
        planning.plan,
        usable_places(planning.study, planning.problem),
    )
    figures = {key: value for key, value in planning.figures.items() if not key.endswith("_cost")}
    beyond_aim = (site_loads(planning.problem, plan) > usable).any()
    if planning.city.units is not None or planning.earlier or beyond_aim:
        progress.begin("areas", "Forming the service areas", 75)
        plan = finished_plan(planning)
        figures |= _costs(planning, planning.plan, plan)
    elif study.sites.fill < 1:
        figures |= _costs(planning, plan, plan)
    if plans_against_time(study) and not planning.earlier:
        figures["made_late"], figures["areas_given_up"] = _made_late(planning, plan)
        if figures["areas_given_up"]:
            plan = planning.plan
            figures.pop("whole_areas_cost", None)
    if plan.bound is None:
        progress.begin("certify", "Checking how close the plan is to the best possible", 80)
        plan = certified(
            planning, plan, usable if searched is None else searched, study.solver.effort
        )
    return with_plan(replace(planning, figures=figures), plan)
