"""The streets of a graph that osmnx saved."""

import io
from collections import Counter
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np
import shapely
from defusedxml import ElementTree
from pyproj import Transformer

from geo_shelter.inputs.osm import street_tags
from geo_shelter.inputs.osm.barriers import Barriers, cut_at_barriers
from geo_shelter.inputs.osm.graph import Node, Way, quiet_osmnx

_STRUCTURES = ("bridge", "tunnel", "steps")
_OSMNX_NODE_KEYS = ("x", "y", "lon", "lat", "street_count")


def ways_from_graphml(content: bytes) -> tuple[list[Way], int]:
    """The walkable ways, and on how many edges the extent of a structure had to be guessed."""
    # The GraphML parser would expand entities; this one refuses them.
    next(ElementTree.iterparse(io.BytesIO(content), events=("start",)))
    with quiet_osmnx() as osmnx:
        graph = osmnx.load_graphml(graphml_str=content.decode())
    to_degrees = Transformer.from_crs(graph.graph["crs"], 4326, always_xy=True)
    # Ids start at 1, since the ends that barriers cut take the negative ones.
    ids = {node: number for number, node in enumerate(graph.nodes, 1)}
    bend_ids = count(len(ids) + 1)
    streets = list(_streets(graph))
    structures_at = Counter(
        (node, key)
        for u, v, _, _, found in streets
        for node in (u, v)
        for key in _STRUCTURES
        if found[key]
    )
    ways, guessed = [], 0
    for u, v, line, merged, attributes in streets:
        xy = shapely.get_coordinates(line)
        numbers = [ids[u], *(next(bend_ids) for _ in xy[2:]), ids[v]]
        nodes: list[Node] = list(zip(numbers, *to_degrees.transform(*xy.T), strict=True))
        # A bridge that goes on at both ends, as a viaduct does, is a bridge all along.
        partial = [
            key
            for key in _STRUCTURES
            if attributes[key]
            and min(structures_at[u, key], structures_at[v, key]) < 2
            and not (key == "steps" and attributes["highway"] == "steps")
        ]
        way = Way(nodes, attributes)
        is_guess = merged > 1 and bool(partial)
        ways += _shorten_structure(way, merged, partial) if is_guess else [way]
        guessed += is_guess
    barriers = Barriers()
    for node, data in graph.nodes(data=True):
        tags = {key: str(text) for key, text in data.items() if key not in _OSMNX_NODE_KEYS}
        barriers.add_node(ids[node], tags)
    return cut_at_barriers(ways, barriers), guessed


def _edge_line(graph: Any, u: int, v: int, edge: dict[str, Any]) -> shapely.LineString:
    if "geometry" in edge:
        return edge["geometry"]
    return shapely.LineString([(graph.nodes[n]["x"], graph.nodes[n]["y"]) for n in (u, v)])


def _streets(graph: Any) -> Iterator[tuple[int, int, shapely.LineString, int, dict[str, Any]]]:
    """Each walkable edge once: its ends, line, number of merged ways, and attributes."""
    seen = set()
    for u, v, edge in graph.edges(data=True):
        line, start = _edge_line(graph, u, v, edge), (graph.nodes[u]["x"], graph.nodes[u]["y"])
        ends = shapely.distance(shapely.Point(start), shapely.get_point(line, [0, -1]))
        line = line.reverse() if ends[1] < ends[0] else line
        either_way = (frozenset((u, v)), line.normalize().wkb)
        if either_way not in seen and (attributes := _attributes(edge)):
            seen.add(either_way)
            merged = len(edge["osmid"]) if isinstance(edge.get("osmid"), list) else 1
            yield u, v, line, merged, attributes


def _attributes(edge: dict[str, Any]) -> dict[str, Any] | None:
    """None if any merged way is not walkable. Of several values, the least in order is taken."""
    values = {
        key: sorted(
            {"True": "yes", "False": "no"}.get(str(one), str(one))
            for one in (value if isinstance(value, list) else [value])
        )
        for key, value in edge.items()
        if key not in ("geometry", "osmid")
    }
    tags = {"highway": "road"} | {key: texts[0] for key, texts in values.items()}
    variants = [tags, *(tags | {key: text} for key, texts in values.items() for text in texts[1:])]
    if not all(map(street_tags.is_walkable, variants)):
        return None
    each: list[dict[str, Any]] = [street_tags.street_attributes(variant) for variant in variants]
    attributes = each[0] | {key: any(one[key] for one in each) for key in _STRUCTURES}
    attributes["step_free"] = all(one["step_free"] for one in each)
    if len(values.get("reversed", [])) > 1 or len(values.get("incline", [])) > 1:
        attributes["incline"] = 0
    elif tags.get("reversed") == "yes":
        attributes["incline"] *= -1
    return attributes


def _shorten_structure(way: Way, merged: int, keys: list[str]) -> list[Way]:
    """Keep a bridge, tunnel or steps to one segment of an edge that merges several ways.

    osmnx tags the whole edge if any of its ways had the tag, and does not record which. We take
    the shortest segment that can be the middle way or, of two ways, the shorter end.
    """
    points = np.array([node[1:] for node in way.nodes])
    lengths = np.hypot(*(np.diff(points, axis=0) * [np.cos(np.radians(points[0, 1])), 1]).T)
    last = len(lengths) - 1
    choices = range(1, last) if merged > 2 and last > 1 else (0, last)
    at = min(choices, key=lambda segment: lengths[segment])
    plain = way.attributes | dict.fromkeys(keys, False)
    if "steps" in keys:
        plain |= {"incline": 0, "step_free": True}
    if "tunnel" in keys:
        plain["has_doors"] = True
    return [
        Way(way.nodes[start : stop + 1], way.attributes if start == at else plain)
        for start, stop in pairwise(sorted({0, at, at + 1, last + 1}))
    ]
