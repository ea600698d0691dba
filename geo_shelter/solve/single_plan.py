"""The allocation to a given set of sites, and the certificate of a given plan."""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.errors import InputError
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.flow.allocation import Allocation
from geo_shelter.solve.goal import Goal, with_rounding_slack
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import DEFAULT_PARAMS, SearchParams
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.single_goal import prove_bound
from geo_shelter.solve.search.site_search import SiteSearch
from geo_shelter.solve.status import site_status
from geo_shelter.solve.stopping import Stop


def new_search(problem: Problem, weight: float, stop: Stop, params: SearchParams) -> SiteSearch:
    model = build_model(problem, problem.values(weight))
    return SiteSearch(model, site_status(problem), stop, params)


def best_allocation(problem: Problem, values: Floats, is_open: Flags) -> tuple[Ints, Ints]:
    """The pairs and their people that shelter most, with the highest sum of these values."""
    return Allocation(build_model(problem, values), DEFAULT_PARAMS).solve(is_open).used_pairs()


def allocate(
    problem: Problem, is_open: Flags, weight: float = 0.5, *, params: SearchParams = DEFAULT_PARAMS
) -> Plan:
    """Send people to a given set of sites: as many as fit, with the highest value.

    Parameters
    ----------
    problem
        The people, the sites and the pairs.
    is_open
        True or false for each site. Must-open sites are added, and barred sites are left out.
    weight
        From 0 to 1. The value is weight × Z1 + (1 − weight) × Z2.
    params
        The search's internal parameters, for tests and tuning.

    Returns
    -------
    Plan
        It has no bound; see `certify`. A site that nobody uses is closed, unless it must open.
    """
    if np.shape(is_open) != problem.cost.shape:
        raise InputError(
            f"is_open must hold one true or false for each of the {len(problem.cost)} sites."
        )
    if not 0 <= weight <= 1:
        raise InputError(f"weight is {weight}; it must be from 0 to 1.")
    search = new_search(problem, weight, Stop(), params)
    search.cold_start(np.asarray(is_open, bool))
    return search.allocation.plan(problem, weight)


def certify(
    problem: Problem,
    plan: Plan,
    effort: float = 1.0,
    stop: Stop | None = None,
    *,
    params: SearchParams = DEFAULT_PARAMS,
) -> Plan:
    """Prove how far a plan can be from the best one.

    Parameters
    ----------
    problem
        The problem that the plan is for.
    plan
        Any valid plan, such as one from `allocate`.
    effort
        Scales the work. More can give a tighter bound; the bound is true at any effort.
    stop
        A flag that another thread may set to end the work early.
    params
        The search's internal parameters, for tests and tuning.

    Returns
    -------
    Plan
        The same plan, with a `bound` on the value of every plan that costs no more and shelters
        as many people.
    """
    if not effort >= 0:
        raise InputError(f"effort is {effort}; it must not be negative.")
    search = new_search(problem, plan.weight, Stop() if stop is None else stop, params)
    goal = Goal(search.people - plan.sheltered, budget=with_rounding_slack(plan.z3))
    bound = prove_bound(search, goal, search.cold_start(plan.open), effort).bound
    return replace(plan, bound=checked_bound(bound, plan.value, search.rounding(Goal(0))))
