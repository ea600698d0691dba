"""Where a door meets the street: the nearest link that one can really walk to, and leave by."""

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.network.streets import (
    PATH_CLASSES,
    SMALLEST_ISLAND_M,
    StreetLayout,
    components,
)
from geo_shelter.city.overlay import nearest_shapes

NONE_IN_REACH, BEYOND_OBSTACLE = -1, -2
# A walk this short crosses nothing, whatever a roughly drawn bank or track says.
_AT_THE_DOOR_M = 10


class Obstacles:
    """Water, and lines such as railways, that the walk from a door to a street cannot cross."""

    def __init__(self, land: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> None:
        water = land.geometry[land["kind"] == "water"].to_numpy()
        self.shapes = np.concatenate([water, lines.geometry.to_numpy()])

    def between(self, doors: np.ndarray, links: np.ndarray) -> Flags:
        walks = shapely.shortest_line(doors, links)
        far = np.flatnonzero(shapely.length(walks) > _AT_THE_DOOR_M)
        # A street on a quay, or a door on a bank, is often drawn a little into the water.
        ends = [shapely.line_interpolate_point(walks[far], end * 3) for end in (1, -1)]
        middles = shapely.shortest_line(*ends)
        shape, walk = shapely.STRtree(middles).query(self.shapes, "intersects")
        shapely.prepare(self.shapes)
        afloat = shapely.contains(self.shapes[shape], doors[far[walk]])
        return np.isin(np.arange(len(doors)), far[walk[~afloat]])


def _lead_somewhere(streets: StreetLayout) -> Flags:
    """False for the paths of a cemetery or a yard that join no street.

    Also false for a scrap that is reached only below ground, such as untagged steps in a station.
    """
    links, metres = streets.links, streets.links.length.to_numpy()
    part = components(streets.ends, len(streets.xy))[streets.ends[:, 0]]
    public = ~links["highway"].isin([*PATH_CLASSES, "service", "pedestrian"]).to_numpy()
    length = totals(part, metres, 1)
    joined = ((totals(part, public, 1) > 0) | (length == length.max()))[part]
    above = ~links["tunnel"].to_numpy(bool) & (public | links["has_doors"].to_numpy(bool))
    surface = components(streets.ends[above], len(streets.xy))[streets.ends[:, 0]]
    surface_m = totals(surface, metres * above, 1)[surface]
    return joined & (surface_m >= np.minimum(SMALLEST_ISLAND_M, length[part] / 4))


def _nearest_clear(
    lines: np.ndarray, doors: np.ndarray, limit_m: float, obstacles: Obstacles
) -> Ints:
    tree, link = shapely.STRtree(lines), np.full(len(doors), NONE_IN_REACH)
    nearest = nearest_shapes(tree, doors, limit_m)
    door = np.flatnonzero(nearest >= 0)
    nearest = nearest[door]
    link[door] = nearest
    hindered = door[obstacles.between(doors[door], lines[nearest])]
    link[hindered] = BEYOND_OBSTACLE
    which, other = tree.query(doors[hindered], "dwithin", limit_m)
    door = hindered[which]
    clear = np.flatnonzero(~obstacles.between(doors[door], lines[other]))
    clear = clear[np.argsort(shapely.distance(doors[door[clear]], lines[other[clear]]))]
    found, first = np.unique(door[clear], return_index=True)
    link[found] = other[clear[first]]
    return link


def nearest_links(
    streets: StreetLayout, xy: Floats, usable: Flags, limit_m: float, obstacles: Obstacles
) -> tuple[Ints, Floats]:
    """Each door's link and the distance along it; else NONE_IN_REACH or BEYOND_OBSTACLE."""
    lines, doors = streets.links.geometry.to_numpy(), shapely.points(xy)
    link, connected = np.full(len(xy), NONE_IN_REACH), _lead_somewhere(streets)
    for allowed in map(np.flatnonzero, (usable & connected, usable & ~connected)):
        left = np.flatnonzero(link < 0)
        if len(allowed) and len(left):
            found = _nearest_clear(lines[allowed], doors[left], limit_m, obstacles)
            link[left] = np.where(
                found >= 0, allowed[np.maximum(found, 0)], np.minimum(link[left], found)
            )
    along = np.zeros(len(xy))
    along[link >= 0] = shapely.line_locate_point(lines[link[link >= 0]], doors[link >= 0])
    return link, along
