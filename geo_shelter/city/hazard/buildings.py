"""Building footprints with a height, a floor area and a chance of collapse."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, totals
from geo_shelter.city.hazard.frontage import PATH_CLASSES
from geo_shelter.city.network.streets import StreetLayout
from geo_shelter.city.overlay import covered, highest, value_at
from geo_shelter.config.damage import Damage
from geo_shelter.inputs.osm.osm_tags import STOREY_M
from geo_shelter.readers.log import ReadLog

HEIGHT_NEIGHBOURS = 9
UNDERGROUND_ROAD_M = 40


def centres(buildings: gpd.GeoDataFrame) -> Floats:
    return shapely.get_coordinates(shapely.point_on_surface(buildings.geometry.to_numpy()))


def _under_roads(buildings: gpd.GeoDataFrame, streets: StreetLayout) -> Flags:
    """An outline that a public road runs through at ground level is a mall or station below it."""
    public = ~streets.links["highway"].isin([*PATH_CLASSES, "service", "pedestrian", "alley"])
    roads = streets.links.geometry.to_numpy()[streets.at_grade & public.to_numpy()]
    shapes = buildings.geometry.to_numpy()
    building, road = shapely.STRtree(roads).query(shapes, "intersects")
    inside = shapely.length(shapely.intersection(shapes[building], roads[road]))
    return totals(building, inside, len(shapes)) > UNDERGROUND_ROAD_M


def _from_layer(buildings: gpd.GeoDataFrame, layer: gpd.GeoDataFrame | None) -> Floats:
    """The value of the polygon over each building's centre, or of a point inside it."""
    value = value_at(centres(buildings), layer)
    if layer is None:
        return value
    points = layer[layer.area == 0]
    point, building = buildings.sindex.query(points.geometry, "intersects")
    return np.fmax(value, highest(len(value), building, points["value"].to_numpy()[point]))


def _with_footprints(buildings: gpd.GeoDataFrame, heights: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add the outlines of a height layer that the map lacks."""
    outlines = heights[heights.area > 0]
    new = ~covered(centres(outlines), buildings.geometry)
    new[outlines.sindex.query(shapely.points(centres(buildings)), "within")[1]] = False
    added = gpd.GeoDataFrame(
        {
            "building_id": [f"own{row}" for row in np.flatnonzero(new)],
            "height_m": outlines["value"].to_numpy()[new],
            "dwelling": True,
        },
        geometry=outlines.geometry.to_numpy()[new],
        crs=buildings.crs,
    )
    return pd.concat([buildings, added], ignore_index=True)


def describe_buildings(
    buildings: gpd.GeoDataFrame,
    streets: StreetLayout,
    land: gpd.GeoDataFrame,
    layers: dict[str, gpd.GeoDataFrame],
    damage: Damage,
    log: ReadLog,
) -> gpd.GeoDataFrame:
    """Adds height_imputed, collapse_probability and living_m2, the floor where people may live."""
    if "heights" in layers:
        buildings = _with_footprints(buildings, layers["heights"])
    underground = _under_roads(buildings, streets)
    if underground.any():
        log.notes.append(
            f"Took {underground.sum()} building outlines to be underground: roads run over them."
        )
    buildings = buildings[~underground].reset_index(drop=True)
    xy = centres(buildings)
    given = _from_layer(buildings, layers.get("heights"))
    height = np.where(given > 0, given, buildings["height_m"].to_numpy(float))
    unknown = ~(height > 0)
    if (~unknown).sum() >= HEIGHT_NEIGHBOURS:
        neighbours = KDTree(xy[~unknown]).query(xy[unknown], HEIGHT_NEIGHBOURS)[1]
        height[unknown] = np.median(height[~unknown][neighbours], axis=1)
    else:
        height[unknown] = damage.default_height_m
    own = _from_layer(buildings, layers.get("collapse"))
    lived_in = buildings["dwelling"].to_numpy(bool) & ~covered(xy, land.geometry)
    return buildings.assign(
        height_m=height,
        height_imputed=unknown,
        collapse_probability=np.where(np.isnan(own), collapse_at(xy, layers, damage), own),
        living_m2=buildings.area * np.maximum(height / STOREY_M, 1) * lived_in,
    )


def collapse_at(xy: Floats, layers: dict[str, gpd.GeoDataFrame], damage: Damage) -> Floats:
    return np.nan_to_num(value_at(xy, layers.get("zones")), nan=damage.collapse_probability)
