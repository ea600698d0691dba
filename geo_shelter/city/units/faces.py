"""The area cut into faces that share their edges exactly, and which of them touch."""

from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout
from geo_shelter.city.overlay import polygon_at

# A block wider than this is cut along its paths and driveways, and then by a grid.
WIDEST_BLOCK_M, GRID_M = 400, 200


def inner_points(faces: np.ndarray) -> Floats:
    return shapely.get_coordinates(shapely.point_on_surface(faces))


def cut_into_faces(area: shapely.Geometry, lines: np.ndarray) -> np.ndarray:
    shapely.prepare(area)
    lines = np.append(lines[shapely.intersects(area, lines)], area.boundary)
    noded = shapely.node(shapely.multilinestrings(shapely.get_parts(lines)))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    return faces[shapely.contains_xy(area, inner_points(faces))]


def _too_wide(faces: np.ndarray) -> np.ndarray:
    west, south, east, north = shapely.bounds(faces).T
    return faces[np.hypot(east - west, north - south) > WIDEST_BLOCK_M]


def _grid_within(face: shapely.Polygon) -> np.ndarray:
    west, south, east, north = face.bounds
    across = [[(x, south - 1), (x, north + 1)] for x in np.arange(west, east, GRID_M)[1:]]
    along = [[(west - 1, y), (east + 1, y)] for y in np.arange(south, north, GRID_M)[1:]]
    # A little past the face, so that rounding cannot leave a line short of its edge.
    return shapely.get_parts(
        shapely.intersection(shapely.multilinestrings(across + along), face.buffer(0.05, 1))
    )


def block_borders(
    area: shapely.Geometry, streets: StreetLayout, barriers: np.ndarray
) -> np.ndarray:
    """The lines between street blocks. `barriers` are banks, railways and the like."""
    links, lines = streets.links, streets.links.geometry.to_numpy()
    driveway = (links["highway"] == "service") & (links["name"] == "")
    minor: Flags = (links["highway"].isin(PATH_CLASSES) | driveway).to_numpy()
    borders, paths = (
        np.append(lines[streets.at_grade & ~minor], barriers),
        lines[streets.at_grade & minor],
    )
    wide = _too_wide(cut_into_faces(area, borders))
    inside = polygon_at(
        shapely.get_coordinates(shapely.line_interpolate_point(paths, 0.5, normalized=True)), wide
    )[0]
    borders = np.append(borders, paths[np.unique(inside)])
    grids = [_grid_within(face) for face in _too_wide(cut_into_faces(area, borders))]
    borders = np.concatenate([borders, *grids])
    return borders[shapely.length(borders) > 0]


def face_at(xy: Floats, faces: np.ndarray) -> Ints:
    """The face that holds each point, or else the nearest."""
    face = np.full(len(xy), -1)
    point, found = polygon_at(xy, faces)
    face[point] = found
    face[face < 0] = shapely.STRtree(faces).nearest(shapely.points(xy[face < 0]))
    return face


def shared_borders(shapes: gpd.GeoSeries | np.ndarray) -> pd.DataFrame:
    """`one`, `other` and `metres`, both ways round, for polygons that share edges exactly."""
    parts, owner = shapely.get_parts(np.asarray(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero(np.diff(ring) == 0)
    middle, shape = (xy[edge] + xy[edge + 1]) / 2, owner[part[ring[edge]]]
    order = np.lexsort(middle.T)
    twin = np.flatnonzero((np.diff(middle[order], axis=0) == 0).all(axis=1))
    one, other, edge = shape[order[twin]], shape[order[twin + 1]], edge[order[twin]]
    metres = np.tile(np.hypot(*(xy[edge + 1] - xy[edge]).T), 2)
    borders = pd.DataFrame(
        {"one": np.append(one, other), "other": np.append(other, one), "metres": metres}
    )
    return borders.query("one != other").groupby(["one", "other"], as_index=False).sum()


def dissolved(shapes: np.ndarray, group: Ints) -> np.ndarray:
    """One shape for each group, numbered from 0, of polygons that share their edges exactly."""
    order = np.argsort(group, kind="stable")
    bundles = (
        np.split(shapes[order], np.flatnonzero(np.diff(group[order])) + 1) if len(group) else []
    )
    return np.array([_union(bundle) for bundle in bundles], object)


def _union(shapes: np.ndarray) -> shapely.Geometry:
    if len(shapes) == 1:
        return shapes[0]
    with suppress(shapely.errors.GEOSException):
        if (union := shapely.coverage_union_all(shapes)).is_valid:
            return union
    return shapely.union_all(shapes)


def voronoi_cells(xy: Floats, within: shapely.Geometry) -> np.ndarray:
    """The ground nearest to each of these distinct points. The cells reach beyond `within`."""
    # The corners keep a lone point's cell finite and give it a neighbour.
    frame = within.envelope.buffer(2 * within.envelope.length).envelope
    seeds = shapely.multipoints(np.vstack([xy, shapely.get_coordinates(frame)[:4]]))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, ordered=True))[: len(xy)]
    invalid = ~shapely.is_valid(cells)
    cells[invalid] = shapely.convex_hull(cells[invalid])
    return cells
