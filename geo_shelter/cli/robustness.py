"""The commands that test a plan under damage, and that plan many studies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from geo_shelter.cli import terminal
from geo_shelter.cli.options import Data, ResultFolder, Settings
from geo_shelter.errors import GeoShelterError, InputError

if TYPE_CHECKING:
    from geo_shelter.results.result import Result
    from geo_shelter.workflows.batch import BatchRun

Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler, not on this machine.")
]
WorkerCount = Annotated[
    int | None,
    Option(help="How many tasks to run at once on this machine.", show_default="one a core"),
]
_SCENARIOS = {
    "undamaged": "No damage",
    "plan": "Damage, following the plan",
    "nearest": "Damage, nearest shelter",
    "nearest_with_room": "Damage, nearest with room",
    "daytime": "Damage, daytime population",
}
_HARDEST_HIT = 3


def stress(
    folder: ResultFolder,
    samples: Annotated[
        int | None, Option(help="How many damage scenarios to sample.", show_default="the study's")
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            help="The random seed. The same seed gives the same scenarios.",
            show_default="the study's",
        ),
    ] = None,
    sweep: Annotated[
        bool,
        Option(
            "--sweep",
            help="Also plan again under other assumptions, "
            "to find the sites that are always chosen.",
        ),
    ] = False,
    settings: Settings = None,
    data: Annotated[
        Path | None,
        Option(
            help="The folder with the input files, if it has moved. Only --sweep needs it.",
            show_default="the run's",
        ),
    ] = None,
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
) -> None:
    """Test a plan under sampled damage, and add the findings to its folder."""
    from geo_shelter.workflows.stress import stress_test

    result = stress_test(
        folder,
        samples=samples,
        seed=seed,
        sweep=sweep,
        overrides=settings or [],
        data=data,
        scheduler=scheduler,
        workers=workers,
        listener=terminal.say,
    )
    _show_stress(result)
    if sweep:
        found = result.summary["sweep"]
        terminal.say(f"\n{found['assumptions'][0]['en']}")
        terminal.say(f"Sites chosen in every case: {len(found['always']):,}; see `robust_sites`.")
    terminal.finish(result.folder)


def _time_text(key: str) -> str:
    return f"{key.removesuffix('s')} s" if key.endswith("s") else f"{key} min"


def _show_stress(result: "Result") -> None:
    from geo_shelter.export.wording import percent

    summary, found = result.summary, result.summary["stress"]
    scenarios, marks = dict(found["scenarios"]), found["time_bands"]
    if found["settings"]["informed"]:
        scenarios["nearest_with_room"] = found["nearest_with_room"]

    def shares(label: str, scenario: str, figure: str) -> list[str]:
        return [label, *(percent(scenarios[scenario][f"{figure}_{t}"]) for t in marks)]

    rows = [["Sheltered within", *map(_time_text, marks)]]
    for scenario in filter(scenarios.get, _SCENARIOS):
        rows.append(shares(_SCENARIOS[scenario], scenario, "mean"))
        if scenario == "plan":
            rows += [shares("  standard deviation", "plan", "sd")]
            rows += [shares("  worst 5% of samples", "plan", "worst")]
    terminal.say(f"\n{summary['name']}: plan {summary['plan_id']}, {found['samples']:,} samples")
    terminal.table(rows)
    mark = found["late_mark"]
    columns = ["name", f"mean_{mark}", f"worst_{mark}"]
    zones = result.layers["stress_zones"].query("people > 0").nsmallest(_HARDEST_HIT, columns[1])
    terminal.table(
        [(f"Fewest inside by {_time_text(mark)}", "Mean", "Worst 5%")]
        + [
            (str(name), percent(mean), percent(worst))
            for name, mean, worst in zones[columns].values
        ]
    )
    count = len(found["assumptions"])
    terminal.say(f"\nThese are estimates that rest on {count} assumptions; report.html lists them.")


def batch(
    studies: Annotated[
        list[str], Argument(metavar="STUDY...", help="Study files, or names of bundled studies.")
    ],
    data: Data = None,
    out: Annotated[
        Path, Option(help="The folder in which each result gets a folder of its own.")
    ] = Path("outputs"),
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B",
            help="Plan each study once for each of these values. You can repeat this.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
) -> None:
    """Plan many studies. Run it again to resume, or to retry those that failed."""
    from geo_shelter.workflows.batch import run_batch

    runs = run_batch(
        studies,
        data=data,
        out=out,
        overrides=settings or [],
        vary=_varied(vary or []),
        scheduler=scheduler,
        workers=workers,
        listener=terminal.say,
    )
    if planned := [run for run in runs if not run.error]:
        _show_batch(planned)
        terminal.finish(out)
    if failed := [run for run in runs if run.error]:
        kind = (
            InputError if all(isinstance(r.error, InputError) for r in failed) else GeoShelterError
        )
        causes = "".join(f"\n  {run.name}: {run.error}" for run in failed)
        raise kind(f"{len(failed)} of the {len(runs)} studies failed.{causes}")


def _varied(texts: list[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for text in texts:
        key, _, listed = text.partition("=")
        values = [value.strip() for value in listed.replace("，", ",").split(",")]
        if not key.strip() or not all(values):
            raise InputError(f'--vary "{text}": write key=A,B, as in solver.budget=2e8,3e8.')
        varied.setdefault(key.strip(), []).extend(values)
    return varied


def _show_batch(runs: list["BatchRun"]) -> None:
    from geo_shelter.export.wording import gap_percent

    rows = [("Study", "People", "Unserved", "Sites", "Cost", "Proven gap")]
    for run in runs:
        figures = run.summary
        people, unserved, sites = (f"{figures[k]:,}" for k in ("people", "unserved", "sites_open"))
        cost = f"{figures['currency']} {figures['z3']:,.0f}"
        cost += " (assumed)" if figures["imputed"]["site_cost"] else ""
        rows.append((run.name, people, unserved, sites, cost, gap_percent(figures["gap"])))
    terminal.table(rows)
    for run in runs:
        for finding in run.summary["findings"]:
            terminal.say(f"{run.name}: {finding['en']}")
        for warning in run.summary["warnings"]:
            terminal.complain(f"Warning: {run.name}: {warning}")
