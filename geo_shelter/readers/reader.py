"""The one way in for every table and layer. The format is told by content, not by name."""

import re
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from geo_shelter._utils.encoding import decode
from geo_shelter._utils.limits import MAX_FILE_BYTES
from geo_shelter.config.reading import Reading
from geo_shelter.errors import InputError
from geo_shelter.readers.choice import ReadOptions
from geo_shelter.readers.formats import archives
from geo_shelter.readers.formats.delimited import read_bulk, read_delimited
from geo_shelter.readers.formats.gdal_layers import read_layer
from geo_shelter.readers.formats.geojson_kml import read_json, read_kml
from geo_shelter.readers.formats.workbooks import read_workbook
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.table import Table

_GRIDS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_REFUSED = {b"%PDF": "a PDF", b"Rar!": "a RAR archive", b"7z\xbc\xaf": "a 7z archive"}
_REFUSED |= dict.fromkeys(_GRIDS, "a TIFF image")
_MAX_NESTING = 2
# JSON copied from a page may start with comments or a code fence.
_BEFORE_JSON = re.compile(r'(\s*(//|#|```|/\*)[^\n]*\n)+(?=\s*(\{\s*"|\[\s*\{))')


def read_table(
    path: Path,
    spec: Reading,
    key: str,
    log: ReadLog,
    *,
    shape: str = "",
    browsing: bool = False,
    bulk: bool = False,
) -> Table:
    """Read a file's rows. `key` is the study section that messages tell the user to change."""
    request = ReadOptions(path.name, key, log, spec.layer, spec.encoding, shape, browsing, bulk)
    try:
        table = _read(path, request, 0)
    except archives.DAMAGED as error:
        raise InputError(
            f"{path.name}: the archive is damaged, cut off or has a password. "
            "Get it again, or unpack it yourself."
        ) from error
    table.decimal = spec.decimal
    if table.encoding not in (None, "utf-8", "utf-8-sig"):
        table.note(f"text read as {table.encoding}.")
    return table


def is_grid(path: Path) -> bool:
    """Whether a file is a GeoTIFF."""
    return not _is_geodatabase(path) and _first_bytes(path, path.name).startswith(_GRIDS)


def _is_geodatabase(path: Path) -> bool:
    return path.is_dir() and (path / archives.GEODATABASE_CATALOGUE).is_file()


def _first_bytes(path: Path, file: str) -> bytes:
    if not path.is_file():
        problem = "this is a folder" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {problem}. Give the path of a table or layer.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{file}: larger than {MAX_FILE_BYTES / 1024**3:g} GB. Cut it down to the study's area."
        )
    try:
        with path.open("rb") as stream:
            return stream.read(16)
    except OSError as error:
        raise InputError(
            f"{file}: cannot be opened ({error.strerror}). Close it in other programs."
        ) from error


def _read(path: Path, request: ReadOptions, depth: int) -> Table:
    if _is_geodatabase(path):
        if not depth:  # A result records each input by the checksum of one file.
            raise InputError(
                f"{request.file}: this File Geodatabase is a folder. Zip it, and give the zip."
            )
        return read_layer(path, request, "File Geodatabase")
    start = _first_bytes(path, request.file)
    if path.suffix.lower() in archives.SHAPEFILE_PARTS:
        raise InputError(f"{request.file}: this is one part of a shapefile. Give its .shp file.")
    for mark, format_name in archives.LAYER_MARKS.items():
        if start.startswith(mark):
            return read_layer(path, request, format_name)
    for mark, what in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{request.file}: this is {what}. Give a table or a vector layer.")
    if start.startswith(archives.XLS_MARK):
        return read_workbook(path.read_bytes(), request)
    if start.startswith((*archives.ZIP_MARKS, archives.GZIP_MARK)):
        return _read_archive(path, request, depth, zipped=start.startswith(b"PK"))
    return _read_text(path.read_bytes(), request)


def _read_archive(path: Path, request: ReadOptions, depth: int, *, zipped: bool) -> Table:
    if depth > _MAX_NESTING:
        raise InputError(f"{request.file}: archives within archives. Unpack it yourself.")
    with tempfile.TemporaryDirectory() as folder:
        if not zipped:
            return _read(archives.gunzip(path, Path(folder), request.file), request, depth + 1)
        with zipfile.ZipFile(path) as archive:
            archives.check_unzipped_size(sum(i.file_size for i in archive.infolist()), request.file)
            if archives.is_workbook(archive, request.file):
                return read_workbook(path.read_bytes(), request)
            inner, choices, choice = archives.unpack(archive, Path(folder), request)
        table = _read(inner, replace(request, layer=None) if choice else request, depth + 1)
    if choice:
        table.layer, table.layers = choice, choices
    return table


def _read_text(data: bytes, request: ReadOptions) -> Table:
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
    label = (
        declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    )
    head = data[:2000]
    nul = any(head[i : i + 2] == b"\0\0" for i in range(0, len(head), 2))
    # UTF-16 has control bytes too, but also a NUL for each separator and digit.
    controls = len(re.findall(rb"[\x01-\x08]", head)) > max(4, 2 * head.count(0))
    if (nul or controls) and not data.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        label = "latin-1"  # not text at all, which the next step says better
    text, encoding = decode(data, request.file, request.encoding_remedy, request.encoding or label)
    if encoding.doubt:
        request.log.warnings.append(encoding.doubt)
    if before := _BEFORE_JSON.match(text[:5000]):
        text = text[before.end() :].rstrip().removesuffix("```")
    opening = text[:5000].lstrip()
    if re.search(r'^\{\s*["}]|^\[\s*[{\]]|[^"]"type"\s*:\s*"Feature', opening):
        table = read_json(text, request)
    elif opening.startswith("<") and re.search(r"<(\w+:)?kml|<!ENTITY|<Placemark", opening):
        table = read_kml(text, request)
    elif re.match(
        r"(?i)<(\?xml|!doctype|!--|html|head|body|table|osm|\w+ xmlns|\w+>\s*<)", opening
    ):
        raise InputError(
            f"{request.file}: this is a web page or XML, not a table or layer. "
            "Download the data file itself, or open it and save it as CSV."
        )
    else:
        bulk = None
        if request.bulk:
            as_it_is = encoding.name.startswith("utf-8") and not before
            bulk = read_bulk(text, data if as_it_is else text.encode(), request)
        table = (
            read_delimited(text, request.file, request.key, request.log) if bulk is None else bulk
        )
    table.encoding = encoding.name
    return table
