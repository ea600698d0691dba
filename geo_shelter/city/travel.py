"""The allowed pairs of demand point and site, with their minutes, utility and passability."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geo_shelter._utils import limits
from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints
from geo_shelter.city.network.dijkstra import Network, new_labels
from geo_shelter.city.network.routing import points_by_node, radius_of_nearest_sites, walks_to_site
from geo_shelter.city.network.walking import route_networks, walking_network
from geo_shelter.config.walking import Walking
from geo_shelter.errors import InputError
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.problem import Problem

# When pruning, a site keeps its nearest people up to this many times its capacity.
PEOPLE_KEPT_PER_PLACE = 5.0
_WIDENING = 4
_SAMPLED_SITES = 60
# The points that can walk to one site, with their minutes and their −ln passability.
Walks = tuple[Ints, Floats, Floats]


def time_utility(minutes: Floats, point: Indices, walking: Walking) -> Floats:
    """Eq. 1 and 2."""
    if len(minutes) == 0:
        return np.zeros(0)
    if walking.utility == "pair":
        longest, usual = minutes.max(), minutes
    else:
        nearest = np.full(point.max() + 1, np.inf)
        np.minimum.at(nearest, point, minutes)
        longest, usual = walking.max_minutes, nearest[point]
    desired = (usual * walking.speed / walking.optimistic_speed + 4 * usual + longest) / 6
    ratio = (longest - minutes) / np.maximum(longest - desired, 1e-12)
    return np.clip(ratio, 0, 1) ** walking.sensitivity


@dataclass
class _PairFinder:
    networks: list[Network]
    demand: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    walking: Walking

    def __post_init__(self) -> None:
        self.network = self.networks[0]
        self.node_count = len(self.network.first) - 1
        self.origin = self.demand["node"].to_numpy(np.int64)
        self.people = self.demand["people"].to_numpy(np.int64, copy=True)
        self.points = points_by_node(self.origin, self.people, self.node_count)
        self.labels = new_labels(self.network)
        self.site_node = self.sites["node"].to_numpy(np.int64)
        self.capacity = self.sites["capacity"].to_numpy(np.int64)
        self.last_leg = self.sites["snap_m"].to_numpy() / (60 * self.walking.speed)
        self.allowed = np.flatnonzero(~self.sites["barred"].to_numpy(bool))
        self.point_radius = np.zeros(len(self.origin))
        self.needs_quicker = np.zeros(len(self.origin), bool)
        self.node_radius = np.zeros(self.node_count)

    def walks(self, site: int, people_wanted: float) -> Walks:
        node = self.site_node[site]
        return walks_to_site(
            self.network,
            self.labels,
            self.points,
            node,
            self.walking.max_minutes - self.last_leg[site],
            people_wanted,
            self.node_radius[node],
            self.point_radius,
        )

    def estimated_pairs(self) -> float:
        sampled = self.allowed[:: max(len(self.allowed) // _SAMPLED_SITES, 1)]
        return len(self.allowed) * float(np.mean([len(self.walks(j, np.inf)[0]) for j in sampled]))

    def widen(self, points: Ints, wanted: Ints) -> None:
        usable = self.allowed[self.capacity[self.allowed] > 0]
        self.point_radius[points] = radius_of_nearest_sites(
            self.network,
            self.labels,
            self.origin[points],
            wanted[points],
            np.bincount(self.site_node[usable], minlength=self.node_count),
            self.walking.max_minutes,
            self.node_radius,
        )

    def _sites_near(self, points: Flags) -> list[int]:
        """The allowed sites within the limit of any of these points, by the shortest route."""
        network, shape = self.network, (self.node_count,) * 2
        graph = csr_array((network.minutes, network.head, network.first), shape)
        limit = self.walking.max_minutes
        minutes = dijkstra(graph, indices=self.origin[points], limit=limit + 1e-6, min_only=True)
        return self.allowed[np.isfinite(minutes[self.site_node[self.allowed]])].tolist()

    def _with_quicker(self, site: int, known: Walks, radius: Floats) -> Walks:
        """Add the points that reach the site in time only by a riskier route."""
        node, left = self.site_node[site], self.walking.max_minutes - self.last_leg[site]
        for network in self.networks[1:]:
            more = walks_to_site(network, self.labels, self.points, node, left, 0.0, np.inf, radius)
            new = ~np.isin(more[0], known[0])
            point, minutes, risk = (np.append(a, b[new]) for a, b in zip(known, more, strict=True))
            known = point, minutes, risk
        return known

    def problem(self, *, pruned: bool) -> Problem:
        found, count = {}, 0
        for one in self.allowed.tolist():
            people_wanted = PEOPLE_KEPT_PER_PLACE * self.capacity[one] if pruned else np.inf
            found[one] = self.walks(one, people_wanted)
            count += len(found[one][0])
            _refuse_too_many(count)
        if self.needs_quicker.any():
            radius = np.where(self.needs_quicker, np.inf, -1.0)
            for one in self._sites_near(self.needs_quicker):
                found[one] = self._with_quicker(one, found[one], radius)
        point, minutes, risk = map(np.concatenate, zip(*found.values(), strict=True))
        site = np.repeat(self.allowed, [len(walks[0]) for walks in found.values()])
        minutes = np.minimum(minutes + self.last_leg[site], self.walking.max_minutes)
        return Problem(
            people=self.people,
            capacity=self.capacity,
            cost=self.sites["cost"].to_numpy(float),
            pair_demand=point,
            pair_site=site,
            minutes=minutes,
            utility=time_utility(minutes, point, self.walking),
            passability=np.exp(-risk),
            must_open=self.sites["must_open"].to_numpy(bool),
            barred=self.sites["barred"].to_numpy(bool),
            pruned=pruned,
        )


def _refuse_too_many(pairs: float) -> None:
    if pairs > limits.MAX_PAIRS:
        raise InputError(
            f"The study has over {limits.MAX_PAIRS:,} pairs of demand point and site. Lower "
            "walking.all_pairs_up_to or walking.nearest_sites, or set population.demand_points."
        )


def is_pruned(
    links: gpd.GeoDataFrame, demand: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, walking: Walking
) -> bool:
    finder = _PairFinder([walking_network(links, walking)], demand, sites, walking)
    return finder.estimated_pairs() > walking.all_pairs_up_to


def problem_from_city(
    links: gpd.GeoDataFrame,
    demand: gpd.GeoDataFrame,
    sites: gpd.GeoDataFrame,
    walking: Walking,
    usable: Flags | None = None,
) -> Problem:
    """Every pair within the walking limit or, when those are too many, the likely ones.

    Neither pruning nor a safer route costs anyone a place. Points left without room, with all
    the `usable` sites open, get more choices and then quicker routes, until none is left to give.
    """
    finder = _PairFinder(list(route_networks(links, walking)), demand, sites, walking)
    estimate, on_network = finder.estimated_pairs(), finder.origin >= 0
    pruned = estimate > walking.all_pairs_up_to
    _refuse_too_many(min(estimate, len(demand) * walking.nearest_sites) if pruned else estimate)
    wanted = np.full(len(demand), walking.nearest_sites)
    narrow = np.flatnonzero(on_network & pruned)
    while True:
        if len(narrow):
            finder.widen(narrow, wanted)
        problem = finder.problem(pruned=pruned)
        stranded = max_flow(problem, usable).stranded & on_network
        narrow = np.flatnonzero(stranded & np.isfinite(finder.point_radius) & pruned)
        wanted[narrow] *= _WIDENING
        if len(narrow) == 0:
            if walking.risk_minutes == 0 or finder.needs_quicker[stranded].all():
                return problem
            finder.needs_quicker |= stranded
