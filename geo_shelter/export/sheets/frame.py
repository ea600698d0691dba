"""One map on a page: its scale, its background, street names, scale bar and north arrow."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import shapely

from geo_shelter.export import symbology
from geo_shelter.export.cartography import Floats, shapes
from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.labels import LabelPlacer, around
from geo_shelter.export.sheets.page import INK, Box, Page, TextStyle, rectangle

_PADDING = 16
_LARGEST_SCALE = 1.6  # points to a metre, about 1:1,800
_PAPER, _BUILDING, _STREET_EDGE = "#f3f2ee", "#00000017", "#a8a59e"
_STREET_METRES = (11, 8, 4.5)  # by rank


def scale_of(extent: Sequence[float], box: Box) -> float:
    """The points to a metre at which `extent` fills `box`."""
    across = (box[2] - box[0] - 2 * _PADDING) / max(extent[2] - extent[0], 1)
    down = (box[3] - box[1] - 2 * _PADDING) / max(extent[3] - extent[1], 1)
    return min(across, down, _LARGEST_SCALE)


class Frame:
    """Shows `extent`, in the result's metres, within `box` of the page."""

    def __init__(self, page: Page, atlas: Atlas, box: Box, extent: Sequence[float]) -> None:
        self.page, self.atlas, self.box = page, atlas, box
        self.scale = scale_of(extent, box)
        self._centre = np.reshape(extent, (2, 2)).mean(axis=0)
        self._middle = np.reshape(box, (2, 2)).mean(axis=0)
        half = (np.array(box[2:]) - self._middle) / self.scale
        self.ground = shapely.box(*(self._centre - half), *(self._centre + half))
        self.labels = LabelPlacer(page, box)
        longest = 80 / self.scale
        power = 10 ** math.floor(math.log10(longest))
        self._bar = max(step * power for step in (1, 2, 5) if step * power <= longest)
        corner = self._bar * self.scale + 30
        self._corner = shapely.box(box[0], box[3] - 26, box[0] + corner, box[3])
        self.labels.reserve(self._corner)
        self.crowded = False  # whether a number had to be left out
        self._badges: list[tuple[str, float, float, str, float, bool]] = []

    def xy(self, metres: Floats) -> Floats:
        return (metres - self._centre) * (self.scale, -self.scale) + self._middle

    def points(self, layer: Any) -> Floats:
        return self.xy(shapely.get_coordinates(shapes(layer)))

    def place(self, geometries: Any) -> Any:
        """Geometries in the page's points, without detail too small to print."""
        placed = shapely.transform(geometries, self.xy)
        return shapely.simplify(placed, 0.15, preserve_topology=False)

    def land(self, lighter: Any = ()) -> None:
        self.page.areas(shapely.box(*self.box), _PAPER)
        self.page.areas(np.asarray(lighter, dtype=object), "#fdfdfb")
        self._open_land("green", symbology.GREEN)

    def _open_land(self, kind: str, colour: str) -> None:
        land = self.atlas.near("open_land", self.ground)
        self.page.areas(self.place(shapes(land[land["kind"] == kind])), colour)

    def streets(self) -> None:
        """Water, buildings and streets, with less of them as the scale shrinks."""
        self._open_land("water", symbology.WATER)
        page, roads = self.page, self.atlas.near("roads", self.ground)
        if self.scale > 0.3:
            page.areas(self.place(shapes(self.atlas.near("buildings", self.ground))), _BUILDING)
        finest = int(np.searchsorted((0.025, 0.06, 0.25), self.scale))
        lines = [self.place(shapes(roads)[roads["rank"] == rank]) for rank in range(finest + 1)]
        if finest == 3:
            page.lines(lines.pop(), "#bdbab3", 0.3)
        widths = [metres * self.scale**0.75 * 0.75 for metres in _STREET_METRES]
        if self.scale < 0.15:
            for group, width in zip(lines, widths, strict=False):
                page.lines(group, "#c9c6bf", 0.7 * width)
            return
        for colour, edge in ((_STREET_EDGE, 0.55), ("#ffffff", 0)):
            for group, width in zip(lines, widths, strict=False):
                page.lines(group, colour, width + edge)

    def late_ground(self, within: Any) -> None:
        """Hatch the ground nearest to the homes where most people are late."""
        homes = self.atlas.near("demand", self.ground, 100)
        xy, first = np.unique(
            shapely.get_coordinates(shapes(homes)).round(), axis=0, return_index=True
        )
        late = (2 * homes["late"] > homes["people"]).to_numpy()[first]
        cells = shapely.buffer(shapely.points(xy[late]), 100, quad_segs=2)
        if len(xy) > 1:
            nearest = shapely.voronoi_polygons(
                shapely.multipoints(xy), extend_to=self.ground, ordered=True
            )
            cells = shapely.intersection(
                cells, shapely.make_valid(shapely.get_parts(nearest)[late])
            )
        ground = shapely.union_all(cells, grid_size=0.1) & within & self.ground
        symbols.hatch(self.page, shapely.transform(ground, self.xy))

    def name_streets(self, column: str, values: Collection[object], loosely: bool = False) -> None:
        """Name the streets with those values, or `loosely` the winding ones that are left."""
        streets = self.atlas.near("streets", self.ground)
        streets = streets[streets[column].isin(values)]
        lines = shapely.simplify(
            self.place(shapes(streets)), 7 if loosely else 2.5, preserve_topology=False
        )
        parts, row = shapely.get_parts(shapely.clip_by_rect(lines, *self.box), return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        joined = part[1:] == part[:-1]
        runs, row = np.stack([xy[:-1], xy[1:]], axis=1)[joined], row[part[1:][joined]]
        lengths = np.hypot(*(runs[:, 1] - runs[:, 0]).T)
        name, rank = streets["name"].to_numpy()[row], streets["rank"].to_numpy()[row]
        for i in np.lexsort((-lengths, rank > 1)):
            if lengths[i] > 14:
                size = 5.8 if loosely else 7.8 if rank[i] < 2 else 6.4
                self.labels.along(
                    name[i], TextStyle(size, "#222222"), runs[i], 1.6 if loosely else 1.2
                )

    def shelters(
        self, sites: Any, colours: Sequence[str], height: float = symbols.BADGE
    ) -> dict[int, tuple[float, float]]:
        """Number the sites in view, each on a leader if its own spot is taken. Returns where."""
        page, spots, moved = self.page, {}, []
        xy, numbers = self.points(sites), sites["number"].tolist()
        inside = np.flatnonzero(shapely.contains_xy(shapely.box(*self.box), *xy.T)).tolist()
        widths = [symbols.width_of(page, str(number), height) for number in numbers]
        tall = 1.25 * height  # with its roof
        for i in inside:
            crowded = (np.abs(xy - xy[i]) < (widths[i] / 2 + 1, height / 2 + 1)).all(axis=1)
            if crowded.sum() == 1 and (spot := self.labels.claim([xy[i]], widths[i], tall)):
                spots[i] = spot
            else:
                moved.append(i)
        for i in moved:
            self.labels.reserve(rectangle(xy[i, 0], xy[i, 1], 2, 2))
        for i in moved:
            rings = np.array(list(around(xy[i, 0], xy[i, 1], height * np.arange(1, 7, 0.5))))
            nearest = rings[:49]
            off_route = nearest[self.labels.clear(nearest, 0.7 * height)]
            if spot := self.labels.claim([*off_route, *rings], widths[i], tall):
                spots[i] = spot
                page.rule((xy[i, 0], xy[i, 1], *spot), INK, 0.7)
                self.labels.reserve(shapely.linestrings([xy[i], spot]))
        self.crowded |= len(spots) < len(inside)
        symbols.dots(page, xy[moved], 1.9, INK)
        proposed = sites["proposed"].tolist()
        self._badges += [
            (str(numbers[i]), *at, colours[i], height, proposed[i]) for i, at in spots.items()
        ]
        return spots

    def finish(self) -> None:
        """What goes over all else: the shelters, the north arrow, the scale bar and the border."""
        page, words, (left, _, _, bottom) = self.page, self.atlas.words, self.box
        for badge in self._badges:
            symbols.badge(page, *badge)
        page.areas(self._corner, "#ffffff", "#999999", 0.4)
        up = self.atlas.north(self._centre)
        side, foot = np.array([-up[1], up[0]]), np.array([left + 11, bottom - 4])
        dart = [foot + 11 * up, foot + 3.5 * side, foot + 3 * up, foot - 3.5 * side]
        page.areas(shapely.polygons(np.array(dart)), INK)
        page.text(words("sheet.north"), left + 11, bottom - 20, TextStyle(7, bold=True), 0.5)
        start, length = left + 23, self._bar * self.scale
        page.areas(shapely.box(start, bottom - 9, start + length, bottom - 6), "#ffffff", INK, 0.5)
        page.areas(shapely.box(start, bottom - 9, start + length / 2, bottom - 6), INK)
        metres = words("sheet.metres", n=f"{self._bar:,}")
        page.text(metres, start + length / 2, bottom - 15.5, TextStyle(6.5), 0.5)
        page.areas(shapely.box(*self.box), None, INK, 0.7)
