"""Write every file of a result folder, as one replacement."""

import json
from collections.abc import Callable, Collection
from pathlib import Path

from geo_shelter.export.geopackage import write_geopackage
from geo_shelter.export.publish import publish
from geo_shelter.export.qgis.project import write_project
from geo_shelter.export.web.report import write_report
from geo_shelter.export.web.web_map import write_map
from geo_shelter.results.result import Result


def write_folder(
    result: Result,
    out: Path,
    *,
    also: Callable[[Path], None] = lambda _: None,
    keep: Collection[str] = (),
) -> Path:
    """`also` adds files before the summary is written. Returns the folder that holds the result."""
    language = result.summary["language"]

    def write(folder: Path) -> None:
        write_geopackage(result, folder / "plan.gpkg")
        write_project(result, folder / "plan.qgz")
        write_map(result, folder / "map.html", language)
        write_report(result, folder, language)
        also(folder)
        text = json.dumps(result.summary, ensure_ascii=False, indent=2, allow_nan=False)
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")

    return publish(out, write, keep=keep)
