"""An independent check of plans. It calls no solver code, so one fault cannot hide in both."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geo_shelter.errors import AuditError

if TYPE_CHECKING:
    from geo_shelter.solve.problem import Plan, Problem


def require(holds: object, fault: str) -> None:
    if not holds:
        raise AuditError(
            f"A plan failed its audit, so nothing was written: {fault}. This is a fault in "
            "geo-shelter; please report it with the study."
        )


def checked_bound(bound: float, reached: float, rounding: float) -> float:
    """An upper bound on what a plan has `reached` may fall short of it by rounding, and no more."""
    require(bound >= reached - rounding, f"the bound {bound} is false, as a plan reaches {reached}")
    return float(max(bound, reached))


def _by(rows: np.ndarray, people: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros(count, np.int64)
    np.add.at(sums, rows, people)
    return sums


def audit(
    problem: "Problem", plan: "Plan", budget: float = math.inf, max_sites: float = math.inf
) -> None:
    """Check that a plan keeps every rule and that its figures are true.

    Parameters
    ----------
    problem
        The problem that the plan is for.
    plan
        The plan to check.
    budget, max_sites
        The most that it may cost, and the most sites that it may open.

    Raises
    ------
    AuditError
        Naming the first fault that was found.
    """
    pairs, people = plan.pairs, plan.people
    require(
        people.dtype.kind == "i" and (people > 0).all(),
        "the people on a route are not a positive whole number",
    )
    require(((pairs >= 0) & (pairs < len(problem.minutes))).all(), "a route is not allowed")
    require(len(np.unique(pairs)) == len(pairs), "a route is listed twice")
    sent = _by(problem.pair_demand[pairs], people, len(problem.people))
    taken = _by(problem.pair_site[pairs], people, len(problem.capacity))
    require((sent <= problem.people).all(), "a point sends more people than it has")
    require((taken <= problem.capacity).all(), "a site is over capacity")
    require(not taken[~plan.open].any(), "people go to a closed site")
    require(plan.open[problem.must_open].all(), "a site that must open is closed")
    require(not plan.open[problem.barred].any(), "a barred site is open")
    z1 = math.fsum(people * problem.utility[pairs])
    z2 = math.fsum(people * problem.passability[pairs])
    z3 = math.fsum(problem.cost[plan.open])
    for name, stated, true in (("Z1", plan.z1, z1), ("Z2", plan.z2, z2), ("Z3", plan.z3, z3)):
        close = math.isclose(stated, true, rel_tol=1e-9, abs_tol=1e-9)
        require(close, f"{name} is stated as {stated} but is {true}")
    require(z3 <= budget * (1 + 1e-9), "it is over the budget")
    require(plan.open.sum() <= max_sites, "it opens too many sites")
    value = plan.weight * z1 + (1 - plan.weight) * z2
    least_bound = value - 1e-9 * abs(value)
    require(plan.bound is None or plan.bound >= least_bound, "its bound is below its value")


def could_shelter_more(problem: "Problem", plan: "Plan", usable: np.ndarray) -> bool:
    """Whether a chain of moves would free a place, at a usable site, for someone left out."""
    point, site = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]
    has_room = _by(site, plan.people, len(usable)) < problem.capacity
    movers = _by(point, plan.people, len(problem.people)) < problem.people
    reached = np.zeros(len(usable), bool)
    while True:
        before = reached.sum()
        reached[problem.pair_site[movers[problem.pair_demand]]] = True
        reached &= usable
        if (reached & has_room).any():
            return True
        if reached.sum() == before:
            return False
        movers[point[reached[site]]] = True


def audit_front(
    problem: "Problem", plans: Sequence["Plan"], budget: float, max_sites: float, *, fullest: bool
) -> None:
    """With `fullest`, the plans claim to shelter as many as all the allowed sites would."""
    for plan in plans:
        audit(problem, plan, budget, max_sites)
    require(
        len({int(plan.people.sum()) for plan in plans}) == 1,
        "the plans shelter different numbers of people",
    )
    usable = ~problem.barred if fullest else plans[0].open
    require(not could_shelter_more(problem, plans[0], usable), "more people could be sheltered")
