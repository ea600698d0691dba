"""From a study's city and problem to its plans, for a run, `--keep`, `adjust` and `export`."""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.city.households import households
from geo_shelter.city.units.units import adjacent_units
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results.arrivals import request_of
from geo_shelter.results.planning import Planning
from geo_shelter.solve import Problem
from geo_shelter.solve.areas.units import Units
from geo_shelter.solve.planner import certified, make_front
from geo_shelter.solve.stopping import Stop
from geo_shelter.workflows.earlier_plan import carried_over


def _units(city: City) -> Units | None:
    if city.units is None:
        return None
    xy, homes = city.demand.get_coordinates().to_numpy(), households(city)
    unit, adjacent = city.demand["unit"].to_numpy(np.int64), adjacent_units(city.units)
    return Units(unit, adjacent, xy, (homes["point"].to_numpy(), homes["people"].to_numpy()))


def plan_study(
    study: Study,
    city: City,
    problem: Problem,
    progress: Progress,
    before: Planning | None = None,
    chosen: Flags | None = None,
) -> Planning:
    """With `before`, few people move. With `chosen` too, exactly those sites are open."""
    request, earlier = replace(request_of(study, city, problem, chosen), units=_units(city)), None
    if before:
        city, earlier, start = carried_over(before, study, city, request)
        request = replace(request, earlier=start)
    front = make_front(request, progress)
    planning = Planning(study, city, problem, front, front.recommended, earlier=earlier)
    if request.proposed is None or chosen is not None:
        return planning
    return _with_only(planning, planning.plan.open | ~request.proposed)


def with_shown(planning: Planning, shown: int, progress: Progress) -> Planning:
    progress.begin("certify", "Checking how close the plan is to the best possible", 60)
    request = replace(planning.request, units=_units(planning.city))
    return replace(planning, front=certified(request, planning.front, shown, Stop()), shown=shown)


def _with_only(planning: Planning, kept: Flags) -> Planning:
    """The thousands of places that were only considered are no part of the result."""
    problem, plan, earlier = planning.problem, planning.plan, planning.earlier
    if not kept.any():
        raise InputError(
            "No shelter was proposed, and none is listed. Raise solver.add_sites or "
            "solver.add_budget, or check sites.new.file."
        )
    row, pairs = np.where(kept, np.cumsum(kept) - 1, -1), kept[problem.pair_site]
    by_site = {k: getattr(problem, k)[kept] for k in ("capacity", "cost", "must_open", "barred")}
    problem = replace(problem.with_pairs(pairs), **by_site, pair_site=row[problem.pair_site[pairs]])
    plan = replace(plan, open=plan.open[kept], pairs=(np.cumsum(pairs) - 1)[plan.pairs])
    if earlier:
        routes = earlier.routes.assign(site=np.append(row, -1)[earlier.routes["site"]])
        gone = [*earlier.gone, *planning.city.sites["site_id"][earlier.was_open & ~kept]]
        earlier = replace(earlier, routes=routes, was_open=earlier.was_open[kept], gone=gone)
    city = replace(planning.city, sites=planning.city.sites[kept].reset_index(drop=True))
    front = replace(planning.front, plans=[plan])
    return replace(planning, city=city, problem=problem, front=front, earlier=earlier)
