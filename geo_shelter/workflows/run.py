"""The stages in order: from a study to a folder of results."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geo_shelter._utils.jit import announcing
from geo_shelter._utils.progress import Listener, Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.loading import Overrides as Overrides
from geo_shelter.config.loading import load_study, new_study, with_overrides
from geo_shelter.config.study import Study
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import InputError
from geo_shelter.export.folder import write_folder
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.own_catalogue import catalogue_record
from geo_shelter.export.publish import check_writable, locked
from geo_shelter.results import provenance
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import Result
from geo_shelter.results.stored import MODEL, read_planning, write_model
from geo_shelter.results.summary import build_result
from geo_shelter.storage.data_folder import DataFolder, default_data_folder
from geo_shelter.workflows.planning import plan_study, with_shown
from geo_shelter.workflows.python_inputs import as_files, keyword_settings
from geo_shelter.workflows.stages import Stages
from geo_shelter.workflows.warm_up import start_compiling


def run(
    study: Study | str | Path | None = None,
    *,
    data: str | Path | None = None,
    out: str | Path | None = None,
    overrides: Overrides = (),
    snapshot: str | None = None,
    export_problem: bool = False,
    sheets: bool = False,
    keep: str | Path | None = None,
    listener: Listener | None = None,
    streets: Any = None,
    zones: Any = None,
    population: Any = None,
    addresses: Any = None,
    sites: Any = None,
    buildings: Any = None,
) -> Result:
    """Plan a study.

    Parameters
    ----------
    study
        A study, its file, a bundled name, or an earlier result's folder or plan.gpkg to repeat.
        With None, the inputs given below are planned with the default settings.
    data
        The data folder. What it lacks is fetched.
    out
        The folder to write. With None nothing is written.
    overrides
        Changes to the study, as for `load_study`.
    snapshot
        The id of a snapshot to read in place of the current one.
    export_problem, sheets
        Also write problem.npz, or the printable sheets.
    keep
        The folder of an earlier result. The plan then moves as few residents as it can.
    listener
        Takes each message of progress, and the percentage done or None.
    streets
        In place of the study's file: an osmnx graph, or a GeoDataFrame of lines.
    zones, population, addresses, sites, buildings
        In place of the study's files: GeoDataFrames, or plain tables. `population` may also be
        one number. Any other file can be given so in `overrides`, under its key.

    Returns
    -------
    Result
        The layers and the summary of the recommended plan.
    """
    progress = Progress(listener)
    if out is not None:
        check_writable(Path(out))
    before = None if keep is None else reopen(keep)[0]
    given = keyword_settings(streets, zones, population, addresses, sites, buildings)
    stages = open_study(study, data, overrides, snapshot, progress, given)
    study = stages.study
    with start_compiling(areas=study.areas.enabled) as compiling:
        catalogue, city = catalogue_record(stages.folder), stages.city()
        if compiling.busy:
            progress.begin("compile", "Compiling code for its first use", 30)
            compiling.wait()
    if sheets:
        from geo_shelter.export.sheets import check_fonts

        tables = (city.zones, city.sites, city.roads)
        check_fonts(study.language, {str(name) for table in tables for name in table["name"]})
    with announcing(progress.say):
        problem = stages.problem(city)
        progress.begin("solve", f"Choosing among {len(city.sites):,} sites", 40)
        planning = plan_study(study, city, problem, progress, before)
    record = provenance.provenance(stages.folder, stages.checksums) | catalogue
    record |= {} if keep is None else {"kept": str(Path(keep).resolve())}
    planning = replace(planning, provenance=record, credits=provenance.credits(stages.folder))
    return deliver(planning, out, progress, export_problem, sheets)


def open_study(
    source: Study | str | Path | None,
    data: str | Path | None,
    overrides: Overrides,
    snapshot: str | None,
    progress: Progress,
    given: Mapping[str, Any] | None = None,
) -> Stages:
    """Find the study and its files, fetching those that are lacking. `given` replaces some."""
    record: dict[str, str] = {}
    overrides, files = as_files(overrides, data), as_files(given or {}, data)
    if source is None:
        study = new_study(files, overrides)
    elif isinstance(source, Study):
        study = with_overrides(source, overrides)
    elif provenance.is_result(Path(source)):
        study, record = provenance.recorded_run(Path(source))
        study = with_overrides(study, overrides)
        data, snapshot = data or record["data_folder"], snapshot or record["snapshot"]
    else:
        study = load_study(source, overrides)
    if files and source is not None:
        study = with_overrides(with_overrides(study, files), overrides)
    root = Path(data or default_data_folder(study.path or Path("study")))
    progress.begin("fetch", f"Looking for the data in {root}", 0)
    folder = DataFolder(root, study, snapshot) if snapshot else fetch(study, root, say=progress.say)
    stages = Stages(folder, progress)
    provenance.refuse_changed_files(record, stages.checksums)
    if record and (newer := provenance.other_versions(record)):
        progress.say(f"Warning: the recorded run had {newer}, so the plan may differ.")
    if change := next((key for key in ("adjusted", "kept") if key in record), None):
        progress.say(
            f"Warning: this repeats the study alone, not what was {change}: {record[change]}"
        )
    return stages


def build_city(
    study: Study | str | Path | None = None,
    data: str | Path | None = None,
    *,
    overrides: Overrides = (),
    streets: Any = None,
    zones: Any = None,
    population: Any = None,
    addresses: Any = None,
    sites: Any = None,
    buildings: Any = None,
) -> City:
    """The study's streets, buildings, people and sites, as GeoDataFrames and a graph.

    Parameters
    ----------
    study
        A study, its file, or a bundled name. With None, the default settings.
    data
        The data folder. What it lacks is fetched.
    overrides
        Changes to the study, as for `load_study`.
    streets, zones, population, addresses, sites, buildings
        A graph and data frames in place of files, as for `run`.

    Returns
    -------
    City
        The input of `build_problem`.
    """
    given = keyword_settings(streets, zones, population, addresses, sites, buildings)
    return open_study(study, data, overrides, None, Progress(), given).city()


def reopen(folder: str | Path) -> tuple[Planning, Result]:
    """An earlier run, from its folder."""
    with locked(Path(folder)):
        result = read_result(Path(folder))
        return read_planning(Path(folder), result), result


def export_plan(
    folder: str | Path,
    plan_id: int,
    *,
    out: str | Path | None = None,
    listener: Listener | None = None,
) -> Result:
    """Certify any plan of an earlier run's front, with no new search.

    Parameters
    ----------
    folder
        The folder of the earlier run.
    plan_id
        A `plan_id` of that run's table `plans`, counted from 1.
    out
        The folder to write. With None nothing is written.
    listener
        Takes each message of progress, and the percentage done or None.

    Returns
    -------
    Result
        The layers and the summary of that plan.
    """
    progress = Progress(listener)
    planning, _ = reopen(folder)
    plans = planning.front.plans
    if not 1 <= plan_id <= len(plans):
        raise InputError(f"{folder} has no plan {plan_id}. Give --plan from 1 to {len(plans)}.")
    if out is not None:
        check_writable(Path(out))
    return deliver(with_shown(planning, int(plan_id) - 1, progress), out, progress)


def deliver(
    planning: Planning,
    out: str | Path | None,
    progress: Progress,
    export_problem: bool = False,
    sheets: bool = False,
) -> Result:
    progress.begin("audit", "Auditing the plans and drawing the routes", 85)
    result = build_result(planning)
    result.summary.update(seconds=progress.seconds, cached=progress.cached)
    if out is None:
        progress.end()
        return result

    def also(folder: Path) -> None:
        write_model(planning, folder / MODEL)
        (folder / "study.toml").write_text(planning.provenance["study"], encoding="utf-8")
        if export_problem:
            planning.problem.save(folder / "problem.npz")
        if sheets:
            from geo_shelter.export.sheets import write_sheets

            progress.begin("sheets", "Drawing the sheets", 95)
            write_sheets(result, folder, planning.study.language)
        progress.end()

    progress.begin("write", "Writing the layers, the map and the report", 90)
    return replace(result, folder=write_folder(result, Path(out), also=also))
