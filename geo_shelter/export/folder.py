"""Write a result folder, or update one, in a single step that loses no work of the user's."""

import json
import logging
import shutil
from collections.abc import Callable, Collection
from itertools import chain, count
from pathlib import Path

from geo_shelter.export.edits import Part, parts_in, record, split_by_author
from geo_shelter.export.geopackage import write_geopackage
from geo_shelter.export.layer_update import EDITED_LAYER, copy_with_layers
from geo_shelter.export.publish import (
    DATABASE,
    OWN_FILES,
    OWN_FOLDERS,
    SUMMARY,
    locked,
    newer_copies,
    publish,
)
from geo_shelter.export.qgis.project import write_project
from geo_shelter.export.web.report import write_report
from geo_shelter.export.web.web_map import write_map
from geo_shelter.export.wording import add_language
from geo_shelter.results.result import Result

log = logging.getLogger(__name__)


def write_folder(
    result: Result, out: Path, *, also: Callable[[Path], None] = lambda _: None
) -> Path:
    """`also` adds files before the summary is written. Returns the folder that holds the result."""
    users: set[Part] = set()

    def write(staging: Path) -> None:
        write_geopackage(result, staging / DATABASE)
        _write_documents(result, staging)
        also(staging)
        _write_summary(result, staging)
        ours, edited = split_by_author(out)
        users.update(edited)
        record(out, ours | parts_in(staging))

    return publish(out, write, edited=lambda: bool(users))


def add_layers(result: Result, out: Path, names: Collection[str]) -> Path:
    """Write the layers `names` of `result`, its summary and its documents into the old result."""
    kept: dict[str, str] = {}

    def write(staging: Path, users: set[Part]) -> None:
        kept.update(copy_with_layers(out / DATABASE, staging / DATABASE, result, names, users))
        _write_documents(result, staging)
        _write_summary(result, staging)

    folder = update_folder(out, write)
    for name, copy in kept.items():
        log.warning("The layer %s was replaced. Your edited version is the layer %s.", name, copy)
    return folder


def update_folder(out: Path, write: Callable[[Path, set[Part]], None]) -> Path:
    """Put the files that `write` makes into the result in `out`, and keep the rest of it.

    `write` is given an empty folder and the user's parts. A file that the user has edited stays,
    and the new one is put beside it. Returns the folder that holds the result.
    """
    beside: dict[str, str] = {}

    def stage(staging: Path) -> None:
        ours, users = split_by_author(out)
        write(staging, users)
        edited = {part.name for part in users if part.kind == "file"}
        beside.update({n: _rename(staging, n, edited) for n in edited if (staging / n).exists()})
        # The copy of a layer that the user edited is still theirs.
        written = {p for p in parts_in(staging) - users if not EDITED_LAYER.search(p.name)}
        record(out, ours | written)
        for name in edited:
            # A folder is replaced whole, so the user's files in it must be in the new one.
            if (top := name.partition("/")[0]) != name and (staging / top).exists():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(out / name, staging / name)

    with locked(out):
        folder = publish(out, stage, keep={*OWN_FILES, *OWN_FOLDERS, *newer_copies(out)})
    for name, new in sorted(beside.items()):
        log.warning("You have edited %s, so it was kept. The new version is %s.", name, new)
    return folder


def _rename(staging: Path, name: str, taken: Collection[str]) -> str:
    """Give a new file the first of NAME-new, NAME-new-2 ... that the user does not have."""
    stem, _, suffix = name.rpartition(".")
    endings = chain(["new"], (f"new-{n}" for n in count(2)))
    free = next(new for ending in endings if (new := f"{stem}-{ending}.{suffix}") not in taken)
    (staging / name).rename(staging / free)
    return free


def _write_documents(result: Result, folder: Path) -> None:
    language = result.summary["language"]
    write_project(result, folder / "plan.qgz")
    write_map(result, folder / "map.html", language)
    write_report(result, folder, language)


def _write_summary(result: Result, folder: Path) -> None:
    add_language(result)
    text = json.dumps(result.summary, ensure_ascii=False, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
