"""Cuts the streets at locked gates, and where they cross a fence or a wall."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from geo_shelter.inputs.osm.graph import Node, Way

# Each cut end stops about a metre short, so that a door joins the end on its own side.
_GAP_DEGREES = 1e-5


@dataclass
class Barriers:
    """The ids of nodes that are closed and that are openings, and the nodes of each fence."""

    closed: set[int] = field(default_factory=set)
    openings: set[int] = field(default_factory=set)
    fences: list[list[Node]] = field(default_factory=list)


def cut_at_barriers(ways: list[Way], barriers: Barriers) -> list[Way]:
    sides = _sides(ways, barriers)
    new_ids: dict[tuple[int, int], int] = {}

    def end(node: Node, towards: Node) -> Node:
        if (side := sides.get((node[0], towards[0]))) is None:
            return node
        dx, dy = towards[1] - node[1], towards[2] - node[2]
        share = _GAP_DEGREES / max(math.hypot(dx, dy), 3 * _GAP_DEGREES)
        if sum(sides.get((node[0], other)) == side for other in around[node[0]]) > 1:
            share = 0  # paths that meet on one side of a fence must still end at one point
        number = new_ids.setdefault((node[0], side), -len(new_ids) - 1)
        return number, node[1] + share * dx, node[2] + share * dy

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
    suspects = barriers.closed | (fenced.keys() - barriers.openings)
    paths: dict[Node, set[Node]] = defaultdict(set)
    off_ground = set()
    for way in ways if suspects else []:
        for a, b in pairwise(way.nodes):
            for node, neighbour in ((a, b), (b, a)):
                if node[0] in suspects and a[0] != b[0]:
                    paths[node].add(neighbour)
                    if any(way.attributes[key] for key in ("bridge", "tunnel", "steps")):
                        off_ground.add(node)
    sides: dict[tuple[int, int], int] = {}
    for node, neighbours in paths.items():
        posts = fenced[node[0]]
        if node[0] in barriers.closed:
            side = {other: other[0] for other in neighbours}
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
