import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import milp
from geo_shelter import AuditError, InputError
from geo_shelter.solve import Problem, Solver, allocate, audit, certify, solve
from geo_shelter.solve.audit import audit_front
from geo_shelter.solve.genetic.greedy import evaluate, preferences_from_problem
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import DENSE, SearchParams
from geo_shelter.solve.problem import route_safety
from tests.solve.cases import PARAMS, best_allocation, town


@pytest.fixture
def pair():
    """Both points like site 0 best, but only the second has a poor alternative."""
    return Problem(
        people=[10, 10],
        capacity=[10, 20],
        cost=[5, 7],
        pair_demand=[0, 0, 1, 1],
        pair_site=[0, 1, 0, 1],
        minutes=[1, 2, 1, 20],
        utility=[1, 0.9, 1, 0.2],
        passability=[0.8, 0.5, 0.8, 0.4],
    )


def fingerprint(solution):
    plans = [(p.pairs.tolist(), p.people.tolist(), p.weight, p.bound) for p in solution.plans]
    return plans, solution.recommended


def test_greedy_allocation_overflows_where_optimal_allocation_plans_ahead(pair):
    greedy = evaluate(preferences_from_problem(pair), Goal(0), np.ones((1, 2), bool))
    assert greedy[0] == pytest.approx([12, 12, 12, 20])
    plan = allocate(pair, [True, True])
    assert (plan.z1, plan.z2, plan.z3) == pytest.approx((19, 13, 12))
    assert route_safety(pair, plan, "pairs") == pytest.approx(1.3)
    assert route_safety(pair, plan, "log") == pytest.approx(np.log(0.4))


def test_a_chromosome_with_too_little_room_is_repaired(pair):
    genes = np.array([[True, False]])
    assert evaluate(preferences_from_problem(pair), Goal(0), genes)[0, 3] == 20
    assert genes.all()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"pairs": np.array([0, 2])}, "over capacity"),
        ({"people": np.array([11, 10])}, "more people than it has"),
        ({"open": np.array([True, False])}, "closed site"),
        ({"z1": 19.01}, "Z1"),
        ({"z2": 12.0}, "Z2"),
        ({"z3": 5.0}, "Z3"),
        ({"bound": 15.9}, "bound"),
    ],
)
def test_the_audit_catches_a_wrong_plan(pair, change, fault):
    plan = allocate(pair, [True, True])
    audit(pair, plan)
    with pytest.raises(AuditError, match=fault):
        audit(pair, replace(plan, **change))


def test_the_audit_catches_broken_limits_and_needless_shortage(pair):
    plan = allocate(pair, [True, False])
    with pytest.raises(AuditError, match="budget"):
        audit(pair, plan, budget=4)
    with pytest.raises(AuditError, match="must open"):
        audit(replace(pair, must_open=[False, True]), plan)
    audit_front(pair, [plan], np.inf, np.inf, fullest=False)
    with pytest.raises(AuditError, match="more people could"):
        audit_front(pair, [plan], np.inf, np.inf, fullest=True)


def test_a_budget_that_is_too_small_says_what_is_needed(pair):
    solution = solve(pair, Solver(budget=6))
    assert (solution.plan.sheltered, solution.request_met) == (10, False)
    assert solution.findings["limits_too_tight"] == {
        "sheltered": 10,
        "possible": 20,
        "least_cost": 7,
    }
    with pytest.raises(InputError, match=r"solver\.budget is 6.*cost 7"):
        solve(replace(pair, must_open=[False, True]), Solver(budget=6))


def test_a_time_target_counts_under_a_tight_budget_and_in_a_score(pair):
    far_but_safe = replace(
        pair, people=[10, 10], capacity=[10, 10], cost=[5, 5], minutes=[9, 2, 9, 20]
    )
    target = {"within_minutes": 5, "within_share": 0.5}
    solution = solve(far_but_safe, Solver(budget=5, **target))
    assert solution.plan.open.tolist() == [False, True]
    assert solution.findings.keys() == {"quick_enough", "limits_too_tight"}
    existing = replace(far_but_safe, must_open=[True, False])
    assert not solve(existing, Solver(score_only=True, **target)).request_met


def test_a_time_target_keeps_a_better_plan_that_misses_it(pair):
    slow_but_better = replace(pair, capacity=[20, 20], minutes=[9, 2, 9, 2])
    solution = solve(slow_but_better, Solver(within_minutes=5, within_share=1))
    assert [plan.open.tolist() for plan in solution.plans] == [[True, False], [False, True]]
    assert (solution.recommended, solution.request_met) == (1, True)


def test_a_repeated_pair_is_refused(pair):
    with pytest.raises(InputError, match="point 1 with site 0 more than once"):
        replace(pair, pair_site=[0, 1, 0, 0])


def test_existing_shelters_are_scored_and_added_to(pair):
    existing = replace(pair, must_open=[True, False])
    scored = solve(existing, Solver(score_only=True)).plan
    assert (scored.open.tolist(), scored.sheltered) == ([True, False], 10)
    assert solve(existing, Solver(add_sites=1)).plan.value == pytest.approx(16)


@pytest.mark.slow
@pytest.mark.parametrize(("points", "sites"), [(200, 14), (900, 60)])
def test_one_seed_gives_one_result_on_any_number_of_threads(points, sites):
    problem = town(3, points, sites)
    one, three = (solve(problem, Solver(threads=n, effort=0.1)) for n in (1, 3))
    assert fingerprint(one) == fingerprint(three)


@pytest.mark.slow
def test_the_shortcuts_for_dense_models_keep_allocations_optimal_and_bounds_true():
    problem = town(4, 900, 60)
    assert SearchParams().strategy(build_model(problem, problem.values(0.5))) == DENSE
    solution = solve(problem, Solver(effort=0.2))
    plan, values = solution.plan, (problem.utility + problem.passability) / 2
    assert (plan.sheltered, plan.value) == pytest.approx(
        best_allocation(problem, plan.open, values)
    )
    assert plan.gap < 0.02
    other = solve(problem, Solver(effort=0.3, budget=plan.z3, seed=1)).plan
    assert other.value <= plan.bound
    assert plan.value <= other.bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_dense_bound_of_a_poor_plan_is_just_above_an_independent_milp(seed):
    problem = town(seed, 40, 14)
    poor = allocate(problem, np.arange(14) < 8)
    optimum = milp.best_value(problem, poor.sheltered, poor.z3)
    bound = certify(problem, poor, params=PARAMS["dense"]).bound
    assert poor.value < optimum * 0.995
    assert optimum * (1 - 1e-4) <= bound <= optimum * 1.002


@pytest.mark.slow
@pytest.mark.parametrize("params", PARAMS.values(), ids=PARAMS)
def test_the_recommended_plan_matches_an_independent_milp(params):
    problem = town(5, 60, 20)
    plan = solve(problem, params=params).plan
    optimum = milp.best_value(problem, plan.sheltered, plan.z3)
    assert plan.value == pytest.approx(optimum, rel=1e-4 + max(params.small.target_gap, 1e-4))
    assert plan.bound >= optimum * (1 - 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"budget": 40_000}])
def test_ctrl_c_keeps_the_best_so_far(settings):
    problem, presses = town(6, 900, 60), [signal.SIGINT]

    def press(_):
        if presses:
            os.kill(os.getpid(), presses.pop())

    solution = solve(problem, Solver(generations=10**8, **settings), say=press)
    assert solution.stopped_early
    assert solution.plan.sheltered == problem.people.sum()
    audit(problem, solution.plan, settings.get("budget", np.inf))


@pytest.mark.slow
def test_a_time_limit_keeps_the_best_so_far():
    problem = town(6, 100, 20)
    solution = solve(problem, Solver(generations=10**8, time_limit_s=0.2))
    assert solution.stopped_early
    assert solution.plan.sheltered == problem.people.sum()
    assert solution.plan.bound >= solve(problem, Solver(budget=solution.plan.z3)).plan.value


@pytest.mark.slow
def test_the_solver_imports_no_gis():
    code = "import sys, geo_shelter.solve; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "geo_shelter.solve.matrix" in loaded
    assert not {"geopandas", "shapely", "pyproj", "osmnx", "pyogrio", "fiona"} & set(loaded)
