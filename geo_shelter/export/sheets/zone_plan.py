"""Who on one page goes where, and by which streets."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_shelter.export import cartography, symbology
from geo_shelter.export.cartography import Floats, Geometries, shapes
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.zone_parts import Part

_ROADSIDE_M = 25
_MOST_ROUTES = 3  # from one patch
_ROUTE_SPACING = 1 / 7  # of the page's ground: a home nearer to a drawn route needs none itself


class ZonePlan:
    """The plan for one part of a zone. `site` stays a row of `Atlas.sites`."""

    def __init__(self, atlas: Atlas, row: int, part: Part) -> None:
        self.outline = shapes(atlas.zones)[row]
        self.demand, self.walks, self.patches = part.demand, part.walks, [*part.patches.values()]
        self.homes = part.homes
        self.sites = self._sites(atlas)
        self.colours = self._colours()
        self.home_extent = part.extent
        self.routes = self._few_routes()
        lines = shapes(self.routes)
        self._steps = _steps(lines, self.routes["site"].to_numpy())
        ends = [shapely.box(*self.home_extent), *lines, *shapes(self.sites)]
        self.full_extent = shapely.total_bounds(ends)
        near = np.array([*part.grounds, *shapes(self.demand), *lines])
        self.roads = atlas.near("roads", near, _ROADSIDE_M)
        self.avoid = self.roads[self.roads["avoid"]]
        middles = shapely.line_interpolate_point(shapes(self.roads), 0.5, normalized=True)
        on_route = shapely.STRtree(lines).query(middles, "dwithin", 0.05)[0]
        self.walked = self.roads.iloc[np.unique(on_route)]

    def _sites(self, atlas: Atlas) -> pd.DataFrame:
        """The page's shelters, each with its walks and the second shelter of most of its homes."""
        walks, by_site = self.walks, self.walks.groupby("site")["minutes"]
        seconds = walks[(walks["backup"] >= 0) & (walks["backup"] != walks["site"])]
        votes = seconds.groupby(["site", "backup"], as_index=False)["people"].sum()
        backup = votes.sort_values("people", kind="stable").groupby("site")["backup"].last()
        sites = atlas.sites.iloc[np.unique(walks["site"])]
        return sites.assign(
            people=(walks["people"] * walks["held"]).groupby(walks["site"]).sum(),
            shortest=by_site.min(),
            longest=by_site.max(),
            backup=backup.reindex(sites.index, fill_value=-1),
        )

    def _colours(self) -> dict[int, str]:
        starts = shapely.get_coordinates(shapely.get_point(shapes(self.walks), 0))
        group = self.sites.index.get_indexer(self.walks["site"]).astype(np.int64)
        shades = cartography.contrasting_colours(starts, group, len(self.sites))
        pairs = zip(self.sites.index, shades, strict=True)
        return {site: symbology.CATEGORIES[shade] for site, shade in pairs}

    def _few_routes(self) -> Any:
        """From each patch the longest walk, and then those of the homes furthest from a route."""
        spacing = _ROUTE_SPACING * max(self.home_extent[2:] - self.home_extent[:2])
        walks, chosen = self.walks.sort_values("minutes", ascending=False, kind="stable"), []
        for rows in walks.groupby(["site", "held", "patch"]).indices.values():
            lines = shapes(walks)[rows]
            starts, apart = shapely.get_point(lines, 0), np.full(len(rows), np.inf)
            for _ in range(_MOST_ROUTES):
                if apart[k := int(apart.argmax())] > spacing:
                    chosen.append(rows[k])
                    apart = np.minimum(apart, shapely.distance(starts, lines[k]))
        return walks.iloc[chosen]

    @cached_property
    def exceptions(self) -> list[tuple[Any, list[int], bool]]:
        """The spots whose patch does not tell the whole story.

        Each has its shelters, the most used first, and whether a place is held at any of them.
        """
        homes = self.homes[self.homes["site"] >= 0]
        homes = homes.sort_values("people", ascending=False, kind="stable")
        homes = homes.assign(**homes.get_coordinates().round())
        spot = homes.groupby(["x", "y"])
        odd = (spot["site"].transform("nunique") > 1) | (spot["patch"].transform("min") < 0)
        return [
            (shapes(rows)[0], rows["site"].unique().tolist(), rows["held"].any())
            for _, rows in homes[odd].groupby(["x", "y"])
        ]

    def strands(self, gap: float, widest: float) -> Iterator[tuple[int, Geometries]]:
        """Each site's routes as lines, `gap` metres from others along the same street."""
        steps = pd.DataFrame(self._steps, columns=["x0", "y0", "x1", "y1", "site"])
        shared = steps.groupby(["x0", "y0", "x1", "y1"])["site"]
        count = shared.transform("size").to_numpy()
        aside = (shared.cumcount().to_numpy() - (count - 1) / 2) * np.minimum(gap, widest / count)
        along = self._steps[:, 2:4] - self._steps[:, :2]
        shift = along[:, ::-1] * (1, -1) * (aside / np.hypot(*along.T))[:, None]
        for site in np.unique(self._steps[:, 4]).astype(int).tolist():
            mine = self._steps[:, 4] == site
            ends = self._steps[mine, :4].reshape(-1, 2)
            # A vertex moves by the mean of its steps' shifts, so that lines stay joined.
            _, vertex, uses = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
            moves = np.zeros((len(uses), 2))
            np.add.at(moves, vertex.ravel(), np.repeat(shift[mine], 2, axis=0))
            moved = ends + (moves / uses[:, None])[vertex.ravel()]
            lines = shapely.multilinestrings(shapely.linestrings(moved.reshape(-1, 2, 2)))
            yield site, shapely.get_parts(shapely.line_merge(lines))


def _steps(lines: Geometries, site: Any) -> Floats:
    """The distinct straight steps of the routes to each site: x0, y0, x1, y1, site."""
    xy, route = shapely.get_coordinates(lines, return_index=True)
    real = (route[1:] == route[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    return np.unique(np.column_stack([xy[:-1], xy[1:], site[route[1:]]])[real], axis=0)


def whole_streets(stretches: pd.DataFrame, among: pd.DataFrame) -> list[str]:
    """The streets that the stretches are most of. A lane never stands for a road of its name."""
    part, whole = stretches.groupby("name"), among.groupby("name")
    most = part["length_m"].sum() / whole["length_m"].sum() > 0.5
    same_class = part["rank"].min() - whole["rank"].min() == 0
    return [name for name in street_names(stretches) if most[name] and same_class[name]]


def street_names(roads: pd.DataFrame) -> list[str]:
    """The names among some links, the one with most length first."""
    lengths = roads[roads["name"] != ""].groupby("name")["length_m"].sum()
    return list(lengths.sort_values(ascending=False, kind="stable").index)
