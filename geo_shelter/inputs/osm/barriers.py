"""Cuts the streets at locked gates and doors, fences and walls, and marks stiles and steps."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count, groupby, pairwise

from geo_shelter.inputs.osm import street_tags
from geo_shelter.inputs.osm.graph import Node, Way
from geo_shelter.inputs.osm.osm_tags import Tags

# Each cut end stops about a metre short, so that a door joins the end on its own side.
_GAP_DEGREES = 1e-5
# A door or a stile at the side of a road concerns only these ways, which lead off the road.
_MINOR = ("footway", "path", "steps", "cycleway", "bridleway", "track", "service")
# The nodes put beside a step take ids from here down, clear of those that cuts take.
_STEP_IDS = -(10**12)


@dataclass
class Barriers:
    """The ids of each kind of node, and the nodes of each fence."""

    closed: set[int] = field(default_factory=set)
    openings: set[int] = field(default_factory=set)
    shut_doors: set[int] = field(default_factory=set)
    steps: set[int] = field(default_factory=set)
    steps_across_roads: set[int] = field(default_factory=set)
    fences: list[list[Node]] = field(default_factory=list)

    def add_node(self, node_id: int, tags: Tags) -> None:
        if street_tags.is_closed(tags):
            self.closed.add(node_id)
        elif street_tags.is_shut_door(tags):
            self.shut_doors.add(node_id)
        elif street_tags.is_opening(tags):
            self.openings.add(node_id)
        if street_tags.is_step(tags):
            self.steps.add(node_id)
            if tags.get("barrier", "kerb") != "kerb" or tags.get("highway") in ("steps", "ladder"):
                self.steps_across_roads.add(node_id)


def _is_minor(way: Way) -> bool:
    return way.attributes["highway"] in _MINOR


def _near(node: Node, towards: Node) -> tuple[float, float]:
    """The position about a metre from a node."""
    dx, dy = towards[1] - node[1], towards[2] - node[2]
    share = _GAP_DEGREES / max(math.hypot(dx, dy), 3 * _GAP_DEGREES)
    return node[1] + share * dx, node[2] + share * dy


def _with_steps(ways: list[Way], barriers: Barriers) -> list[Way]:
    """Only the metre on each side of a stile is not step-free, so homes on the path can leave."""
    if not barriers.steps:
        return ways
    on_paths = {node[0] for way in ways if _is_minor(way) for node in way.nodes}
    of_roads = barriers.steps_across_roads - on_paths
    pieces, new_ids = [], count(_STEP_IDS, -1)
    for way in ways:
        steps = barriers.steps if _is_minor(way) else of_roads
        if not any(node[0] in steps for node in way.nodes):
            pieces.append(way)
            continue
        nodes = way.nodes[:1]
        for a, b in pairwise(way.nodes):
            nodes += [(next(new_ids), *_near(*e)) for e in ((a, b), (b, a)) if e[0][0] in steps]
            nodes.append(b)
        edges = [(a[0] in steps or b[0] in steps, a, b) for a, b in pairwise(nodes)]
        for at_step, run in groupby(edges, lambda edge: edge[0]):
            _, starts, ends = zip(*run, strict=True)
            attributes = way.attributes | ({"step_free": False} if at_step else {})
            pieces.append(Way([starts[0], *ends], attributes))
    return pieces


def cut_at_barriers(ways: list[Way], barriers: Barriers) -> list[Way]:
    ways = _with_steps(ways, barriers)
    sides = _sides(ways, barriers)
    new_ids: dict[tuple[int, int], int] = {}

    def end(node: Node, towards: Node) -> Node:
        if (side := sides.get((node[0], towards[0]))) is None:
            return node
        number = new_ids.setdefault((node[0], side), -len(new_ids) - 1)
        if sum(sides.get((node[0], other)) == side for other in around[node[0]]) > 1:
            return number, *node[1:]  # paths that meet on one side must still end at one point
        return number, *_near(node, towards)

    around = defaultdict(list)
    for node_id, neighbour in sides:
        around[node_id].append(neighbour)
    pieces = []
    for way in ways:
        if not any(node[0] in around for node in way.nodes):
            pieces.append(way)
            continue
        runs: list[list[Node]] = []
        for a, b in pairwise(way.nodes):
            if a[0] != b[0]:
                start = end(a, b)
                if not runs or runs[-1][-1] != start:
                    runs.append([start])
                runs[-1].append(end(b, a))
        pieces += [Way(run, way.attributes) for run in runs]
    return pieces


def _sides(ways: list[Way], barriers: Barriers) -> dict[tuple[int, int], int]:
    """For a node that is cut and each of its neighbours, the side that the neighbour is on."""
    fenced: dict[int, set[Node]] = defaultdict(set)
    for fence in barriers.fences:
        for a, b in pairwise(fence):
            fenced[a[0]].add(b)
            fenced[b[0]].add(a)
    suspects = barriers.closed | barriers.shut_doors | (fenced.keys() - barriers.openings)
    paths: dict[Node, set[Node]] = defaultdict(set)
    off_ground, by_road = set(), set()
    for way in ways if suspects else []:
        for a, b in pairwise(way.nodes):
            for node, neighbour in ((a, b), (b, a)):
                if node[0] in suspects and a[0] != b[0]:
                    paths[node].add(neighbour)
                    if not _is_minor(way):
                        by_road.add((node, neighbour))
                    if any(way.attributes[key] for key in ("bridge", "tunnel", "steps")):
                        off_ground.add(node)
    sides: dict[tuple[int, int], int] = {}
    for node, neighbours in paths.items():
        posts = fenced[node[0]]
        if node[0] in barriers.closed or (node[0] in barriers.shut_doors and posts):
            side = {other: other[0] for other in neighbours}
        elif node[0] in barriers.shut_doors:
            side = {other: 0 if (node, other) in by_road else other[0] for other in neighbours}
        elif node in off_ground or posts & neighbours:
            continue  # the path goes over the wall, under it or along it
        else:
            side = {other: _sector(node, other, posts) for other in neighbours}
        if len(set(side.values())) > 1:
            sides |= {(node[0], other[0]): value for other, value in side.items()}
    return sides


def _sector(node: Node, neighbour: Node, posts: set[Node]) -> int:
    """The fences that meet at a node divide the ground around it into sectors."""

    def bearing(other: Node) -> float:
        return math.atan2(other[2] - node[2], other[1] - node[1])

    return sum(bearing(post) < bearing(neighbour) for post in posts) % len(posts)
