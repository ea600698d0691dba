"""Stress-test the plan in a result folder, and add what is found to that result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geo_shelter._utils.hashing import checksum
from geo_shelter._utils.progress import Listener, Progress
from geo_shelter.config.loading import with_overrides
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import deadline_minutes
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.export.folder import add_layers
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.publish import check_writable, locked
from geo_shelter.results.coverage import coverage_table
from geo_shelter.results.result import Result
from geo_shelter.results.stored import MODEL
from geo_shelter.stress.evacuation import evacuation_from_plan
from geo_shelter.stress.monte_carlo import run_trial
from geo_shelter.stress.tables import stress_layers, stress_summary
from geo_shelter.tasks.running import Workers
from geo_shelter.workflows import sweep as sweeping
from geo_shelter.workflows.run import Overrides, reopen


def stress_test(
    folder: str | Path,
    *,
    samples: int | None = None,
    seed: int | None = None,
    sweep: bool = False,
    overrides: Overrides = (),
    data: str | Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    listener: Listener | None = None,
) -> Result:
    """Test a result's plan under sampled damage, and write the findings into its folder.

    Parameters
    ----------
    folder
        The folder of an earlier run.
    samples
        How many damage scenarios to sample. The default is the study's `stress.samples`.
    seed
        The random seed of the samples. The default is the study's `solver.seed`.
    sweep
        Also plan again under other assumptions, and count how often each site is chosen.
    overrides
        Changes to the study's `stress` section, as for `load_study`.
    data
        For the sweep: the data folder, if it has moved since the run.
    scheduler
        The address of a Dask scheduler. Without one, the work is done on this computer.
    workers
        How many tasks run at once on this computer.
    listener
        Takes each message of progress, and the percentage done or None.

    Returns
    -------
    Result
        The result, with the layers and the summary of the stress test added.
    """
    folder, progress, where = Path(folder), Progress(listener), Workers(scheduler, workers)
    progress.begin("reading", f"Reading {folder}", 0)
    # Before the lock, which would leave its file in a folder that holds no result.
    if not (folder / MODEL).is_file():
        read_result(folder)
    with locked(folder):
        planning, before = reopen(folder)
        identity = _identity(before, folder)
    study = _with_settings(planning.study, overrides, samples)
    check_writable(folder)
    source = sweeping.find_source(folder, data) if sweep else None

    def reporter(start: float, end: float) -> Callable[[str, float], None]:
        return lambda message, share: progress.say(message, start + share * (end - start))

    count, sampled = study.stress.samples, 25 if sweep else 90
    progress.begin("samples", f"Sampling damage {count:,} times", 5)
    city, asked = planning.city, (study.walking, study.stress, deadline_minutes(study))
    evacuation = evacuation_from_plan(city, planning.problem, planning.plan, *asked)
    seed = study.solver.seed if seed is None else seed
    trial = run_trial(evacuation, count, seed, where, reporter(5, sampled))
    layers, summary = stress_layers(city, trial), {"stress": stress_summary(study, trial)}
    if "coverage" not in before.layers:  # the report needs it, and an older result lacks it
        layers["coverage"] = coverage_table(planning)
    if source:
        progress.begin("sweep", "Planning again under other assumptions", sampled)
        swept = sweeping.sweep(planning, source, where, reporter(sampled, 90))
        layers["robust_sites"], summary["sweep"] = swept
    progress.begin("write", "Writing the layers, the map and the report", 90)
    summary["stress"]["seconds"] = dict(progress.seconds)
    return _add(folder, identity, layers, summary)


def _with_settings(study: Study, overrides: Overrides, samples: int | None) -> Study:
    changed = with_overrides(study, overrides)
    if samples is not None:
        changed = with_overrides(changed, {"stress.samples": samples})
    fixed = [key for key, value in study if key != "stress" and getattr(changed, key) != value]
    if changed.stress.daytime not in (None, study.stress.daytime):
        fixed.append("stress.daytime")
    if fixed:
        raise InputError(
            f"--set: {fixed[0]} was fixed when the plan was made. Give it to `geo-shelter run`; a "
            "stress test takes the other keys of [stress], such as stress.daytime_total."
        )
    return changed


def _identity(result: Result, folder: Path) -> tuple[str, int]:
    return checksum(folder / MODEL), result.summary["plan_id"]


def _add(
    folder: Path,
    identity: tuple[str, int],
    layers: dict[str, pd.DataFrame],
    summary: dict[str, Any],
) -> Result:
    """Reads the result again, to keep whatever was added to it while the samples ran."""
    with locked(folder):
        now = read_result(folder)
        if _identity(now, folder) != identity:
            raise GeoShelterError(
                f"Another run replaced the plan in {folder} during the stress test, so nothing "
                "was written. Run the stress test again."
            )
        result = Result(now.layers | layers, now.summary | summary)
        return replace(result, folder=add_layers(result, folder, layers))
