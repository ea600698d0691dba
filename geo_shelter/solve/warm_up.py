"""Runs on a toy problem, which make numba compile the solver."""

import numpy as np

from geo_shelter.solve.coarse.merging import coarsen
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.genetic.evolution import evolve
from geo_shelter.solve.genetic.greedy import preferences_from_problem
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import best_arcs
from geo_shelter.solve.params import DENSE, Coarseness, SearchParams
from geo_shelter.solve.problem import Problem
from geo_shelter.solve.search.moves import close_until_fit
from geo_shelter.solve.search.pareto_local_search import pareto_local_search
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.single_plan import new_search
from geo_shelter.solve.stopping import Stop


def toy_problem() -> Problem:
    """Four points that can each reach three sites."""
    point, site = np.divmod(np.arange(12), 3)
    minutes = 1.0 + abs(point - site)
    sites = np.full(3, 30), np.array([1.0, 2.0, 3.0])
    return Problem(np.full(4, 10), *sites, point, site, minutes, 1 / minutes, 1 / minutes)


def compile_search() -> None:
    search = new_search(toy_problem(), 0.5, Stop(), SearchParams())
    search.allocate(np.ones(3, bool))
    pareto_local_search(search, Goal(0), [search.descend(Goal(0), 1e3)], 1e3)


def compile_closing() -> None:
    search = new_search(toy_problem(), 0.5, Stop(), SearchParams())
    search.allocate(np.ones(3, bool))
    close_until_fit(search.local_search_state(Goal(0, max_sites=2)), np.arange(3), True)


def compile_the_rest() -> None:
    problem = toy_problem()
    max_flow(problem)
    search = new_search(problem, 0.5, Stop(), SearchParams(small=DENSE))
    search.relax(Goal(0, cost_weight=1), search.initial_demand_duals(), 5)
    evolve(preferences_from_problem(problem), Goal(0), Solver(generations=2), Stop())
    best_arcs(search.model, np.ones(3, bool), np.zeros(3), 1)
    coarsen(problem, search.model, 0, Coarseness(fewest_groups=1, groups_per_site=0))
