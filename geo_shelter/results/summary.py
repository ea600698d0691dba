"""The figures of summary.json, and the result that they belong to."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter.city.prices import DEFAULT_CURRENCY, is_priced, only_default_prices
from geo_shelter.config.time_marks import mark_key, time_bands
from geo_shelter.results.instructions import every_instruction
from geo_shelter.results.layers import REASONS, build_layers, plan_figures
from geo_shelter.results.moves import changes
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import FORMAT_VERSION, Result
from geo_shelter.results.service_areas import audit_areas
from geo_shelter.results.statements import assumptions, draft_reasons, findings
from geo_shelter.solve.audit import audit, audit_front, require
from geo_shelter.solve.problem import mean_minutes, route_safety
from geo_shelter.solve.single_plan import allocate
from geo_shelter.storage.snapshots import now


def _audit_plans(planning: Planning) -> None:
    request, problem, front = planning.request, planning.problem, planning.front
    limits = request.limits.budget, request.limits.max_sites
    if request.in_time_first:
        # Room may be left unused where filling it would make somebody late.
        audit(problem, planning.plan, *limits)
        return
    fullest = request.searches and "limits_too_tight" not in planning.assessment.findings
    # A plan that is finished on export may shelter more than the split plans beside it.
    plans = [plan for k, plan in enumerate(front.plans) if k not in front.unfinished]
    audit_front(problem, [planning.plan, *plans], *limits, fullest=fullest)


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
    plan = planning.plan
    figures = plan_figures(planning, plan)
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


def _reserve_cost(planning: Planning) -> dict[str, float] | None:
    """What the reserve adds to the mean walk at the same shelters, and the price of its places."""
    request, problem, plan = planning.request, planning.problem, planning.plan
    if request.fill == 1 or request.in_time_first or planning.earlier or request.chosen is not None:
        return None
    aim = replace(problem, capacity=np.maximum(request.usable, planning.assigned))
    walks = [mean_minutes(case, allocate(case, plan.open, plan.weight)) for case in (aim, problem)]
    held = problem.capacity - np.maximum(request.fill * problem.capacity, planning.assigned)
    money = (problem.cost * held / np.maximum(problem.capacity, 1))[plan.open].sum()
    return {"minutes": walks[0] - walks[1], "money": float(money)}


def _areas(
    planning: Planning, layers: dict[str, pd.DataFrame], reserve_cost: object
) -> dict[str, Any] | None:
    if "units" not in layers:
        return None
    units, spec = layers["units"], planning.study.areas
    cost = planning.front.area_costs.get(planning.shown)
    return {
        "unit": spec.file or spec.unit,
        "units": units["unit_id"].nunique(),
        "divided_units": units["unit_id"][units["divided"]].nunique(),
        "split_points": int((layers["routes"]["demand_id"].value_counts() > 1).sum()),
        "pieces": int(layers["catchments"]["pieces"].sum()),
        "shelters_in_use": len(layers["catchments"]),
        "whole_areas_cost": cost and cost._asdict(),
        "reserve_cost": reserve_cost,
    }


def _warning(planning: Planning, demand: pd.DataFrame) -> dict[str, Any] | None:
    if not (siren := planning.request.warning):
        return None
    proof, late = planning.front.proof, int(demand["late"].sum())
    proposed = planning.city.sites["status"] == "proposed"
    return {
        "minutes": siren.warning_minutes,
        "start_minutes": siren.start_minutes,
        "in_time": planning.plan.sheltered - late,
        "late": late,
        "new_sites": int((proposed & planning.plan.open).sum()),
        "in_time_bound": proof.in_time_bound,
        "in_time_before": int(planning.build_order[1][0]),
        "least_sites": proof.least_sites,
        "least_cost": proof.least_cost,
    }


def _figures(planning: Planning, layers: dict[str, pd.DataFrame]) -> dict[str, Any]:
    study, problem, front = planning.study, planning.problem, planning.front
    plan, demand, sites = planning.plan, layers["demand"], planning.city.sites
    people, places = int(problem.people.sum()), int(problem.capacity[~problem.barred].sum())
    reserve_cost, shared = _reserve_cost(planning), every_instruction(layers).query("shared")
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "language": study.language,
        "fictional": study.fictional,
        "created": now(),
        "currency": DEFAULT_CURRENCY if only_default_prices(study, sites) else study.sites.currency,
        "priced": bool(is_priced(study, sites, planning.city.zones)),
        "scored": planning.request.scores,
        "credits": planning.credits,
        "plan_id": planning.shown + 1,
        "recommended": planning.shown == front.recommended,
        "people": people,
        "sheltered": plan.sheltered,
        "unserved": people - plan.sheltered,
        "unserved_by_reason": {
            reason: int(demand["unserved"][demand["reason"] == reason].sum()) for reason in REASONS
        },
        "shared_homes": shared["home_id"].nunique(),
        "shared_people": int(shared["people"].sum()),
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
        "stopped_early": front.stopped_early,
        "request_met": planning.assessment.request_met,
        "fill": study.sites.fill,
        "reserve_cost": reserve_cost,
        "areas": _areas(planning, layers, reserve_cost),
        "warning": _warning(planning, demand),
        "changes": planning.earlier and changes(planning, planning.earlier, layers["moves"]),
        "seconds": {},
        "cached": [],
    }
