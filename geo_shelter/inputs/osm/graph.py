"""The walking graph, built and simplified by osmnx, as a table of links."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import geopandas as gpd
import networkx as nx
import shapely
from pyproj import CRS

from geo_shelter.inputs.osm import street_tags

_COLUMNS = ["u", "v", *street_tags.street_attributes({}), "geometry"]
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
    # A graph is millions of small dictionaries, which the collector would scan again and again.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield osmnx
    finally:
        vars(osmnx.settings).update(theirs)
        if was_collecting:
            gc.enable()


def edge_line(graph: Any, u: int, v: int, edge: dict[str, Any]) -> shapely.LineString:
    if "geometry" in edge:
        return edge["geometry"]
    return shapely.LineString([(graph.nodes[n]["x"], graph.nodes[n]["y"]) for n in (u, v)])


def _graph_of(ways: list[Way]) -> Any:
    """An edge runs as its way is drawn, and `way` is that way's place in the list."""
    graph: Any = nx.MultiDiGraph()
    graph.add_nodes_from((n, {"x": x, "y": y}) for way in ways for n, x, y in way.nodes)
    for number, way in enumerate(ways):
        for (u, _, _), (v, _, _) in pairwise(way.nodes):
            if u != v:
                graph.add_edge(u, v, way=number)
    return graph


def links_from_ways(ways: list[Way], crs: CRS) -> gpd.GeoDataFrame:
    """One link, walkable both ways, from junction to junction of each way."""
    rows = []
    if ways:
        with quiet_osmnx() as osmnx:
            # Links end where ways do, so that no attribute becomes a list.
            graph = osmnx.simplify_graph(_graph_of(ways), edge_attrs_differ=["way"])
            edges = list(graph.edges(data=True))
            rows = [
                {"u": u, "v": v, **ways[e["way"]].attributes, "geometry": edge_line(graph, u, v, e)}
                for u, v, e in edges
            ]
    links = gpd.GeoDataFrame(rows, columns=_COLUMNS, crs=4326).to_crs(crs)
    if rows:
        # A flight of steps that a junction cuts in two shares its steps out by length.
        whole = links.length.groupby([edge["way"] for _, _, edge in edges]).transform("sum")
        links["step_count"] *= links.length / whole
    return links
