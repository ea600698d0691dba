"""People take the nearest shelter that has room, the shortest walks first."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.city.network.dijkstra import (
    Labels,
    Network,
    add_source,
    dequeue,
    enqueue,
    new_labels,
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
    """Groups by node: node n has first[n] to first[n + 1].

    `slow` is a share of `people`, and `access` the minutes from their homes to the node.
    """

    first: Ints
    people: Ints
    slow: Floats
    zone: Ints
    access: Floats


class Arrivals(NamedTuple):
    """Those who get a place, and their walk. A group that is split has several entries."""

    group: Ints
    site: Ints
    people: Ints
    minutes: Floats


@kernel
def _withdraw(
    streets: Network, labels: Labels, shelters: Shelters, room: Ints, site: int, region: Ints
) -> None:
    """Clear the nodes that lead to a full site, so that the search grows back over them."""
    count = done = 0
    if labels.origin[shelters.node[site]] == site:
        region[0], count = shelters.node[site], 1
        labels.origin[region[0]] = -1
    while done < count:
        node = region[done]
        done += 1
        labels.cost[node] = np.inf
        dequeue(labels, node)
        for arc in range(streets.first[node], streets.first[node + 1]):
            head = streets.head[arc]
            if labels.origin[head] == site:
                labels.origin[head], region[count] = -1, head
                count += 1
            elif labels.origin[head] >= 0:
                enqueue(labels, head)
    for k in range(count):
        for other in range(shelters.first[region[k]], shelters.first[region[k] + 1]):
            if room[other] > 0:
                add_source(labels, region[k], shelters.last_leg[other], other)


@compiled
def _fill(
    streets: Network,
    labels: Labels,
    shelters: Shelters,
    crowd: Crowd,
    waiting: Ints,
    room: Ints,
    limit: float,
    knows_room: bool,
    arrivals: Arrivals,
) -> int:
    region = np.empty(len(labels.origin), np.int64)
    for site in range(len(room)):
        if room[site] > 0:
            add_source(labels, shelters.node[site], shelters.last_leg[site], site)
    count, left = 0, min(waiting.sum(), room.sum())
    while left > 0:
        node = settle(streets, labels, limit)
        if node < 0:
            break
        site = labels.origin[node]
        for group in range(crowd.first[node], crowd.first[node + 1]):
            people = min(waiting[group], room[site])
            minutes = labels.cost[node] + crowd.access[group]
            if people > 0 and minutes <= limit:
                arrivals.group[count], arrivals.site[count] = group, site
                arrivals.people[count], arrivals.minutes[count] = people, minutes
                waiting[group] -= people
                room[site] -= people
                left -= people
                count += 1
        if knows_room and room[site] == 0:
            _withdraw(streets, labels, shelters, room, site, region)
    return count


def to_nearest(
    streets: Network,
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
    state = new_labels(streets), shelters, crowd, waiting.copy(), room.copy()
    count = _fill(streets, *state, limit, knows_room, found)
    return Arrivals(group[:count], site[:count], people[:count], found.minutes[:count])
