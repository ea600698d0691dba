"""Where each row is: its coordinate system, its axis order, and slips in single rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from geo_shelter import countries
from geo_shelter.config.reading import Reading
from geo_shelter.errors import InputError
from geo_shelter.readers.address_check import stated_places
from geo_shelter.readers.cells import fold
from geo_shelter.readers.coordinates import (
    Coordinates,
    Floats,
    coordinate_columns,
    degree_columns,
    read_coordinates,
    written_shapes,
)
from geo_shelter.readers.table import Mask, Table

WGS84 = CRS(4326)
_BEYOND_ZONE_DEGREES = 15
_NO_SHAPE = "its geometry is missing or cannot be read"


@dataclass
class Positions:
    """`shapes` has None for each row in `faults`. `crs` is the system that the file was in."""

    shapes: gpd.GeoSeries
    crs: CRS
    faults: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)


def locate(table: Table, spec: Reading, area: gpd.GeoSeries | None = None) -> Positions | None:
    """The rows' valid shapes, or None if the table has none. `area` helps to settle doubts."""
    named = spec.coordinates_column or spec.x_column or spec.y_column
    shapes = table.geometry
    if shapes is not None and not named and not _columns_say_more(table, shapes, spec):
        return _from_shapes(table, shapes, spec, area)
    columns = coordinate_columns(table, spec)
    if not columns:
        return None
    table.roles |= zip(("x", "y") if len(columns) == 2 else ("coordinates",), columns, strict=True)
    table.note(f"position taken from {' and '.join(columns)}.")
    if len(columns) == 1 and (parsed := written_shapes(table, columns[0])) is not None:
        return _from_shapes(table, gpd.GeoSeries(parsed, index=table.rows), spec, area)
    return _from_numbers(table, read_coordinates(table, columns), columns, spec, area)


def require_positions(table: Table, spec: Reading, area: gpd.GeoSeries | None = None) -> Positions:
    if positions := locate(table, spec, area):
        return positions
    likely = degree_columns(table)
    hint = f"{' and '.join(likely)} look like degrees." if len(likely) == 2 else table.suggestion()
    raise table.error(
        f"no positions found. Give a layer, or set {table.key}.x_column and y_column, "
        f"or {table.key}.coordinates_column. {hint}"
    )


def _columns_say_more(table: Table, shapes: gpd.GeoSeries, spec: Reading) -> bool:
    """Maps made from a spreadsheet may draw only some of the rows that have coordinates."""
    drawn = shapes.dropna()
    if len(drawn) == len(table) or (drawn.geom_type != "Point").any():
        return False
    if drawn.empty:
        return True
    try:
        columns = coordinate_columns(table, spec)
        found = read_coordinates(table, columns) if columns else None
    except InputError:
        return False
    if found is None or not _in_degrees(found):
        return False
    return bool(_known(found).sum() > len(drawn) and _known(found)[shapes.notna()].all())


def _from_shapes(table: Table, shapes: Any, spec: Reading, area: Any) -> Positions:
    west, south, _, _ = shapes.bounds.to_numpy().T
    found = Coordinates(west, south, ordered=True)
    declared = shapes.crs
    if declared is not None and not (declared.is_geographic or declared.is_projected):
        declared = None
    if declared is not None and not spec.crs and _known(found).any():
        # A GeoPackage's "undefined" system, or a wrong label, is no better than none.
        wrong = declared.is_geographic != _in_degrees(found)
        if wrong or declared.name.startswith("Undefined"):
            table.warn(f"its coordinates do not fit its declared system, {declared.name}.")
            declared = None
    crs = declared if declared and not spec.crs else _system(table, found, "", spec, area)
    shapes = _plain(shapes)
    if crs.is_geographic and _swapped(found, crs, area, trusted=True):
        table.warn("its shapes have latitude before longitude, so the two were swapped.")
        shapes = shapes.transform(lambda points: points[:, ::-1])
    broken = (shapes.notna() & ~shapes.is_valid).to_numpy()
    if broken.any():
        finite = np.isfinite(shapes.bounds.to_numpy()).all(axis=1)
        shapes[broken & ~finite] = None
        mend = broken & finite
        shapes[mend] = shapes[mend].make_valid(method="structure", keep_collapsed=False)
        table.note(f"{broken.sum():,} invalid shapes were repaired.")
    shapes = shapes.set_crs(countries.with_datum_shift(crs))
    box = shapes.envelope.to_crs(WGS84).bounds.to_numpy()
    nowhere = (box == 0).all(axis=1)
    lost = ~(_on_earth(box[:, 0], box[:, 1]) & _on_earth(box[:, 2], box[:, 3])) | nowhere
    absent = (shapes.isna() | shapes.is_empty).to_numpy()
    faults = {
        int(row): _NO_SHAPE if blank else "its coordinates are out of range"
        for row, blank in zip(table.rows[lost], absent[lost], strict=True)
    }
    shapes[lost] = None
    return Positions(shapes, crs, faults)


def _from_numbers(
    table: Table, found: Coordinates, columns: list[str], spec: Reading, area: Any
) -> Positions:
    crs = _system(table, found, fold("".join(columns)), spec, area)
    x, y = found.x, found.y
    if _swapped(found, crs, area):
        x, y = y, x
        (table.warn if found.ordered else table.note)(
            f"{' and '.join(columns)}: east and north are the other way round, and were swapped."
        )
    elif not found.ordered and area is None and np.nanmax(np.abs([*x, *y, 0])) <= 90:
        table.warn(f"{columns[0]} was read as latitude, then longitude. Check the bounds.")
    lon, lat = _lonlat(x, y, crs)
    usable = _known(found) & (x != y)
    good = usable & _on_earth(lon, lat)
    doubts: dict[int, str] = {}
    if good.any():
        # A slip in one row is put right only if that lands it among the other rows.
        centre = np.median(lon[good]), np.median(lat[good])
        spread = np.maximum(abs(lon - centre[0]), abs(lat - centre[1]))
        reach = max(4.0, 3 * float(np.quantile(spread[good], 0.75, method="lower")))
        # The far end of a national list is no slip. Countries use a grid well beyond its own zone.
        at_home = good & (spread <= reach) | _near(lon, lat, area)
        possible = crs.is_geographic | _in_range(lon, lat, crs, _BEYOND_ZONE_DEGREES, 2)
        for i in np.flatnonzero(usable & ~at_home):
            for reason, east, north in _corrections(x[i], y[i], crs, centre):
                if max(abs(east - centre[0]), abs(north - centre[1])) <= min(reach, 4.0):
                    lon[i], lat[i], good[i] = east, north, True
                    doubts[int(table.rows[i])] = reason
                    break
            else:
                good[i] &= possible[i]
                if good[i]:
                    doubts[int(table.rows[i])] = "it lies far from the other rows"
    blank = [not any(cells) for cells in zip(*map(table.text, columns), strict=True)]
    faults = {}
    for i in np.flatnonzero(~good):
        row = int(table.rows[i])
        if row in table.damaged or blank[i]:
            faults[row] = table.damaged.get(row, "it has no coordinates")
        elif np.isnan(x[i] + y[i]):
            faults[row] = "its coordinates cannot be read"
        elif x[i] == y[i] != 0:
            faults[row] = "its two coordinates are the same number"
        else:
            faults[row] = "its coordinates are out of range"
    points = np.where(good, shapely.points(np.where(good, lon, 0), np.where(good, lat, 0)), None)
    return Positions(gpd.GeoSeries(points, index=table.rows, crs=WGS84), crs, faults, doubts)


def _plain(shapes: Any) -> Any:
    return shapes.set_crs(None, allow_override=True)


def _known(found: Coordinates) -> Mask:
    return np.isfinite(found.x + found.y) & (found.x != 0) & (found.y != 0)


def _on_earth(lon: Floats, lat: Floats) -> Mask:
    return (np.abs(lon) <= 180) & (np.abs(lat) <= 90)


def within(x: Floats, y: Floats, bounds: Any, pad: float = 0) -> Mask:
    """Which points lie in the box of west, south, east and north, widened by `pad`."""
    west, south, east, north = bounds
    return np.asarray((x > west - pad) & (x < east + pad) & (y > south - pad) & (y < north + pad))


def _in_degrees(found: Coordinates) -> bool:
    size = np.maximum(np.abs(found.x), np.abs(found.y))[_known(found)]
    return bool(2 * (size <= 180).sum() >= len(size))


def _lonlat(x: Any, y: Any, crs: CRS) -> tuple[Any, Any]:
    if crs == WGS84:
        return np.array(x), np.array(y)
    shifted = countries.with_datum_shift(crs)
    lon, lat = Transformer.from_crs(shifted, WGS84, always_xy=True).transform(x, y)
    return np.array(lon), np.array(lat)


def _near(lon: Floats, lat: Floats, area: Any) -> Mask:
    if area is None:
        return np.zeros(len(lon), bool)
    return within(lon, lat, area.envelope.to_crs(WGS84).total_bounds, 0.02)


def _count_near(x: Floats, y: Floats, crs: CRS, area: Any) -> int:
    return int(_near(*_lonlat(x, y, crs), area).sum())


def _in_range(lon: Floats, lat: Floats, crs: CRS, across: float = 1, along: float = 1) -> Mask:
    """Which points lie within so many degrees of where a system is meant to be used."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (0, 0, 0, 0)
    return within(lon, lat, (west - across, south - along, east + across, north + along))


def _swapped(found: Coordinates, crs: CRS, area: Any, *, trusted: bool = False) -> bool:
    """Whether the file as a whole has north before east."""
    known = _known(found)
    orders = (found.x[known], found.y[known]), (found.y[known], found.x[known])
    if crs.is_geographic:
        straight, swapped = (_on_earth(*order).sum() for order in orders)
    else:
        straight, swapped = (_in_range(*_lonlat(*order, crs), crs).sum() for order in orders)
    if max(straight, swapped) > 2 * min(straight, swapped) or area is None or trusted:
        return bool(swapped > 2 * straight)
    straight, swapped = (_count_near(*order, crs, area) for order in orders)
    return bool(swapped > 2 * straight)


def _system(table: Table, found: Coordinates, headings: str, spec: Reading, area: Any) -> CRS:
    """The coordinate system: the study's, else the only one that the evidence allows."""
    setting = f"{table.key}.crs"
    degrees = _in_degrees(found)
    if spec.crs:
        try:
            crs = CRS(spec.crs)
        except CRSError:
            raise table.error(f'{setting} "{spec.crs}" is unknown. Give an EPSG code.') from None
        if _known(found).any() and (crs.is_geographic != degrees or crs.is_geocentric):
            units = "degrees" if degrees else "not degrees"
            raise table.error(f"its coordinates are {units}, so {setting} cannot be {spec.crs}.")
        twin = countries.UNSIGNED_SYSTEMS.get(crs.to_epsg() or 0)
        if twin and (found.x > 0).sum() > (found.x < 0).sum():
            table.note(f"its coordinates are positive, so {spec.crs} was read as EPSG:{twin}.")
            return CRS(twin)
        return crs
    if degrees:
        if any(re.search(grid.name_words, headings) for grid in countries.GRIDS):
            table.note("the coordinates are degrees, whatever their headings say.")
        return WGS84
    known = _known(found)
    orders = (found.x[known], found.y[known]), (found.y[known], found.x[known])
    for grid in countries.GRIDS:
        if 2 * sum(within(*order, grid.bounds_metres).sum() for order in orders) <= known.sum():
            continue
        counties = Counter(county for county, _ in stated_places(table.sample()) if county)
        local = area is not None and grid.covers(*area.to_crs(WGS84).total_bounds[:2])
        if counties or local or re.search(grid.name_words, headings):
            code = grid.crs(headings, counties.most_common(1)[0][0] if counties else "")
            if re.search(grid.datum_words, headings):
                table.note(f"coordinates read as {code}, as their headings say.")
            else:
                table.warn(f"coordinates read as {code}; set {setting}. {grid.caution}")
            return CRS(code)
    if area is not None and area.crs.is_projected:
        near = sum(_count_near(*order, area.crs, area) for order in orders)
        if 2 * near > known.sum():
            table.warn(f"coordinates read as {area.crs.name}, like the area's. Set {setting}.")
            return CRS(area.crs)
    raise table.error(
        f"its coordinates, such as {np.median(orders[0][0]):.0f}, {np.median(orders[0][1]):.0f}, "
        f'are not degrees, and it does not say their system. Set {setting}, as in "EPSG:3826".'
    )


def _corrections(x: float, y: float, crs: CRS, centre: Any) -> list[tuple[str, float, float]]:
    """What a stray row may have meant, in degrees."""
    lon, lat = _lonlat(y, x, crs)
    options = [("its coordinates were swapped, and have been corrected", float(lon), float(lat))]
    if not crs.is_geographic:
        reason = "its coordinates are degrees, unlike those of the other rows"
        return [*options, (reason, x, y), (reason, y, x)]

    def with_point(value: float, usual: float) -> float:
        if abs(value) < 10_000 or value % 1:
            return value
        return min((value / 10**places for places in range(3, 16)), key=lambda v: abs(v - usual))

    reason = "a coordinate had no decimal point, which has been put back"
    return [*options, (reason, with_point(x, centre[0]), with_point(y, centre[1]))]
