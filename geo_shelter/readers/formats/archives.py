"""Zip and gzip files, unpacked within limits and never under the paths that they name."""

import contextlib
import gzip
import re
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from geo_shelter._utils.encoding import detect_encoding
from geo_shelter._utils.limits import MAX_UNZIPPED_BYTES
from geo_shelter.errors import InputError
from geo_shelter.readers.cells import fold
from geo_shelter.readers.choice import Request, choose_layer
from geo_shelter.readers.table import check_row_count

DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)
# Best first: a table beside a layer is usually its description.
_DATA = [
    (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".fgb"),
    (".csv", ".tsv", ".xlsx", ".xls", ".ods"),
    (".json", ".txt"),
]
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_UTF8_NAMES = 0x800
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s>/])([^<>]*)>")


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


def unpack(archive: zipfile.ZipFile, folder: Path, request: Request) -> tuple[Path, list[str], str]:
    """Extract the data file. Returns it, the choices, and the choice ("" if there was none)."""
    members = {_name(info): info for info in archive.infolist() if not info.is_dir()}
    visible = [n for n in members if "__MACOSX" not in n.parts and not n.name.startswith(".")]
    tiers = [[name for name in visible if name.suffix.lower() in tier] for tier in _DATA]
    files = [name for tier in tiers for name in tier]
    if not files:
        raise InputError(f"{request.file}: it holds no table or layer. Zip the data file itself.")
    stems = [name.stem for name in files]
    labels = {name: name.stem if stems.count(name.stem) == 1 else str(name) for name in files}
    likely = next(tier for tier in tiers if tier)
    chosen, label = likely[0], ""
    named = request.layer is not None and fold(request.layer) in map(fold, labels.values())
    if named or len(likely) > 1 or chosen.suffix.lower() == ".shp":
        label = choose_layer(list(labels.values()), [labels[n] for n in likely], request, "file")
        chosen = next(name for name in files if labels[name] == label)
    for name, info in members.items():
        sibling = str(name.with_suffix("")).lower() == str(chosen.with_suffix("")).lower()
        if name == chosen or (sibling and name.suffix.lower() in SHAPEFILE_PARTS):
            target = folder / f"data{name.suffix.lower()}"
            with archive.open(info) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    return folder / f"data{chosen.suffix.lower()}", list(labels.values()), label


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
