"""Plans to test a recommended one against, within its cost."""

from dataclasses import replace
from typing import NamedTuple

from geo_shelter.city.assemble import City
from geo_shelter.city.travel import problem_from_city
from geo_shelter.config.study import Study
from geo_shelter.config.walking import Walking
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.solver import solve


class Rival(NamedTuple):
    """A plan, with the problem that it solves and the walking that gave its routes."""

    problem: Problem
    plan: Plan
    walking: Walking


def rival_plans(study: Study, city: City, problem: Problem, plan: Plan) -> dict[str, Rival]:
    """`recommended` is `plan`; `greedy` is the paper's RRWM; `distance` has the least walking."""
    settings = Solver(budget=plan.z3, seed=study.solver.seed, effort=study.solver.effort)
    greedy = solve(problem, settings.model_copy(update={"refine": False, "weight": plan.weight}))
    shortest = study.walking.model_copy(update={"risk_minutes": 0})
    by_distance = problem_from_city(city.roads, city.demand, city.sites, shortest)
    by_distance = replace(by_distance, utility=1 - by_distance.minutes / shortest.max_minutes)
    distance = solve(by_distance, settings.model_copy(update={"weight": 1.0}))
    return {
        "recommended": Rival(problem, plan, study.walking),
        "greedy": Rival(problem, greedy.plan, study.walking),
        "distance": Rival(by_distance, distance.plan, shortest),
    }
