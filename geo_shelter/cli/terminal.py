"""What the command prints: lines for people, or JSON for the QGIS plugin."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich.cells import cell_len

from geo_shelter._utils.progress import Tick

if TYPE_CHECKING:
    from geo_shelter.results.result import Result

_WORST_ZONES = 5
_MOST_ROWS = 10
_BAR_WIDTH = 24
# A name from a file could otherwise send commands to the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _for_plugin() -> bool:
    return os.environ.get("GEO_SHELTER_PROGRESS") == "json"


def say(message: str, percent: float | None = None) -> None:
    if _for_plugin():
        left = {"seconds_left": round(message.seconds_left)} if isinstance(message, Tick) else {}
        print(json.dumps({"progress": percent, "message": message} | left), flush=True)
    elif not sys.stdout.isatty():
        if not isinstance(message, Tick):
            print(_CONTROL.sub(" ", message), flush=True)
    else:
        # Spaces wipe the bar, since an old Windows console knows no code for that.
        width = shutil.get_terminal_size().columns - 1
        print("\r" + " " * width, end="\r")
        if isinstance(message, Tick):
            bar = ("#" * round(message.share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
            print(f"[{bar}] {message}"[:width], end="", flush=True)
        else:
            print(_CONTROL.sub(" ", message), flush=True)


def complain(message: str) -> None:
    print(_CONTROL.sub(" ", message), file=sys.stderr, flush=True)


def finish(folder: Path | None) -> None:
    if _for_plugin():
        print(json.dumps({"progress": 100, "result": str(folder)}), flush=True)
    else:
        say(f"\nWritten to {folder}")


def table(rows: Iterable[Sequence[str]]) -> None:
    """The first column to the left and the rest to the right, with Chinese at its true width."""
    rows = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    say("")
    for first, *rest in rows:
        cells = [" " * (w - cell_len(c)) + c for c, w in zip(rest, widths[1:], strict=True)]
        say("  ".join(["", first + " " * (widths[0] - cell_len(first)), *cells]))


def show_plan(result: "Result") -> None:
    from geo_shelter.export.wording import gap_percent, number, percent

    summary, layers = result.summary, result.layers

    def people(count: int) -> str:
        return f"{count:,} ({percent(count / summary['people'])})"

    say(f"\n{summary['name']}: plan {summary['plan_id']} of {len(layers['plans'])}")
    for reason in summary["draft"]:
        say(f"DRAFT: {reason['en']}")
    rows = [("Sites open", f"{summary['sites_open']:,} of {summary['sites_total']:,}")]
    rows.append(("Places in them", f"{summary['capacity_open']:,}"))
    if summary["priced"] and not summary["scored"]:
        assumed = " (assumed prices)" if summary["imputed"]["site_cost"] else ""
        rows.append((f"Cost{assumed}", f"{summary['currency']} {summary['z3']:,.0f}"))
    rows += [("People", f"{summary['people']:,}"), ("Sheltered", people(summary["sheltered"]))]
    for key in summary["time_bands"]:
        time = f"{key[:-1]} seconds" if key.endswith("s") else f"{key} minute{'s' * (key != '1')}"
        rows.append((f"Within {time}", people(summary["within"][key])))
    if bound := (summary["warning"] or {}).get("in_time_bound"):
        rows.append(("In time at most, proven", people(bound)))
    rows.append(("Mean passability", number(summary["mean_passability"], 3)))
    table([*rows, (f"Proven gap, {summary['bound_covers']}", gap_percent(summary["gap"]))])
    zones = layers["zones"].query("people > 0").eval("left_out = unserved / people")
    worst = zones.sort_values(["left_out", "mean_minutes"], ascending=False).head(_WORST_ZONES)
    table(
        [("Worst served", "People", "Unserved", "Mean minutes")]
        + [
            (str(z.name), number(z.people), number(z.unserved), number(z.mean_minutes, 1))
            for z in worst.itertuples()
        ]
    )
    say("")
    for finding in summary["findings"]:
        say(finding["en"])
    rejected = layers["rejected"].sort_values(
        "status", key=lambda s: s == "repeated", kind="stable"
    )
    if len(rejected):
        say(f"Rows set aside or in doubt: {len(rejected):,}; the layer `rejected` has them all.")
    for row in rejected.head(_MOST_ROWS).itertuples():
        where = f"{row.file}, row {number(row.row).replace(',', '')}"
        named = f"{where}, {row.name}" if row.name else where
        say(f"  {named}: {row.status}, {row.reason}")
    for warning in summary["warnings"]:
        complain(f"Warning: {warning}")
    say(f"The plan rests on {len(summary['assumptions'])} assumptions; report.html lists them.")
