"""Plan many studies, each into a folder of its own."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from geo_shelter._utils.cache import stage_key
from geo_shelter._utils.hashing import checksum
from geo_shelter._utils.progress import Listener, Progress
from geo_shelter.config.loading import Overrides, apply_overrides, load_study, with_overrides
from geo_shelter.config.study import Study
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.publish import WORK, check_writable
from geo_shelter.results.provenance import provenance
from geo_shelter.results.stored import MODEL
from geo_shelter.storage.data_folder import default_data_folder
from geo_shelter.tasks.running import Workers, run_tasks
from geo_shelter.workflows.run import open_study, run

MOST_STUDIES = 10_000
_RECEIPT = Path(WORK, "batch")
_FILES = ("plan.qgz", "map.html", "report.html", "study.toml")


@dataclass(frozen=True)
class BatchRun:
    """One study of a batch: its folder and summary, or the error that stopped it."""

    name: str
    folder: Path | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    reused: bool = False
    error: GeoShelterError | None = None


@dataclass(frozen=True)
class _Job:
    name: str
    study: Study
    data: Path
    out: Path


def run_batch(
    studies: Sequence[str | Path],
    *,
    data: str | Path | None = None,
    out: str | Path = "outputs",
    overrides: Overrides = (),
    vary: Mapping[str, Sequence[object]] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    listener: Listener | None = None,
) -> list[BatchRun]:
    """Plan each study, apart from those that an earlier batch finished from the same inputs.

    A study that fails has its error in the list, and does not stop the others.

    Parameters
    ----------
    studies
        Study files or bundled names.
    data, overrides
        As for `run`, for every study.
    out
        The folder in which each result gets a folder, named after its study and varied values.
    vary
        Keys of a study, and the values to try. Each study is planned with every combination.
    scheduler, workers
        The address of a Dask scheduler or, without one, how many studies run here at once.
    listener
        Takes each message of progress, and the percentage done or None.

    Returns
    -------
    list of BatchRun
        For each study its `name`, and its `folder` and `summary` or else its `error`.
    """
    progress, where, out = Progress(listener), Workers(scheduler, workers), Path(out).resolve()
    variants = _variants([studies] if isinstance(studies, str | Path) else studies, vary or {})
    apply_overrides({}, overrides)
    # The results go one level down, so `out` itself may hold anything.
    check_writable(out / WORK)
    runs: dict[str, BatchRun] = {}

    def done(outcome: BatchRun) -> None:
        runs[outcome.name] = outcome
        state = "failed" if outcome.error else "unchanged" if outcome.reused else "planned"
        message = f"{len(runs)} of {len(variants)}: {outcome.name} {state}"
        progress.say(message, 100 * len(runs) / len(variants))

    progress.say(f"Planning {len(variants):,} studies into {out}", 0)
    jobs = []
    for name, (source, values) in variants.items():
        try:
            jobs.append(_job(name, source, overrides, values, data, out))
        except InputError as error:
            done(BatchRun(name, error=error))
    run_tasks(
        _plan,
        None,
        jobs,
        where,
        isolate=True,
        done=lambda _job, outcome, _kept: done(outcome),
        failed=lambda job, error: BatchRun(job.name, error=error),
    )
    return [runs[name] for name in variants]


def _variants(
    studies: Sequence[str | Path], vary: Mapping[str, Sequence[object]]
) -> dict[str, tuple[str | Path, dict[str, str]]]:
    """The name of each result's folder, with its study and its varied values."""
    for key, values in vary.items():
        if isinstance(values, str) or len(values) == 0:
            raise InputError(f"--vary {key}: give a list of values, as in solver.seed=1,2,3.")
        apply_overrides({}, [f"{key}="])
    if len(studies) * math.prod(map(len, vary.values())) > MOST_STUDIES:
        raise InputError(f"The batch has over {MOST_STUDIES:,} studies. Vary fewer values.")
    variants, taken = {}, set()
    for source, chosen in product(studies, product(*vary.values())):
        texts = [str(value) for value in chosen]
        name = re.sub(r"[^\w.+-]+", "_", "-".join([Path(source).stem, *texts])).strip(".") or "_"
        if name.casefold() in taken:
            raise InputError(
                f"Two studies of the batch would share the folder {name}. Give each study file "
                "its own name, and each value of --vary once."
            )
        taken.add(name.casefold())
        variants[name] = source, dict(zip(vary, texts, strict=True))
    if not variants:
        raise InputError("The batch has no study. Give a study file or a bundled name.")
    return variants


def _job(
    name: str,
    source: str | Path,
    overrides: Overrides,
    values: dict[str, str],
    data: str | Path | None,
    out: Path,
) -> _Job:
    study = load_study(source, overrides)
    study = with_overrides(study, [f"{key}={value}" for key, value in values.items()])
    root = default_data_folder(Path(source))
    # Another area needs its own downloads.
    if any(key.startswith("area.") for key in values):
        root = root.with_name(name)
    return _Job(name, study, Path(data or root).resolve(), out / name)


def _receipt(record: Mapping[str, str], out: Path) -> str:
    """Ties the settings, input files and code to the plans that they gave."""
    return stage_key(json.dumps(record, sort_keys=True), checksum(out / MODEL))


def _plan(_: None, job: _Job) -> BatchRun:
    stages = open_study(job.study, job.data, (), None, Progress())
    with suppress(OSError, ValueError):
        wanted = _receipt(provenance(stages.folder, stages.checksums), job.out)
        whole = all((job.out / name).is_file() for name in _FILES)
        if whole and (job.out / _RECEIPT).read_text("utf-8") == wanted:
            summary = read_result(job.out).summary
            if summary["recommended"]:
                return BatchRun(job.name, job.out, summary, reused=True)
    result = run(job.study, data=job.data, out=job.out)
    if result.folder == job.out:
        record = dict(result.layers["provenance"].to_numpy())
        (job.out / _RECEIPT).write_text(_receipt(record, job.out), "utf-8")
    return BatchRun(job.name, result.folder, result.summary)
