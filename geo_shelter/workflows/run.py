"""The stages in order: from a study to a folder of results."""

from dataclasses import replace
from pathlib import Path

from geo_shelter._utils.jit import announcing
from geo_shelter._utils.progress import Listener, Progress
from geo_shelter.city.assemble import City
from geo_shelter.config.loading import Overrides as Overrides
from geo_shelter.config.loading import load_study, with_overrides
from geo_shelter.config.study import Study
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import InputError
from geo_shelter.export.folder import write_folder
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.publish import check_writable, locked
from geo_shelter.results import provenance
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import Result
from geo_shelter.results.stored import MODEL, read_planning, write_model
from geo_shelter.results.summary import build_result
from geo_shelter.solve.solver import certify, solve
from geo_shelter.storage.data_folder import DataFolder, default_data_folder
from geo_shelter.workflows.stages import Stages


def run(
    study: Study | str | Path,
    *,
    data: str | Path | None = None,
    out: str | Path | None = None,
    overrides: Overrides = (),
    snapshot: str | None = None,
    export_problem: bool = False,
    sheets: bool = False,
    listener: Listener | None = None,
) -> Result:
    """Plan a study.

    Parameters
    ----------
    study
        A study, its file, a bundled name, or an earlier result's folder or plan.gpkg to repeat.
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
    listener
        Takes each message of progress, and the percentage done or None.

    Returns
    -------
    Result
        The layers and the summary of the recommended plan.
    """
    progress = Progress(listener)
    if out is not None:
        check_writable(Path(out))
    stages = open_study(study, data, overrides, snapshot, progress)
    study = stages.study
    city = stages.city()
    if sheets:
        from geo_shelter.export.sheets import check_fonts

        tables = (city.zones, city.sites, city.roads)
        check_fonts(study.language, {str(name) for table in tables for name in table["name"]})
    with announcing(progress.say):
        problem = stages.problem(city)
        progress.begin("solve", f"Choosing among {len(city.sites):,} sites", 40)
        solution = solve(problem, study.solver, say=progress.say)
    record = provenance.provenance(stages.folder, stages.checksums)
    credits = provenance.credits(stages.folder)
    planning = Planning(study, city, problem, solution, solution.recommended, record, credits)
    return _deliver(planning, out, progress, export_problem, sheets)


def open_study(
    source: Study | str | Path,
    data: str | Path | None,
    overrides: Overrides,
    snapshot: str | None,
    progress: Progress,
) -> Stages:
    """Find the study and its files, fetching those that are lacking."""
    record: dict[str, str] = {}
    if isinstance(source, Study):
        study = with_overrides(source, overrides)
    elif provenance.is_result(Path(source)):
        study, record = provenance.recorded_run(Path(source))
        study = with_overrides(study, overrides)
        data, snapshot = data or record["data_folder"], snapshot or record["snapshot"]
    else:
        study = load_study(source, overrides)
    root = Path(data or default_data_folder(study.path or Path("study")))
    progress.begin("fetch", f"Looking for the data in {root}", 0)
    folder = DataFolder(root, study, snapshot) if snapshot else fetch(study, root, say=progress.say)
    stages = Stages(folder, progress)
    provenance.refuse_changed_files(record, stages.checksums)
    if record and (newer := provenance.other_versions(record)):
        progress.say(f"Warning: the recorded run had {newer}, so the plan may differ.")
    return stages


def build_city(study: Study | str | Path, data: str | Path | None = None) -> City:
    """The study's streets, buildings, people and sites, as GeoDataFrames and a graph.

    Parameters
    ----------
    study
        A study, its file, or a bundled name.
    data
        The data folder. What it lacks is fetched.

    Returns
    -------
    City
        The input of `build_problem`.
    """
    return open_study(study, data, (), None, Progress()).city()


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
    plans = list(planning.solution.plans)
    if not 1 <= plan_id <= len(plans):
        raise InputError(f"{folder} has no plan {plan_id}. Give --plan from 1 to {len(plans)}.")
    if out is not None:
        check_writable(Path(out))
    if (plan := plans[plan_id - 1]).bound is None:
        progress.begin("solve", f"Certifying plan {plan_id}", 20)
        plans[plan_id - 1] = certify(planning.problem, plan, planning.study.solver.effort)
    solution = replace(planning.solution, plans=plans)
    return _deliver(replace(planning, solution=solution, shown=plan_id - 1), out, progress)


def _deliver(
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
