"""The street network: links between numbered nodes, cut so that people and sites can join it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.city.network.lines import LinearReference
from geo_shelter.readers.log import ReadLog

LONGEST_LINK_M = 100
SMALLEST_ISLAND_M = 1000
# A site this close to a node, along the street, joins there and needs no cut.
JOIN_AT_NODE_M = 8
LINE_END_TOLERANCE_M = 0.5
PATH_CLASSES = (
    "footway",
    "path",
    "steps",
    "cycleway",
    "bridleway",
    "track",
    "corridor",
    "elevator",
)


@dataclass(frozen=True)
class StreetLayout:
    """Each link's geometry runs from node `u` to node `v`; `xy` places the nodes."""

    links: gpd.GeoDataFrame
    xy: Floats

    @property
    def ends(self) -> Ints:
        return self.links[["u", "v"]].to_numpy(np.int64)

    @property
    def at_grade(self) -> Flags:
        """The links that lie on the ground."""
        return ~(self.links["bridge"] | self.links["tunnel"]).to_numpy(bool)

    @property
    def at_doors(self) -> Flags:
        """The links that one can step onto from a door."""
        return self.at_grade & self.links["has_doors"].to_numpy(bool)


def components(ends: Ints, node_count: int) -> Ints:
    edges = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(node_count, node_count))
    return connected_components(edges, directed=False)[1].astype(np.int64)


def _end_points(links: gpd.GeoDataFrame) -> Floats:
    xy, line = shapely.get_coordinates(links.geometry.to_numpy(), return_index=True)
    first = row_starts(line, len(links))
    return xy[np.column_stack([first[:-1], first[1:] - 1]).ravel()]


def _numbered(links: gpd.GeoDataFrame) -> StreetLayout:
    ids = links[["u", "v"]].to_numpy(np.int64).ravel()
    _, first, number = np.unique(ids, return_index=True, return_inverse=True)
    links = links.assign(u=number[::2], v=number[1::2]).reset_index(drop=True)
    return StreetLayout(links, _end_points(links)[first])


def links_from_lines(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Join an analyst's lines wherever they cross, or an end all but touches another line."""
    shapes = shapely.force_2d(lines.geometry.to_numpy())
    tips = shapely.points(_end_points(lines))
    tip, near = shapely.STRtree(shapes).query(tips, "dwithin", LINE_END_TOLERANCE_M)
    for line, point in zip(near[near != tip // 2], tips[tip[near != tip // 2]], strict=True):
        shapes[line] = shapely.snap(shapes[line], point, LINE_END_TOLERANCE_M * 1.01)
    pieces = shapely.get_parts(shapely.union_all(shapes, grid_size=0.01))
    middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
    links = lines.iloc[shapely.STRtree(shapes).nearest(middles)].set_geometry(pieces, crs=lines.crs)
    node = np.unique(_end_points(links), axis=0, return_inverse=True)[1].ravel()
    untagged = {"width_m": np.nan, "bridge": False, "tunnel": False, "on_pier": False, "incline": 0}
    steps = links["highway"] == "steps"
    return links.assign(
        u=node[::2], v=node[1::2], steps=steps, step_free=~steps, has_doors=True, **untagged
    )


def streets_from_links(
    links: gpd.GeoDataFrame, log: ReadLog, longest_m: float = LONGEST_LINK_M
) -> StreetLayout:
    """Drop scraps that lead nowhere, since people or sites snapped to them would be cut off."""
    streets = _numbered(links)
    length = streets.links.length.to_numpy()
    island = components(streets.ends, len(streets.xy))[streets.ends[:, 0]]
    size = totals(island, length, 1)
    kept = size[island] >= min(SMALLEST_ISLAND_M, size.max())
    if not kept.all():
        log.notes.append(
            f"Left out {length[~kept].sum() / 1000:.1f} km of paths that join no other street."
        )
    if size.max() < 0.8 * length.sum():
        log.warnings.append(
            f"The streets fall apart: the largest part has {size.max() / length.sum():.0%}"
            " of their length. Check that the lines meet at junctions."
        )
    streets, length = _numbered(streets.links[kept]), length[kept]
    pieces = np.maximum(np.ceil(length / longest_m), 1).astype(np.int64)
    link = np.repeat(np.arange(len(length)), pieces - 1)
    rank = np.arange(len(link)) - np.searchsorted(link, link) + 1
    return cut(streets, link, length[link] * rank / pieces[link])


def cut(streets: StreetLayout, link: Ints, distance: Floats) -> StreetLayout:
    """Add a node inside each `link`, `distance` from its start. Sort the cuts by both."""
    reference = LinearReference(streets.links.geometry.to_numpy())
    vertex, points, _ = reference.at(reference.start[link] + distance)
    # Each cut point goes in twice: to end one piece and to begin the next.
    slots = np.repeat(vertex + 1, 2)
    xy = np.insert(reference.xy, slots, np.repeat(points, 2, axis=0), axis=0)
    begins = np.insert(np.diff(reference.line, prepend=-1), slots, np.tile([0, 1], len(link)))
    new_nodes = len(streets.xy) + np.arange(len(link))
    parent = np.insert(np.arange(len(streets.links)), link, link)
    links = streets.links.iloc[parent].assign(
        u=np.insert(streets.ends[:, 0], link + 1, new_nodes),
        v=np.insert(streets.ends[:, 1], link, new_nodes),
        geometry=shapely.linestrings(xy, indices=np.cumsum(begins) - 1),
    )
    return StreetLayout(links.reset_index(drop=True), np.vstack([streets.xy, points]))


def cut_at(streets: StreetLayout, link: Ints, along: Floats) -> tuple[StreetLayout, Ints]:
    """A node for each position `along` a `link`. One near an existing node uses that node."""
    node, length = nearer_end(streets, link, along), streets.links.length.to_numpy()[link]
    inner = np.minimum(along, length - along) > JOIN_AT_NODE_M
    steps = np.round(along[inner] / JOIN_AT_NODE_M).astype(np.int64)
    cuts, which = np.unique(np.column_stack([link[inner], steps]), axis=0, return_inverse=True)
    node[inner] = len(streets.xy) + which.ravel()
    return cut(streets, cuts[:, 0], cuts[:, 1] * float(JOIN_AT_NODE_M)), node


def nearer_end(streets: StreetLayout, link: Ints, along: Floats) -> Ints:
    return streets.ends[link, (along > streets.links.length.to_numpy()[link] / 2).astype(int)]


def segments(streets: StreetLayout) -> Ints:
    """For each link, its street segment: the stretch from one junction or dead end to the next.

    Unlike links, segments do not depend on where a street was cut.
    """
    node = streets.ends.ravel()
    through = np.flatnonzero(np.bincount(node)[node] == 2)
    meeting = through[np.argsort(node[through], kind="stable")].reshape(-1, 2) // 2
    return components(meeting, len(streets.links))
