"""The walking graph, built and simplified by osmnx, as a table of links."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from geo_shelter._utils.arrays import Ints
from geo_shelter.inputs.osm import street_tags

# An id, a longitude and a latitude.
Node = tuple[int, float, float]


class Way(NamedTuple):
    nodes: list[Node]
    attributes: dict[str, object]


@contextmanager
def quiet_osmnx() -> Iterator[Any]:
    """osmnx with our settings. They are global, so the caller's own are put back."""
    import osmnx

    ours = {"doh_url_template": None, "use_cache": False}
    theirs = {name: getattr(osmnx.settings, name) for name in ours}
    vars(osmnx.settings).update(ours)
    try:
        yield osmnx
    finally:
        vars(osmnx.settings).update(theirs)


def _graph_of(node: Ints, way: Ints, xy: np.ndarray) -> Any:
    """An edge runs as its way is drawn, and lists its `vertices`, which are rows of these arrays.

    Most vertices are mere bends, which osmnx need not see. It gets those where ways end or meet,
    and all those of a way that meets itself.
    """
    looped = way[pd.DataFrame({"node": node, "way": way}).duplicated().to_numpy()]
    is_end = (np.diff(way, prepend=-1) != 0) | (np.diff(way, append=-1) != 0)
    shared = pd.Series(node).duplicated(keep=False).to_numpy()
    kept = np.flatnonzero(is_end | shared | np.isin(way, looped))
    start, end = (side[np.diff(way[kept]) == 0] for side in (kept[:-1], kept[1:]))
    graph: Any = nx.MultiDiGraph()
    places = zip(node[kept].tolist(), xy[kept].tolist(), strict=True)
    graph.add_nodes_from((number, {"x": x, "y": y}) for number, (x, y) in places)
    for u, v, number, first, last in np.c_[node[start], node[end], way[start], start, end].tolist():
        graph.add_edge(u, v, way=number, vertices=(*range(first, last + 1),))
    return graph


def _joined(pieces: list[tuple[int, ...]]) -> tuple[int, ...]:
    return pieces[0][0], *(vertex for piece in pieces for vertex in piece[1:])


def links_from_ways(ways: list[Way], crs: CRS) -> gpd.GeoDataFrame:
    """One link, walkable both ways, from junction to junction of each way."""
    columns = list(street_tags.street_attributes({}))
    if not ways:
        return gpd.GeoDataFrame(columns=["u", "v", *columns, "geometry"], crs=crs)
    node = np.array([number for way in ways for number, _, _ in way.nodes], np.int64)
    xy = np.array([degrees for way in ways for node in way.nodes for degrees in node[1:]])
    way = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
    moves = (np.diff(way, prepend=-1) != 0) | (np.diff(node, prepend=0) != 0)
    node, way, xy = node[moves], way[moves], xy.reshape(-1, 2)[moves]
    with quiet_osmnx() as osmnx:
        # Links end where ways do, so that no attribute becomes a list.
        graph = osmnx.simplify_graph(
            whole := _graph_of(node, way, xy),
            edge_attrs_differ=["way"],
            edge_attr_aggs={"vertices": _joined},
        )
    lines = [vertices for _, _, vertices in graph.edges(data="vertices")]
    # A graph refers to itself, so it would outlive this function.
    whole.clear()
    graph.clear()
    first, last = (np.array([line[end] for line in lines], np.int64) for end in (0, -1))
    vertex = np.array([vertex for line in lines for vertex in line], np.int64)
    link = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    metres = Transformer.from_crs(4326, crs, always_xy=True).transform(*xy[vertex].T)
    links = pd.DataFrame([ways[number].attributes for number in way[first]], columns=columns)
    return gpd.GeoDataFrame(
        links.assign(u=node[first], v=node[last])[["u", "v", *columns]],
        geometry=shapely.linestrings(*metres, indices=link) if lines else [],
        crs=crs,
    )
