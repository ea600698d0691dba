"""A plan against a warning time, or with new shelters."""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results.arrivals import siren_of
from geo_shelter.results.planning import EarlierPlan, Planning
from geo_shelter.solve import Problem, Solution
from geo_shelter.solve.warning import plan_for_warning
from geo_shelter.workflows.earlier_plan import absolute_limits, with_earlier_sites
from geo_shelter.workflows.publishing import published


def plan_against_time(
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
            with_earlier_sites(study, problem, earlier),
            absolute_limits(study, problem).solver,
        )
    found = plan_for_warning(
        asked, siren_of(study, problem), settings, proposed=proposed, say=progress.say
    )
    siting = {
        key: getattr(found, key)
        for key in ("in_time_bound", "in_time_before", "least_sites", "least_cost")
    }
    siting |= {"build_order": list(found.build_order), "added": list(found.added)}
    solution = Solution([replace(found.solution.plan, bound=None)], 0, found.solution.stopped_early)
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
