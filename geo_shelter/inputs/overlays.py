"""Optional layers: heights, widths, damage, closed roads, and the analyst's own streets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from geo_shelter.config.area import Streets
from geo_shelter.config.reading import Overlay, Reading
from geo_shelter.config.service_areas import Areas
from geo_shelter.config.sites import NewSites
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.osm_tags import STOREY_M
from geo_shelter.readers.cells import fold_key, listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import require_positions
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.table import Table

Find = Callable[[str, str], Path]
_ROLES = {"road_widths": "width", "heights": "height"}
# The dimensions of the shapes that a layer can use, where not all.
_SHAPES: dict[str, tuple[tuple[int, ...], str]] = {"zones": ((2,), "a polygon")}
_SHAPES |= dict.fromkeys(("heights", "collapse"), ((0, 2), "a polygon or a point"))
_TALLEST_M = 1000
_AROUND_ZONES_M = 500
_NOT_FOR_WALKING = {"motorway", "motorway_link", "busway", "raceway", "construction", "proposed"}


def read_overlay(
    spec: Overlay, key: str, crs: Any, find: Find, log: ReadLog, *, needs_value: bool = True
) -> gpd.GeoDataFrame:
    """Read a layer as `value` and valid geometry in `crs`.

    `key` is its section of the study, such as "damage.zones". Unless `needs_value`, every
    feature has the value 1.
    """
    key = key.removesuffix(".file")
    table = read_table(find(spec.file, f"{key}.file"), spec, key, log)
    if not len(table):
        table.warn(f"the layer is empty, so {key} changes nothing.")
        return gpd.GeoDataFrame({"value": np.empty(0)}, geometry=[], crs=crs)
    table = table.subset(selected(table, spec))
    positions = require_positions(table, spec)
    values = _values(table, spec) if needs_value else np.ones(len(table))
    no_value = dict.fromkeys(table.rows[np.isnan(values)].tolist(), "its value is not a number")
    usable, wanted = _SHAPES.get(key.rpartition(".")[2], ((0, 1, 2), "a shape"))
    other = ~np.isin(shapely.get_dimensions(positions.shapes.to_numpy()), usable)
    wrong_shape = dict.fromkeys(table.rows[other].tolist(), f"it is not {wanted}")
    keep = _without(table, no_value | wrong_shape | positions.faults)
    shapes = _projected(positions.shapes[keep], crs)
    layer = gpd.GeoDataFrame({"value": values[keep]}, geometry=shapes.to_numpy(), crs=crs)
    return layer[layer.geometry.notna()].reset_index(drop=True)


def read_footprints(spec: Overlay, crs: Any, find: Find, log: ReadLog) -> gpd.GeoDataFrame:
    """Building outlines as `value`, their height or NaN, and `use`: home, other or unknown."""
    key = "damage.footprints"
    table = read_table(find(spec.file, f"{key}.file"), spec, key, log)
    if not len(table):
        table.warn(f"the layer is empty, so {key} changes nothing.")
        return gpd.GeoDataFrame({"value": np.empty(0)}, geometry=[], crs=crs)
    table = table.subset(selected(table, spec))
    positions, height = require_positions(table, spec), np.full(len(table), np.nan)
    if column := table.column("height", spec.column, "column"):
        height = table.numbers(column, "measure")
    if "levels" in table.cells:
        height = np.where(height > 0, height, table.numbers("levels", "measure") * STOREY_M)
    height = np.where((height > 0) & (height <= _TALLEST_M), height, spec.value or np.nan)
    use = np.array(table.text("use" if "use" in table.cells else None), object)
    other = shapely.get_dimensions(positions.shapes.to_numpy()) != 2
    faults = dict.fromkeys(table.rows[other].tolist(), "it is not a polygon") | positions.faults
    keep = _without(table, faults)
    columns = {"value": height, "use": np.where(np.isin(use, ("home", "other")), use, "unknown")}
    shapes = _projected(positions.shapes[keep], crs).to_numpy()
    layer = gpd.GeoDataFrame({k: v[keep] for k, v in columns.items()}, geometry=shapes, crs=crs)
    return layer[layer.geometry.notna()].reset_index(drop=True)


def read_polygons(
    spec: Areas | NewSites | None, key: str, zones: gpd.GeoDataFrame, find: Find, log: ReadLog
) -> gpd.GeoDataFrame | None:
    """The polygons of the section's file that lie near the zones, each with a `unit_id`."""
    if spec is None or spec.file is None:
        return None
    table = read_table(find(spec.file, f"{key}.file"), spec, key, log)
    table = table.subset(selected(table, spec))
    positions = require_positions(table, spec)
    other = shapely.get_dimensions(positions.shapes.to_numpy()) != 2
    faults = dict.fromkeys(table.rows[other].tolist(), "it is not a polygon") | positions.faults
    keep, ids = _without(table, faults), table.rows.astype(str).astype(object)
    if isinstance(spec, Areas) and spec.id_column:
        named = np.array(table.text(table.require(spec.id_column, "id_column")), object)
        ids = np.where(named != "", named, "row " + ids)
    shapes = _projected(positions.shapes[keep], zones.crs).to_numpy()
    polygons = gpd.GeoDataFrame({"unit_id": ids[keep]}, geometry=shapes, crs=zones.crs)
    polygons = polygons[polygons.intersects(zones.union_all().buffer(_AROUND_ZONES_M))]
    if polygons.empty:
        raise table.error(f"none of its polygons lies in the area. Check {key}.file and {key}.crs.")
    return polygons.reset_index(drop=True)


def read_street_lines(spec: Streets, crs: Any, find: Find, log: ReadLog) -> gpd.GeoDataFrame:
    """Read a line layer as `name`, `highway` ("" if unknown) and single LineStrings in `crs`."""
    if spec.lines is None:
        raise InputError("The study has no line layer of streets. Give streets.lines.")
    how = Reading(layer=spec.layer, encoding=spec.encoding, crs=spec.crs)
    table = read_table(find(spec.lines, "streets.lines"), how, "streets", log, shape="LineString")
    if table.geometry is None and not table.candidates("coordinates"):
        raise table.error("it has no geometry. Set streets.lines to a layer of lines.")
    positions = require_positions(table, how)
    other = shapely.get_dimensions(positions.shapes.to_numpy()) != 1
    if other.all():
        raise table.error("it has no lines. Set streets.lines to a layer of street centre lines.")
    faults = dict.fromkeys(table.rows[other].tolist(), "it is not a line") | positions.faults
    classes = table.text(table.column("street_class", spec.class_column, "class_column"))
    streets = gpd.GeoDataFrame(
        {
            "name": table.labels(table.column("street_name", spec.name_column, "name_column")),
            "highway": ["_".join(text.lower().split()) for text in classes],
        },
        geometry=_projected(positions.shapes, crs).to_numpy(),
        crs=crs,
    )
    sound, barred = _without(table, faults), streets["highway"].isin(_NOT_FOR_WALKING).to_numpy()
    if barred.any():
        classes = sorted(set(streets["highway"][barred]))
        table.note(f"left out {barred.sum():,} lines that are not for walking: {listing(classes)}.")
    streets = streets[sound & ~barred].explode().explode()  # collections nest
    length = shapely.length(streets.geometry.to_numpy())  # geopandas would warn of degrees
    return streets[(streets.geom_type == "LineString") & (length > 0)].reset_index(drop=True)


def _values(table: Table, spec: Overlay) -> NDArray[np.float64]:
    """With a column, `spec.value` stands in for the rows that it gives no number."""
    key = table.key
    mapping = {fold_key(text): value for text, value in spec.values.items()}
    column = table.require(spec.column, "column") if spec.column else None
    if column is None and mapping:
        fitting = [c for c in table.columns if mapping.keys() & set(map(fold_key, table.text(c)))]
        if len(fitting) != 1:
            raise table.error(
                f"set {key}.column to the column that {key}.values translates: "
                f"one of {listing(fitting or table.columns)}."
            )
        column = fitting[0]
        table.note(f"value taken from column {column}.")
    if column is None and spec.value is not None:
        return np.full(len(table), spec.value)
    if column is None and (role := _ROLES.get(key.rpartition(".")[2])):
        column = table.column(role, None, "column")
    if column is None:
        raise table.error(f"set {key}.column, or one {key}.value for all. {table.suggestion()}")

    texts = table.text(column)
    if mapping:
        values = np.array([mapping.get(fold_key(text), np.nan) for text in texts], float)
    else:
        values = table.numbers(column, "measure")
    unknown = [text for text, value in zip(texts, values, strict=True) if text and np.isnan(value)]
    if unknown and (np.isnan(values).all() or (mapping and spec.value is None)):
        raise table.error(f"{column} holds {listing(unknown)}. Give each a number in {key}.values.")
    for row in table.rows[values < 0][:1]:
        raise table.error(f"{column} is negative. Correct it, or use {key}.exclude.", row)
    return values if spec.value is None else np.nan_to_num(values, nan=spec.value)


def _without(table: Table, faults: dict[int, str]) -> NDArray[np.bool_]:
    """List the faulty rows, and return which are sound."""
    if len(faults) == len(table):
        row, reason = next(iter(faults.items()))
        raise table.error(f"no row can be used; here {reason}. Check [{table.key}].", row)
    for row, reason in sorted(faults.items()):
        table.log.rejections.append(Rejection(table.file, row, "", "dropped", reason))
    if faults:
        table.warn(f"{len(faults):,} rows were dropped. See the rejected layer.")
    return ~np.isin(table.rows, list(faults))


def _projected(shapes: gpd.GeoSeries, crs: Any) -> gpd.GeoSeries:
    projected = shapes.to_crs(crs)
    projected[~np.isfinite(projected.bounds).all(axis=1)] = None  # on the far side of the earth
    broken = projected.notna() & ~projected.is_valid
    projected[broken] = projected[broken].make_valid(method="structure", keep_collapsed=False)
    return projected
