"""What a walker would see to the left and right of every station along the streets."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints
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
_RAYS_AT_ONCE = 100_000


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


def _nearest_facades(
    xy: Floats, normal: Floats, buildings: gpd.GeoDataFrame
) -> tuple[Ints, Floats]:
    building = np.full((len(xy), 2), -1, np.int64)
    distance = np.full((len(xy), 2), np.inf)
    walls, owner = _walls(buildings)
    tree = shapely.STRtree(shapely.linestrings(walls))
    for first in range(0, len(xy), _RAYS_AT_ONCE):
        origin, sideways = (a[first : first + _RAYS_AT_ONCE] for a in (xy, normal))
        reach = sideways * SIGHT_M
        ray, wall = tree.query(shapely.linestrings(np.stack([origin - reach, origin + reach], 1)))
        run, offset = walls[wall, 1] - walls[wall, 0], walls[wall, 0] - origin[ray]
        with np.errstate(divide="ignore", invalid="ignore"):
            slant = _cross(sideways[ray], run)
            out, along = _cross(offset, run) / slant, _cross(offset, sideways[ray]) / slant
        hit = (along >= 0) & (along <= 1) & (np.abs(out) <= SIGHT_M)
        slot, out = 2 * (first + ray[hit]) + (out[hit] < 0), np.abs(out[hit])
        np.minimum.at(distance.ravel(), slot, out)
        nearest = out == distance.ravel()[slot]
        building.ravel()[slot[nearest]] = owner[wall[hit][nearest]]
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
