"""The people of grid cells and other polygons, shared among the zones by area."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Ints

CELL_M = 100
_SMALLEST_SHARE = 1e-6


def pieces_in_zones(cells: gpd.GeoSeries, zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Each cell's part in each zone: the rows `cell` and `zone`, and its `share` of the cell."""
    zone, cell = cells.sindex.query(zones.geometry, "intersects")
    # A copy, since preparing a shape changes it for its other users.
    outlines, pieces = shapely.from_wkb(zones.geometry.to_wkb()), cells.to_numpy()[cell]
    shapely.prepare(outlines)
    whole, cut = shapely.area(pieces), ~shapely.contains_properly(outlines[zone], pieces)
    pieces[cut] = shapely.intersection(outlines[zone[cut]], pieces[cut])
    table = pd.DataFrame({"cell": cell, "zone": zone, "share": shapely.area(pieces) / whole})
    table = gpd.GeoDataFrame(table, geometry=pieces, crs=zones.crs)
    return table[table["share"] > _SMALLEST_SHARE].sort_values(["zone", "cell"], ignore_index=True)


def points_within(polygons: Any) -> tuple[Ints, Any]:
    """Evenly spaced points in each polygon, at least one, and the polygon of each."""
    bounds = shapely.bounds(polygons)
    corner, size = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    steps = np.clip((size / CELL_M).round(), 1, 50).astype(int)
    counts = steps.prod(axis=1)
    box = np.repeat(np.arange(len(polygons)), counts)
    number = np.arange(len(box)) - (np.cumsum(counts) - counts)[box]
    cell = np.column_stack(np.divmod(number, steps[box, 1]))
    points = shapely.points(corner[box] + (cell + 0.5) / steps[box] * size[box])
    inside = shapely.contains(polygons[box], points)
    missed = np.setdiff1d(np.arange(len(polygons)), box[inside])
    return (
        np.concatenate([box[inside], missed]),
        np.concatenate([points[inside], shapely.point_on_surface(polygons[missed])]),
    )


def dry_parts(cells: gpd.GeoSeries, water: gpd.GeoSeries) -> gpd.GeoSeries | None:
    """The cells without their water; None if that changes none. A cell with no land stays whole."""
    wet = np.unique(cells.sindex.query(water, "intersects")[1])
    if not len(wet):
        return None
    shapes, lakes = cells.to_numpy().copy(), shapely.get_parts(water.union_all())
    dry = shapes[wet]
    for cell, lake in shapely.STRtree(lakes).query(dry, "intersects").T:
        near = shapely.clip_by_rect(lakes[lake], *shapes[wet[cell]].buffer(1, 1).bounds)
        dry[cell] = dry[cell].difference(shapely.make_valid(near))
    has_land = shapely.area(dry) > 0.001 * shapely.area(shapes[wet])
    shapes[wet[has_land]] = dry[has_land]
    return gpd.GeoSeries(shapes, cells.index, cells.crs) if has_land.any() else None
