"""Each home's unit, and the ground that belongs to each unit."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.city.network.streets import StreetLayout, components
from geo_shelter.city.overlay import covered, zone_at
from geo_shelter.city.units import faces as tiling
from geo_shelter.inputs.osm.map_file import OsmMap

# Units that share less border than this only meet at a corner.
_SHORTEST_BORDER_M = 1.0
_LARGEST_POND_M2, _HOUSEBOAT_M = 30_000, 20


@dataclass(frozen=True)
class Tiling:
    """Faces that cover the area, the `unit` of each, and the `names` of the units that have one."""

    faces: np.ndarray
    unit: Ints
    water: Flags
    names: list[str]

    def unit_at(self, xy: Floats) -> Ints:
        return self.unit[tiling.face_at(xy, self.faces)]


def polygons_from_addresses(homes: pd.DataFrame, area: shapely.Geometry) -> gpd.GeoDataFrame:
    """The ground nearest to each unit's addresses. Units that share a building are joined."""
    named = homes[homes["unit"] != ""]
    spots, spot = np.unique(homes[["x", "y"]].to_numpy().round(1), axis=0, return_inverse=True)
    unit, names = pd.factorize(named["unit"], sort=True)
    links = np.column_stack([unit, len(names) + spot.ravel()[homes["unit"] != ""]])
    group = components(links, len(names) + len(spots))
    of_spot = group[len(names) :]
    kept = np.isin(of_spot, group[: len(names)])
    labels = pd.Series(names).groupby(group[: len(names)]).agg(" + ".join)
    shapes = tiling.dissolved(tiling.voronoi_cells(spots, area)[kept], of_spot[kept])
    return gpd.GeoDataFrame({"unit_id": labels.to_numpy()}, geometry=shapes)


def _open_water(land: gpd.GeoDataFrame) -> gpd.GeoSeries:
    return land.geometry[(land["kind"] == "water") & (land.area > _LARGEST_POND_M2)]


def dry_ground(zones: gpd.GeoDataFrame, land: gpd.GeoDataFrame, homes: Floats) -> shapely.Geometry:
    """The ground that service areas cover: no sea, lake or river, except around a home on it."""
    water = _open_water(land)
    afloat = shapely.buffer(shapely.multipoints(homes[covered(homes, water)]), _HOUSEBOAT_M)
    return zones.union_all().difference(water.union_all().difference(afloat))


def tile(
    area: shapely.Geometry, streets: StreetLayout, osm: OsmMap, polygons: gpd.GeoDataFrame | None
) -> Tiling:
    """The analyst's or the addresses' `polygons`, and street blocks wherever those do not reach."""
    water = _open_water(osm.land)
    barriers = np.append(water.boundary.to_numpy(), osm.obstacles.geometry.to_numpy())
    borders = tiling.block_borders(area, streets, barriers)
    if polygons is not None:
        borders = np.append(borders, polygons.boundary.to_numpy())
    faces = tiling.cut_into_faces(area, borders)
    inner = tiling.inner_points(faces)
    # By position, so that the numbers depend on the order of no file.
    order = np.lexsort((inner[:, 0].round(1), -inner[:, 1].round(1)))
    faces, inner, unit, names = faces[order], inner[order], np.arange(len(faces)), []
    if polygons is not None:
        number, ids = pd.factorize(polygons["unit_id"])
        within, names = zone_at(inner, polygons), [str(name) for name in ids]
        unit = np.where(within >= 0, number[within], len(names) + unit)
    return Tiling(faces, unit, covered(inner, water), names)


def inhabited_units(tiled: Tiling, of_point: Ints, crs: object) -> tuple[gpd.GeoDataFrame, Ints]:
    """The units that hold demand points, and each point's row among them.

    Empty ground, such as a park or the strip between two carriageways, goes to a neighbour.
    """
    numbers, of_point = np.unique(of_point, return_inverse=True)
    unit = pd.Index(numbers).get_indexer(tiled.unit)
    borders = tiling.shared_borders(tiled.faces).sort_values("metres", kind="stable")
    one, other = borders[["one", "other"]].to_numpy(np.int64).T
    while (joining := (unit[one] < 0) & ~tiled.water[one] & (unit[other] >= 0)).any():
        unit[one[joining]] = unit[other[joining]]  # the longest border is written last, and wins
    shapes = tiling.dissolved(tiled.faces[unit >= 0], unit[unit >= 0])
    ids = [
        tiled.names[n] if n < len(tiled.names) else f"B{row + 1}" for row, n in enumerate(numbers)
    ]
    return gpd.GeoDataFrame({"unit_id": ids}, geometry=shapes, crs=crs), of_point


def adjacent_units(units: gpd.GeoDataFrame) -> Ints:
    """Each pair of units that share a border, once."""
    borders = tiling.shared_borders(units.geometry)
    borders = borders[
        (borders["one"] < borders["other"]) & (borders["metres"] > _SHORTEST_BORDER_M)
    ]
    return borders[["one", "other"]].to_numpy(np.int64)
