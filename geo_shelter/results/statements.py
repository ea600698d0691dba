"""What a result assumes and what limits it.

To add a statement, name it here and add `assumption.KEY` or `finding.KEY` to each file in locales/.
"""

from functools import partial
from typing import Any

from geo_shelter._utils.translation import Statement, statements_from
from geo_shelter.city.assemble import City
from geo_shelter.config.reading import Overlay
from geo_shelter.config.study import Study
from geo_shelter.readers.cells import listing
from geo_shelter.results.planning import Planning
from geo_shelter.solve.time_target import missed_target

_assumptions = partial(statements_from, "assumption")
_findings = partial(statements_from, "finding")
_THIN_DATA = {
    "thin_people": "population.addresses",
    "thin_risk": "damage.footprints",
    "thin_heights": "damage.heights",
}


def assumptions(study: Study, summary: dict[str, Any]) -> list[Statement]:
    population, damage, imputed = study.population, study.damage, summary["imputed"]
    layers = [f"{v.file} (damage.{key})" for key, v in damage if isinstance(v, Overlay)]
    applies = {
        "fictional": study.fictional,
        "residents": True,
        "one_total": population.total,
        "imputed_people": imputed["people"],
        "merged_points": population.demand_points,
        "facilities": population.facilities,
        "walking": True,
        "slopes": study.walking.elevation,
        "level": not study.walking.elevation,
        "step_free": study.walking.avoid_steps,
        "safer_routes": study.walking.risk_minutes,
        "target_routes": study.walking.risk_minutes and study.solver.within_minutes,
        "shortest_routes": not study.walking.risk_minutes,
        "collapse": True,
        "own_layers": layers,
        "debris": True,
        "imputed_streets": imputed["street_length"] or imputed["building_heights"],
        "footprints_complete": damage.footprints_complete,
        "osm_sites": study.sites.file is None,
        "listed_sites": study.sites.file,
        "capacity": imputed["site_capacity"],
        "cost": imputed["site_cost"],
        "greedy": not study.solver.refine and not study.solver.score_only,
        "other_z2": study.solver.z2 != "people",
        "pruned": summary["bound_covers"] != "all pairs",
    }
    return _assumptions(applies, **dict(study), imputed=imputed, layers=", ".join(layers))


def findings(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    settings, left_out = planning.study.solver, summary["unserved_by_reason"]
    counts = {reason.replace(" ", "_"): count for reason, count in left_out.items()}
    shown = planning.solution.plans[planning.shown]
    doubtful = planning.city.sites["doubtful"].to_numpy(bool) & shown.open
    in_doubt = doubtful[planning.problem.pair_site[shown.pairs]]
    doubts = {"doubtful_sites": doubtful.sum(), "doubtful_people": shown.people[in_doubt].sum()}
    applies = {
        "doubtful_sites": doubtful.any(),
        "stopped_early": summary["stopped_early"],
        "shortfall": summary["shortfall"],
        **counts,
        "bound_within_limits": shown.bound is not None
        and not settings.score_only
        and (
            planning.problem.must_open.any()
            or settings.max_sites is not None
            or settings.add_sites is not None
        ),
    }
    answers = [
        statement
        for key, figures in planning.solution.findings.items()
        if summary["recommended"] or key == "limits_too_tight"
        for statement in _findings({key: True}, **figures, currency=summary["currency"])
    ]
    missed = missed_target(planning.problem, shown, settings)
    if missed and not any(answer["key"].startswith("quick") for answer in answers):
        answers += _findings({"quick_missed": True}, **missed)
    thin = _thin_zones(planning.city)
    return answers + _findings(applies | thin, **summary, **counts, **doubts, **thin)


def _thin_zones(city: City) -> dict[str, str]:
    """The names of the zones whose data is thin, by the finding that says which file would help."""
    if city.data_quality is None:
        return {}
    names, would_help = city.zones["name"], city.data_quality["would_help"]
    return {finding: listing(names[would_help == key], 5) for finding, key in _THIN_DATA.items()}
