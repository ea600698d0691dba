"""How people choose a route: the safest, unless they must hurry to keep within the limit."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.network.dijkstra import Network, network_from_links
from geo_shelter.city.network.routing import RouteSteps, trace_steps
from geo_shelter.city.network.streets import LONGEST_LINK_M
from geo_shelter.config.walking import Walking

# The shares of `risk_minutes` that are tried in turn, until a route is within the limit.
_RISK_SHARES = (1, 0.25, 0)
_LINKS_IN_A_WARNING, _SHORTEST_LINK_M = 4, 25


def link_allowed(links: gpd.GeoDataFrame, walking: Walking) -> Flags:
    return links["step_free"].to_numpy(bool) if walking.avoid_steps else np.ones(len(links), bool)


def link_passable(links: gpd.GeoDataFrame, walking: Walking) -> Flags:
    return (links["passability"].to_numpy() > 0) & link_allowed(links, walking)


def walking_network(
    links: gpd.GeoDataFrame, walking: Walking, risk_share: float = 1, *, from_homes: bool = False
) -> Network:
    paces = links[["pace_forward", "pace_backward"]].to_numpy(float)
    return network_from_links(
        links[["u", "v"]].to_numpy(np.int64),
        paces * links[["length_m"]].to_numpy() / (60 * walking.speed),
        links["passability"].to_numpy() * link_passable(links, walking),
        walking.risk_minutes * risk_share,
        from_homes=from_homes,
    )


def door_minutes(metres: pd.Series, walking: Walking) -> Floats:
    """The time of the straight walk between a door and the street."""
    return metres.to_numpy(float) / (60 * walking.speed)


def route_networks(links: gpd.GeoDataFrame, walking: Walking) -> Iterator[Network]:
    """From the safest routes to the shortest."""
    for risk_share in _RISK_SHARES if walking.risk_minutes else _RISK_SHARES[:1]:
        yield walking_network(links, walking, risk_share)


def trace_routes(
    links: gpd.GeoDataFrame, walking: Walking, origins: Ints, site_nodes: Ints, minutes: Floats
) -> RouteSteps:
    """The paths of pairs that take these `minutes` on the streets, whichever search chose each."""
    left, parts = np.arange(len(origins)), [np.zeros((3, 0), np.int64)]
    for network in route_networks(links, walking):
        paths = trace_steps(network, origins[left], site_nodes[left])
        fits = totals(paths.route, paths.minutes(network), len(left)) < minutes[left] + 1e-7
        parts.append(np.array(paths._replace(route=left[paths.route]))[:, fits[paths.route]])
        if len(left := left[~fits]) == 0:
            break
    steps = np.hstack(parts)
    return RouteSteps(*np.ascontiguousarray(steps[:, np.argsort(steps[0], kind="stable")]))


def longest_link_m(walking: Walking) -> float:
    """Links, and with them demand points, are finer where the warning leaves only a short walk."""
    if walking.warning_minutes is None:
        return LONGEST_LINK_M
    reach_m = (walking.warning_minutes - walking.start_minutes) * 60 * walking.speed
    return float(np.clip(reach_m / _LINKS_IN_A_WARNING, _SHORTEST_LINK_M, LONGEST_LINK_M))
