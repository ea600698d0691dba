"""Plan a study again under other assumptions, to find the sites that are chosen in every case."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.loading import study_text, with_overrides
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results import provenance
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import Result
from geo_shelter.results.summary import build_result
from geo_shelter.storage.data_folder import DataFolder
from geo_shelter.stress.statements import statements
from geo_shelter.tasks.running import Workers, run_tasks
from geo_shelter.workflows.earlier_plan import same_sites
from geo_shelter.workflows.run import open_study, run

# A share of the study's solver effort.
EFFORT = 0.3
_FIGURES = (
    *("people", "sheltered", "sites_open", "z3", "mean_minutes", "mean_passability"),
    *("gap", "stopped_early", "request_met"),
)


class Case(NamedTuple):
    collapse_probability: float
    population_share: float
    sensitivity: float


class CasePlan(NamedTuple):
    """The open sites of one case, and its figures."""

    sites: gpd.GeoDataFrame
    figures: dict[str, Any]


@dataclass(frozen=True)
class RecordedRun:
    """A recorded study, and where its unchanged files are."""

    study: Study
    data: Path
    snapshot: str | None
    checksums: dict[str, str]


def _levels(own: float, low: float, high: float, most: float) -> list[float]:
    """The study's own value, a lower and a higher one; or two lower, if it is at the most."""
    above = min(own * high, most) if own < most else own * low**2
    return [own, float(f"{own * low:.6g}"), float(f"{above:.6g}")]


def sweep_cases(study: Study) -> list[Case]:
    """A Latin square, which starts with the study's own case."""
    own = study.damage.collapse_probability
    collapse = _levels(own, 0.5, 2, 1) if own else [0, 0.05, 0.1]
    share = _levels(study.population.share, 0.6, 1.2, 10)
    sensitivity = _levels(study.walking.sensitivity, 0.5, 1.5, float("inf"))
    return [
        Case(collapse[a], share[b], sensitivity[(a + b) % 3])
        for a, b in product(range(3), repeat=2)
    ]


def find_source(folder: Path, data: str | Path | None) -> RecordedRun:
    """Refuses a result that cannot be planned again from the same files."""
    study, record = provenance.recorded_run(folder)
    if study.solver.score_only:
        raise InputError(
            f"{folder} scores existing shelters (solver.score_only), so a sweep has nothing to "
            "choose. Leave out --sweep, or sweep a result that was planned."
        )
    if "adjusted" in record:
        raise InputError(
            f"{folder} was adjusted by hand, and a sweep would plan the study again without those "
            "changes. Leave out --sweep, or put the changes in the study and run it."
        )
    root, snapshot = Path(data or record["data_folder"]).resolve(), record["snapshot"] or None
    if not study.fictional:
        # A missing file is reported, since a new download would not be the recorded one.
        provenance.checksums(DataFolder(root, study, snapshot))
    return RecordedRun(
        study, root, snapshot, open_study(folder, root, (), None, Progress()).checksums
    )


def _outcome(result: Result) -> CasePlan:
    sites = result.layers["shelters"]
    figures = {key: result.summary[key] for key in _FIGURES}
    return CasePlan(sites[sites["open"]], figures)


def _replan(source: RecordedRun, case: Case) -> CasePlan:
    changes = {
        "damage.collapse_probability": case.collapse_probability,
        "population.share": case.population_share,
        "walking.sensitivity": case.sensitivity,
        "solver.effort": source.study.solver.effort * EFFORT,
    }
    result = run(with_overrides(source.study, changes), data=source.data, snapshot=source.snapshot)
    record = dict(result.layers["provenance"].to_numpy())
    provenance.refuse_changed_files(record, source.checksums)
    return _outcome(result)


def _assumptions(study: Study, city: City, cases: pd.DataFrame) -> list[dict[str, str]]:
    damage, must_open = study.damage, int(city.sites["must_open"].sum())
    collapse, share, sensitivity = (
        " / ".join(f"{value:g}" for value in sorted(set(cases[key]))) for key in Case._fields
    )
    stopped = int(cases["stopped_early"].sum())
    return statements(
        {
            "sweep": True,
            "sweep_effort": True,
            "sweep_layers": damage.collapse or damage.zones or damage.blockage,
            "sweep_must_open": must_open,
            "sweep_stopped": stopped,
        },
        collapse=collapse,
        share=share,
        sensitivity=sensitivity,
        cases=len(cases),
        effort=study.solver.effort * EFFORT,
        must_open=must_open,
        stopped=stopped,
    )


def sweep(
    planning: Planning, source: RecordedRun, workers: Workers, say: Callable[[str, float], None]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The layer `robust_sites` and the summary's `sweep`. `say` also takes the share done."""
    study, city, cases = planning.study, planning.city, sweep_cases(planning.study)
    finished = 1

    def done(case: Case, outcome: CasePlan, was_kept: bool) -> None:
        nonlocal finished
        finished += 1
        say(
            f"Case {finished} of {len(cases)}: collapse {case.collapse_probability:g}, population "
            f"{case.population_share:.0%}, sensitivity {case.sensitivity:g}: "
            f"{len(outcome.sites):,} sites{' (kept from an earlier run)' * was_kept}",
            finished / len(cases),
        )

    key = study_text(source.study), source.checksums
    others = run_tasks(_replan, source, cases[1:], workers, key=key, isolate=True, done=done)
    own = build_result(replace(planning, shown=planning.front.recommended))
    outcomes = [_outcome(own), *others]
    matches = np.concatenate([same_sites(outcome.sites, city.sites) for outcome in outcomes])
    chosen = np.bincount(matches[matches >= 0], minlength=len(city.sites))
    sites = city.sites[["site_id", "name", "geometry"]].assign(
        chosen=chosen, cases=len(cases), share=chosen / len(cases)
    )
    rows = [case._asdict() | outcome.figures for case, outcome in zip(cases, outcomes, strict=True)]
    return sites, {
        "cases": rows,
        "always": sites["site_id"][chosen == len(cases)].tolist(),
        "assumptions": _assumptions(study, city, pd.DataFrame(rows)),
    }
