"""GeoPackages, shapefiles, File Geodatabases and FlatGeobuf, through GDAL."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError, GeometryError

from geo_shelter._utils.encoding import Encoding, codec_name, detect_encoding
from geo_shelter.errors import InputError
from geo_shelter.readers.choice import ReadOptions, choose_layer
from geo_shelter.readers.formats import surfaces
from geo_shelter.readers.formats.archives import SHAPEFILE_PARTS
from geo_shelter.readers.formats.sheet_layout import total_rows
from geo_shelter.readers.table import Table, check_row_count, frame_of

_BYTES = "ISO-8859-1"  # maps each byte to one character, so that the text can be decoded later
_SUFFIXES = {"GeoPackage": ".gpkg", "shapefile": ".shp", "FlatGeobuf": ".fgb"}


def read_layer(path: Path, request: ReadOptions, format_name: str) -> Table:
    if path.is_dir():
        return _read_layer(path, request, format_name)
    suffix = _SUFFIXES[format_name]
    # GDAL would merge a GeoPackage's pending edits into it, and an input must stay as it is.
    pending = (edits := _beside(path, f"{suffix}-wal")) and edits.stat().st_size
    if path.suffix.lower() == suffix and not re.search("[!;?]", str(path)) and not pending:
        return _read_layer(path, request, format_name)
    # GDAL goes by the ending, and pyogrio takes these signs for parts of a URL.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / (re.sub("[!;?]", "_", path.stem) + suffix)
        shutil.copyfile(path, copy)
        for part in (*SHAPEFILE_PARTS, f"{suffix}-wal"):  # unmerged edits are in the -wal file
            if source := _beside(path, part):
                shutil.copyfile(source, copy.with_suffix(part))
        return _read_layer(copy, request, format_name)


def _read_layer(path: Path, request: ReadOptions, format_name: str) -> Table:
    shapefile = format_name == "shapefile"
    if shapefile:
        for suffix in (".shx", ".dbf"):
            if not _beside(path, suffix):
                raise InputError(
                    f"{request.file}: its {suffix} file is missing. Keep a shapefile's .shp, .shx, "
                    ".dbf and .prj files together."
                )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            kinds = _layer_kinds(path, request.file)
            kinds.pop("layer_styles", None)
            spatial = [name for name, kind in kinds.items() if kind]
            fitting = [n for n in spatial if request.shape in kinds[n] or kinds[n] == "Unknown"]
            # A geodatabase keeps its attachments and lists of codes as plain tables.
            likely = fitting if request.shape else spatial if path.is_dir() else []
            layer = choose_layer(list(kinds), likely, request, "layer")
            options = {"layer": layer, **({"encoding": _BYTES} if shapefile else {})}
            frame, primary = _read_rows(path, request.file, options)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError) as error:
        reason = str(error).replace(str(path), path.name).split(";")[0].rstrip(".")
        raise InputError(
            f"{request.file}: cannot be read as a {format_name} ({reason}). Export it again."
        ) from error
    encoding = "utf-8"
    if shapefile:
        frame, encoding = _decoded(frame, path, request)
    table = table_from_frame(frame, request)
    # A GeoPackage keeps its primary key apart, though QGIS shows it as a column.
    if primary and primary not in table.cells:
        table.cells[primary] = frame.index.to_numpy().astype(object)
    table.format, table.layer, table.layers = format_name, layer, list(kinds)
    table.encoding = encoding
    return table


def _layer_kinds(path: Path, file: str) -> dict[str, str]:
    try:
        return {str(name): kind or "" for name, kind in pyogrio.list_layers(path)}
    except GeometryError:
        return surfaces.layer_kinds(path, file)


def _read_rows(path: Path, file: str, options: dict[str, Any]) -> tuple[Any, str]:
    """A layer's rows by feature id, and the name of that id if it has one."""
    try:
        info = pyogrio.read_info(path, **options)
    except GeometryError:
        return surfaces.read_surfaces(path, file, **options), ""
    check_row_count(info["features"], file, len(info["fields"]))
    frame = pyogrio.read_dataframe(
        path, force_2d=True, on_invalid="fix", fid_as_index=True, **options
    )
    if re.match("Unknown|GeometryCollection", info["geometry_type"] or "") and surfaces.has_fiona():
        # In a mixed layer pyogrio drops surfaces, and leaves curves within collections.
        lost = frame.geometry.isna() | (frame.geom_type == "GeometryCollection")
        if lost.any():
            shapes = surfaces.read_surfaces(path, file, **options).geometry
            frame.loc[lost, frame.geometry.name] = shapes[frame.index[lost]].to_numpy()
    return frame, info["fid_column"]


def table_from_frame(frame: Any, request: ReadOptions) -> Table:
    """A table from a data frame, with or without geometry. Its rows count from 1."""
    index = range(1, len(frame) + 1)
    geometry = None
    if isinstance(frame, gpd.GeoDataFrame):
        geometry = gpd.GeoSeries(frame.geometry.to_numpy(), index=index, crs=frame.crs)
        frame = frame.drop(columns=frame.geometry.name)
    values = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in values]
    cells = frame_of([str(name) for name in frame.columns], rows, index)
    table = Table(request.file, request.key, request.log, cells, geometry)
    table.summaries = total_rows(zip(index, rows, strict=True))
    return table


def _beside(path: Path, suffix: str) -> Path | None:
    options = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((option for option in options if option.is_file()), None)


def _decoded(frame: Any, path: Path, request: ReadOptions) -> tuple[Any, str]:
    """A shapefile's rows with their text decoded, and the encoding."""
    worded = frame.select_dtypes(["object", "string"]).columns
    raw = {
        text: text.encode(_BYTES, "replace")
        for text in [*frame.columns, *frame[worded].to_numpy().flat]
        if isinstance(text, str) and not text.isascii()
    }
    encoding = _shapefile_encoding(list(raw.values()), path, request)
    if encoding.doubt:
        request.log.warnings.append(encoding.doubt)
    # The format cuts text at a byte count, often within a character.
    text_of = {
        text: data.decode(encoding.name, "replace").rstrip("\ufffd") for text, data in raw.items()
    }
    for column in worded:
        frame[column] = [text_of.get(cell, cell) for cell in frame[column]]
    return frame.rename(columns=text_of), encoding.name


def _shapefile_encoding(texts: list[bytes], path: Path, request: ReadOptions) -> Encoding:
    if request.encoding:
        return Encoding(codec_name(request.encoding, request.file, request.encoding_remedy))
    sample = b"\n".join(texts)
    if cpg := _beside(path, ".cpg"):
        label = cpg.read_text("ascii", "ignore").strip()
        label = re.sub(r"^8859-?", "iso8859-", label).replace("65001", "utf-8")
        try:
            name = codec_name(label, request.file, "")
            lost = re.findall("\ufffd+[^\ufffd\n]", sample.decode(name, "replace"))
            if len(lost) <= len(texts) / 50:
                return Encoding(name)
        except InputError:
            pass
        request.log.warnings.append(f"{request.file}: its .cpg file does not fit the text.")
    return detect_encoding(sample, request.file, request.encoding_remedy)
