"""What a plan does for a request. Every figure here is counted from the plan that is published."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from geo_shelter._utils.arrays import Ints
from geo_shelter.solve.audit import require
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.problem import Plan
from geo_shelter.solve.request import Request
from geo_shelter.solve.search.branching import least_cost
from geo_shelter.solve.status import site_status
from geo_shelter.solve.warning.siren import inside_by

Findings = dict[str, dict[str, Any]]


class Proof(NamedTuple):
    """What a search has proved about all plans, for the sites and pairs of the problem.

    No plan within the limits gets more in time than `in_time_bound`; with no limit, or a share
    that is met, no plan that costs no more. No plan meets the share with fewer sites than
    `least_sites`, or for less than `least_cost`, on top of the must-open sites. With every site
    open, `near` people would live near enough to one, and `most_in_time` would be in time.
    """

    in_time_bound: int | None = None
    least_sites: int | None = None
    least_cost: float | None = None
    near: int = 0
    most_in_time: int | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """`in_time` is by route. `findings` holds the figures of each remark on the request."""

    in_time: Ints
    request_met: bool
    findings: Findings


def _about_target(request: Request, plan: Plan, proof: Proof, recommended: bool) -> Findings:
    problem, minutes, wanted = request.problem, request.target_minutes, request.wanted
    reached = int(inside_by(problem, plan, request.siren, minutes).sum())
    figures = {"minutes": minutes, "wanted": wanted, "reached": reached}
    if reached >= wanted:
        if not (wanted and recommended) or proof.least_cost is None:
            return {}
        least = min(proof.least_cost + float(problem.cost[problem.must_open].sum()), plan.z3)
        return {"quick_enough": figures | {"least_cost": least}}
    if not recommended or proof.most_in_time is None:
        return {"quick_missed": figures}
    if proof.most_in_time >= wanted:
        return {"quick_limited" if request.is_limited else "quick_missed": figures}
    causes = {"too_far": int(problem.people.sum()) - proof.near, "no_room": proof.near - reached}
    return {"quick_impossible": figures | causes}


def _about_places(request: Request, plan: Plan) -> Findings:
    """New shelters are proposed only for people in time, so no limit on them costs a place."""
    problem, scored = request.problem, request.scores
    if not scored and (request.builds or plan.sheltered == problem.people.sum()):
        return {}
    possible = int(max_flow(problem).used.sum())
    if scored:
        return {"scored": {"sites": int(plan.open.sum()), "possible": possible}}
    held_back = request.is_limited or not request.searches
    if not held_back or max_flow(problem, plan.open).used.sum() == possible:
        return {}
    least = least_cost(problem, site_status(problem), possible)
    figures = {"sheltered": plan.sheltered, "possible": possible, "least_cost": least}
    return {"limits_too_tight" if request.searches else "too_few_open": figures}


def assess(request: Request, plan: Plan, proof: Proof, *, recommended: bool = True) -> Assessment:
    """The search answers only for the plan that it `recommended`, so only that gets a cause."""
    in_time, bound = request.in_time(plan), proof.in_time_bound
    require(bound is None or bound >= in_time.sum(), "more people are in time than a bound allows")
    findings = _about_target(request, plan, proof, recommended and request.searches)
    findings |= _about_places(request, plan)
    return Assessment(in_time, findings.keys() <= {"scored", "quick_enough"}, findings)
