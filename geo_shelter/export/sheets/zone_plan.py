"""Who in one zone goes where, and by which streets: the content of its sheet."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_shelter.export import cartography
from geo_shelter.export.cartography import Floats, Geometries, shapes
from geo_shelter.export.sheets.atlas import Atlas

_HOME_REACH_M = 120  # ground further than this from every starting point is left blank
_ROADSIDE_M = 25


@dataclass(frozen=True)
class Patch:
    """Neighbouring homes that use the same shelters, given as rows of `ZonePlan.sites`."""

    sites: tuple[int, ...]
    ground: Any


class ZonePlan:
    """The part of the plan that concerns the people of one zone."""

    def __init__(self, atlas: Atlas, row: int) -> None:
        self.zone = atlas.zones.iloc[row]
        self.outline = shapes(atlas.zones)[row]
        self.demand = atlas.demand[(atlas.demand["zone"] == row) & (atlas.demand["people"] > 0)]
        routes = atlas.routes[atlas.routes["zone"] == row]
        used, site = np.unique(routes["site"], return_inverse=True)
        self.routes = routes.assign(site=site)
        walks = self.routes.groupby("site")
        self.sites = atlas.sites.iloc[used].assign(
            people=walks["people"].sum().to_numpy(),
            shortest=walks["minutes"].min().to_numpy(),
            longest=walks["minutes"].max().to_numpy(),
        )
        lines = shapes(routes)
        starts = shapely.get_coordinates(shapely.get_point(lines, 0))
        self._steps = _steps(lines, site)
        # Neighbouring homes should differ in colour, and so should routes along one street.
        xy, group = np.vstack([starts, self._steps[::3, :2]]), np.append(site, self._steps[::3, 4])
        shades = cartography.contrasting_colours(xy, group.astype(np.int64), len(used))
        self.colours = [cartography.CATEGORIES[shade] for shade in shades]
        self.patches = self._patches()
        homes = [patch.ground for patch in self.patches] or [self.outline]
        self.home_extent = shapely.total_bounds([*homes, *shapes(self.demand)])
        self.full_extent = shapely.total_bounds([shapely.box(*self.home_extent), *lines])
        walked = shapely.multilinestrings(shapely.linestrings(self._steps[:, :4].reshape(-1, 2, 2)))
        walked = shapely.get_parts(shapely.line_merge(walked))
        roads = atlas.near("roads", np.array([self.outline, *walked]), _ROADSIDE_M)
        self.avoid = roads[roads["avoid"]]
        middles = shapely.line_interpolate_point(shapes(roads), 0.5, normalized=True)
        self.walked = roads.iloc[
            np.unique(shapely.STRtree(walked).query(middles, "dwithin", 0.05)[0])
        ]

    def _patches(self) -> list[Patch]:
        if self.demand.empty:
            return []
        choices = defaultdict(list)
        routes = self.routes.sort_values("people", ascending=False, kind="stable")
        for point, site in zip(routes["demand_id"], routes["site"], strict=True):
            choices[point].append(site)
        xy, spot = np.unique(
            shapely.get_coordinates(shapes(self.demand)).round(2), axis=0, return_inverse=True
        )
        sites: list[dict[int, None]] = [{} for _ in xy]
        for index, point in zip(spot.ravel(), self.demand["demand_id"], strict=True):
            sites[index].update(dict.fromkeys(choices[point]))
        points = shapely.points(xy)
        cells = shapely.get_parts(
            shapely.voronoi_polygons(
                shapely.multipoints(points), extend_to=self.outline, ordered=True
            )
        )
        # Where people were merged into a few points, each point stands for more ground.
        reach = max(_HOME_REACH_M, 1.5 * np.sqrt(self.outline.area / len(xy)))
        cells = shapely.intersection(
            shapely.make_valid(cells) if len(xy) > 1 else self.outline,
            shapely.buffer(points, reach, quad_segs=4),
        )
        # A starting point on a street just over the boundary still needs ground to show.
        strays = points[~shapely.intersects(self.outline, points)]
        limit = shapely.union_all([self.outline, *shapely.buffer(strays, 8, quad_segs=3)])
        groups = defaultdict(list)
        for key, cell in zip(sites, cells, strict=True):
            groups[tuple(key)].append(cell)
        return [
            Patch(key, part)
            for key, group in groups.items()
            for part in shapely.get_parts(shapely.union_all(group, grid_size=0.01) & limit)
            if part.area > 1
        ]

    def strands(self, gap: float, widest: float) -> Iterator[Geometries]:
        """Each site's routes as lines, `gap` metres from others along the same street."""
        steps = pd.DataFrame(self._steps, columns=["x0", "y0", "x1", "y1", "site"])
        shared = steps.groupby(["x0", "y0", "x1", "y1"])["site"]
        count = shared.transform("size").to_numpy()
        aside = (shared.cumcount().to_numpy() - (count - 1) / 2) * np.minimum(gap, widest / count)
        along = self._steps[:, 2:4] - self._steps[:, :2]
        shift = along[:, ::-1] * (1, -1) * (aside / np.hypot(*along.T))[:, None]
        for site in range(len(self.sites)):
            mine = self._steps[:, 4] == site
            ends = self._steps[mine, :4].reshape(-1, 2)
            # A vertex moves by the mean of its steps' shifts, so that lines stay joined.
            _, vertex, uses = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
            moves = np.zeros((len(uses), 2))
            np.add.at(moves, vertex.ravel(), np.repeat(shift[mine], 2, axis=0))
            moved = ends + (moves / uses[:, None])[vertex.ravel()]
            lines = shapely.multilinestrings(shapely.linestrings(moved.reshape(-1, 2, 2)))
            yield shapely.get_parts(shapely.line_merge(lines))


def _steps(lines: Geometries, site: Any) -> Floats:
    """The distinct straight steps of the routes to each site: x0, y0, x1, y1, site."""
    xy, route = shapely.get_coordinates(lines, return_index=True)
    real = (route[1:] == route[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    return np.unique(np.column_stack([xy[:-1], xy[1:], site[route[1:]]])[real], axis=0)


def street_names(roads: pd.DataFrame) -> list[str]:
    """The names among some links, the one with most length first."""
    lengths = roads[roads["name"] != ""].groupby("name")["length_m"].sum()
    return list(lengths.sort_values(ascending=False, kind="stable").index)
