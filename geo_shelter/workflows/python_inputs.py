"""Graphs and data frames in place of files.

They are saved, so that they pass the same checks as any file and the run can be repeated.
"""

import hashlib
import tempfile
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geo_shelter._utils.cache import cache_folder
from geo_shelter.config.loading import Overrides
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.graph import quiet_osmnx

_KEYS = (
    *("area.zones", "population.file", "population.addresses.file", "sites.file"),
    "damage.footprints.file",
)


def _is_graph(value: object) -> bool:
    return hasattr(value, "edges") and hasattr(value, "nodes")


def keyword_settings(streets: Any, *others: Any) -> dict[str, Any]:
    """The settings that the keyword arguments of `run` stand for, in their order."""
    settings = {key: value for key, value in zip(_KEYS, others, strict=True) if value is not None}
    if isinstance(settings.get("population.file"), Integral):
        settings["population.total"] = int(settings.pop("population.file"))
    if isinstance(streets, pd.DataFrame):
        settings["streets.lines"] = streets
    elif streets is not None:
        settings |= {"streets.osm": streets, "streets.lines": None}
    return settings


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as columns, and with lists, such as osmnx's, as text."""
    named = [name for name in table.index.names if name is not None and name not in table]
    table = table.reset_index(named or None, drop=not named).reset_index(drop=True)
    table = table.rename(columns=lambda name: "fid_" if str(name).lower() == "fid" else str(name))
    geometry = table.active_geometry_name if isinstance(table, gpd.GeoDataFrame) else None
    for column in table.columns.drop(geometry, errors="ignore"):
        if table[column].dtype == object or table[column].dtype.name in ("geometry", "category"):
            table[column] = pd.Series(table[column], dtype=object).map(str, na_action="ignore")
    return table


def _write(value: Any, key: str, folder: Path) -> tuple[Path, bytes]:
    """The file, and bytes that stand for its content."""
    if _is_graph(value):
        if "crs" not in value.graph:
            raise InputError(f"{key}: the graph has no crs. Give a graph from osmnx.")
        with quiet_osmnx() as osmnx:
            osmnx.save_graphml(value, path := folder / "graph.graphml")
        return path, path.read_bytes()
    table = _plain(value.to_frame("geometry") if isinstance(value, gpd.GeoSeries) else value)
    if not isinstance(table, gpd.GeoDataFrame):
        table.to_csv(path := folder / "table.csv", index=False, encoding="utf-8-sig")
        return path, path.read_bytes()
    if table.crs is None:
        raise InputError(
            f"{key}: the GeoDataFrame has no coordinate system. Give it one with set_crs."
        )
    table.to_file(path := folder / "layer.gpkg", layer="layer")
    # A GeoPackage holds the time at which it was written.
    return path, (table.crs.to_wkt() + table.to_wkb(hex=True).to_csv()).encode()


def _saved(value: Any, key: str, data: str | Path | None) -> Any:
    if not (_is_graph(value) or isinstance(value, pd.DataFrame | gpd.GeoSeries)):
        return value
    home = (Path(data) if data else cache_folder()) / "from-python"
    try:
        home.mkdir(parents=True, exist_ok=True)
    except OSError:
        if data:
            return _saved(value, key, None)
        raise InputError(f"{key}: cannot save it in {home}. Give a writable data folder.") from None
    with tempfile.TemporaryDirectory(dir=home) as folder:
        path, content = _write(value, key, Path(folder))
        digest = hashlib.sha256(content).hexdigest()[:10]
        name = f"{key.removesuffix('.file')}-{digest}{path.suffix}"
        if not (home / name).exists():
            path.replace(home / name)
    return (home / name).resolve()


def as_files(settings: Overrides, data: str | Path | None) -> Overrides:
    """The same settings, with each graph or data frame saved and named by its path."""
    if not isinstance(settings, Mapping):
        return settings
    return {key: _saved(value, key, data) for key, value in settings.items()}
