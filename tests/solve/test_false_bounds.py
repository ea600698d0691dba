"""A bound that a plan beats must stop the run, and never be reported as a gap of 0."""

from dataclasses import replace

import numpy as np
import pytest

from geo_shelter import AuditError
from geo_shelter.solve import Solver, allocate, certify, locate, solve, time_target
from geo_shelter.solve.audit import checked_bound
from geo_shelter.solve.search import single_goal, site_search
from tests.solve.cases import random_problem, town

PROBLEM = town(0, 12, 5)


@pytest.mark.parametrize(
    "work",
    [
        lambda: solve(PROBLEM, Solver(effort=0.05)),
        lambda: certify(PROBLEM, allocate(PROBLEM, np.ones(5, bool))),
        lambda: locate([[1, 4], [2, 3], [9, 1]], max_sites=1),
    ],
    ids=["solve", "certify", "locate"],
)
def test_a_false_relaxation_fails_the_audit(monkeypatch, work):
    relax = site_search.relax

    def too_low(*arguments):
        relaxation = relax(*arguments)
        return relaxation._replace(bound=relaxation.bound - 0.05 * abs(relaxation.bound))

    monkeypatch.setattr(site_search, "relax", too_low)
    with pytest.raises(AuditError, match=r"bound .* is false"):
        work()


def test_a_false_bound_from_highs_fails_the_audit(monkeypatch):
    monkeypatch.setattr(single_goal, "solve_milp", lambda *_: (None, 1.0))
    with pytest.raises(AuditError, match=r"bound .* is false"):
        solve(PROBLEM, Solver(algorithm="exact", effort=0.05))


def test_a_false_least_cost_for_a_time_target_fails_the_audit(monkeypatch):
    monkeypatch.setattr(time_target, "least_cost", lambda *_: 2 * PROBLEM.cost.sum())
    with pytest.raises(AuditError, match=r"bound .* is false"):
        solve(PROBLEM, Solver(within_minutes=20, within_share=0.5, effort=0.05))


def test_costs_that_differ_by_rounding_raise_no_false_alarm():
    problem = random_problem(100_001)
    solution = solve(replace(problem, cost=problem.cost * (1e7 / 3)), Solver(effort=0.02))
    assert solution.plan.gap < 1e-5


def test_rounding_is_forgiven():
    assert checked_bound(0.3, 0.1 + 0.2, 1e-12) == 0.1 + 0.2
