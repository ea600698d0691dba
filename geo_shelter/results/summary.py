"""The figures of summary.json, and the result that they belong to."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter.city.prices import DEFAULT_CURRENCY, is_priced, only_default_prices
from geo_shelter.config.time_marks import mark_key, time_bands
from geo_shelter.results.arrivals import (
    inside_in_time,
    plans_against_time,
    siren_of,
    solver_settings,
    wanted_in_time,
)
from geo_shelter.results.layers import REASONS, build_layers, plan_figures
from geo_shelter.results.moves import changes
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import FORMAT_VERSION, Result
from geo_shelter.results.service_areas import audit_areas
from geo_shelter.results.statements import assumptions, draft_reasons, findings
from geo_shelter.solve.audit import audit, audit_front, require
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.problem import route_safety
from geo_shelter.solve.solver import limits_of
from geo_shelter.solve.time_target import meets_request
from geo_shelter.storage.snapshots import now


def _audit_plans(planning: Planning) -> None:
    study, problem, solution = planning.study, planning.problem, planning.solution
    adjusted = "adjusted" in planning.figures
    limits = Goal(0) if adjusted else limits_of(problem, study.solver, 0)
    if plans_against_time(study):
        # Room may be left unused where filling it would make somebody late.
        audit(problem, planning.plan, limits.budget, limits.max_sites)
        return
    fullest = not (adjusted or study.solver.score_only or "limits_too_tight" in solution.findings)
    plans = [planning.plan, *solution.plans]
    audit_front(problem, plans, limits.budget, limits.max_sites, fullest=fullest)


def build_result(planning: Planning) -> Result:
    """Audit every plan of the front, and lay out the one that is shown."""
    _audit_plans(planning)
    layers = build_layers(planning)
    if "units" in layers:
        audit_areas(layers)
    summary = _figures(planning, layers)
    require(layers["zones"]["people"].sum() == summary["people"], "the zones miss some people")
    require(layers["zones"]["unserved"].sum() == summary["unserved"], "people are unaccounted for")
    summary["assumptions"] = assumptions(planning, summary)
    summary["findings"] = findings(planning, summary)
    summary["draft"] = draft_reasons(planning)
    return Result(layers, summary)


def _share(flags: pd.Series, weights: pd.Series | None = None) -> float:
    weights = pd.Series(1.0, flags.index) if weights is None else weights
    return float((flags * weights).sum() / weights.sum()) if weights.sum() else 0.0


def _imputed(layers: dict[str, pd.DataFrame]) -> dict[str, float]:
    roads, demand, sites = layers["roads"], layers["demand"], layers["shelters"]
    return {
        "street_length": _share(roads["imputed"], roads["length_m"] * roads["zone_id"].notna()),
        "building_heights": _share(layers["buildings"]["height_imputed"]),
        "people": _share(demand["imputed_share"], demand["people"]),
        "site_capacity": _share(sites["capacity_estimated"]),
        "site_cost": _share(sites["cost_estimated"]),
    }


def _walks(planning: Planning) -> dict[str, Any]:
    plan = planning.solution.plans[planning.shown]
    figures = plan_figures(planning.study, planning.problem, plan)
    minutes, p95, longest = planning.problem.minutes[plan.pairs], math.nan, math.nan
    if plan.sheltered:
        p95 = float(np.quantile(minutes, 0.95, weights=plan.people, method="inverted_cdf"))
        longest = float(minutes.max())
    means = {
        "mean_utility": plan.z1 / (plan.sheltered or math.nan),
        "mean_passability": figures["mean_passability"],
        "mean_minutes": figures["mean_minutes"],
        "p95_minutes": p95,
        "longest_minutes": longest,
    }
    return {key: None if math.isnan(value) else value for key, value in means.items()} | {
        "max_minutes": planning.study.walking.max_minutes,
        "within": {key.removeprefix("within_"): n for key, n in figures.items() if "within" in key},
        "time_bands": [
            mark_key(mark) for mark in time_bands(planning.study.walking.warning_minutes)
        ],
    }


def _request_met(planning: Planning) -> bool:
    study, problem, plan = planning.study, planning.problem, planning.plan
    if plans_against_time(study):
        return bool(inside_in_time(study, problem, plan).sum() >= wanted_in_time(study, problem))
    return meets_request(problem, plan, solver_settings(study), planning.solution.findings)


def _areas(planning: Planning, layers: dict[str, pd.DataFrame]) -> dict[str, Any] | None:
    if "units" not in layers:
        return None
    units, spec = layers["units"], planning.study.areas
    return {
        "unit": spec.file or spec.unit,
        "units": units["unit_id"].nunique(),
        "divided_units": units["unit_id"][units["divided"]].nunique(),
        "split_points": int((layers["routes"]["demand_id"].value_counts() > 1).sum()),
        "pieces": int(layers["catchments"]["pieces"].sum()),
        "shelters_in_use": len(layers["catchments"]),
        **{key: planning.figures.get(key) for key in ("whole_areas_cost", "reserve_cost")},
    }


def _warning(planning: Planning, demand: pd.DataFrame) -> dict[str, Any] | None:
    if not plans_against_time(planning.study):
        return None
    siren, late = siren_of(planning.study, planning.problem), int(demand["late"].sum())
    siting, proposed = (
        planning.figures.get("siting", {}),
        planning.city.sites["status"] == "proposed",
    )
    in_time, bound = planning.plan.sheltered - late, siting.get("in_time_bound")
    require(bound is None or bound >= in_time, "more people are in time than its bound allows")
    return {
        "minutes": siren.warning_minutes,
        "start_minutes": siren.start_minutes,
        "in_time": in_time,
        "late": late,
        "new_sites": int((proposed & planning.plan.open).sum()),
        **{
            key: siting.get(key)
            for key in ("in_time_bound", "in_time_before", "least_sites", "least_cost")
        },
    }


def _figures(planning: Planning, layers: dict[str, pd.DataFrame]) -> dict[str, Any]:
    study, problem, solution = planning.study, planning.problem, planning.solution
    plan, demand, sites = planning.plan, layers["demand"], planning.city.sites
    people, places = int(problem.people.sum()), int(problem.capacity[~problem.barred].sum())
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "language": study.language,
        "fictional": study.fictional,
        "created": now(),
        "currency": DEFAULT_CURRENCY if only_default_prices(study, sites) else study.sites.currency,
        "priced": bool(is_priced(study, sites, planning.city.zones)),
        "scored": study.solver.score_only,
        "credits": planning.credits,
        "plan_id": planning.shown + 1,
        "recommended": planning.shown == solution.recommended,
        "people": people,
        "sheltered": plan.sheltered,
        "unserved": people - plan.sheltered,
        "unserved_by_reason": {
            reason: int(demand["unserved"][demand["reason"] == reason].sum()) for reason in REASONS
        },
        "z1": plan.z1,
        "z2": route_safety(problem, plan, study.solver.z2),
        "z3": plan.z3,
        "weight": plan.weight,
        **{f"z2_{how}": route_safety(problem, plan, how) for how in ("people", "pairs", "log")},
        "value": plan.value,
        "bound": plan.bound,
        "gap": plan.gap,
        "bound_covers": "kept pairs" if problem.pruned else "all pairs",
        "pairs": len(problem.minutes),
        "sites_open": int(plan.open.sum()),
        "sites_total": len(plan.open),
        "capacity_open": int(problem.capacity[plan.open].sum()),
        "capacity_total": places,
        "shortfall": max(people - places, 0),
        **_walks(planning),
        "imputed": _imputed(layers),
        "notes": planning.city.log.notes,
        "warnings": planning.city.log.warnings,
        "stopped_early": solution.stopped_early,
        "request_met": _request_met(planning),
        "fill": study.sites.fill,
        "reserve_cost": planning.figures.get("reserve_cost"),
        "areas": _areas(planning, layers),
        "warning": _warning(planning, demand),
        "changes": planning.earlier and changes(planning, planning.earlier, layers["moves"]),
        "seconds": {},
        "cached": [],
    }
