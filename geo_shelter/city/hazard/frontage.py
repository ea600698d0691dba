"""What a walker would see to the left and right of every station along the streets."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.threads import in_threads, thread_count
from geo_shelter.city.hazard.strokes import Stations
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout
from geo_shelter.city.overlay import covered, polygon_at

SIGHT_M = 40.0
# A facade this far beyond the usual edge of the street still fronts it.
SETBACK_M = 8.0
# From facade to facade, where nothing better is known.
CLASS_WIDTH_M = {
    "trunk": 40.0,
    "primary": 30.0,
    "secondary": 22.0,
    "tertiary": 14.0,
    "residential": 8.0,
    "service": 6.0,
    "alley": 5.0,
    "footway": 8.0,
    "path": 6.0,
}
_CLASSES = list(CLASS_WIDTH_M)
_RAYS_AT_ONCE = 20_000
_ROUNDING_M = 1e-6
# In stations, so that rounding cannot hide a wall that ends just abreast of one.
_SLACK = 1e-3


@dataclass(frozen=True)
class Frontage:
    """Arrays of two columns hold the left and the right side of each station."""

    stations: Stations
    street_class: Ints
    given_width: Floats
    usual_width: Floats
    exposed: Flags
    building: Ints
    distance: Floats
    plot_xy: Floats
    open_land: Flags

    @property
    def fronted(self) -> Flags:
        return self.distance <= (self.usual_width / 2 + SETBACK_M)[:, None]


def _class_number(highway: str) -> int:
    plain = highway.removesuffix("_link")
    if plain not in CLASS_WIDTH_M:
        plain = "path" if plain in PATH_CLASSES else "residential"
    return _CLASSES.index(plain)


def _walls(buildings: gpd.GeoDataFrame) -> tuple[Floats, Ints]:
    parts, owner = shapely.get_parts(buildings.geometry.to_numpy(), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    same = np.flatnonzero(np.diff(ring) == 0)
    return np.stack([xy[same], xy[same + 1]], axis=1), owner[part[ring[same]]]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _straight_runs(xy: Floats, normal: Floats) -> Ints:
    """The first station of each run of evenly spaced ones in a straight line, and then the end."""
    step = np.diff(xy, axis=0)
    onward = (np.abs((step * normal[1:]).sum(axis=1)) < _ROUNDING_M) & (
        np.abs(np.diff(normal, axis=0)).sum(axis=1) == 0
    )
    onward &= np.hypot(*step.T) > _ROUNDING_M
    onward[1:] &= ~onward[:-1] | (np.abs(np.diff(step, axis=0)).sum(axis=1) < _ROUNDING_M)
    return np.flatnonzero(np.r_[True, ~onward, True])


def _walls_abreast(
    xy: Floats, normal: Floats, walls: Floats, tree: shapely.STRtree
) -> tuple[Ints, Ints]:
    """Each (station, wall) where the wall may cross the station's line of sight.

    Stations in a straight run look the same way, so one search serves them all.
    """
    starts = _straight_runs(xy, normal)
    first, count = starts[:-1], np.diff(starts)
    ends, reach = np.stack([xy[first], xy[starts[1:] - 1]]), np.abs(normal[first]) * SIGHT_M
    run, wall = tree.query(shapely.box(*(ends.min(0) - reach).T, *(ends.max(0) + reach).T))
    step = np.where(count > 1, _cross(ends[1] - ends[0], normal[first]) / (count - 1).clip(1), 1)
    # The wall's two ends, counted in stations from the first of the run.
    ahead = normal[first, ::-1] * [1, -1] / step[:, None]
    (x, y), (dx, dy) = ends[0].T[:, run], ahead.T[:, run]
    one, other = ((walls[wall, k, 0] - x) * dx + (walls[wall, k, 1] - y) * dy for k in (0, 1))
    low = np.ceil(np.minimum(one, other) - _SLACK).clip(0).astype(np.int64)
    high = np.minimum(np.floor(np.maximum(one, other) + _SLACK) + 1, count[run]).astype(np.int64)
    seen_by = (high - low).clip(0)
    station = np.repeat(first[run] + low - (np.cumsum(seen_by) - seen_by), seen_by)
    return station + np.arange(len(station)), np.repeat(wall, seen_by)


def _nearest_facades(
    xy: Floats, normal: Floats, buildings: gpd.GeoDataFrame
) -> tuple[Ints, Floats]:
    building = np.full((len(xy), 2), -1, np.int64)
    distance = np.full((len(xy), 2), np.inf)
    walls, owner = _walls(buildings)
    tree = shapely.STRtree(shapely.linestrings(walls))

    def look(first: int) -> None:
        origin, sideways = (a[first : first + _RAYS_AT_ONCE] for a in (xy, normal))
        ray, wall = _walls_abreast(origin, sideways, walls, tree)
        run, offset = walls[wall, 1] - walls[wall, 0], walls[wall, 0] - origin[ray]
        with np.errstate(divide="ignore", invalid="ignore"):
            slant = _cross(sideways[ray], run)
            out, along = _cross(offset, run) / slant, _cross(offset, sideways[ray]) / slant
        hit = (along >= 0) & (along <= 1) & (np.abs(out) <= SIGHT_M)
        slot, out = 2 * ray[hit] + (out[hit] < 0), np.abs(out[hit])
        seen, metres = (a[first : first + _RAYS_AT_ONCE].ravel() for a in (building, distance))
        np.minimum.at(metres, slot, out)
        nearest = out == metres[slot]
        seen[slot[nearest]] = owner[wall[hit][nearest]]

    in_threads(look, range(0, len(xy), _RAYS_AT_ONCE), thread_count())
    station, above = polygon_at(xy, buildings.geometry)
    building[station], distance[station] = above[:, None], 0
    return building, distance


def survey_frontage(
    streets: StreetLayout,
    stations: Stations,
    layer_widths: Floats,
    buildings: gpd.GeoDataFrame,
    open_land: gpd.GeoSeries,
) -> Frontage:
    """`layer_widths` are the analyst's, by station. Nothing stands on `open_land`."""
    street_class = streets.links["highway"].map(_class_number).to_numpy(np.int64)[stations.link]
    given = streets.links["width_m"].to_numpy(float)[stations.link]
    given = np.where(layer_widths > 0, layer_widths, given)
    usual = np.where(given > 0, given, np.array(list(CLASS_WIDTH_M.values()))[street_class])
    exposed = streets.at_grade[stations.link]
    building, distance = _nearest_facades(stations.xy, stations.normal, buildings)
    building[~exposed], distance[~exposed] = -1, np.inf
    aside = stations.normal * (usual / 2 + SETBACK_M / 2)[:, None]
    plots = np.stack([stations.xy + aside, stations.xy - aside], axis=1)
    unbuilt = covered(plots.reshape(-1, 2), open_land).reshape(-1, 2)
    return Frontage(
        stations, street_class, given, usual, exposed, building, distance, plots, unbuilt
    )
