"""Zip and gzip files, unpacked within limits and never under the paths that they name."""

import contextlib
import gzip
import re
import shutil
import zipfile
import zlib
from enum import IntEnum
from pathlib import Path, PurePosixPath

from geo_shelter._utils.encoding import detect_encoding
from geo_shelter._utils.limits import MAX_UNZIPPED_BYTES
from geo_shelter.errors import InputError
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.choice import ReadOptions, choose_layer
from geo_shelter.readers.formats.delimited import table_signs
from geo_shelter.readers.table import check_row_count

DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)
LAYER_MARKS = {
    b"SQLite format 3": "GeoPackage",
    b"\0\0\x27\x0a": "shapefile",
    b"fgb\x03": "FlatGeobuf",
}
XLS_MARK, ZIP_MARKS, GZIP_MARK = b"\xd0\xcf\x11\xe0", (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
GEODATABASE_CATALOGUE = "a00000001.gdbtable"
_LAYER_ENDINGS = (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".fgb", ".gdb")
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_DOCUMENT_ENDINGS = (".doc", ".docx", ".odt", ".ppt", ".pptx", ".qgz", ".qgs", ".html", ".htm")
_SAMPLE_BYTES = 20_000
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_NEVER_DATA = (*SHAPEFILE_PARTS, ".sbn", ".sbx", *_DOCUMENT_ENDINGS)
_UTF8_NAMES = 0x800
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s>/])([^<>]*)>")


class _Likelihood(IntEnum):
    """How surely a zipped file is the data, best first. A table beside a layer describes it."""

    LAYER = 0
    NAMED_TABLE = 1
    PLAIN_FROM_CONTENT = 2
    NAMED_TABLE_OF_UNKNOWN_HEADINGS = 3
    ROWS_OF_TEXT = 4
    ANY_TEXT = 5


def check_unzipped_size(size: int, file: str) -> None:
    if size > MAX_UNZIPPED_BYTES:
        raise InputError(
            f"{file}: it unpacks to more than {MAX_UNZIPPED_BYTES / 1024**3:g} GB. "
            "Cut it down to the study's area."
        )


def is_workbook(archive: zipfile.ZipFile, file: str) -> bool:
    """Whether a zip is a spreadsheet. One that would not fit in memory is refused."""
    names = archive.namelist()
    for name in names:
        # A sheet is held as a full rectangle, so one far cell can cost hundreds of gigabytes.
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            rows, letters = 0, b""
            for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', archive.read(name)):
                rows = max(rows, int(cell[2]))
                letters = max(letters, cell[1].rjust(3, b"@"))
            columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
            check_row_count(rows, file, columns)
        elif name == "content.xml":
            _check_ods(archive.read(name), file)
    return "content.xml" in names or any(name.startswith("xl/workbook.") for name in names)


def _check_ods(content: bytes, file: str) -> None:
    """ODS writes equal rows and cells once, with a count. Only filled ones take memory."""
    row = column = width = 0
    for tag in _ODS_TAG.finditer(content):
        repeated = re.search(rb"-repeated=.(\d{1,12})", tag[2])
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            row = width = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in tag[2]:
                width = max(width, column)
                check_row_count(row, file, width)


def unpack(
    archive: zipfile.ZipFile, folder: Path, request: ReadOptions
) -> tuple[Path, list[str], str]:
    """Extract the data file. Returns it, the choices, and the choice ("" if there was none)."""
    members = {_name(info): info for info in archive.infolist() if not info.is_dir()}
    visible = [n for n in members if "__MACOSX" not in n.parts and not n.name.startswith(".")]
    databases = [name.parent for name in visible if name.name.lower() == GEODATABASE_CATALOGUE]
    ranks = dict.fromkeys(databases, _Likelihood.LAYER)
    for name in visible:
        if name.parent not in databases and name.suffix.lower() not in _NEVER_DATA:
            with archive.open(members[name]) as source:
                if (rank := _likelihood(name, source.read(_SAMPLE_BYTES))) is not None:
                    ranks[name] = rank
    if not ranks:
        held = f", only {listing((name.name for name in visible), 6)}" if visible else ""
        raise InputError(
            f"{request.file}: it holds no table or layer{held}. Zip the data file itself."
        )
    files = sorted(ranks, key=ranks.__getitem__)
    stems = [name.stem for name in files]
    labels = {name: name.stem if stems.count(name.stem) == 1 else str(name) for name in files}
    best = {ranks[files[0]]}
    if _Likelihood.NAMED_TABLE in best:  # The data may have headings that are not known here.
        best.add(_Likelihood.NAMED_TABLE_OF_UNKNOWN_HEADINGS)
    likely = [name for name in files if ranks[name] in best]
    chosen, label = likely[0], ""
    # A geodatabase often has the name of one of its layers.
    choices = [labels[name] for name in files if databases != [name] or len(likely) > 1]
    named = request.layer is not None and fold(request.layer) in map(fold, choices)
    if named or len(likely) > 1 or chosen.suffix.lower() == ".shp":
        label = choose_layer(list(labels.values()), [labels[n] for n in likely], request, "file")
        chosen = next(name for name in files if labels[name] == label)
    if chosen in databases:
        result = folder / "data.gdb"
        result.mkdir()
        targets = {n: result / _plain(n.name) for n in visible if n.parent == chosen}
    else:
        result, stem = folder / _plain(f"data{chosen.suffix}"), str(chosen.with_suffix("")).lower()
        parts = [n for n in members if n.suffix.lower() in SHAPEFILE_PARTS]
        parts = [n for n in parts if str(n.with_suffix("")).lower() == stem]
        targets = {n: folder / f"data{n.suffix.lower()}" for n in parts} | {chosen: result}
    for name, target in targets.items():
        with archive.open(members[name]) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return result, list(labels.values()), label


def _plain(name: str) -> str:
    """A file name that is safe on every system."""
    return re.sub(r"[^a-z\d._]|^\.|\.$", "_", name.lower())[:100]


def _likelihood(name: PurePosixPath, start: bytes) -> _Likelihood | None:
    ending = name.suffix.lower()
    if ending in _LAYER_ENDINGS or start.startswith(tuple(LAYER_MARKS)):
        return _Likelihood.LAYER
    if start.startswith((XLS_MARK, *ZIP_MARKS, GZIP_MARK)):
        return _Likelihood.NAMED_TABLE if ending in _TABLE_ENDINGS else _Likelihood.ROWS_OF_TEXT
    text = _sample_text(start)
    headed, even = table_signs(text)
    if ending in _TABLE_ENDINGS:
        return _Likelihood.NAMED_TABLE if headed else _Likelihood.NAMED_TABLE_OF_UNKNOWN_HEADINGS
    if headed or re.search(r'"type"\s*:\s*"Feature|<(\w+:)?kml[\s>]', text):
        return _Likelihood.PLAIN_FROM_CONTENT
    if even or re.match(r"\s*\[\s*\{", text) or ending == ".json":
        return _Likelihood.ROWS_OF_TEXT
    return _Likelihood.ANY_TEXT if ending == ".txt" else None


def _sample_text(start: bytes) -> str:
    """The first lines of a file, well enough to judge it by; "" if it is not text."""
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return start.decode("utf-16", "ignore")
    if re.search(rb"[\0-\x08]", start):
        return ""
    lines = start.rpartition(b"\n")[0] if len(start) == _SAMPLE_BYTES else start
    try:
        return (lines or start).decode(detect_encoding(lines, "", "").name, "replace")
    except InputError:
        return start.decode("latin-1")


def gunzip(path: Path, folder: Path, file: str) -> Path:
    target = folder / "data"
    with gzip.open(path) as source, target.open("wb") as copy:
        while chunk := source.read(2**20):
            check_unzipped_size(copy.tell() + len(chunk), file)
            copy.write(chunk)
    return target


def _name(info: zipfile.ZipInfo) -> PurePosixPath:
    name = info.filename
    if not info.flag_bits & _UTF8_NAMES and not name.isascii():
        data = name.encode("cp437", "replace")  # Windows zips names in its own code page
        with contextlib.suppress(InputError):
            name = data.decode(detect_encoding(data, "", "").name, "replace")
    path = PurePosixPath(name.replace("\\", "/"))
    return path if path.name else PurePosixPath("unnamed")
