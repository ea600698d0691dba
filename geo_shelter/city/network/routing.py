"""Which points can walk to which sites, and along which links."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints, row_starts
from geo_shelter._utils.jit import compiled
from geo_shelter.city.network.dijkstra import (
    Labels,
    Network,
    add_source,
    any_waiting_within,
    new_labels,
    next_cost,
    reset,
    settle,
)

_CHECK_EVERY = 64
# Searches from the two ends of a route add the same numbers in another order.
_ROUNDING = 1e-7


class Points(NamedTuple):
    """Demand points sorted by node: node n holds points first[n] to first[n + 1].

    `access` is the minutes from each point to its node.
    """

    first: Ints
    people: Ints
    access: Floats


def first_by_node(node: Ints, node_count: int) -> Ints:
    """`node` must be sorted. Points off the network (-1) come first, and no node holds them."""
    return row_starts(node + 1, node_count + 1)[1:]


@compiled
def radius_of_nearest_sites(
    network: Network,
    labels: Labels,
    origins: Ints,
    wanted: Ints,
    sites_at: Ints,
    minutes_left: Floats,
    node_radius: Floats,
) -> Floats:
    """The route cost within which each origin has its wanted sites; infinite if it has fewer.

    Raises `node_radius` to how far a search from each site's node must go to find them again.
    """
    radius = np.full(len(origins), np.inf)
    for k in range(len(origins)):
        reset(labels)
        add_source(labels, origins[k], 0.0, 0)
        found = steps = 0
        while True:
            node = settle(network, labels, np.inf)
            if node < 0:
                break
            steps += 1
            if sites_at[node] and labels.minutes[node] <= minutes_left[k]:
                found += sites_at[node]
                node_radius[node] = max(node_radius[node], labels.cost[node] + _ROUNDING)
                if found >= wanted[k]:
                    radius[k] = labels.cost[node] + _ROUNDING
                    break
            if steps % _CHECK_EVERY == 0 and not any_waiting_within(labels, minutes_left[k]):
                break
    return radius


@compiled
def walks_to_site(
    network: Network,
    labels: Labels,
    points: Points,
    site_node: int,
    minutes_left: float,
    people_wanted: float,
    site_radius: float,
    point_radius: Floats,
) -> tuple[Ints, Floats, Floats]:
    """The nearest `people_wanted` people, and every point whose own radius takes in the site."""
    point = np.empty(len(points.people), np.int64)
    minutes, risk = np.empty(len(point)), np.empty(len(point))
    reset(labels)
    add_source(labels, site_node, 0.0, 0)
    count = steps = 0
    while True:
        node = settle(network, labels, np.inf)
        if node < 0:
            break
        steps += 1
        if people_wanted <= 0 and labels.cost[node] > site_radius:
            break
        if labels.minutes[node] <= minutes_left:
            for i in range(points.first[node], points.first[node + 1]):
                walked = labels.minutes[node] + points.access[i]
                wanted = people_wanted > 0 or labels.cost[node] <= point_radius[i]
                if wanted and walked <= minutes_left:
                    point[count] = i
                    minutes[count], risk[count] = walked, labels.risk[node]
                    count += 1
                    people_wanted -= points.people[i]
        if steps % _CHECK_EVERY == 0 and not any_waiting_within(labels, minutes_left):
            break
    return point[:count].copy(), minutes[:count].copy(), risk[:count].copy()


@compiled
def _paths_to(network: Network, labels: Labels, site_node: int, origins: Ints) -> tuple[Ints, Ints]:
    reset(labels)
    add_source(labels, site_node, 0.0, 0)
    steps, lengths = [0][:0], np.zeros(len(origins), np.int64)
    for k in range(len(origins)):
        node = origins[k]
        while next_cost(labels) < labels.cost[node]:
            settle(network, labels, np.inf)
        while labels.cost[node] < np.inf and labels.via[node] >= 0:
            link = labels.via[node]
            backwards = int(network.ends[link, 0] != node)
            steps.append(2 * link + backwards)
            lengths[k] += 1
            node = network.ends[link, 1 - backwards]
    return np.array(steps), lengths


class RouteSteps(NamedTuple):
    """Each step of each route in walking order: its route, its link, and its direction."""

    route: Ints
    link: Ints
    backwards: Ints

    def minutes(self, network: Network) -> Floats:
        """The time of each step, in the direction walked."""
        return network.link_minutes[self.link, self.backwards]


def trace_steps(network: Network, origins: Ints, site_nodes: Ints) -> RouteSteps:
    """The same searches that timed the pairs, so each line is the route that was scored."""
    labels = new_labels(network)
    order = np.argsort(site_nodes, kind="stable")
    route, step = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for group in np.split(order, np.flatnonzero(np.diff(site_nodes[order])) + 1):
        if len(group):
            steps, lengths = _paths_to(network, labels, site_nodes[group[0]], origins[group])
            route.append(np.repeat(group, lengths))
            step.append(steps)
    routes = np.concatenate(route)
    by_route = np.argsort(routes, kind="stable")
    return RouteSteps(routes[by_route], *np.divmod(np.concatenate(step)[by_route], 2))
