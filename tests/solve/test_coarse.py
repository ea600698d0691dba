import numpy as np
import pytest

from geo_shelter.solve import Problem, Solver, allocate, audit, solve
from geo_shelter.solve.coarse.merging import coarsen
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import Coarseness
from tests.solve.cases import COARSE, PARAMS, random_problem, town


def coarse_form(problem, coarseness):
    model = build_model(problem, problem.values(0.5))
    return coarsen(problem, model, max_flow(problem).used.sum(), coarseness)


def test_copies_of_a_point_are_merged_at_no_loss():
    once = town(0, 30, 8)
    point = np.append(once.pair_demand, once.pair_demand + 30)
    measures = (once.pair_site, once.minutes, once.utility, once.passability)
    sites = 2 * once.capacity, once.cost
    twice = Problem(np.tile(once.people, 2), *sites, point, *(np.tile(m, 2) for m in measures))
    coarse, every = coarse_form(twice, Coarseness(fewest_groups=29)), np.ones(8, bool)
    assert coarse.group[:30].tolist() == coarse.group[30:].tolist()
    assert allocate(coarse.problem, every).value == pytest.approx(
        allocate(twice, every).value, rel=1e-3
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_coarse_problem_shelters_as_many_and_never_flatters_a_plan(seed):
    problem = random_problem(seed, points=25, sites=7)
    rough, real = (allocate(p, ~p.barred) for p in (coarse_form(problem, COARSE).problem, problem))
    assert rough.sheltered == real.sheltered
    assert rough.value <= real.value + 1e-5


@pytest.mark.parametrize("room", [0.8, 2.5], ids=["short of places", "with places to spare"])
def test_every_plan_of_a_coarse_search_is_optimally_allocated_on_the_real_points(room):
    problem = town(1, 60, 10, room)
    for plan in solve(problem, Solver(effort=0.05), params=PARAMS["dense"]).plans:
        audit(problem, plan)
        assert plan.value == pytest.approx(allocate(problem, plan.open, plan.weight).value)


@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"max_sites": 5}])
def test_progress_rises_in_steps_to_one(settings):
    problem, shares = town(2, 20, 6), []
    solve(problem, Solver(effort=0.02, **settings), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert np.diff([0, *shares]).max() < 0.6
