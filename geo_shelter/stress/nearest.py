"""People take the nearest shelter that has room, the shortest walks first."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.stress.frontier import (
    Frontier,
    Streets,
    dequeue,
    enqueue,
    new_frontier,
    offer,
    settle,
)


class Shelters(NamedTuple):
    """The open sites by node: node n has first[n] to first[n + 1]. `rate` is people a minute."""

    first: Ints
    node: Ints
    last_leg: Floats
    capacity: Ints
    rate: Floats


class Crowd(NamedTuple):
    """Groups by node: node n has first[n] to first[n + 1]. `slow` is a share of `people`."""

    first: Ints
    people: Ints
    slow: Floats
    zone: Ints


class Arrivals(NamedTuple):
    """Those who get a place, and their walk. A group that is split has several entries."""

    group: Ints
    site: Ints
    people: Ints
    minutes: Floats


@kernel
def _withdraw(
    streets: Streets, frontier: Frontier, shelters: Shelters, room: Ints, site: int, region: Ints
) -> None:
    """Clear the nodes that lead to a full site, so that the search grows back over them."""
    count = done = 0
    if frontier.site[shelters.node[site]] == site:
        region[0], count = shelters.node[site], 1
        frontier.site[region[0]] = -1
    while done < count:
        node = region[done]
        done += 1
        frontier.minutes[node] = np.inf
        if frontier.slot[node] >= 0:
            dequeue(frontier, node)
        for arc in range(streets.first[node], streets.first[node + 1]):
            head = streets.head[arc]
            if frontier.site[head] == site:
                frontier.site[head], region[count] = -1, head
                count += 1
            elif frontier.site[head] >= 0:
                enqueue(frontier, head)
    for k in range(count):
        for other in range(shelters.first[region[k]], shelters.first[region[k] + 1]):
            if room[other] > 0:
                offer(frontier, region[k], shelters.last_leg[other], other)


@compiled
def _fill(
    streets: Streets,
    frontier: Frontier,
    shelters: Shelters,
    first: Ints,
    waiting: Ints,
    room: Ints,
    limit: float,
    knows_room: bool,
    arrivals: Arrivals,
) -> int:
    region = np.empty(len(frontier.site), np.int64)
    for site in range(len(room)):
        if room[site] > 0:
            offer(frontier, shelters.node[site], shelters.last_leg[site], site)
    count, left = 0, min(waiting.sum(), room.sum())
    while left > 0:
        node = settle(streets, frontier, limit)
        if node < 0:
            break
        site = frontier.site[node]
        for group in range(first[node], first[node + 1]):
            people = min(waiting[group], room[site])
            if people > 0:
                arrivals.group[count], arrivals.site[count] = group, site
                arrivals.people[count], arrivals.minutes[count] = people, frontier.minutes[node]
                waiting[group] -= people
                room[site] -= people
                left -= people
                count += 1
        if knows_room and room[site] == 0:
            _withdraw(streets, frontier, shelters, room, site, region)
    return count


def to_nearest(
    streets: Streets,
    shelters: Shelters,
    crowd: Crowd,
    waiting: Ints,
    room: Ints,
    limit: float,
    *,
    knows_room: bool = True,
) -> Arrivals:
    """Place the `waiting` of each group. Unless it `knows_room`, a full shelter ends its walk."""
    # Each entry uses up a group or a site.
    most = np.count_nonzero(waiting) + np.count_nonzero(room)
    group, site, people = np.empty((3, most), np.int64)
    found = Arrivals(group, site, people, np.empty(most))
    state = new_frontier(streets), shelters, crowd.first, waiting.copy(), room.copy()
    count = _fill(streets, *state, limit, knows_room, found)
    return Arrivals(group[:count], site[:count], people[:count], found.minutes[:count])
