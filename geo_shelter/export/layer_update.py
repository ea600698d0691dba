"""Add layers to a copy of a GeoPackage, and leave all else in it exactly as it is."""

import re
import sqlite3
from collections.abc import Collection
from contextlib import closing
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geo_shelter.errors import GeoShelterError
from geo_shelter.export.edits import Part
from geo_shelter.export.geopackage import STYLES, check_rows, geometry_type, read_layer, write_layer
from geo_shelter.export.qgis.qml import style_table
from geo_shelter.results.result import Result

EDITED_LAYER = re.compile(r"_edited(_\d+)?$")
_FIELD_TYPES = {"b": "bool", "i": "int", "u": "int", "f": "float"}


def copy_with_layers(
    source: Path, target: Path, result: Result, names: Collection[str], edited: Collection[Part]
) -> dict[str, str]:
    """Copy `source` to `target`, and write the layers `names` of `result` there with their styles.

    A layer in the way that the user has edited is kept under a new name. Returns those names.
    """
    tables = {name: result.layers[name] for name in names}
    try:
        # Not a copy of the file, which would miss the edits that QGIS still holds in its journal.
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)
            new.execute("PRAGMA journal_mode=DELETE")
        in_the_way = [p.name for p in edited if p.kind == "layer" and p.name.lower() in tables]
        kept = {name: _keep_layer(target, name) for name in in_the_way}
        for name, table in tables.items():
            _replace_layer(table, name, target)
        styles = style_table(result)
        users = {part.name for part in edited if part.kind == "style"}
        _replace_styles(styles[styles["f_table_name"].isin(tables)], users, target)
        check_rows(tables, target)
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise GeoShelterError(f"Could not update {source}: {error}. It is unchanged.") from error
    return kept


def _keep_layer(path: Path, name: str) -> str:
    taken = {str(layer).lower() for layer, _ in pyogrio.list_layers(path)}
    choices = (f"{name}_edited" + (f"_{n}" if n > 1 else "") for n in count(1))
    free = next(choice for choice in choices if choice.lower() not in taken)
    # GDAL takes a column named fid as the row id.
    table = read_layer(path, name, fid_as_index=True).reset_index()
    pyogrio.write_dataframe(table, path, layer=free, driver="GPKG")
    return free


def _replace_layer(table: pd.DataFrame, name: str, path: Path) -> None:
    if not find_spec("fiona"):  # it has no build for the newest Python
        write_layer(table, name, path)
        return
    import fiona

    kind = geometry_type(name, table)
    fields = table.drop(columns="geometry") if kind else table
    schema = {
        "geometry": kind or "None",
        "properties": {c: _FIELD_TYPES.get(fields[c].dtype.kind, "str") for c in fields},
    }
    rows = fields.astype(object).where(fields.notna(), None).to_dict("records")
    shapes = [_as_declared(shape, kind) for shape in table["geometry"]] if kind else None
    crs = table.crs.to_wkt() if kind else None
    try:
        with fiona.open(path, "w", driver="GPKG", layer=name, schema=schema, crs=crs) as layer:
            layer.writerecords(
                fiona.Feature.from_dict(properties=row, geometry=shapes[i] if shapes else None)
                for i, row in enumerate(rows)
            )
    except (fiona.errors.FionaError, RuntimeError) as error:
        raise DataLayerError(str(error)) from error


def _as_declared(shape: shapely.Geometry | None, kind: str) -> dict[str, object] | None:
    if shape is None or shape.is_empty:
        return None
    geometry = shapely.geometry.mapping(shape)
    if kind == f"Multi{shape.geom_type}":
        return {"type": kind, "coordinates": [geometry["coordinates"]]}
    return geometry


def _replace_styles(styles: pd.DataFrame, users: Collection[str], path: Path) -> None:
    """A style that the user saved stays, and so does their choice of a layer's default style."""
    if STYLES not in pyogrio.list_layers(path)[:, 0]:
        write_layer(styles, STYLES, path)
        return
    styles = styles.assign(update_time=styles["update_time"].dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"))
    insert = f"INSERT INTO {STYLES} ({', '.join(styles)}) VALUES (:{', :'.join(styles)})"
    of_layer = "f_table_name = :f_table_name"
    update = f"UPDATE {STYLES} SET styleQML = :styleQML WHERE {of_layer} AND styleName = :styleName"
    defaults = f"SELECT 1 FROM {STYLES} WHERE {of_layer} AND useAsDefault"
    with closing(sqlite3.connect(path)) as database, database:
        for style in styles.to_dict("records"):
            if f"{style['f_table_name']}/{style['styleName']}" in users:
                continue
            if not database.execute(update, style).rowcount:
                if database.execute(defaults, style).fetchall():
                    style["useAsDefault"] = False
                database.execute(insert, style)
