"""The ground that a download must cover, in degrees."""

import math

import numpy as np
import shapely
from pyproj import Geod
from shapely.geometry.base import BaseGeometry

from geo_shelter._utils import limits
from geo_shelter.errors import InputError

Box = tuple[float, float, float, float]  # west, south, east, north

TILE_M = 7000
_METRES_PER_DEGREE = 110_500  # just under the shortest degree of latitude


def square_km(outline: BaseGeometry) -> float:
    # Long edges are split, or a box's parallels would be measured as great circles.
    rings = shapely.orient_polygons(shapely.segmentize(outline, 1.0))
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(rings)[0]) / 1e6


def check_size(outline: BaseGeometry, what: str) -> None:
    size = square_km(outline)
    if size > limits.MAX_AREA_KM2:
        raise InputError(
            f"{what} covers {size:,.0f} km², and the limit is {limits.MAX_AREA_KM2:,} km². "
            "Choose a city or a district."
        )


def buffered(outline: BaseGeometry, metres: float) -> BaseGeometry:
    """The outline grown by at least `metres` in every direction."""
    scale = _metres_per_degree(outline)
    grown = shapely.transform(outline, lambda xy: xy * scale).buffer(metres)
    return shapely.transform(grown, lambda xy: xy / scale) & shapely.box(-180, -90, 180, 90)


def tiles(ground: BaseGeometry) -> list[Box]:
    """Boxes that cover the ground, each small enough for one query to a public server."""
    west, south, east, north = ground.bounds
    across, up = np.ceil(
        np.array([east - west, north - south]) * _metres_per_degree(ground) / TILE_M
    )
    xs, ys = np.linspace(west, east, int(across) + 1), np.linspace(south, north, int(up) + 1)
    cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    shapely.prepare(ground)
    parts = shapely.intersection(cells[shapely.intersects(ground, cells)], ground)
    return [_rounded_out(*part.bounds) for part in parts if part.area > 0]


def shrunk(box: Box, metres: float) -> Box:
    """The box with each side moved inwards by about `metres`, or less if it is small."""
    west, south, east, north = box
    most = 0.49 * np.array([east - west, north - south])
    across, up = np.minimum(metres / _metres_per_degree(shapely.box(*box)), most).tolist()
    return west + across, south + up, east - across, north - up


def quarters(box: Box) -> list[Box]:
    west, south, east, north = box
    x, y = round((west + east) / 2, 6), round((south + north) / 2, 6)
    return [(west, south, x, y), (x, south, east, y), (west, y, x, north), (x, y, east, north)]


def union(boxes: list[Box]) -> BaseGeometry:
    return shapely.union_all([shapely.box(*box) for box in boxes])


def covers(boxes: list[Box], ground: BaseGeometry) -> bool:
    return bool(union(boxes).covers(ground))


def _metres_per_degree(outline: BaseGeometry) -> np.ndarray:
    farthest = min(max(abs(outline.bounds[1]), abs(outline.bounds[3])), 89)
    return _METRES_PER_DEGREE * np.array([math.cos(math.radians(farthest)), 1])


def _rounded_out(west: float, south: float, east: float, north: float) -> Box:
    step = 1e-5
    return (
        max(round(west - step, 5), -180),
        max(round(south - step, 5), -90),
        min(round(east + step, 5), 180),
        min(round(north + step, 5), 90),
    )
