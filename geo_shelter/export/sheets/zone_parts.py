"""A zone's homes as coloured patches, in as many parts as it takes to read each on one page."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from geo_shelter.export.cartography import Floats, Geometries, Integers, shapes
from geo_shelter.export.sheets.atlas import Atlas

MOST_SHELTERS = 14  # on one page
_WIDEST_M = 1000  # at which a page still shows every lane
_HOME_REACH_M = 120
_LEAST_M2 = 25


@dataclass(frozen=True)
class Patch:
    """Connected ground whose people go to one row of `Atlas.sites`, with a place `held` or not."""

    site: int
    held: bool
    ground: Any


@dataclass(frozen=True)
class Part:
    """Rows of `Atlas.demand`, and their homes and walks, each with its `patch` or -1."""

    demand: Any
    homes: Any
    walks: Any
    patches: dict[int, Patch]

    @property
    def extent(self) -> Floats:
        """The bounds of the patches, less any that lie far from all homes."""
        homes = shapely.total_bounds([*shapes(self.demand), *shapes(self.homes)])
        ground = shapely.total_bounds([shapely.box(*homes), *self.grounds])
        limit = homes + _HOME_REACH_M * np.array([-1, -1, 1, 1])
        return np.asarray(np.clip(ground, np.tile(limit[:2], 2), np.tile(limit[2:], 2)))

    @property
    def grounds(self) -> list[Any]:
        return [patch.ground for patch in self.patches.values()]


def zone_parts(atlas: Atlas, row: int) -> list[Part]:
    """One part for most zones, and none for a zone where nobody lives."""
    demand = atlas.demand[(atlas.demand["zone"] == row) & (atlas.demand["people"] > 0)]
    if demand.empty:
        return []
    walks = atlas.walks[atlas.walks["demand_id"].isin(demand["demand_id"])]
    outline = shapes(atlas.zones)[row]
    homes = atlas.homes[atlas.homes["demand_id"].isin(demand["demand_id"])]
    patches = _patches(atlas, outline, homes)
    walks = walks.assign(patch=_own_patches(walks, shapely.get_point(shapes(walks), 0), patches))
    homes = homes.assign(patch=_own_patches(homes, shapes(homes), patches))
    # A piece with no home of its own goes on the page of the nearest home of its kind.
    companion = np.zeros(len(patches), dtype=np.int64)
    for k, patch in enumerate(patches):
        alike = homes[(homes["site"] == patch.site) & (homes["held"] == patch.held)]
        nearest = shapely.distance(shapes(alike), patch.ground).argmin()
        companion[k] = alike["demand_id"].iloc[nearest]

    def part(points: Integers) -> Part:
        ids = demand["demand_id"].iloc[points]
        own_homes, own_walks = (table[table["demand_id"].isin(ids)] for table in (homes, walks))
        shown = {*own_homes["patch"], *np.flatnonzero(np.isin(companion, ids)).tolist()} - {-1}
        return Part(
            demand.iloc[points], own_homes, own_walks, {k: patches[k] for k in sorted(shown)}
        )

    # The points of a patch share one anchor, so that no patch is cut by the edge of a page.
    anchors = shapely.get_coordinates(shapes(demand))
    main = walks[walks["patch"] >= 0].sort_values("people").groupby("demand_id")["patch"].last()
    own = main.reindex(demand["demand_id"], fill_value=-1).to_numpy()
    centres = shapely.get_coordinates(shapely.centroid([one.ground for one in patches]))
    anchors[own >= 0] = centres[own[own >= 0]]

    def split(points: Integers) -> list[Part]:
        whole, spots = part(points), np.unique(anchors[points], axis=0)
        size, count = whole.extent[2:] - whole.extent[:2], whole.walks["site"].nunique()
        pages = max(math.ceil(count / MOST_SHELTERS), 1 + (size.max() > _WIDEST_M and count > 3))
        if pages == 1 or len(spots) == 1:
            return [whole]
        axis = int(np.ptp(spots, axis=0).argmax())
        steps = np.unique(spots[:, axis])
        low = anchors[points, axis] < steps[max(1, round(len(steps) * (pages // 2) / pages))]
        west_or_north_first = (low, ~low) if axis == 0 else (~low, low)
        return [one for side in west_or_north_first for one in split(points[side])]

    return split(np.arange(len(demand)))


def _own_patches(table: Any, points: Geometries, patches: list[Patch]) -> Integers:
    """For each row, the patch of its `site` that holds its point, or -1."""
    found = np.full(len(table), -1)
    for key, rows in table.groupby(["site", "held"]).indices.items():
        if own := [k for k, patch in enumerate(patches) if (patch.site, patch.held) == key]:
            apart = shapely.distance(points[rows, None], [patches[k].ground for k in own])
            found[rows] = np.where(apart.min(axis=1) < 1, np.take(own, apart.argmin(axis=1)), -1)
    return found


def _patches(atlas: Atlas, outline: Any, homes: Any) -> list[Patch]:
    areas = atlas.near("catchments", outline)
    inside = shapely.intersection(shapely.make_valid(shapes(areas)), outline)
    grounds = {
        (site, True): shapely.union_all(inside[areas["site"] == site])
        for site in homes["site"][homes["held"]].unique()
    }
    advised = homes[~homes["held"] & (homes["site"] >= 0)]
    if len(advised):
        xy = shapely.get_coordinates(shapes(advised)).round(1)
        xy, first = np.unique(xy, axis=0, return_index=True)
        points, site = shapely.points(xy), advised["site"].to_numpy()[first]
        cells = shapely.buffer(points, _HOME_REACH_M, quad_segs=4)
        if len(xy) > 1:
            nearest = shapely.voronoi_polygons(
                shapely.multipoints(points), extend_to=outline, ordered=True
            )
            cells = shapely.intersection(cells, shapely.make_valid(shapely.get_parts(nearest)))
        free = outline - shapely.union_all(inside).buffer(0)
        for one in np.unique(site):
            grounds[one, False] = shapely.union_all(cells[site == one], grid_size=0.01) & free
    return [
        Patch(int(site), held, piece)
        for (site, held), ground in grounds.items()
        for piece in shapely.get_parts(shapely.get_parts(ground))
        if piece.area > _LEAST_M2
    ]
