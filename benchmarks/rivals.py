"""Plans to test a recommended one against, within its cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.loading import with_overrides
from geo_shelter.config.study import Study
from geo_shelter.config.walking import Walking
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.workflows.planning import plan_study
from geo_shelter.workflows.stages import build_problem


class Rival(NamedTuple):
    """A plan, with the problem that it solves and the walking that gave its routes."""

    problem: Problem
    plan: Plan
    walking: Walking


def planned(study: Study, city: City, problem: Problem) -> Rival:
    """As `geo-shelter run` plans it, with the study's service areas and reserve."""
    planning = plan_study(study, city, problem, Progress())
    return Rival(planning.problem, planning.plan, study.walking)


def distance_only(study: Study, city: City, budget: float) -> Rival:
    """The least walking, by the shortest routes."""
    changes = {"walking.risk_minutes": 0, "solver.weight": 1, "solver.budget": budget}
    study = with_overrides(study, changes)
    problem = build_problem(city, study)
    utility = 1 - problem.minutes / study.walking.max_minutes
    return planned(study, city, replace(problem, utility=utility))


def rival_plans(study: Study, city: City, problem: Problem, plan: Plan) -> dict[str, Rival]:
    """`recommended` is `plan`; `greedy` is the paper's RRWM; `distance` has the least walking."""
    greedy = with_overrides(study, {"solver.refine": False, "solver.budget": plan.z3})
    return {
        "recommended": Rival(problem, plan, study.walking),
        "greedy": planned(greedy, city, problem),
        "distance": distance_only(study, city, plan.z3),
    }


def lead(ours: Floats, theirs: Floats, people: int) -> list[str]:
    """From people inside by sample and time: the mean lead in points, with its 95% interval."""
    points = 100 * (ours - theirs) / people
    errors = 1.96 * points.std(axis=0) / np.sqrt(max(len(points) - 1, 1))
    return [f"{m:+.1f} ± {e:.1f}" for m, e in zip(points.mean(axis=0), errors, strict=True)]
