"""What a result assumes and what limits it.

To add a statement, name it here and add `assumption.KEY` or `finding.KEY` to each file in locales/.
"""

from functools import partial
from typing import Any

from geo_shelter._utils.translation import Statement, statements_from
from geo_shelter.city.assemble import City
from geo_shelter.city.prices import DEFAULT_CURRENCY, has_default_prices
from geo_shelter.config.reading import Overlay
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.readers.cells import listing
from geo_shelter.results.planning import Planning
from geo_shelter.results.shelters import reserve_used
from geo_shelter.solve.problem import mean_minutes

_assumptions = partial(statements_from, "assumption")
_findings = partial(statements_from, "finding")
_UNPRICED = {
    "limits_too_tight": "limits_too_tight_unpriced",
    "quick_enough": "quick_enough_unpriced",
}
ABOUT_THE_FRONT = (
    *("recommended_balance", "recommended_limits", "recommended_target"),
    *("recommended_cheapest", "recommended_dearest", "recommended_safer"),
)
_THIN_DATA = {
    "thin_people": "population.addresses",
    "thin_risk": "damage.footprints",
    "thin_heights": "damage.heights",
}


def assumptions(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    study, defaults = planning.study, has_default_prices(planning.study.sites)
    guessed_cost, own_currency = (
        summary["imputed"]["site_cost"] and not summary["scored"],
        summary["currency"] != DEFAULT_CURRENCY,
    )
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
        "target_routes": study.walking.risk_minutes and walking_deadline(study),
        "shortest_routes": not study.walking.risk_minutes,
        "collapse": True,
        "own_layers": layers,
        "debris": True,
        "imputed_streets": imputed["street_length"] or imputed["building_heights"],
        "footprints_complete": damage.footprints_complete,
        "osm_sites": study.sites.file is None and not study.sites.new,
        "proposed_sites": study.sites.new,
        "warning": study.walking.warning_minutes,
        "queues": study.walking.warning_minutes and study.stress.queues,
        "start": study.walking.start_minutes,
        "reserve": study.sites.fill < 1,
        "whole_units": summary["areas"],
        "second_shelter": summary["sites_open"] > 1,
        "listed_sites": study.sites.file,
        "capacity": imputed["site_capacity"],
        "cost": guessed_cost and summary["priced"] and not (defaults and own_currency),
        "cost_from_list": guessed_cost and defaults and own_currency,
        "unpriced": guessed_cost and not summary["priced"],
        "greedy": not study.solver.refine and not summary["scored"],
        "other_z2": study.solver.z2 != "people",
        "pruned": summary["bound_covers"] != "all pairs",
    }
    values = dict(study) | {
        "sites": study.sites.model_copy(update={"currency": summary["currency"]})
    }
    return _assumptions(applies, **values, imputed=imputed, layers=", ".join(layers))


def findings(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    settings, left_out = planning.study.solver, summary["unserved_by_reason"]
    counts = {reason.replace(" ", "_"): count for reason, count in left_out.items()}
    shown = planning.plan
    doubtful = planning.city.sites["doubtful"].to_numpy(bool) & shown.open
    in_doubt = doubtful[planning.problem.pair_site[shown.pairs]]
    doubts = {"doubtful_sites": doubtful.sum(), "doubtful_people": shown.people[in_doubt].sum()}
    applies = {
        "doubtful_sites": doubtful.any(),
        "stopped_early": summary["stopped_early"],
        "shortfall": summary["shortfall"],
        "shared_homes": summary["shared_homes"],
        **counts,
        "bound_within_limits": shown.bound is not None
        and not summary["scored"]
        and (
            planning.problem.must_open.any()
            or settings.max_sites is not None
            or settings.add_sites is not None
        ),
    }
    answers = [
        statement
        for key, figures in planning.assessment.findings.items()
        for statement in _findings(
            {_UNPRICED.get(key, key) if not summary["priced"] else key: True},
            **figures,
            currency=summary["currency"],
        )
    ]
    answers += _why_recommended(planning, summary)
    thin = _thin_zones(planning.city)
    answers += _against_time(planning, summary) + _about_areas(planning, summary)
    return answers + _findings(applies | thin, **summary, **counts, **doubts, **thin)


def _why_recommended(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    front, request = planning.front, planning.request
    plans = [plan for k, plan in enumerate(front.plans) if k not in front.unfinished]
    if len(plans) < 2:
        return []
    best, reason = front.plans[front.recommended], "limits" if request.is_limited else "balance"
    reason = "target" if request.wanted else reason
    found = _findings({f"recommended_{reason}": True}, plan=front.recommended + 1)
    for end, other in (("cheapest", plans[0]), ("dearest", plans[-1])):
        slower = mean_minutes(planning.problem, other) - mean_minutes(planning.problem, best)
        trade = (other.z3 - best.z3) * slower < 0 and round(60 * slower) and summary["priced"]
        figures = {"money": abs(other.z3 - best.z3), "seconds": abs(60 * slower)}
        found += _findings({f"recommended_{end}": trade}, **figures, currency=summary["currency"])
    walks = [mean_minutes(planning.problem, plan) for plan in plans if plan.z3 <= best.z3]
    quicker = round(60 * (mean_minutes(planning.problem, best) - min(walks)))
    return found + _findings({"recommended_safer": quicker and not request.wanted}, seconds=quicker)


def _thin_zones(city: City) -> dict[str, str]:
    """The names of the zones whose data is thin, by the finding that says which file would help."""
    if city.data_quality is None:
        return {}
    names, would_help = city.zones["name"], city.data_quality["would_help"]
    return {finding: listing(names[would_help == key], 5) for finding, key in _THIN_DATA.items()}


def _against_time(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    if not (figures := summary["warning"]):
        return []
    wanted, bound = planning.request.wanted, figures["in_time_bound"]
    missed = figures["in_time"] < wanted
    applies = {
        "in_time": True,
        "in_time_bound": bound is not None and not summary["scored"],
        "new_sites": planning.study.sites.new,
        "fewest_sites": planning.study.sites.new and figures["least_sites"] and not missed,
        "share_missed": missed,
    }
    values = {"share": figures["in_time"] / summary["people"], "seconds": 60 * figures["minutes"]}
    return _findings(applies, **figures, **values, wanted=wanted)


def _about_areas(planning: Planning, summary: dict[str, Any]) -> list[Statement]:
    areas, over, sites = summary["areas"] or {}, reserve_used(planning), planning.city.sites
    sites = sites["name"].where(sites["name"] != "", sites["site_id"])
    sites = sites.iloc[(-over).argsort(kind="stable")[: (over > 0).sum()]]
    cost = areas.get("whole_areas_cost") or {}
    found = _findings(
        {
            "reserve_used": over.any(),
            "divided_units": areas.get("divided_units"),
            "split_points": areas.get("split_points"),
            "areas_made_late": cost.get("made_late"),
            "changes": summary["changes"],
            "adjusted": "adjusted" in planning.provenance,
        },
        **areas,
        **(summary["changes"] or {}),
        made_late=cost.get("made_late"),
        reserve_people=over.sum(),
        reserve_sites=len(sites),
        names=listing(sites, 5),
        adjusted=planning.provenance.get("adjusted"),
    )
    shows_money = summary["priced"] and not summary["scored"]
    for key, figures in (("whole_areas_cost", cost), ("reserve_cost", summary["reserve_cost"])):
        if figures:
            named, seconds = key if shows_money else f"{key}_unpriced", 60 * figures["minutes"]
            words = {"seconds": round(seconds), "currency": summary["currency"]}
            found += _findings({named: True}, **figures, **words)
    return found


def draft_reasons(planning: Planning) -> list[Statement]:
    """Why the plan must not be posted as it is."""
    status = planning.city.sites["status"][planning.plan.open]
    counts = {key: int((status == key).sum()) for key in ("guessed", "proposed")}
    return statements_from("draft", {f"{key}_sites": n for key, n in counts.items()}, **counts)
