"""Who is inside by when, as every layer and figure counts it."""

import math

from geo_shelter._utils.arrays import Ints
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import counted_marks, mark_key, walking_deadline
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.warning import Siren, inside_by
from geo_shelter.stress.queues import door_rates


def plans_against_time(study: Study) -> bool:
    """Whether the plan's first aim is to get people inside in time."""
    return study.walking.warning_minutes is not None or study.sites.new is not None


def siren_of(study: Study, problem: Problem) -> Siren:
    """With no warning time, the deadline is the time target or the longest walk, with no queues."""
    walking = study.walking
    doors = (
        study.stress
        if walking.warning_minutes
        else study.stress.model_copy(update={"queues": False})
    )
    longest = walking.max_minutes + walking.start_minutes
    deadline = walking.warning_minutes or study.solver.within_minutes or longest
    return Siren(deadline, walking.start_minutes, door_rates(problem.capacity, doors))


def solver_settings(study: Study) -> Solver:
    """The solver knows only walks, so its time target leaves out the time to set off."""
    if study.solver.within_minutes is None or plans_against_time(study):
        return study.solver
    return study.solver.model_copy(update={"within_minutes": walking_deadline(study)})


def inside_at_marks(study: Study, problem: Problem, plan: Plan) -> dict[str, Ints]:
    """For each time mark, by its key, the people of each route who are inside."""
    siren, marks = siren_of(study, problem), counted_marks(study.walking.warning_minutes)
    return {mark_key(mark): inside_by(problem, plan, siren, mark) for mark in marks}


def inside_in_time(study: Study, problem: Problem, plan: Plan) -> Ints:
    siren = siren_of(study, problem)
    return inside_by(problem, plan, siren, siren.warning_minutes)


def wanted_in_time(study: Study, problem: Problem) -> int:
    return math.ceil((study.solver.within_share or 0) * problem.people.sum() - 1e-9)
