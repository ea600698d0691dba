"""Building footprints with a height and a chance of collapse, grouped into structures."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout, components
from geo_shelter.city.overlay import highest, nearest_shapes, value_at
from geo_shelter.config.damage import Damage
from geo_shelter.inputs.osm.osm_tags import STOREY_M
from geo_shelter.readers.log import ReadLog

UNDERGROUND_ROAD_M = 40
# Outlines this close share a wall.
TOUCHING_M = 0.3
# An address this close to an outline belongs to it.
ADDRESS_REACH_M = 4
FEWEST_KNOWN_HEIGHTS = 30
# A higher floor in an address is more often a slip than a tower.
_MOST_FLOORS = 60
# An added outline that covers this much of a mapped one is the same building.
_SAME_BUILDING = 0.2


def centres(buildings: gpd.GeoDataFrame) -> Floats:
    return shapely.get_coordinates(shapely.point_on_surface(buildings.geometry.to_numpy()))


def _under_roads(buildings: gpd.GeoDataFrame, streets: StreetLayout) -> Flags:
    """An outline that a public road runs through at ground level is a mall or station below it."""
    public = ~streets.links["highway"].isin([*PATH_CLASSES, "service", "pedestrian", "alley"])
    roads = streets.links.geometry.to_numpy()[streets.at_grade & public.to_numpy()]
    shapes, structure = buildings.geometry.to_numpy(), _touching(buildings)
    building, road = shapely.STRtree(roads).query(shapes, "intersects")
    inside = shapely.length(shapely.intersection(shapes[building], roads[road]))
    crossed = totals(building, inside, len(shapes))
    return (crossed > 0) & (totals(structure, crossed, 1)[structure] > UNDERGROUND_ROAD_M)


def _touching(buildings: gpd.GeoDataFrame, alike: Floats | None = None) -> Ints:
    """One number for outlines that touch, directly or through others, and are `alike`."""
    shapes = buildings.geometry.to_numpy()
    boxes = shapely.bounds(shapes) + np.array([-1, -1, 1, 1]) * TOUCHING_M
    one, other = shapely.STRtree(shapes).query(shapely.box(*boxes.T))
    near = (one < other) & (alike is None or alike[one] == alike[other])
    near[near] = shapely.dwithin(shapes[one[near]], shapes[other[near]], TOUCHING_M)
    return components(np.column_stack([one, other])[near], len(buildings))


def _from_layer(buildings: gpd.GeoDataFrame, layer: gpd.GeoDataFrame | None) -> Floats:
    """The value of the polygon over each building's centre, or of a point inside it."""
    value = value_at(centres(buildings), layer)
    if layer is None:
        return value
    points = layer[layer.area == 0]
    point, building = buildings.sindex.query(points.geometry, "intersects")
    return np.fmax(value, highest(len(value), building, points["value"].to_numpy()[point]))


def _with_outlines(
    buildings: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, prefix: str
) -> gpd.GeoDataFrame:
    """Add the outlines of a layer that the map lacks."""
    outlines = layer[layer.area > 0]
    shapes, mapped = outlines.geometry.to_numpy(), buildings.geometry.to_numpy()
    own, other = shapely.STRtree(mapped).query(shapes, "intersects")
    shared = shapely.area(shapely.intersection(shapes[own], mapped[other]))
    new = totals(own, shared, len(shapes)) < _SAME_BUILDING * shapely.area(shapes)
    added = gpd.GeoDataFrame(
        {
            "building_id": [f"{prefix}{row}" for row in np.flatnonzero(new)],
            "height_m": outlines["value"].to_numpy()[new],
            "use": outlines["use"].to_numpy()[new] if "use" in outlines else "unknown",
        },
        geometry=shapes[new],
        crs=buildings.crs,
    )
    return pd.concat([buildings, added], ignore_index=True)


def standing_buildings(
    mapped: gpd.GeoDataFrame,
    streets: StreetLayout,
    layers: dict[str, gpd.GeoDataFrame],
    log: ReadLog,
) -> gpd.GeoDataFrame:
    """The map's buildings and the analyst's, without those below ground."""
    buildings = mapped[["building_id", "height_m", "use", "geometry"]]
    for key, prefix in (("heights", "own"), ("footprints", "added")):
        if key in layers:
            buildings = _with_outlines(buildings, layers[key], prefix)
    underground = _under_roads(buildings, streets)
    if underground.any():
        log.notes.append(
            f"Took {underground.sum()} building outlines to be underground: roads run over them."
        )
    return buildings[~underground].reset_index(drop=True)


def building_at(xy: Floats, buildings: gpd.GeoDataFrame) -> Ints:
    """The building that each address belongs to; -1 where the map has none."""
    tree = shapely.STRtree(buildings.geometry.to_numpy())
    return nearest_shapes(tree, shapely.points(xy), ADDRESS_REACH_M)


def height_from_floors(top_floor: Floats) -> Floats:
    """NaN for a ground floor alone, since a tower may have one address for all its floors."""
    return np.where((top_floor > 1) & (top_floor <= _MOST_FLOORS), top_floor * STOREY_M, np.nan)


def typical_height(buildings: gpd.GeoDataFrame, damage: Damage) -> float:
    """For a building of which nothing is known. Nearby heights predict it no better."""
    known = buildings[buildings["height_source"] != "typical"]
    if len(known) < FEWEST_KNOWN_HEIGHTS:
        return damage.default_height_m
    return float(known["height_m"].median())


def describe_buildings(
    buildings: gpd.GeoDataFrame,
    addresses: pd.DataFrame,
    layers: dict[str, gpd.GeoDataFrame],
    damage: Damage,
) -> gpd.GeoDataFrame:
    """Adds height_source, height_imputed, collapse_probability and structure.

    A structure is a set of outlines that share walls and a chance of collapse.
    """
    own = _from_layer(buildings, layers.get("collapse"))
    collapse = np.where(np.isnan(own), collapse_at(centres(buildings), layers, damage), own)
    structure, count = _touching(buildings, collapse), len(buildings)
    inside = addresses[addresses["building"] >= 0]
    top_floor = highest(count, inside["building"].to_numpy(), inside["top_floor"].to_numpy())
    height, source = np.full(count, np.nan), np.full(count, "typical", object)

    def fill(values: Floats, name: str) -> None:
        taken = np.isnan(height) & (values > 0)
        height[taken], source[taken] = values[taken], name

    fill(_from_layer(buildings, layers.get("heights")), "given")
    fill(buildings["height_m"].to_numpy(float), "given")
    fill(_from_layer(buildings, layers.get("footprints")), "given")
    fill(height_from_floors(top_floor), "addresses")
    # So that a building's floors count for all of it, in however many parts it was drawn.
    from_floors = np.where(source == "addresses", height, np.nan)
    fill(highest(len(height), structure, from_floors)[structure], "addresses")
    described = buildings.assign(
        height_m=height,
        height_source=source,
        height_imputed=source != "given",
        collapse_probability=collapse,
        structure=structure,
    )
    return described.fillna({"height_m": typical_height(described, damage)})


def collapse_at(xy: Floats, layers: dict[str, gpd.GeoDataFrame], damage: Damage) -> Floats:
    return np.nan_to_num(value_at(xy, layers.get("zones")), nan=damage.collapse_probability)
