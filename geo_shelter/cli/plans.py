"""The commands that make plans."""

from pathlib import Path
from typing import Annotated

from typer import Option

from geo_shelter.cli import terminal
from geo_shelter.cli.options import Data, Language, ResultFolder, Settings, StudyName
from geo_shelter.errors import InputError


def run(
    study: StudyName,
    data: Data = None,
    out: Annotated[
        Path | None,
        Option(help="The folder to write the results to.", show_default="outputs/STUDY"),
    ] = None,
    seed: Annotated[
        int | None, Option(help="The random seed. The same seed gives the same plan.")
    ] = None,
    settings: Settings = None,
    snapshot: Annotated[
        str | None, Option(help="Use the downloads of this earlier snapshot, given by its id.")
    ] = None,
    export_problem: Annotated[
        bool, Option("--export-problem", help="Also save the solver's input as problem.npz.")
    ] = False,
    sheets: Annotated[bool, Option("--sheets", help="Also draw the printable sheets.")] = False,
    language: Language = None,
    keep: Annotated[
        Path | None,
        Option(
            metavar="RESULT_DIR", help="Move as few residents as possible from this earlier plan."
        ),
    ] = None,
) -> None:
    """Plan a study. To repeat an earlier run, give its folder or its plan.gpkg as STUDY."""
    from geo_shelter.workflows import run as pipeline

    flags = {"solver.seed": seed, "language": language}
    result = pipeline.run(
        study,
        data=data,
        out=out or _default_out(Path(study)),
        overrides=[*(settings or []), *(f"{k}={v}" for k, v in flags.items() if v is not None)],
        snapshot=snapshot,
        export_problem=export_problem,
        sheets=sheets,
        keep=keep,
        listener=terminal.say,
    )
    terminal.show_plan(result)
    terminal.finish(result.folder)


def _default_out(study: Path) -> Path:
    from geo_shelter.results.provenance import is_result

    if is_result(study):
        folder = study.resolve() if study.is_dir() else study.resolve().parent
        return Path("outputs", f"{folder.name}-repeated")
    return Path("outputs", study.stem)


def export(
    folder: ResultFolder,
    plan: Annotated[int, Option(help="Which plan to write: a plan_id from the table `plans`.")],
    out: Annotated[
        Path | None,
        Option(help="The folder to write this plan to.", show_default="RESULT_DIR/plan-ID"),
    ] = None,
) -> None:
    """Write a cheaper or a dearer plan that an earlier run found, with its proven gap."""
    from geo_shelter.workflows.run import export_plan

    result = export_plan(folder, plan, out=out or folder / f"plan-{plan}", listener=terminal.say)
    terminal.show_plan(result)
    terminal.finish(result.folder)


def adjust(
    folder: ResultFolder,
    to_open: Annotated[
        list[str] | None,
        Option("--open", metavar="ID", help="Open this site. You can repeat this."),
    ] = None,
    close: Annotated[
        list[str] | None, Option(metavar="ID", help="Close this site. You can repeat this.")
    ] = None,
    capacity: Annotated[
        list[str] | None, Option(metavar="ID=PLACES", help="Give a site another number of places.")
    ] = None,
    close_street: Annotated[
        list[str] | None, Option(metavar="NAME", help="Close a street, by its name or a link_id.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(help="The folder to write the new plan to.", show_default="RESULT_DIR/adjusted"),
    ] = None,
) -> None:
    """See what happens if shelters or streets change. As few people as possible are moved."""
    from geo_shelter.workflows.adjust import adjust as adjust_plan

    places = {}
    for text in capacity or []:
        site, _, number = text.rpartition("=")
        if not site or not number.strip().isdecimal():
            raise InputError(f'--capacity "{text}": write ID=PLACES, as in S12=400.')
        places[site] = int(number)
    result = adjust_plan(
        folder,
        open=to_open or [],
        close=close or [],
        capacity=places,
        close_streets=close_street or [],
        out=out or folder / "adjusted",
        listener=terminal.say,
    )
    terminal.show_plan(result)
    terminal.finish(result.folder)


def compare(
    study: StudyName,
    data: Data = None,
    out: Annotated[
        Path | None,
        Option(
            help="The folder to write the tables and plots to.",
            show_default="outputs/STUDY-compare",
        ),
    ] = None,
    seeds: Annotated[
        int, Option(min=1, help="How many times to repeat it, each with another seed.")
    ] = 5,
    seed: Annotated[int | None, Option(help="The random seed of the first repeat.")] = None,
    settings: Settings = None,
) -> None:
    """Compare the paper's three genetic algorithms with the default solver."""
    from geo_shelter._utils.progress import Progress
    from geo_shelter.export.publish import check_writable
    from geo_shelter.export.wording import number
    from geo_shelter.workflows import compare as comparison
    from geo_shelter.workflows.run import open_study

    out, progress = out or Path("outputs", f"{Path(study).stem}-compare"), Progress(terminal.say)
    check_writable(out)
    overrides = [*(settings or []), *([] if seed is None else [f"solver.seed={seed}"])]
    stages = open_study(study, data, overrides, None, progress)
    means = comparison.compare(stages, seeds, out, progress)
    digits = {"plans": 0, "fitness": 3, "covers_rrwm": 2, "covered_by_rrwm": 2, "spacing": 4}
    digits |= {"hypervolume": 3, "seconds": 2}
    rows = [
        [row["method"], *(number(row[key], places) for key, places in digits.items())]
        for row in means.to_dict("records")
    ]
    terminal.table([[f"Mean of {seeds} seeds", *digits], *rows])
    terminal.say("\nLower fitness and spacing are better, and higher hypervolume.")
    terminal.finish(out)
