"""The figures of summary.json, and the result that they belong to."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter.config.time_marks import PLAN_MINUTES
from geo_shelter.results.layers import REASONS, build_layers, plan_figures
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import FORMAT_VERSION, Result
from geo_shelter.results.statements import assumptions, findings
from geo_shelter.solve.audit import audit_front, require
from geo_shelter.solve.problem import route_safety
from geo_shelter.solve.solver import limits_of
from geo_shelter.solve.time_target import meets_request
from geo_shelter.storage.snapshots import now


def build_result(planning: Planning) -> Result:
    """Audit every plan of the front, and lay out the one that is shown."""
    problem, solution, settings = planning.problem, planning.solution, planning.study.solver
    limits = limits_of(problem, settings, 0)
    fullest = not (settings.score_only or "limits_too_tight" in solution.findings)
    audit_front(problem, solution.plans, limits.budget, limits.max_sites, fullest=fullest)
    layers = build_layers(planning)
    summary = _figures(planning, layers)
    require(layers["zones"]["people"].sum() == summary["people"], "the zones miss some people")
    require(layers["zones"]["unserved"].sum() == summary["unserved"], "people are unaccounted for")
    summary["assumptions"] = assumptions(planning.study, summary)
    summary["findings"] = findings(planning, summary)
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
    figures = plan_figures(planning.problem, plan)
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
        "within": {str(limit): figures[f"within_{limit}"] for limit in PLAN_MINUTES},
    }


def _figures(planning: Planning, layers: dict[str, pd.DataFrame]) -> dict[str, Any]:
    study, problem, solution = planning.study, planning.problem, planning.solution
    plan, demand = solution.plans[planning.shown], layers["demand"]
    people, places = int(problem.people.sum()), int(problem.capacity[~problem.barred].sum())
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "language": study.language,
        "fictional": study.fictional,
        "created": now(),
        "currency": study.sites.currency,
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
        "request_met": meets_request(problem, plan, study.solver, solution.findings),
        "seconds": {},
        "cached": [],
    }
