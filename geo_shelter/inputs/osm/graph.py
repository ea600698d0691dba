"""The walking graph, built and simplified by osmnx, as a table of links."""

import gc
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import shapely
from defusedxml import ElementTree
from pyproj import CRS

from geo_shelter.inputs.osm import osm_tags

_COLUMNS = ["u", "v", "name", "highway", "width_m", "bridge", "tunnel", "geometry"]


class Way(NamedTuple):
    nodes: list[tuple[int, float, float]]
    attributes: dict[str, object]


@contextmanager
def _osmnx() -> Iterator[Any]:
    """osmnx with our settings. They are global, so the caller's own are put back."""
    import osmnx

    ours = {"doh_url_template": None, "use_cache": False, "all_oneway": True}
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


def _line(graph: Any, u: int, v: int, edge: dict[str, Any]) -> shapely.LineString:
    if "geometry" in edge:
        return edge["geometry"]
    return shapely.LineString([(graph.nodes[n]["x"], graph.nodes[n]["y"]) for n in (u, v)])


def _write_xml(ways: list[Way], path: Path) -> None:
    """Only numbers are written; a way's id is its place in the list."""
    nodes = {node[0]: node for way in ways for node in way.nodes}
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">')
        file.writelines(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, x, y in nodes.values())
        for number, way in enumerate(ways):
            refs = "".join(f'<nd ref="{node[0]}"/>' for node in way.nodes)
            file.write(f'<way id="{number}">{refs}</way>')
        file.write("</osm>")


def links_from_ways(ways: list[Way], crs: CRS) -> gpd.GeoDataFrame:
    """One link, walkable both ways, from junction to junction of each way."""
    rows = []
    if ways:
        with tempfile.TemporaryDirectory() as folder, _osmnx() as osmnx:
            path = Path(folder) / "walk.osm"
            _write_xml(ways, path)
            graph = osmnx.graph_from_xml(path, simplify=False, retain_all=True)
            # Links end where ways do, so that no attribute becomes a list.
            graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"])
        rows = [
            {"u": u, "v": v, **ways[edge["osmid"]].attributes, "geometry": _line(graph, u, v, edge)}
            for u, v, edge in graph.edges(data=True)
        ]
    return gpd.GeoDataFrame(rows, columns=_COLUMNS, crs=4326).to_crs(crs)


def links_from_graphml(path: Path) -> gpd.GeoDataFrame:
    """A graph saved by osmnx. Of a merged edge's several values, the least in order is taken."""
    # The GraphML parser would expand entities; this one refuses them.
    next(ElementTree.iterparse(path, events=("start",)))
    with _osmnx() as osmnx:
        graph = osmnx.load_graphml(path)
    rows = {}
    for u, v, edge in graph.edges(data=True):
        tags = {"highway": "road"} | {
            key: min(map(str, value)) if isinstance(value, list) else str(value)
            for key, value in edge.items()
            if key != "geometry"
        }
        if not osm_tags.is_walkable(tags):
            continue
        line, start = _line(graph, u, v, edge), (graph.nodes[u]["x"], graph.nodes[u]["y"])
        ends = shapely.distance(shapely.Point(start), shapely.get_point(line, [0, -1]))
        line = line.reverse() if ends[1] < ends[0] else line
        either_way = (frozenset((u, v)), line.normalize().wkb)
        rows[either_way] = {"u": u, "v": v, **osm_tags.street_attributes(tags), "geometry": line}
    return gpd.GeoDataFrame(list(rows.values()), columns=_COLUMNS, crs=graph.graph["crs"])
