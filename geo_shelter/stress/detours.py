"""The walk to one's own shelter when the planned route is blocked, and the links to blame."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.city.network.dijkstra import Labels, Network, add_source, new_labels, reset, settle
from geo_shelter.stress.nearest import Shelters


class Routes(NamedTuple):
    """A plan's routes. Site s has by_site[site_first[s] : site_first[s + 1]].

    Route r has steps first[r] to first[r + 1], each along a `link` to a `node`, which is
    `walked` minutes from home. The first `access` minutes lead to the `origin` node.
    """

    origin: Ints
    access: Floats
    site: Ints
    minutes: Floats
    site_first: Ints
    by_site: Ints
    first: Ints
    link: Ints
    node: Ints
    walked: Floats


class Detours(NamedTuple):
    """By route: infinite `minutes` if its site is out of reach; `cut_off` if no site has a way.

    `blame` is by step, and adds up to 1 over a route that is delayed or out of reach.
    """

    minutes: Floats
    intact: Flags
    cut_off: Flags
    blame: Floats


@compiled
def islands(streets: Network, roots: Ints) -> Ints:
    """One label for the nodes that are still joined; -1 where they hold no site."""
    island = np.full(len(streets.first) - 1, -1, np.int64)
    stack = np.empty(len(island), np.int64)
    for root in roots:
        if island[root] >= 0:
            continue
        island[root], stack[0], size = root, root, 1
        while size > 0:
            size -= 1
            node = stack[size]
            for arc in range(streets.first[node], streets.first[node + 1]):
                head = streets.head[arc]
                if island[head] < 0 and streets.cost[arc] < np.inf:
                    island[head], stack[size] = root, head
                    size += 1
    return island


@kernel
def _blame_the_cut(routes: Routes, route: int, island: Ints, blame: Floats) -> None:
    """The link by which the route would first have come to other streets with a shelter."""
    for step in range(routes.first[route], routes.first[route + 1]):
        here = island[routes.node[step]]
        if here >= 0 and here != island[routes.origin[route]]:
            blame[step] = 1
            return


@kernel
def _blame_the_delay(
    routes: Routes, route: int, blocked: Flags, onward: Floats, longest: float, blame: Floats
) -> None:
    """Clear the blocked links in walking order, and credit each with the time that it saves."""
    planned, best, cleared = routes.minutes[route], longest, -1
    for step in range(routes.first[route], routes.first[route + 1]):
        if blocked[routes.link[step]]:
            cleared = step
        minutes = max(routes.walked[step] + onward[routes.node[step]], planned)
        if step == routes.first[route + 1] - 1:
            minutes = planned
        if cleared >= 0 and minutes < best:
            blame[cleared] += (best - minutes) / (longest - planned)
            best = minutes


@compiled
def _reroute(
    streets: Network,
    labels: Labels,
    shelters: Shelters,
    routes: Routes,
    blocked: Flags,
    limit: float,
    found: Detours,
) -> None:
    island = islands(streets, shelters.node)
    wanted_by = np.full(len(island), -1, np.int64)
    for site in range(len(shelters.node)):
        own = routes.by_site[routes.site_first[site] : routes.site_first[site + 1]]
        home, wanted = island[shelters.node[site]], 0
        for route in own:
            for step in range(routes.first[route], routes.first[route + 1]):
                if blocked[routes.link[step]]:
                    found.intact[route] = False
                    break
            origin = routes.origin[route]
            if not found.intact[route] and island[origin] == home and wanted_by[origin] != site:
                wanted_by[origin] = site
                wanted += 1

        add_source(labels, shelters.node[site], shelters.last_leg[site], site)
        while wanted > 0:
            node = settle(streets, labels, limit)
            if node < 0:
                break
            wanted -= wanted_by[node] == site

        for route in own:
            origin = routes.origin[route]
            if found.intact[route]:
                continue
            minutes = max(routes.access[route] + labels.cost[origin], routes.minutes[route])
            found.minutes[route] = minutes if minutes <= limit else np.inf
            if island[origin] != home:
                found.cut_off[route] = island[origin] < 0
                _blame_the_cut(routes, route, island, found.blame)
            else:
                longest = minutes if minutes <= limit else limit + 1
                _blame_the_delay(routes, route, blocked, labels.cost, longest, found.blame)

        reset(labels)


def detours(
    streets: Network, shelters: Shelters, routes: Routes, blocked: Flags, limit: float
) -> Detours:
    """An open route is kept. A blocked one gives way to the shortest that remains.

    That may be shorter than a route that was chosen for safety. It then counts as the planned
    time, so that damage does not seem to help.
    """
    count = len(routes.origin)
    found = Detours(
        minutes=routes.minutes.copy(),
        intact=np.ones(count, bool),
        cut_off=np.zeros(count, bool),
        blame=np.zeros(len(routes.link)),
    )
    _reroute(streets, new_labels(streets), shelters, routes, blocked, limit, found)
    return found
