"""From a study's city and problem to its plans, for a run, `--keep`, `adjust` and `export`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.city.households import households
from geo_shelter.city.units.units import adjacent_units
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results.arrivals import request_of
from geo_shelter.results.planning import Planning, whole_homes
from geo_shelter.solve import Problem
from geo_shelter.solve.areas.units import Units
from geo_shelter.solve.planner import certified, make_front
from geo_shelter.solve.stopping import Stop
from geo_shelter.workflows.earlier_plan import carried_over


def _units(city: City, homes: pd.DataFrame) -> Units | None:
    if city.units is None:
        return None
    xy, wishes = city.demand.get_coordinates().to_numpy(), homes[["people", "posted"]].to_numpy()
    unit, adjacent = city.demand["unit"].to_numpy(np.int64), adjacent_units(city.units)
    return Units(unit, adjacent, xy, (homes["point"].to_numpy(), wishes))


def plan_study(
    study: Study,
    city: City,
    problem: Problem,
    progress: Progress,
    before: Planning | None = None,
    chosen: Flags | None = None,
) -> Planning:
    """With `before`, few people move. With `chosen` too, exactly those sites are open."""
    request, earlier, start = request_of(study, city, problem, chosen), None, None
    homes = households(city).assign(posted=-1)
    if before:
        city, earlier, start = carried_over(before, study, city, request)
        homes["posted"] = whole_homes(earlier.routes, len(homes))
    front = make_front(replace(request, units=_units(city, homes), earlier=start), progress)
    planning = Planning(study, city, problem, front, front.recommended)
    planning = replace(planning, earlier=earlier, posted=homes["posted"].to_numpy())
    if request.proposed is None or chosen is not None:
        return planning
    return _with_only(planning, planning.plan.open | ~request.proposed)


def with_shown(planning: Planning, shown: int, progress: Progress) -> Planning:
    progress.begin("certify", "Checking how close the plan is to the best possible", 60)
    request = replace(planning.request, units=_units(planning.city, planning.homes))
    # Another plan of the front was made whole with no earlier sites in mind.
    posted = planning.posted if len(planning.front.plans) == 1 else None
    front = certified(request, planning.front, shown, Stop())
    return replace(planning, front=front, shown=shown, posted=posted)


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
    posted = np.append(row, -1)[planning.homes["posted"]]
    return replace(
        planning, city=city, problem=problem, front=front, earlier=earlier, posted=posted
    )
