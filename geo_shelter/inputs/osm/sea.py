"""The sea, which OpenStreetMap draws only as a coastline with the land on its left."""

import numpy as np
import shapely

# A side of the coast is tested this far from it.
_BESIDE_M = 0.05
# Ground is sea if this much of its shore says so, and it has no more streets than a quay would.
_AGREEMENT, _QUAY_M, _MOST_STREET_M_PER_M2 = 0.9, 15, 0.001


def _closing_lines(coast: np.ndarray, area: shapely.Geometry) -> list[shapely.Geometry]:
    """An extract cuts the coast short. Each loose end goes to the next, or else out of the area."""
    coast = coast[~shapely.is_closed(coast)]
    starts, ends = (shapely.get_point(coast, index) for index in (0, -1))
    edge, lines = area.buffer(1).boundary, []
    for own, others in ((starts, ends), (ends, starts)):
        for line in np.flatnonzero(shapely.intersects(area, own)):
            goals = np.append(np.delete(others, line), edge)
            nearest = goals[shapely.distance(own[line], goals).argmin()]
            lines.append(shapely.shortest_line(own[line], nearest))
    return lines


def sea_within(area: shapely.Geometry, coastlines: np.ndarray, streets: np.ndarray) -> np.ndarray:
    """The polygons of sea. `streets` stand on land, so a coast drawn wrongly floods no town."""
    coast = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings(shapely.get_parts(coastlines)), directed=True)
    )
    if not len(coast):
        return coast
    borders = shapely.union_all([area.boundary, *coast, *_closing_lines(coast, area)])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    faces = faces[shapely.contains(area, shapely.point_on_surface(faces))]
    shapely.prepare(faces)
    xy, line = shapely.get_coordinates(shapely.segmentize(coast, 20), return_index=True)
    first = np.flatnonzero((np.diff(line) == 0) & np.diff(xy, axis=0).any(axis=1))
    step = xy[first + 1] - xy[first]
    middle, length = xy[first] + step / 2, np.hypot(*step.T)
    right = step[:, ::-1] * (1, -1) / length[:, None] * _BESIDE_M

    def shore_m(points: np.ndarray) -> np.ndarray:
        face, point = shapely.STRtree(shapely.points(points)).query(faces, "contains")
        return np.bincount(face, length[point], len(faces))

    wet, dry = shore_m(middle + right), shore_m(middle - right)
    sea = faces[wet > _AGREEMENT * (wet + dry)]
    middles = shapely.line_interpolate_point(streets, 0.5, normalized=True)
    face, street = shapely.STRtree(middles).query(shapely.buffer(sea, -_QUAY_M), "contains")
    street_m = np.bincount(face, shapely.length(streets[street]), len(sea))
    return sea[street_m <= _MOST_STREET_M_PER_M2 * shapely.area(sea)]
