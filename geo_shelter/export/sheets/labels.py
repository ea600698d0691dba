"""Place labels on a map. The first to claim a spot keeps it, so none overlap."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geo_shelter.export.cartography import Floats
from geo_shelter.export.sheets.page import Box, Page, TextStyle, rectangle

_GAP = 1.2
_REPEAT = 230  # a street is named again only this far away
_HALO = "#ffffffc4"
_TURNS = np.radians([0, 180, 270, 90, 315, 135, 225, 45, 338, 158, 202, 22, 292, 112, 248, 68])


def around(x: float, y: float, radii: Iterable[float]) -> Iterator[tuple[float, float]]:
    """A point, then rings of points about it."""
    yield x, y
    for radius in radii:
        for turn in _TURNS:
            yield x + radius * math.cos(turn), y + radius * math.sin(turn)


class LabelPlacer:
    """The ground of one map that is taken, and the lines that text should keep off if it can."""

    def __init__(self, page: Page, box: Box) -> None:
        self.page, self.box = page, box
        self._taken: list[Any] = []
        self._bounds = np.empty((0, 4))
        self._shunned, self._nearest = shapely.STRtree([]), KDTree(np.empty((0, 2)))
        self._named: dict[str, list[tuple[float, float]]] = {}

    def shun(self, lines: Any) -> None:
        xy = np.unique(np.rint(shapely.get_coordinates(shapely.segmentize(lines, 2)) / 2), axis=0)
        self._shunned, self._nearest = shapely.STRtree(shapely.points(2 * xy)), KDTree(2 * xy)

    def clear(self, spots: Floats, radius: float) -> NDArray[np.bool_]:
        """Whether each spot is further than `radius` from the shunned lines."""
        return self._nearest.query(spots, distance_upper_bound=radius)[0] > radius

    def reserve(self, ground: Any) -> None:
        self._taken.append(ground)
        self._bounds = np.vstack([self._bounds, ground.bounds])

    def free(self, x: float, y: float, width: float, height: float, angle: float = 0) -> bool:
        width, height = width + 2 * _GAP, height + 2 * _GAP
        cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
        u, v = (width * cos + height * sin) / 2, (width * sin + height * cos) / 2
        left, top, right, bottom = self.box
        if x - u < left or x + u > right or y - v < top or y + v > bottom:
            return False
        b = self._bounds
        near = (b[:, 0] < x + u) & (b[:, 2] > x - u) & (b[:, 1] < y + v) & (b[:, 3] > y - v)
        if not near.any():
            return True
        ground = rectangle(x, y, width, height, angle)
        return not any(ground.intersects(self._taken[i]) for i in np.flatnonzero(near))

    def claim(self, spots: Any, width: float, height: float) -> tuple[float, float] | None:
        """Take the first of `spots` that is free."""
        for x, y in spots:
            if self.free(x, y, width, height):
                self.reserve(rectangle(x, y, width, height))
                return x, y
        return None

    def write(
        self, text: str, style: TextStyle, spots: Any, may_hide: float = math.inf
    ) -> tuple[float, float] | None:
        """Write at the free (x, y, angle) that hides least of the shunned lines."""
        width, best = self.page.width(text, style), None
        for x, y, angle in spots:
            if self.free(x, y, width, style.size, angle):
                ground = rectangle(x, y, width + 1, style.size + 0.6, angle)
                hidden = len(self._shunned.query(ground, "intersects"))
                if best is None or hidden < best[0]:
                    best = hidden, x, y, angle, ground
                if hidden <= 3:
                    break
        if best is None or best[0] > may_hide:
            return None
        _, x, y, angle, ground = best
        self.reserve(ground)
        self.page.areas(ground, _HALO)
        self.page.text(text, x, y, style, 0.5, angle)
        return x, y

    def beside(self, text: str, style: TextStyle, x: float, y: float, half: float) -> None:
        """Name the mark at (x, y), which is twice `half` wide."""
        side, rise = self.page.width(text, style) / 2 + half + 2.5, style.size / 2 + 8
        steps = ((side, 0), (-side, 0), (0, -rise), (0, rise))
        self.write(text, style, [(x + dx, y + dy, 0) for dx, dy in steps], may_hide=14)

    def along(self, text: str, style: TextStyle, run: Floats, overhang: float) -> None:
        """Name a street along the straight `run`, or just beside it."""
        (x0, y0), (x1, y1) = sorted(run.tolist())
        length, angle = math.hypot(x1 - x0, y1 - y0), math.atan2(y1 - y0, x1 - x0)
        if self.page.width(text, style) > overhang * length + 4:
            return
        earlier, aside = self._named.setdefault(text, []), style.size / 2 + 2.6
        centres = [(x0 + t * (x1 - x0), y0 + t * (y1 - y0)) for t in (0.5, 0.35, 0.65, 0.2, 0.8)]
        spots = [
            (x + shift * math.sin(angle), y - shift * math.cos(angle), angle)
            for x, y in centres
            if all(math.dist((x, y), other) > _REPEAT for other in earlier)
            for shift in (0, aside, -aside)
        ]
        if spot := self.write(text, style, spots):
            earlier.append(spot)
