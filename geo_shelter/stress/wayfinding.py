"""The way that a walker takes to a shelter, given the blockages that they know of."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.city.network.dijkstra import (
    Labels,
    Network,
    add_source,
    dequeue,
    enqueue,
    new_labels,
    next_cost,
    reset,
    settle,
)
from geo_shelter.stress.detours import islands
from geo_shelter.stress.nearest import Shelters

MOST_TRIES = 10
# The most shelters × nodes for which every undamaged walk is kept. It only speeds up searches.
_MOST_KEPT_WALKS = 16_000_000
NO_COURSE, NO_SPACE = -1, -2
Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """For a kernel's small helper, where passing its many arrays would cost more than its work."""
    return cast(Function, njit(inline="always")(function))


class StreetMap(NamedTuple):
    """What everyone knows. `network` runs in the direction of walking.

    `nearest` lists each node's nearest shelters, and then -1. No walk is quicker than `minutes`,
    by shelter and node, or where that is empty than the straight line at `least_pace`.
    """

    network: Network
    xy: Floats
    least_pace: float
    minutes: NDArray[np.float32]
    nearest: Indices


class Courses(NamedTuple):
    """Ways to a `site`. Course c is steps[start[c] : end[c]], each 2 × link + backwards.

    It takes `minutes` to the door; infinite if there is no way. Whoever chose it knew of the
    blocked link `avoided`, and of all that course `earlier` avoids; either may be -1.
    """

    start: Ints
    end: Ints
    minutes: Floats
    site: Ints
    avoided: Ints
    earlier: Ints
    steps: Ints


class Wayfinder(NamedTuple):
    """The courses found so far in one sample, which all who know the same things share.

    Those from a node are chained from `first_at` by `next_at`. `used` counts courses and steps.
    `exits` counts the blocked links round each `island`, and `known` is scratch for one search.
    """

    courses: Courses
    first_at: Ints
    next_at: Ints
    used: Ints
    blocked: Flags
    known: Flags
    island: Ints
    exits: Ints
    labels: Labels


@compiled
def _survey(
    streets: Network,
    labels: Labels,
    shelters: Shelters,
    limit: float,
    minutes: NDArray[np.float32],
    nearest: Indices,
) -> None:
    walks = np.full(nearest.shape, np.inf)
    for site in range(len(shelters.node)):
        if shelters.capacity[site] == 0:
            continue
        add_source(labels, shelters.node[site], shelters.last_leg[site], site)
        while next_cost(labels) <= limit:
            node, rank = settle(streets, labels, limit), MOST_TRIES
            if len(minutes):
                minutes[site, node] = labels.cost[node]
            while rank > 0 and walks[node, rank - 1] > labels.cost[node]:
                rank -= 1
                if rank + 1 < MOST_TRIES:
                    walks[node, rank + 1] = walks[node, rank]
                    nearest[node, rank + 1] = nearest[node, rank]
            if rank < MOST_TRIES:
                walks[node, rank], nearest[node, rank] = labels.cost[node], site
        reset(labels)


def street_map(
    streets: Network, from_homes: Network, xy: Floats, shelters: Shelters, limit: float
) -> StreetMap:
    """`streets` is by time, for searches from shelters."""
    nodes, sites = len(streets.first) - 1, len(shelters.node)
    minutes = np.full((sites * (sites * nodes <= _MOST_KEPT_WALKS), nodes), np.inf, np.float32)
    nearest = np.full((nodes, MOST_TRIES), -1, np.int32)
    _survey(streets, new_labels(streets), shelters, limit, minutes, nearest)
    metres = np.hypot(*(xy[streets.ends[:, 0]] - xy[streets.ends[:, 1]]).T)
    paces = streets.link_minutes.min(axis=1)[metres > 0] / metres[metres > 0]
    least_pace = float(paces.min()) if len(paces) else 0.0
    return StreetMap(from_homes, np.array(xy, float, order="C"), least_pace, minutes, nearest)


def new_wayfinder(
    given: Courses, streets: Network, shelters: Shelters, blocked: Flags, informed: bool, size: int
) -> Wayfinder:
    """With space for `size` more courses. `streets` lacks the blocked links."""
    island, count = islands(streets, shelters.node), len(given.start)
    sides = island[streets.ends[np.unique(streets.link[blocked[streets.link]])]]
    sides = sides[sides[:, 0] != sides[:, 1]]

    def longer(values: Ints, more: int = size) -> Ints:
        grown = np.empty(len(values) + more, values.dtype)
        grown[: len(values)] = values
        return grown

    start, end, site, avoided, earlier = map(longer, (*given[:2], *given[3:6]))
    minutes, steps = np.append(given.minutes, np.empty(size)), longer(given.steps, 32 * size)
    return Wayfinder(
        courses=Courses(start, end, minutes, site, avoided, earlier, steps),
        first_at=np.full(len(island), NO_COURSE, np.int64),
        next_at=np.empty(count + size, np.int64),
        used=np.array([count, len(given.steps)], np.int64),
        blocked=blocked,
        known=blocked & informed,
        island=island,
        exits=np.bincount(sides[sides >= 0], minlength=len(island)).astype(np.int64),
        labels=new_labels(streets),
    )


@inlined
def least_minutes(city: StreetMap, shelters: Shelters, node: int, site: int) -> float:
    """No walk from the node to the shelter's door is quicker than this."""
    if len(city.minutes):
        return float(city.minutes[site, node]) * (1 - 1e-7)
    goal = shelters.node[site]
    east, north = city.xy[node, 0] - city.xy[goal, 0], city.xy[node, 1] - city.xy[goal, 1]
    return float(np.sqrt(east**2 + north**2) * city.least_pace + shelters.last_leg[site])


@kernel
def _search(
    city: StreetMap, shelters: Shelters, finder: Wayfinder, origin: int, site: int, limit: float
) -> float:
    """A*, round the known blockages. The labels keep the last step to each node as `via`."""
    network, labels = city.network, finder.labels
    add_source(labels, origin, least_minutes(city, shelters, origin, site), site)
    labels.minutes[origin] = 0.0
    while next_cost(labels) <= limit:
        node = labels.heap_nodes[0]
        if node == shelters.node[site]:
            return float(labels.minutes[node] + shelters.last_leg[site])
        dequeue(labels, node)
        for arc in range(network.first[node], network.first[node + 1]):
            head, link = network.head[arc], network.link[arc]
            minutes = labels.minutes[node] + network.minutes[arc]
            cost = minutes + least_minutes(city, shelters, head, site)
            if cost < labels.cost[head] and not finder.known[link]:
                labels.cost[head], labels.minutes[head] = cost, minutes
                labels.via[head] = 2 * link + (network.ends[link, 0] != node)
                enqueue(labels, head)
    return np.inf


@kernel
def _recall(finder: Wayfinder, ends: Ints, course: int, island: int, known: bool) -> int:
    """Mark or unmark the links that a course avoids. Returns how many are exits of the island."""
    exits = 0
    while course >= 0 and finder.courses.avoided[course] >= 0:
        link = finder.courses.avoided[course]
        finder.known[link] = known
        one, other = finder.island[ends[link, 0]], finder.island[ends[link, 1]]
        exits += (one == island) != (other == island)
        course = finder.courses.earlier[course]
    return exits


@kernel
def _keep_steps(finder: Wayfinder, ends: Ints, origin: int, goal: int) -> bool:
    """Add the steps that the last search found. Returns whether there was space."""
    via, steps, node, end = finder.labels.via, finder.courses.steps, goal, finder.used[1]
    while node != origin:
        node, end = ends[via[node] >> 1, via[node] & 1], end + 1
    if end > len(steps):
        return False
    node, finder.used[1] = goal, end
    while node != origin:
        end -= 1
        steps[end] = via[node]
        node = ends[via[node] >> 1, via[node] & 1]
    return True


@inlined
def known_course(finder: Wayfinder, node: int, site: int, avoided: int, earlier: int) -> int:
    """The course that someone with the same knowledge has found, or NO_COURSE."""
    courses, course = finder.courses, finder.first_at[node]
    while course != NO_COURSE:
        same = courses.avoided[course] == avoided and courses.earlier[course] == earlier
        if same and courses.site[course] == site:
            break
        course = finder.next_at[course]
    return int(course)


@kernel
def add_course(
    city: StreetMap,
    shelters: Shelters,
    finder: Wayfinder,
    node: int,
    site: int,
    avoided: int,
    earlier: int,
    limit: float,
) -> int:
    """The quickest course for someone with this knowledge, or NO_SPACE if it cannot be kept."""
    courses, ends = finder.courses, city.network.ends
    course, goal = finder.used[0], shelters.node[site]
    if course == len(courses.start):
        return NO_SPACE
    courses.site[course], courses.avoided[course], courses.earlier[course] = site, avoided, earlier
    courses.start[course], minutes, island = finder.used[1], np.inf, finder.island[goal]
    exits = _recall(finder, ends, course, island, True)
    # A search for a shelter that is known to be shut in would cover the whole district.
    if finder.island[node] == island or exits < finder.exits[island]:
        minutes = _search(city, shelters, finder, node, site, limit)
    kept = minutes == np.inf or _keep_steps(finder, ends, node, goal)
    _recall(finder, ends, course, island, False)
    reset(finder.labels)
    if not kept:
        return NO_SPACE
    courses.end[course], courses.minutes[course] = finder.used[1], minutes
    finder.next_at[course], finder.first_at[node] = finder.first_at[node], course
    finder.used[0] += 1
    return int(course)
