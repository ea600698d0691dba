"""Write a result's layers to a GeoPackage, and read a result folder back."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.export.completion import completed
from geo_shelter.export.publish import WORK, locked
from geo_shelter.export.qgis.qml import style_table
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import FORMAT_VERSION, Result

# GDAL now writes 1.4 by default, which the GDAL of QGIS 3.22 opens with a warning.
GEOPACKAGE_VERSION = "1.2"
STYLES = "layer_styles"
REQUIRED = ("shelters", "demand", "routes", "roads", "zones", "plans")
# Declared, so that a layer has the same type whether or not it has rows.
GEOMETRY_TYPES = {
    **dict.fromkeys(("shelters", "demand", "rejected", "stress_shelters", "robust_sites"), "Point"),
    **dict.fromkeys(("addresses", "homes", "moves"), "Point"),
    **dict.fromkeys(("units", "coverage_gaps", "data_quality"), "MultiPolygon"),
    **dict.fromkeys(("routes", "advice_routes", "roads", "stress_roads"), "LineString"),
    **dict.fromkeys(
        ("zones", "catchments", "buildings", "open_land", "stress_zones"), "MultiPolygon"
    ),
}


def write_geopackage(result: Result, path: Path) -> None:
    """Write every layer of `result`, with its default QGIS style, to a new file at `path`."""
    path.unlink(missing_ok=True)
    tables = {**result.layers, STYLES: style_table(result)}
    draft = words_of(result).draft(completed(result).summary)
    try:
        for name, table in tables.items():
            write_layer(table, name, path, draft)
        check_rows(tables, path)
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise GeoShelterError(f"Could not write {path}: {error}. Is the disk full?") from error


def check_rows(tables: dict[str, pd.DataFrame], path: Path) -> None:
    """Raise an error if a layer was written only in part, which GDAL does not always report."""
    with closing(sqlite3.connect(path)) as database:
        for name, table in tables.items():
            (rows,) = database.execute(f'SELECT count(*) FROM "{name}"').fetchone()
            if rows != len(table):
                raise GeoShelterError(
                    f"{path}: layer {name} has {rows:,} of its {len(table):,} rows."
                )


def geometry_type(name: str, table: pd.DataFrame) -> str | None:
    """The type that a layer is declared with, or None for a plain table."""
    if not isinstance(table, gpd.GeoDataFrame):
        return None
    found = set(table.geom_type[~table.is_empty].dropna())
    if name in GEOMETRY_TYPES:
        found.add(GEOMETRY_TYPES[name])
    if len({kind.removeprefix("Multi") for kind in found}) != 1:
        return "Unknown"
    return max(found, key=len)


def write_layer(table: pd.DataFrame, name: str, path: Path, description: str = "") -> None:
    kind = geometry_type(name, table)
    # GDAL takes a column named fid as the row id, and fails on or drops its repeats.
    table = table.rename(columns={c: f"{c}_1" for c in table if c.lower() == "fid"})
    if kind and table.is_empty.any():
        # GDAL's validator rejects empty geometries as GDAL writes them.
        table[table.geometry.name] = table.geometry.mask(table.is_empty, None)
    pyogrio.write_dataframe(
        table,
        path,
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        promote_to_multi=bool(kind and kind.startswith("Multi")),
        layer_options={"DESCRIPTION": description} if description else None,
        dataset_options={"VERSION": GEOPACKAGE_VERSION},
    )


def read_result(folder: str | Path) -> Result:
    """Read plan.gpkg and summary.json from the folder that a run wrote.

    Parameters
    ----------
    folder
        The folder of an earlier run.

    Returns
    -------
    Result
        Every layer of plan.gpkg, those that the user added too, and the summary.

    Raises
    ------
    InputError
        If the folder holds no result, a damaged one, or one in a newer format.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the --out folder of an earlier run.")
    if not (folder / WORK).is_dir():
        return _read(folder)
    with locked(folder):
        return _read(folder)


def _read(folder: Path) -> Result:
    for name in ("summary.json", "plan.gpkg"):
        if not (folder / name).is_file():
            raise InputError(f"{folder} has no {name}. Give the --out folder of an earlier run.")
    summary = _read_summary(folder / "summary.json")
    path = folder / "plan.gpkg"
    try:
        names = [str(name) for name, _ in pyogrio.list_layers(path) if name != STYLES]
        layers = {name: read_layer(path, name) for name in names}
    except (DataSourceError, DataLayerError) as error:
        raise InputError(f"{path} is damaged ({error}). Run the study again.") from error
    if missing := [name for name in REQUIRED if name not in layers]:
        raise InputError(f"{path} lacks the layer {', '.join(missing)}. Run the study again.")
    listed = layers["plans"].get("z1")
    if listed is not None and summary.get("z1") not in listed.tolist():
        raise InputError(f"{path} is from another run than summary.json. Run the study again.")
    return Result(layers, summary, folder)


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Run the study again.") from error
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version. Give the --out folder of an earlier run.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this geo-shelter reads up to "
            f"{FORMAT_VERSION}. Upgrade geo-shelter."
        )
    return summary


def read_layer(path: Path, name: str, *, fid_as_index: bool = False) -> pd.DataFrame:
    table = pyogrio.read_dataframe(path, layer=name, fid_as_index=fid_as_index)
    info = pyogrio.read_info(path, layer=name)
    if len(table) != info["features"]:
        raise DataLayerError(f"layer {name} has {len(table):,} of its {info['features']:,} rows")
    # Whole numbers and flags that have nulls arrive as floats.
    for column, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if table[column].dtype.kind == "f" and not dtype.startswith("float"):
            table[column] = table[column].astype("boolean" if dtype == "bool" else "Int64")
    return table
