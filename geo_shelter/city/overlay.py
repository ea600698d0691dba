"""Matching an analyst's optional layers to points and to links."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.threads import in_threads, thread_count

ALONG_TOLERANCE_M = 4
NEAREST_LINK_M = 15
# How work is divided among threads.
_POINTS_AT_ONCE, _POINTS_A_PART = 2000, 30_000


def polygon_at(xy: Floats, polygons: Any) -> tuple[Ints, Ints]:
    """Every (point, polygon) where the point lies in the polygon."""
    if len(polygons) == 0:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    # Several times quicker than a tree, which needs a geometry for every point.
    shapes, order = np.asarray(polygons), np.argsort(xy[:, 0], kind="stable")
    (x, y), (west, south, east, north) = xy[order].T.copy(), shapely.bounds(shapes).T
    first, last = x.searchsorted(west), x.searchsorted(east, "right")

    def search(rows: Ints) -> tuple[Ints, Ints]:
        strips = zip(*(side[rows].tolist() for side in (first, last, south, north)), strict=True)
        near = [a + ((y[a:b] >= low) & (y[a:b] <= high)).nonzero()[0] for a, b, low, high in strips]
        point, own = np.concatenate(near), np.repeat(np.arange(len(near)), list(map(len, near)))
        # Copies, since a prepared shape is large, and two threads must not share one.
        prepared = shapely.transform(shapes[rows], lambda points: points)
        shapely.prepare(prepared)
        inside = shapely.intersects_xy(prepared[own], x[point], y[point])
        return order[point[inside]], rows[own[inside]]

    parts = np.array_split(np.arange(len(shapes)), min(len(shapes), len(xy) // _POINTS_A_PART + 1))
    point, polygon = zip(*in_threads(search, parts, thread_count()), strict=True)
    return np.concatenate(point), np.concatenate(polygon)


def nearest_shapes(tree: shapely.STRtree, points: np.ndarray, limit_m: float) -> Ints:
    """Each point's nearest shape; -1 if none is within the limit."""
    # Given a limit, shapely first lists all that is in reach, which pays only if that is little.
    reach = limit_m if 0 < limit_m <= NEAREST_LINK_M else None

    def search(part: np.ndarray) -> Ints:
        nearest = np.full(len(part), -1, np.int64)
        (point, shape), metres = tree.query_nearest(
            part, max_distance=reach, return_distance=True, all_matches=False
        )
        nearest[point] = np.where(metres <= limit_m, shape, -1)
        return nearest

    parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
    return np.concatenate(in_threads(search, parts, thread_count()))


def covered(xy: Floats, polygons: Any) -> Flags:
    return np.isin(np.arange(len(xy)), polygon_at(xy, polygons)[0])


def highest(count: int, index: Ints, values: Floats) -> Floats:
    """The highest value given to each index; NaN where none is."""
    found = np.full(count, np.nan)
    np.fmax.at(found, index, values)
    return found


def value_at(xy: Floats, layer: gpd.GeoDataFrame | None) -> Floats:
    if layer is None:
        return np.full(len(xy), np.nan)
    point, polygon = polygon_at(xy, layer.geometry)
    return highest(len(xy), point, layer["value"].to_numpy()[polygon])


def links_under(links: gpd.GeoSeries, layer: gpd.GeoDataFrame) -> tuple[Ints, Ints, Flags]:
    """Every (feature, link) where the feature means the link, and whether it only marks it.

    A polygon takes the links that enter it, and a line those that it runs along. A line that
    runs along none takes those it crosses. Failing that, the nearest link is meant.
    """
    shapes, lines = layer.geometry.to_numpy(), links.to_numpy()
    tree, dimension = shapely.STRtree(lines), shapely.get_dimensions(shapes)
    strips = shapely.buffer(shapes, ALONG_TOLERANCE_M, cap_style="flat")
    strips = np.where(dimension == 1, strips, shapes)
    feature, link = tree.query(strips, "intersects")
    shared = shapely.intersection(strips[feature], lines[link])
    overlap = shapely.length(shared)
    # How far the shared piece advances along the feature tells a parallel from a crossing.
    is_line = (dimension[feature] == 1) & (overlap > 0)
    xy, piece = shapely.get_coordinates(shared[is_line], return_index=True)
    along = shapely.line_locate_point(shapes[feature[is_line]][piece], shapely.points(xy))
    advance = np.zeros(len(feature))
    advance[is_line] = highest(is_line.sum(), piece, along) + highest(is_line.sum(), piece, -along)
    enough = np.minimum(shapely.length(lines[link]), shapely.length(shapes[feature])) / 2
    parallel = (advance > 0.7 * overlap) & (overlap >= np.minimum(enough, NEAREST_LINK_M))
    taken = np.where(dimension[feature] == 1, parallel, overlap > 0)
    marks = ~taken & (dimension[feature] < 2)
    taken |= ~np.isin(feature, feature[taken]) & shapely.intersects(shapes[feature], lines[link])
    rest = np.setdiff1d(np.flatnonzero(dimension < 2), feature[taken])
    which, nearest = tree.query_nearest(shapes[rest], max_distance=NEAREST_LINK_M)
    marks = np.append(marks[taken], np.ones(len(nearest), bool))
    return np.append(feature[taken], rest[which]), np.append(link[taken], nearest), marks


def zone_at(xy: Floats, zones: gpd.GeoDataFrame) -> Ints:
    """The row of each point's zone; -1 outside them all."""
    zone = np.full(len(xy), -1, np.int64)
    point, polygon = polygon_at(xy, zones.geometry)
    zone[point] = polygon
    return zone
