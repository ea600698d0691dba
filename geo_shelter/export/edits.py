"""Tell what geo-shelter wrote in a result folder from what the user added or edited.

The parts of a result are its documents, the layers of plan.gpkg and their styles. The hidden
folder keeps a checksum of each part as it was written. Any other part is the user's.
"""

import hashlib
import json
import marshal
import re
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from geo_shelter._utils.hashing import checksum
from geo_shelter.export.geopackage import STYLES
from geo_shelter.export.publish import DATABASE, DOCUMENTS, OWN_FOLDERS, SUMMARY, WORK, newer_copies

RECORD = Path(WORK, "written.json")
_TABLES = """SELECT name FROM sqlite_master WHERE type = 'table'
    AND name NOT GLOB 'gpkg_*' AND name NOT GLOB 'rtree_*' AND name NOT GLOB 'sqlite_*'"""
# File systems and copying blur the times of files that were written together.
_SAME_TIME_SECONDS = 2


class Part(NamedTuple):
    """`name` is a path in the folder, a layer's name, or a style's `layer/name`."""

    kind: Literal["file", "layer", "style"]
    name: str
    checksum: str


def parts_in(folder: Path) -> set[Part]:
    """The parts that are in a folder now."""
    paths = [folder / name for name in (*DOCUMENTS, *newer_copies(folder))]
    for name, suffixes in OWN_FOLDERS.items():
        paths += [path for path in (folder / name).rglob("*") if path.suffix in suffixes]
    parts = {
        Part("file", path.relative_to(folder).as_posix(), checksum(path))
        for path in paths
        if path.is_file()
    }
    if (folder / DATABASE).is_file():
        # A damaged database has nothing to keep, and `publish` keeps one that is being written.
        with suppress(sqlite3.Error), closing(sqlite3.connect(folder / DATABASE)) as database:
            parts.update(_database_parts(database))
    return parts


def _database_parts(database: sqlite3.Connection) -> Iterator[Part]:
    """By content, because QGIS changes the bytes of a GeoPackage that it only shows."""
    for (table,) in database.execute(_TABLES).fetchall():
        if table == STYLES:
            styles = f"SELECT f_table_name || '/' || styleName, styleQML FROM {STYLES}"
            for name, qml in database.execute(styles):
                yield Part("style", str(name), hashlib.sha256(str(qml).encode()).hexdigest())
        else:
            rows = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
            digest = hashlib.sha256(repr(rows.description).encode())
            while batch := rows.fetchmany(10_000):
                digest.update(marshal.dumps(batch, 2))  # later versions vary with object identity
            yield Part("layer", table, digest.hexdigest())


def split_by_author(folder: Path) -> tuple[set[Part], set[Part]]:
    """The parts that are as geo-shelter wrote them, and those that the user added or edited."""
    present = parts_in(folder)
    try:
        ours = present & {Part(*entry) for entry in json.loads((folder / RECORD).read_bytes())}
    except (OSError, ValueError, TypeError):
        ours = {part for part in present if _seems_untouched(folder, part)}
    return ours, present - ours


def record(folder: Path, ours: set[Part]) -> None:
    """Call this before publishing, with the old parts and the new, so that a kill does no harm."""
    draft = (folder / RECORD).with_suffix(".tmp")
    draft.write_text(json.dumps(sorted(ours)), encoding="utf-8")
    draft.replace(folder / RECORD)


def _seems_untouched(folder: Path, part: Part) -> bool:
    """For a result with no record: one from an older version, or a copy of its visible files."""
    path = folder / (part.name if part.kind == "file" else DATABASE)
    try:
        if path.suffix == ".pdf":
            # Sheets may be drawn later than the rest. PDF editors rewrite a file or append to it.
            content = path.read_bytes()
            drawn = b"(Matplotlib pdf backend" in content and content.count(b"%%EOF") == 1
            return drawn and bool(re.match(r"\d+-", path.name))
        if path.suffix == ".qgz":
            with zipfile.ZipFile(path) as archive:
                if b"saveDateTime=" in archive.read("plan.qgs"):  # QGIS has saved it
                    return False
        return path.stat().st_mtime <= (folder / SUMMARY).stat().st_mtime + _SAME_TIME_SECONDS
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
