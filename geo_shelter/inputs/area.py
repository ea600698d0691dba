"""The study's zones, in the metric coordinate system that everything else then uses."""

from collections import Counter
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Proj

from geo_shelter import countries
from geo_shelter._utils.limits import MAX_AREA_KM2
from geo_shelter.config.area import Area
from geo_shelter.errors import InputError
from geo_shelter.readers.address_check import district_texts
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.positions import require_positions
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.table import Table

EQUAL_AREA = 6933
_SCALE_TOLERANCE = 0.005


def read_zones(area: Area, path: Path, log: ReadLog) -> gpd.GeoDataFrame:
    """Read the zones that the study selects.

    Returns
    -------
    GeoDataFrame
        `zone_id`, `name`, `district` and valid polygons in metres. Columns that start with an
        underscore serve the other readers.
    """
    whole = read_table(path, area, "area", log, shape="Polygon")
    if not len(whole):
        raise whole.error("it has no rows. Set area.zones to a layer of polygons.")
    table = whole.subset(selected(whole, area))
    positions = require_positions(table, area)
    shapes = positions.shapes.apply(_polygons).set_crs(positions.shapes.crs)
    for row in table.rows[(shapes.isna() | shapes.is_empty).to_numpy()]:
        problem = positions.faults.get(row, "it is not a polygon")
        raise table.error(f"{problem}. Give every zone a polygon, or use area.exclude.", row)

    districts = district_texts(table)
    namesakes = {countries.stated_place(fold(district)) for district in districts if district}
    if area.where and len(namesakes) > 1 and _share_a_name(namesakes):
        raise table.error(
            f"area.where selects {listing(districts)}, which only share a name. "
            "Add the county's column to area.where."
        )
    names = table.labels(_name_column(table, area))
    codes = _national_codes(table)
    ids = _zone_ids(table, area, names, districts, codes)
    in_file, chosen = Counter(district_texts(whole)), Counter(districts)
    zones = gpd.GeoDataFrame(
        {
            "zone_id": ids,
            "name": [name or zone_id for name, zone_id in zip(names, ids, strict=True)],
            "district": districts,
            "_code": codes,
            "_whole_district": [in_file[district] == chosen[district] for district in districts],
            "_row": table.rows,
            "_parts": 1,
            "_layer": table.layer or "",
            "_encoding": area.encoding or "",
        },
        geometry=_in_metres(shapes, table.file).array,
    )
    zones = _join_parts(zones, table)
    overlap = 1 - zones.union_all().area / zones.area.sum()
    if overlap > 0.02:
        table.warn(
            f"{overlap:.0%} of the zones' area overlaps, so people may be counted twice. "
            "Use area.where to keep one level of zones."
        )
    return zones


def zones_from_polygon(polygon_lonlat: Any, name: str) -> gpd.GeoDataFrame:
    """One zone that covers a polygon given in degrees."""
    polygon = _polygons(shapely.make_valid(polygon_lonlat, method="structure"))
    if polygon.is_empty:
        raise InputError(f"{name}: the area is not a polygon. Give area.zones or area.box.")
    return gpd.GeoDataFrame(
        {"zone_id": ["1"], "name": [name], "district": [""]},
        geometry=_in_metres(gpd.GeoSeries([polygon], crs=4326), name),
    )


def _share_a_name(places: set[tuple[str, str]]) -> bool:
    return all(county and name for county, name in places) and len({n for _, n in places}) == 1


def _polygons(shape: Any) -> Any:
    if shape is None or shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    return shapely.union_all([part for part in shapely.get_parts(shape) if part.area > 0])


def _in_metres(shapes: gpd.GeoSeries, file: str) -> gpd.GeoSeries:
    km2 = shapes.to_crs(EQUAL_AREA).area.sum() / 1e6
    if not km2 <= MAX_AREA_KM2:
        raise InputError(
            f"{file}: the area is {km2:,.0f} km², and the limit is {MAX_AREA_KM2:,}. "
            "Choose a part of it with area.where or area.box."
        )
    projected = shapes.to_crs(_metric_crs(shapes))
    broken = ~projected.is_valid
    projected[broken] = projected[broken].make_valid(method="structure", keep_collapsed=False)
    return projected


def _metric_crs(shapes: gpd.GeoSeries) -> CRS:
    """The shapes' own system if a metre in it is a metre on the ground, else UTM."""
    crs = shapes.crs.to_2d()
    box = shapes.envelope.to_crs(4326)
    if crs.is_projected and not crs.is_bound and crs.axis_info[0].unit_conversion_factor == 1:
        west, south, east, north = box.total_bounds
        factors = Proj(crs).get_factors((west + east) / 2, (south + north) / 2)
        scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
        if (abs(scales - 1) < _SCALE_TOLERANCE).all():
            code = crs.to_epsg()
            return CRS(code) if code else crs
    return box.estimate_utm_crs()


def _name_column(table: Table, area: Area) -> str | None:
    if column := table.column("zone_name", area.name_column, "name_column"):
        return column
    # Without a finer name, the zones are the districts themselves.
    for column in table.candidates("district") or table.candidates("name")[:1]:
        if len(set(table.text(column))) == len(table):
            table.note(f"zone name taken from column {column}.")
            return column
    return None


def _national_codes(table: Table) -> list[str]:
    for name, convert in countries.ZONE_CODES.items():
        if column := table.lookup(name):
            return [convert(code) for code in table.text(column)]
    return [""] * len(table)


def _zone_ids(
    table: Table, area: Area, names: list[str], districts: list[str], codes: list[str]
) -> list[str]:
    if area.id_column:
        ids = table.codes(table.require(area.id_column, "id_column"))
        if not all(ids):
            row = table.rows[ids.index("")]
            raise table.error(f"{area.id_column} is blank. Fill it, or change area.id_column.", row)
        return ids
    if all(codes):
        table.note("zone id is the national code, worked out from the city's own code.")
        return codes
    for column in table.candidates("zone_id"):
        ids = table.codes(column)
        # Rows may share an id only as named parts of one zone.
        parts = all(names) and len(set(zip(ids, names, strict=True))) == len(set(ids))
        if all(ids) and (len(set(ids)) == len(ids) or parts):
            table.note(f"zone id taken from column {column}.")
            return ids
    for ids in (names, [district + name for district, name in zip(districts, names, strict=True)]):
        if all(names) and len(set(ids)) == len(ids):
            return ids
    return [f"zone-{row}" for row in table.rows]


def _join_parts(zones: gpd.GeoDataFrame, table: Table) -> gpd.GeoDataFrame:
    """Make one zone of rows with the same id and name, such as its islands."""
    repeated = zones[zones["zone_id"].duplicated(keep=False)]
    if repeated.empty:
        return zones
    for zone_id, parts in repeated.groupby("zone_id"):
        if parts["name"].nunique() > 1:
            raise table.error(
                f"rows {listing(parts['_row'])} share the id {zone_id}, but are different zones. "
                "Set area.id_column to a column that is unique."
            )
    table.note(f"{len(repeated):,} rows that share ids were joined into zones of several parts.")
    counts = zones["zone_id"].value_counts()
    joined = zones.dissolve("zone_id", sort=False, as_index=False)[zones.columns]
    return joined.assign(_parts=joined["zone_id"].map(counts))
