"""zhongzheng-paper: our solvers beside pymoo's NSGA-II and HiGHS, on ten seeds."""

from functools import cache, partial
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize

import geo_shelter
from benchmarks import milp
from benchmarks.common import data_folder, print_table, timed
from geo_shelter.solve import Problem, Solver, solve
from geo_shelter.solve.experiment import CommonScale, front_scores, hypervolume
from geo_shelter.solve.genetic.evolution import evolve
from geo_shelter.solve.genetic.greedy import evaluate, preferences_from_problem
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.stopping import Stop

SEEDS = range(10)


def nsga2(problem: Problem, settings: Solver) -> np.ndarray:
    """With our evaluator and repair, and without pymoo's slow search for duplicates."""
    preferences = preferences_from_problem(problem)

    class Shelters(PymooProblem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            scores = evaluate(preferences, Goal(0), genes.astype(bool))
            out["F"], out["G"] = (
                scores[:, :3] * (-1, -1, 1),
                preferences.people.sum() - scores[:, 3],
            )

    algorithm = NSGA2(
        settings.population,
        sampling=BinaryRandomSampling(),
        crossover=SinglePointCrossover(prob=settings.crossover),
        mutation=BitflipMutation(prob=1.0, prob_var=settings.mutation),
        eliminate_duplicates=False,
    )
    task = Shelters(n_var=len(problem.cost), n_obj=3, n_ieq_constr=1, vtype=bool)
    found = minimize(task, algorithm, ("n_gen", settings.generations), seed=settings.seed)
    return evaluate(preferences, Goal(0), found.X.astype(bool))


def rrwm(problem: Problem, settings: Solver) -> np.ndarray:
    return evolve(preferences_from_problem(problem), Goal(0), settings, Stop()).scores


def main() -> None:
    study = geo_shelter.load_study("zhongzheng-paper")
    city = geo_shelter.build_city(study, data_folder() / "taipei")
    problem = geo_shelter.build_problem(city, study)
    sheltered = solve(problem, study.solver).plan.sheltered  # also loads the compiled code
    optimum = cache(partial(milp.best_value, problem, sheltered))
    budgets = np.linspace(1.0001 * milp.least_cost(problem, sheltered), problem.cost.sum(), 10)
    optima, milp_seconds = timed(lambda: np.array([optimum(budget) for budget in budgets]))
    rows = []
    for seed in SEEDS:
        settings = study.solver.model_copy(update={"seed": seed})
        runs = [timed(partial(method, problem, settings)) for method in (nsga2, rrwm, solve)]
        (theirs, greedy, solution), seconds = zip(*runs, strict=True)
        fronts = [theirs, greedy, front_scores(problem, solution.plans)]
        volumes = [hypervolume(CommonScale(fronts).distances(front)) for front in fronts]
        cost, value = fronts[2][:, 2], fronts[2][:, :2].mean(axis=1)
        best = np.array([value[cost <= budget].max(initial=0) for budget in budgets])
        gaps = 1 - solution.plan.value / optimum(solution.plan.z3), (1 - best / optima).max()
        rows.append([*seconds, seconds[0] / seconds[1], *volumes, *gaps])
        print(f"seed {seed}: {np.round(rows[-1], 5).tolist()}", flush=True)
    measures = {
        "NSGA-II, seconds": ".1f",
        "RRWM alone, seconds": ".2f",
        "Default solver, seconds": ".1f",
        "RRWM's speed over NSGA-II's": ".1f",
        "NSGA-II, hypervolume": ".3f",
        "RRWM alone, hypervolume": ".3f",
        "Default solver, hypervolume": ".3f",
        "Recommended plan below the MILP bound": ".3%",
        "Front below the MILP bound, worst of ten budgets": ".3%",
    }
    spread = np.quantile(rows, [0, 0.5, 1], axis=0).T
    print_table(
        [f"Over {len(SEEDS)} seeds", "Least", "Median", "Most"],
        (
            [name, *(format(figure, style) for figure in figures)]
            for (name, style), figures in zip(measures.items(), spread, strict=True)
        ),
    )
    print(f"\nHiGHS took {milp_seconds:.1f} s for the ten budgets.")


if __name__ == "__main__":
    main()
