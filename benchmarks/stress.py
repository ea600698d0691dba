"""Time 1,000 damage samples, and compare three plans under the same samples."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import data_folder, print_table
from benchmarks.rivals import Rival, lead, rival_plans
from geo_shelter.config.time_marks import STRESS_MINUTES
from geo_shelter.results.planning import Planning
from geo_shelter.stress.evacuation import evacuation_from_plan
from geo_shelter.stress.monte_carlo import run_trial
from geo_shelter.stress.samples import FATES
from geo_shelter.stress.tables import spread
from geo_shelter.tasks.running import Workers
from geo_shelter.workflows.run import reopen, run

NAMES = {"recommended": "Recommended", "greedy": "Greedy RRWM", "distance": "Distance only"}
CLUSTERING = 0.5


def time_command(folder: Path, samples: int) -> None:
    """The whole command, from start-up to the written folder, once it has been compiled."""
    command = [sys.executable, "-m", "geo_shelter", "stress", str(folder), "--samples"]
    subprocess.run([*command, "1"], check=True, stdout=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"GEO_SHELTER_CACHE": empty}
        before, start = os.times(), time.perf_counter()
        subprocess.run(
            [*command, str(samples)], check=True, stdout=subprocess.DEVNULL, env=environment
        )
        wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    row = [f"`geo-shelter stress`, {samples:,} samples", f"{wall:.1f}", f"{cpu:.1f}"]
    print_table(["Command", "Seconds", "CPU seconds"], [row])


def describe(rivals: dict[str, Rival], currency: str) -> None:
    rows = []
    for name, (problem, plan, _) in rivals.items():
        minutes = plan.people @ problem.minutes[plan.pairs] / plan.sheltered
        counts = (f"{count:,.0f}" for count in (plan.z3, plan.open.sum(), plan.sheltered))
        rows.append([NAMES[name], *counts, f"{minutes:.2f}", f"{plan.z2 / plan.sheltered:.3f}"])
    heading = ["Plan", f"Cost ({currency})", "Sites", "Sheltered", "Mean minutes", "Passability"]
    print_table(heading, rows)


def compare(planning: Planning, rivals: dict[str, Rival], samples: int, clustering: float) -> None:
    settings = planning.study.stress.model_copy(update={"clustering": clustering, "daytime": None})
    people, rows, inside = planning.problem.people.sum(), [], {}
    for name, rival in rivals.items():
        evacuation = evacuation_from_plan(planning.city, *rival, settings)
        tally = run_trial(evacuation, samples, 0, Workers()).tally
        inside[name] = tally.inside["plan"]
        figures = spread(inside[name], people, evacuation.marks)
        shares = [
            f"{figures[f'mean_{t}']:.1%} ({figures[f'worst_{t}']:.1%})" for t in STRESS_MINUTES
        ]
        route_open = tally.fates[:, FATES.index("route_open")].mean() / people
        rows.append([NAMES[name], *shares, f"{route_open:.1%}"])
    for name in list(rivals)[1:]:
        leads = lead(inside["recommended"], inside[name], people)
        rows.append([f"Recommended less {name}, points (95%)", *leads, ""])
    print(f"\nShare inside with clustering {clustering:g}: mean (worst 5% of samples)")
    print_table(["Plan", *(f"{t} min" for t in STRESS_MINUTES), "Planned route open"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, nargs="?", help="a result to copy, in place of a run")
    parser.add_argument("--study", default="zhongzheng")
    parser.add_argument("--samples", type=int, default=1000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "result")
        if given.result:
            shutil.copytree(given.result, folder)
        else:
            run(given.study, data=data_folder() / "taipei", out=folder)
        time_command(folder, given.samples)
        planning, _ = reopen(folder)
    rivals = rival_plans(planning.study, planning.city, planning.problem, planning.plan)
    describe(rivals, planning.study.sites.currency)
    for clustering in (0, CLUSTERING):
        compare(planning, rivals, given.samples, clustering)


if __name__ == "__main__":
    main()
