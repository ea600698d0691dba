"""Facility location on a plain cost matrix, by the same search and bound as the shelter plans."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.errors import InputError
from geo_shelter.solve.areas.single_source import Contiguity, assign_whole_points, plan_of
from geo_shelter.solve.audit import audit, checked_bound
from geo_shelter.solve.bounds.milp import DEFAULT_SECONDS
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import DEFAULT_PARAMS
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.search.single_goal import best_plan, exact_plan, prove_bound
from geo_shelter.solve.search.site_search import SiteSearch
from geo_shelter.solve.status import site_status
from geo_shelter.solve.stopping import Stop, interruptibly

_MOST_UNITS = 2**30


@dataclass(frozen=True, eq=False)
class Location:
    """The sites that `locate` chose, and whom they serve.

    Attributes
    ----------
    open
        True or false for each site.
    shares
        ``shares[i, j]`` is the part of point i's weight that site j serves.
    total
        The cost of opening and serving.
    bound
        No choice that serves as much has a lower total.
    unserved
        The weight that no site serves.
    stopped_early
        Whether Ctrl-C or the time limit ended the search.
    """

    open: Flags
    shares: Floats
    total: float
    bound: float
    unserved: float
    stopped_early: bool

    @property
    def gap(self) -> float:
        """The most that another choice could save, as a share of `total`."""
        return (self.total - self.bound) / abs(self.total) if self.total else 0.0


def _vector(name: str, given: ArrayLike, length: int) -> Floats:
    values = np.asarray(given, float)
    if values.shape not in ((), (length,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"{name} must be one number, or {length} numbers. "
            "None may be negative, infinite or NaN."
        )
    return np.full(length, values)


def _units_per_weight(weights: Floats, capacity: Floats) -> float:
    """Flows are whole numbers, so decimals are scaled up, and never rounded away."""
    amounts = np.append(weights, capacity)
    for digits in range(10):
        scaled = amounts * 10.0**digits
        if weights.sum() * 10.0**digits > _MOST_UNITS:
            break
        if np.allclose(scaled, scaled.round(), rtol=1e-12, atol=0):
            return 10.0**digits
    raise InputError(
        f"With capacities, the weights must add up to at most {_MOST_UNITS:,} units of their "
        "last decimal place. Round the weights and the capacities to fewer digits."
    )


def _problem(costs: Floats, weights: Floats, capacity: Floats | None, opening: Floats) -> Problem:
    if capacity is None:
        # Nobody needs to split, so each point moves as one, whatever its weight.
        people, places = 1.0 * (weights > 0), np.full(len(opening), float(len(weights)))
        unit_weight = weights
    else:
        capacity = np.minimum(capacity, np.ceil(weights.sum()))
        scale = _units_per_weight(weights, capacity)
        people, places = (weights * scale).round(), (capacity * scale).round()
        unit_weight = np.full(len(weights), 1 / scale)
    point, site = np.nonzero(costs < np.inf)
    utility, unused = -costs[point, site] * unit_weight[point], np.zeros(len(point))
    whole = people.astype(np.int64), places.astype(np.int64)
    return Problem(*whole, opening, point, site, unused, utility, unused)


def _point_indices(name: str, given: ArrayLike, shape: tuple[int, ...], points: int) -> Ints:
    """A length of −1 in `shape` stands for any."""
    values = np.asarray(given)
    if values.size == 0 and shape[0] == -1:
        return np.zeros((0, *shape[1:]), np.int64)
    fits = values.ndim == len(shape) and all(
        wanted in (-1, length) for wanted, length in zip(shape, values.shape, strict=True)
    )
    if not fits or values.dtype.kind not in "iuf" or not np.isin(values, np.arange(points)).all():
        layout = "pairs of points" if len(shape) == 2 else "one point for each site"
        raise InputError(f"{name} must list {layout}, as whole numbers from 0 to {points - 1}.")
    return values.astype(np.int64)


def _contiguity(
    adjacent: ArrayLike | None, site_point: ArrayLike | None, points: int, sites: int
) -> Contiguity:
    if adjacent is None and site_point is not None:
        raise InputError("site_point needs adjacent, the pairs of points that share a border.")
    return Contiguity(
        None if adjacent is None else _point_indices("adjacent", adjacent, (-1, 2), points),
        None if site_point is None else _point_indices("site_point", site_point, (sites,), points),
    )


def locate(
    costs: ArrayLike,
    weights: ArrayLike = 1.0,
    *,
    capacity: ArrayLike | None = None,
    opening_cost: ArrayLike = 0.0,
    max_sites: int | None = None,
    single_source: bool = False,
    adjacent: ArrayLike | None = None,
    site_point: ArrayLike | None = None,
    exact: bool = False,
    effort: float = 1.0,
    time_limit_s: float | None = None,
) -> Location:
    """Serve as much as can be, at the least Σ weight × share × cost + Σ opening cost.

    Parameters
    ----------
    costs
        A row for each point and a column for each site: the cost of serving one unit of weight.
        Infinity forbids a pair.
    weights
        Each point's demand, as it is; nothing is normalised. No site opens for a point of no
        weight; it goes to the cheapest open site that it may use, or with `adjacent`, to an area
        that it touches.
    capacity
        The weight that each site can serve. With None there is no limit, and the points that
        are served are counted, not weighed, when `max_sites` cannot reach them all.
    opening_cost
        The cost of opening a site: one number for all, or one for each.
    max_sites
        The most sites that may open. With None there is no limit.
    single_source
        Serve each point whole from one site, or not at all. The search is a heuristic. If it
        finds no way to serve every point, it serves what it can within the rules, and `unserved`
        says how much is left. `bound` is that of the split problem, so `gap` is often too high.
    adjacent
        With `single_source`, the pairs of points that share a border, counted from 0. The points
        of each site then form one connected area, unless that would leave more weight unserved.
    site_point
        With `adjacent`, the point that each site stands on. Every area must then be connected and
        hold its own site, even if that leaves some weight unserved.
    exact
        Close the remaining gap with HiGHS, within `time_limit_s` or else ten minutes. It cannot
        be used with `single_source`.
    effort
        Scales the work of the search.
    time_limit_s
        Ends the search after this many seconds, with the best choice so far.

    Returns
    -------
    Location

    Raises
    ------
    InputError
        If an argument has the wrong shape or an impossible value.
    """
    matrix = np.asarray(costs, float)
    if matrix.ndim != 2 or matrix.size == 0 or not (matrix > -np.inf).all():
        raise InputError("costs must be a matrix of points by sites, with no NaN or -inf.")
    if max_sites is not None and not max_sites >= 1:
        raise InputError(f"max_sites is {max_sites}; it must be at least 1.")
    for name, amount in (("effort", effort), ("time_limit_s", time_limit_s)):
        if amount is not None and not amount >= 0:
            raise InputError(f"{name} is {amount}; it must not be negative.")
    if adjacent is not None and not single_source:
        raise InputError(
            "adjacent needs single_source=True, since an area is made of whole points."
        )
    if exact and single_source:
        raise InputError("exact cannot be used with single_source. Raise effort instead.")
    points, sites = matrix.shape
    contiguity = _contiguity(adjacent, site_point, points, sites)
    demand, stop = _vector("weights", weights, points), Stop()
    places = None if capacity is None else _vector("capacity", capacity, sites)
    problem = _problem(matrix, demand, places, _vector("opening_cost", opening_cost, sites))

    def work() -> tuple[Plan, float, Ints | None]:
        search = SiteSearch(
            build_model(problem, problem.utility), site_status(problem), stop, DEFAULT_PARAMS
        )
        max_unserved = search.people - int(max_flow(problem).used.sum())
        goal = Goal(max_unserved, cost_weight=1.0, max_sites=max_sites or np.inf)
        bounded = best_plan(search, goal, [search.cold_start(~problem.barred)], effort)
        if exact and not stop:
            bounded = exact_plan(search, goal, bounded)
        if single_source:
            site_of = assign_whole_points(
                problem, contiguity, search, goal, bounded.incumbent, effort
            )
            plan = plan_of(problem, site_of)
            if plan.sheltered < search.people - bounded.incumbent.unserved:
                lenient = goal._replace(max_unserved=search.people - plan.sheltered)
                bounded = prove_bound(search, lenient, bounded.incumbent, effort)
        else:
            search.allocate(bounded.incumbent.open, bounded.incumbent.capacity_duals)
            plan, site_of = search.allocation.plan(problem, 1.0), None
        bound = checked_bound(bounded.bound, plan.z1 - plan.z3, search.rounding(goal))
        return plan, -bound, site_of

    seconds = time_limit_s or (DEFAULT_SECONDS if exact else None)
    plan, bound, site_of = interruptibly(work, stop, seconds)
    audit(problem, plan, max_sites=max_sites or np.inf)
    point, shares = problem.pair_demand[plan.pairs], np.zeros(matrix.shape)
    shares[point, problem.pair_site[plan.pairs]] = plan.people / problem.people[point]
    if site_of is not None and adjacent is not None:
        # A point of no weight may be what joins the two parts of an area.
        shares[site_of >= 0, site_of[site_of >= 0]] = 1
    else:
        # Points of no weight had no say in the choice. Each goes to its cheapest open site.
        open_costs = np.where(plan.open, matrix, np.inf)
        weightless = np.flatnonzero((demand == 0) & (open_costs < np.inf).any(axis=1))
        shares[weightless, open_costs[weightless].argmin(axis=1)] = 1
    total, unserved = plan.z3 - plan.z1, float(demand @ (1 - shares.sum(axis=1)).round(12))
    return Location(plan.open, shares, total, bound, unserved, bool(stop))
