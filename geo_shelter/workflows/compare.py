"""`geo-shelter compare`: the paper's experiment on a study, as tables and plots."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.export.comparison_plots import plot_convergence, plot_fronts
from geo_shelter.export.web.table import Column, ReportTable
from geo_shelter.export.wording import Words
from geo_shelter.solve import Plan, Problem, audit, experiment, solve
from geo_shelter.solve.experiment import DEFAULT, CommonScale, MethodRun, coverage
from geo_shelter.workflows.stages import Stages

Fronts = dict[tuple[str, int], Floats]


def _measures(results: list[MethodRun], fronts: Fronts) -> pd.DataFrame:
    rows = []
    for run in results:
        own, rrwm = fronts[run.method, run.seed], fronts["RRWM", run.seed]
        rows.append(
            {
                "method": run.method,
                "seed": run.seed,
                "plans": len(own),
                "fitness": experiment.best_fitness(own),
                "covers_rrwm": coverage(own, rrwm),
                "covered_by_rrwm": coverage(rrwm, own),
                "covered_by_default": coverage(fronts[DEFAULT, run.seed], own),
                "spacing": experiment.spacing(own),
                "hypervolume": experiment.hypervolume(own),
                "seconds": run.seconds,
            }
        )
    return pd.DataFrame(rows)


def _convergence(results: list[MethodRun], scale: CommonScale) -> pd.DataFrame:
    rows = [
        (run.method, generation, experiment.hypervolume(scaled), experiment.best_fitness(scaled))
        for run in results
        for generation, front in run.history.items()
        for scaled in [scale.distances(front)]
    ]
    table = pd.DataFrame(rows, columns=["method", "generation", "hypervolume", "fitness"])
    return table.groupby(["method", "generation"], sort=False, as_index=False).mean()


def _plan_tables(city: City, problem: Problem, plans: dict[str, Plan]) -> dict[str, pd.DataFrame]:
    assignments, occupancies = [], []
    for method, plan in plans.items():
        audit(problem, plan)
        point, site = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]
        sites = city.sites[["site_id", "name", "capacity"]].assign(method=method)
        assigned = np.bincount(site, plan.people, len(sites))
        occupancy = assigned / np.maximum(problem.capacity, 1)
        occupancies.append(sites.assign(open=plan.open, assigned=assigned, occupancy=occupancy))
        routes = sites[["method", "site_id", "name"]].iloc[site]
        routes.insert(1, "demand_id", point)
        routes.insert(2, "demand_people", problem.people[point])
        walks = {key: getattr(problem, key)[plan.pairs] for key in ("minutes", "utility")}
        routes = routes.assign(people=plan.people, **walks)
        assignments.append(routes.sort_values(["demand_id", "minutes"]))
    return {"assignment": pd.concat(assignments), "occupancy": pd.concat(occupancies)}


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    columns = [
        Column(str(name), "count" if values.dtype.kind in "biuf" else "text", values.tolist())
        for name, values in table.items()
    ]
    ReportTable(columns, Words("en")).write_csv(path)


def compare(stages: Stages, seeds: int, out: Path, progress: Progress) -> pd.DataFrame:
    """Write the experiment to `out`, and return each method's means over the seeds."""
    study, city = stages.study, stages.city()
    problem = stages.problem(city)
    results = list(experiment.run_methods(problem, study.solver, seeds, progress.say))
    scale = CommonScale([run.front for run in results])
    fronts = {(run.method, run.seed): scale.distances(run.front) for run in results}
    runs, convergence = _measures(results, fronts), _convergence(results, scale)
    by_method = runs.drop(columns="seed").groupby("method", sort=False)
    means = by_method.mean().assign(hypervolume_sd=by_method["hypervolume"].std()).reset_index()
    progress.say("Allocating the compromise plans")
    usual = experiment.default_settings(study.solver)
    greedy = usual.model_copy(update={"refine": False})
    plans = {"RRWM": solve(problem, greedy).plan, DEFAULT: solve(problem, usual).plan}
    tables = {"comparison": means, "runs": runs, "convergence": convergence}
    first = {
        run.method: scale.counted(run.front) for run in results if run.seed == study.solver.seed
    }
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=out) as name:
        staging = Path(name)
        for key, table in (tables | _plan_tables(city, problem, plans)).items():
            _write_csv(table, staging / f"{key}.csv")
        plot_fronts(first, study.sites.currency, staging / "fronts.png")
        plot_convergence(convergence, means, staging / "convergence.png")
        for path in staging.iterdir():
            shutil.move(path, out / path.name)
    return means
