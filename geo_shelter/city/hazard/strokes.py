"""Whole streets, found by following links straight on, and evenly spaced stations along them.

Stations belong to the street, not to its links, so cutting a link moves none of them.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.city.network.lines import LinearReference
from geo_shelter.city.network.streets import StreetLayout

STATION_SPACING_M = 5.0
_STRAIGHT_ON = -np.cos(np.radians(35))


@dataclass(frozen=True)
class Stations:
    """In order along each street. `normal` is the unit vector to the left."""

    street: Ints
    link: Ints
    xy: Floats
    normal: Floats
    spacing: Floats


def _continuations(streets: StreetLayout) -> Ints:
    """For each link end (2 × link, + 1 at `v`), the end that carries the street on, or -1."""
    lines = shapely.remove_repeated_points(streets.links.geometry.to_numpy(), 1e-6)
    reference = LinearReference(lines)
    first, last = reference.first_vertex[:-1], reference.first_vertex[1:] - 1
    away = np.stack(
        [
            reference.xy[first + 1] - reference.xy[first],
            reference.xy[last - 1] - reference.xy[last],
        ],
        1,
    )
    away = away.reshape(-1, 2) / np.maximum(np.hypot(*away.reshape(-1, 2).T), 1e-12)[:, None]
    node = streets.ends.ravel()
    order = np.argsort(node, kind="stable")
    degree = np.bincount(node)
    meeting = [
        np.column_stack([order[:-gap], order[gap:]])[node[order[:-gap]] == node[order[gap:]]]
        for gap in range(1, max(degree.max(), 2))
    ]
    pairs = np.concatenate(meeting)
    cosine = (away[pairs[:, 0]] * away[pairs[:, 1]]).sum(axis=1)
    allowed = (cosine < _STRAIGHT_ON) | (degree[node[pairs[:, 0]]] == 2)
    partner = [-1] * len(node)
    for one, other in pairs[allowed][np.argsort(cosine[allowed].round(6), kind="stable")].tolist():
        if partner[one] < 0 and partner[other] < 0:
            partner[one], partner[other] = other, one
    return np.array(partner)


def _follow(partner: Ints) -> tuple[Ints, Flags, Ints]:
    """The links in walking order, whether each is walked backwards, and its street."""
    onward = partner.tolist()
    done = [False] * (len(partner) // 2)
    entered, street = [], []
    # Loose ends first; what is left after them are rings.
    for number, end in enumerate(np.argsort(partner >= 0, kind="stable").tolist()):
        while end >= 0 and not done[end // 2]:
            done[end // 2] = True
            entered.append(end)
            street.append(number)
            end = onward[end ^ 1]
    ends = np.array(entered)
    return ends // 2, ends % 2 == 1, np.unique(street, return_inverse=True)[1]


def stations_from_streets(streets: StreetLayout) -> Stations:
    link, backwards, street = _follow(_continuations(streets))
    lines = streets.links.geometry.to_numpy()[link]
    lines[backwards] = shapely.reverse(lines[backwards])
    reference = LinearReference(lines)
    length = totals(street, shapely.length(lines), 1)
    count = np.ceil(np.round(length / STATION_SPACING_M, 4)).astype(np.int64)
    owner = np.repeat(np.arange(len(length)), count)
    rank = np.arange(len(owner)) - row_starts(owner, len(length))[owner]
    spacing = length[owner] / count[owner]
    start = reference.start[row_starts(street, len(length))[:-1]]
    vertex, xy, direction = reference.at(start[owner] + (rank + 0.5) * spacing)
    return Stations(owner, link[reference.line[vertex]], xy, direction[:, ::-1] * [-1, 1], spacing)
