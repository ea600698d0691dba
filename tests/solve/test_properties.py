"""Seeded random cases, each against full enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geo_shelter.solve import Solver, allocate, audit, certify, solve
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.single_plan import new_search
from geo_shelter.solve.stopping import Stop
from tests.solve.cases import (
    PARAMS,
    best_allocation,
    best_rival,
    every_option,
    random_problem,
    town,
)

CLOSE = 1e-5
# Only the first few seeds are quick enough for `make quick`.
SEEDS = [seed if seed < 6 else pytest.param(seed, marks=pytest.mark.slow) for seed in range(60)]
BOTH_STRATEGIES = pytest.mark.parametrize("params", PARAMS.values(), ids=PARAMS)


def assert_sound(problem, solution, options, max_sites=np.inf):
    for plan in solution.plans:
        audit(problem, plan, max_sites=max_sites)
        assert plan.sheltered == solution.plan.sheltered
    scores = np.array([(p.z1, p.z2, -p.z3) for p in solution.plans])
    assert ((scores[:, None] >= scores).all(axis=2).sum(axis=0) == 1).all()
    plan = solution.plan
    assert plan.weight == 0.5  # as in the options
    optimum = best_rival(options, plan, max_sites)
    assert plan.bound + 1e-9 >= optimum >= plan.value - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
@BOTH_STRATEGIES
def test_allocation_equals_networkx(seed, params):
    problem = random_problem(seed, points=12, sites=8)
    is_open = (np.random.default_rng(seed).random(8) < 0.7) & ~problem.barred | problem.must_open
    plan = allocate(problem, is_open, 0.25, params=params)
    values = 0.25 * problem.utility + 0.75 * problem.passability
    expected = best_allocation(problem, is_open, values)
    assert (plan.sheltered, plan.value) == pytest.approx(expected, abs=CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_front_shelters_the_most_and_the_bound_holds(seed):
    problem = random_problem(seed)
    options, solution = every_option(problem), solve(problem, Solver(seed=seed))
    assert_sound(problem, solution, options)
    assert solution.plan.sheltered == max(option.sheltered for option in options)
    assert solution.plan.value == pytest.approx(best_rival(options, solution.plan), abs=CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("algorithm", ["rrwm", "exact"])
def test_limits_give_the_best_plan_within_them(seed, algorithm):
    problem, rng = random_problem(1000 + seed), np.random.default_rng(seed)
    spent, sites = problem.cost[problem.must_open].sum(), problem.must_open.sum()
    more = {"add_budget": rng.integers(problem.cost.sum() + 1), "add_sites": rng.integers(4)}
    more = {key: int(value) for k, (key, value) in enumerate(more.items()) if seed % 3 != k}
    budget, most = spent + more.get("add_budget", np.inf), sites + more.get("add_sites", np.inf)
    options, solution = every_option(problem), solve(problem, Solver(algorithm=algorithm, **more))
    assert_sound(problem, solution, options, most)
    assert max(plan.z3 for plan in solution.plans) <= budget
    best = max((o.sheltered, o.value) for o in options if o.cost <= budget and o.open.sum() <= most)
    assert (solution.plan.sheltered, solution.plan.value) == pytest.approx(best, abs=CLOSE)
    assert solution.request_met == (best[0] == max(option.sheltered for option in options))


@pytest.mark.parametrize("seed", SEEDS)
def test_greedy_plans_are_sound_too(seed):
    problem = random_problem(2000 + seed)
    settings = Solver(refine=False, algorithm=("rrwm", "rwga", "soga")[seed % 3])
    options, solution = every_option(problem), solve(problem, settings)
    assert_sound(problem, solution, options)
    assert solution.plan.sheltered == max(option.sheltered for option in options)


@pytest.mark.parametrize("seed", SEEDS)
@BOTH_STRATEGIES
def test_any_plan_can_be_certified(seed, params):
    problem = random_problem(3000 + seed)
    chosen = np.random.default_rng(seed).random(len(problem.cost)) < 0.5
    plan = certify(problem, allocate(problem, chosen), params=params)
    assert plan.bound + 1e-9 >= best_rival(every_option(problem), plan) >= plan.value - CLOSE


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cheapest_plan_that_is_quick_enough(seed):
    problem, share = random_problem(4000 + seed), (0.2, 0.5, 0.8)[seed % 3]
    options = every_option(problem, values=1.0 * (problem.minutes <= 15))
    most, wanted = max(o.sheltered for o in options), math.ceil(share * problem.people.sum() - 1e-9)
    costs = [o.cost for o in options if o.sheltered == most and o.value > wanted - 0.5]
    solution = solve(problem, Solver(within_minutes=15, within_share=share))
    plan = solution.plan
    assert (solution.request_met, plan.sheltered) == (bool(costs), most)
    if costs:
        assert plan.people[problem.minutes[plan.pairs] <= 15].sum() >= wanted
        assert solution.findings["quick_enough"]["least_cost"] <= min(costs) == plan.z3
    else:
        assert "quick_impossible" in solution.findings


@pytest.mark.parametrize("seed", SEEDS)
def test_the_dense_strategy_gives_true_bounds(seed):
    problem = random_problem(5000 + seed, points=10, sites=6)
    limit = [{}, {"add_sites": 2}, {"add_budget": problem.cost.sum() / 3}][seed % 3]
    most = problem.must_open.sum() + limit.get("add_sites", np.inf)
    solution = solve(problem, Solver(effort=0.05, **limit), params=PARAMS["dense"])
    assert_sound(problem, solution, every_option(problem), most)


@pytest.mark.parametrize("seed", SEEDS)
@BOTH_STRATEGIES
def test_the_relaxation_bounds_the_optimum_without_knowing_any_plan(seed, params):
    problem = random_problem(6000 + seed, points=10, sites=6)
    budget = problem.cost[problem.must_open].sum() + problem.cost.sum() / 2
    best = max((o.sheltered, o.value) for o in every_option(problem) if o.cost <= budget)
    search = new_search(problem, 0.5, Stop(), params)
    goal = Goal(search.people - best[0], budget=budget)
    assert search.relax(goal, search.initial_demand_duals(), 300).bound >= best[1] - 1e-9


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_a_time_target_loses_no_plan_of_the_front(seed):
    problem = random_problem(7000 + seed, points=8, sites=5)
    problem = replace(problem, minutes=np.random.default_rng(seed).permutation(problem.minutes))
    usual = Solver(effort=0.05, add_sites=[None, 2][seed % 2])
    timed = solve(problem, usual.model_copy(update={"within_minutes": 12, "within_share": 0.6}))
    for plan in solve(problem, usual).plans:
        assert any(p.z1 >= plan.z1 and p.z2 >= plan.z2 and p.z3 <= plan.z3 for p in timed.plans)


@pytest.mark.parametrize("seed", SEEDS[:12])
@BOTH_STRATEGIES
def test_a_score_is_compared_with_every_allowed_choice_of_sites(seed, params):
    free = replace(random_problem(8000 + seed, points=8, sites=6), must_open=[])
    existing = (np.arange(6) < 3) & ~free.barred
    solution = solve(replace(free, must_open=existing), Solver(score_only=True), params=params)
    options = every_option(free)
    assert solution.plan.open.tolist() == existing.tolist()
    assert solution.plan.bound + 1e-9 >= best_rival(options, solution.plan)
    assert solution.findings["scored"]["possible"] == max(option.sheltered for option in options)


@pytest.mark.slow
def test_the_front_of_twelve_sites_equals_full_enumeration():
    problem = town(1, points=16, sites=12, room=1.9)
    everyone = problem.people.sum()
    options = [o for o in every_option(problem, least_places=everyone) if o.sheltered == everyone]
    plans = solve(problem).plans
    assert len({option.cost for option in options}) > 100
    for budget in {option.cost for option in options}:
        found = max((plan.z1 + plan.z2) / 2 for plan in plans if plan.z3 <= budget)
        assert found == pytest.approx(max(o.value for o in options if o.cost <= budget), abs=CLOSE)
