"""What a study asks of the planner, and who is inside by when, as every figure counts it."""

from geo_shelter._utils.arrays import Flags, Ints
from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import counted_marks, deadline_minutes, mark_key
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.request import Request
from geo_shelter.solve.warning.siren import Siren, inside_by
from geo_shelter.stress.queues import door_rates


def request_of(study: Study, city: City, problem: Problem, chosen: Flags | None = None) -> Request:
    """Queues at the doors count only against a warning."""
    walking, warning, proposed = study.walking, None, None
    if deadline := deadline_minutes(study):
        doors = study.stress.model_copy(update={} if walking.warning_minutes else {"queues": False})
        warning = Siren(deadline, walking.start_minutes, door_rates(problem.capacity, doors))
    if study.sites.new:
        proposed = (city.sites["status"] == "proposed").to_numpy()
    start, fill = walking.start_minutes, study.sites.fill
    return Request(problem, study.solver, warning, start, proposed, chosen, fill)


def inside_at_marks(study: Study, request: Request, plan: Plan) -> dict[str, Ints]:
    """For each time mark, by its key, the people of each route who are inside."""
    marks = counted_marks(study.walking.warning_minutes, deadline_minutes(study))
    return {mark_key(mark): inside_by(request.problem, plan, request.siren, mark) for mark in marks}
