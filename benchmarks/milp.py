"""The planning problem as a plain MILP for SciPy's HiGHS. It shares no code with the solver."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from geo_shelter.solve import Problem


def _optimum(problem: Problem, gains: np.ndarray, sheltered: int, budget: float) -> float:
    """Columns: the people on each pair, then a switch for each site. Returns the proven bound."""
    pairs, sites = len(problem.minutes), len(problem.cost)
    every, ones = np.arange(pairs), np.ones(pairs)
    by_point = sparse.csr_array((ones, (problem.pair_demand, every)), (len(problem.people), pairs))
    by_site = sparse.csr_array((ones, (problem.pair_site, every)), (sites, pairs))
    most = sparse.diags_array(problem.people[problem.pair_demand] * 1.0) @ by_site.T
    unit = problem.cost.max()
    blocks = [
        [by_point, None],
        [by_site, -sparse.diags_array(problem.capacity * 1.0)],
        [sparse.eye_array(pairs), -most],
        [sparse.csr_array(-ones[None]), None],
        [None, sparse.csr_array(problem.cost[None] / unit)],
    ]
    limits = np.concatenate([problem.people, np.zeros(sites + pairs), [-sheltered, budget / unit]])
    answer = milp(
        -gains,
        constraints=LinearConstraint(sparse.block_array(blocks), ub=limits),
        integrality=np.append(np.zeros(pairs), np.ones(sites)),
        bounds=Bounds(0, np.append(np.full(pairs, np.inf), np.ones(sites))),
    )
    return -answer.mip_dual_bound


def best_value(problem: Problem, sheltered: int, budget: float, weight: float = 0.5) -> float:
    """At most 0.01% above the optimum, which is HiGHS's default tolerance."""
    values = weight * problem.utility + (1 - weight) * problem.passability
    return _optimum(problem, np.append(values, np.zeros(len(problem.cost))), sheltered, budget)


def least_cost(problem: Problem, sheltered: int) -> float:
    """At most 0.01% below the cost of the cheapest plan."""
    gains = np.append(np.zeros(len(problem.minutes)), -problem.cost)
    return -_optimum(problem, gains, sheltered, np.inf)
