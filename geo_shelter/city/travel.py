"""The allowed pairs of demand point and site, with their minutes, utility and passability."""

import threading
from collections.abc import Callable, Iterator
from functools import partial

import geopandas as gpd
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geo_shelter._utils import limits
from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints
from geo_shelter._utils.threads import in_threads, thread_count
from geo_shelter.city.network.dijkstra import Labels, Network, new_labels
from geo_shelter.city.network.routing import (
    Points,
    first_by_node,
    radius_of_nearest_sites,
    walks_to_site,
)
from geo_shelter.city.network.walking import door_minutes, route_networks, walking_network
from geo_shelter.config.walking import Walking
from geo_shelter.errors import InputError
from geo_shelter.solve.flow.max_flow import most_sheltered
from geo_shelter.solve.problem import Problem

# When pruning, a site keeps its nearest people up to this many times its capacity.
PEOPLE_KEPT_PER_PLACE = 5.0
_WIDENING = 4
_SAMPLED_SITES = 60
_SITES_A_TASK, _POINTS_A_TASK = 50, 2000
# The points that can walk to one site, with their minutes and their −ln passability.
Walks = tuple[Ints, Floats, Floats]


def time_utility(minutes: Floats, point: Ints | Indices, walking: Walking) -> Floats:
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


class _PairFinder:
    """Searches outward from each site for the points that can walk to it."""

    def __init__(
        self,
        links: gpd.GeoDataFrame,
        demand: gpd.GeoDataFrame,
        sites: gpd.GeoDataFrame,
        walking: Walking,
    ) -> None:
        self.walking, self.networks = walking, list(route_networks(links, walking))
        self.from_homes = walking_network(links, walking, from_homes=True)
        self.nodes, self._of_thread = len(self.from_homes.first) - 1, threading.local()
        self.origin = demand["node"].to_numpy(np.int64)
        self.points = Points(
            first_by_node(self.origin, self.nodes),
            demand["people"].to_numpy(np.int64, copy=True),
            door_minutes(demand["access_m"], walking),
        )
        self.site_node = sites["node"].to_numpy(np.int64)
        self.capacity = sites["capacity"].to_numpy(np.int64)
        self.last_leg = door_minutes(sites["snap_m"], walking)

    @property
    def labels(self) -> Labels:
        """The calling thread's own."""
        if not hasattr(self._of_thread, "labels"):
            self._of_thread.labels = new_labels(self.from_homes)
        return self._of_thread.labels

    def walks(
        self,
        site: int,
        people_wanted: float,
        site_radius: float,
        point_radius: Floats,
        network: Network | None = None,
        limit: float | None = None,
    ) -> Walks:
        """By the safest routes within the walking limit, unless others are given."""
        point, minutes, risk = walks_to_site(
            network or self.networks[0],
            self.labels,
            self.points,
            self.site_node[site],
            (limit or self.walking.max_minutes) - self.last_leg[site],
            people_wanted,
            site_radius,
            point_radius,
        )
        return (
            point,
            np.minimum(minutes + self.last_leg[site], limit or self.walking.max_minutes),
            risk,
        )

    def estimated_pairs(self, sites: Ints) -> float:
        sampled, nowhere = (
            sites[:: max(len(sites) // _SAMPLED_SITES, 1)],
            np.zeros(len(self.origin)),
        )
        found = in_threads(
            lambda site: len(self.walks(site, np.inf, 0.0, nowhere)[0]), sampled, thread_count()
        )
        return len(sites) * float(np.mean(found))

    def widen(self, sites: Ints, points: Ints, wanted: Ints, site_radius: Floats) -> Floats:
        """The route cost within which these points have their sites. Updates `site_radius`."""
        usable = sites[self.capacity[sites] > 0]
        sites_at = np.bincount(self.site_node[usable], minlength=self.nodes)

        def search(part: Ints) -> tuple[Floats, Floats]:
            node_radius = np.zeros(self.nodes)
            radius = radius_of_nearest_sites(
                self.from_homes,
                self.labels,
                self.origin[part],
                wanted[part],
                sites_at,
                self.walking.max_minutes - self.points.access[part],
                node_radius,
            )
            return radius, node_radius[self.site_node]

        parts = np.array_split(points, len(points) // _POINTS_A_TASK + 1)
        radii, site_radii = zip(*in_threads(search, parts, thread_count()), strict=True)
        site_radius[:] = np.max([site_radius, *site_radii], axis=0)
        return np.concatenate(radii)

    def sites_near(self, sites: Ints, points: Flags) -> Ints:
        """Those within the limit of any of these points, by the quickest route."""
        network, limit = self.from_homes, self.walking.max_minutes + 1e-6
        shape = (self.nodes, self.nodes)
        graph = csr_array((network.minutes, network.head, network.first), shape)
        minutes = dijkstra(graph, indices=self.origin[points], limit=limit, min_only=True)
        return sites[np.isfinite(minutes[self.site_node[sites]])]

    def with_quicker(self, site: int, known: Walks, radius: Floats, limit: float) -> Walks:
        """Give the points of infinite `radius` the safest route within `limit`, if they lack it."""
        for network in self.networks[1:]:
            more = self.walks(site, 0.0, np.inf, radius, network, limit)
            new = ~np.isin(more[0], known[0][known[1] <= limit])
            known = _joined(_only(known, ~np.isin(known[0], more[0][new])), _only(more, new))
        return known


def _searched(search: Callable[[int], Walks], sites: Ints) -> Iterator[tuple[int, Walks]]:
    """On all cores, but a batch at a time, so that the caller can stop before memory runs out."""
    threads = thread_count()
    tasks = [sites[k : k + _SITES_A_TASK].tolist() for k in range(0, len(sites), _SITES_A_TASK)]
    for first in range(0, len(tasks), 8 * threads):
        batch = tasks[first : first + 8 * threads]
        for done in in_threads(lambda task: [(s, search(s)) for s in task], batch, threads):
            yield from done


def _only(walks: Walks, kept: Flags) -> Walks:
    return walks[0][kept], walks[1][kept], walks[2][kept]


def _joined(walks: Walks, more: Walks) -> Walks:
    """Both, with the first one's route for a point that is in both."""
    more = _only(more, ~np.isin(more[0], walks[0]))
    return np.append(walks[0], more[0]), np.append(walks[1], more[1]), np.append(walks[2], more[2])


def _refuse_too_many(pairs: float) -> None:
    if pairs > limits.MAX_PAIRS:
        raise InputError(
            f"The study has over {limits.MAX_PAIRS:,} pairs of demand point and site. Lower "
            "walking.all_pairs_up_to or walking.nearest_sites, or set population.demand_points."
        )


def _pairs(found: dict[int, Walks]) -> tuple[Ints, Ints, Floats, Floats]:
    point, minutes, risk = map(np.concatenate, zip(*found.values(), strict=True))
    return point, np.repeat(list(found), [len(walks[0]) for walks in found.values()]), minutes, risk


def _stranded(finder: _PairFinder, found: dict[int, Walks]) -> Flags:
    """The points that compete for too few places, even with all these sites open."""
    point, site, _, _ = _pairs(found)
    flow = most_sheltered(finder.points.people, finder.capacity, point, site)
    return flow.stranded & (finder.origin >= 0)


def _walks_by_site(finder: _PairFinder, sites: Ints) -> tuple[dict[int, Walks], bool]:
    """Every pair within the walking limit or, when those are too many, the likely ones.

    Neither pruning nor a safer route costs anyone a place. Points left without room get more
    choices and then quicker routes, until none is left to give. Also returns whether it pruned.
    """
    walking, count = finder.walking, len(finder.origin)
    estimate = finder.estimated_pairs(sites)
    pruned = estimate > walking.all_pairs_up_to
    _refuse_too_many(min(estimate, count * walking.nearest_sites) if pruned else estimate)
    wanted, point_radius = np.full(count, walking.nearest_sites), np.zeros(count)
    site_radius, in_a_hurry = np.zeros(len(finder.capacity)), np.zeros(count, bool)
    narrow, to_search = np.flatnonzero((finder.origin >= 0) & pruned), sites
    found: dict[int, Walks] = {}

    def search(site: int) -> Walks:
        people = PEOPLE_KEPT_PER_PLACE * finder.capacity[site] if pruned else np.inf
        return finder.walks(site, people, site_radius[site], point_radius)

    def hurry(radius: Floats, site: int) -> Walks:
        return finder.with_quicker(site, found[site], radius, walking.max_minutes)

    while True:
        if len(narrow):
            point_radius[narrow] = finder.widen(sites, narrow, wanted, site_radius)
        pairs = sum(len(walks[0]) for walks in found.values())
        for site, walks in _searched(search, to_search):
            pairs += len(walks[0]) - (len(found[site][0]) if site in found else 0)
            _refuse_too_many(pairs)
            found[site] = walks
        if in_a_hurry.any():
            quicker = partial(hurry, np.where(in_a_hurry, np.inf, -1.0))
            found.update(_searched(quicker, finder.sites_near(to_search, in_a_hurry)))
        stranded = _stranded(finder, found)
        changed = stranded & np.isfinite(point_radius) & pruned
        narrow = np.flatnonzero(changed)
        wanted[narrow] *= _WIDENING
        if len(narrow) == 0:
            changed = stranded & ~in_a_hurry
            if walking.risk_minutes == 0 or not changed.any():
                return found, pruned
            in_a_hurry |= changed
        to_search = finder.sites_near(sites, changed)


def problem_from_city(
    links: gpd.GeoDataFrame,
    demand: gpd.GeoDataFrame,
    sites: gpd.GeoDataFrame,
    walking: Walking,
    scored: Flags | None = None,
    target_minutes: float | None = None,
) -> Problem:
    """The `scored` sites also get every pair that they would have if they stood alone.

    With `target_minutes`, people take the safest route that meets it, if any does.
    """
    finder, barred = _PairFinder(links, demand, sites, walking), sites["barred"].to_numpy(bool)
    found, pruned = _walks_by_site(finder, np.flatnonzero(~barred))
    if scored is not None:
        for site, walks in _walks_by_site(finder, np.flatnonzero(scored))[0].items():
            found[site] = _joined(found[site], walks)
    if target_minutes is not None:
        limit = min(target_minutes, walking.max_minutes)

        def in_time(site: int) -> Walks:
            radius = np.full(len(demand), -1.0 if pruned else np.inf)
            radius[found[site][0]] = np.inf
            return finder.with_quicker(site, found[site], radius, limit)

        found.update(_searched(in_time, np.array(list(found))))
    point, site_of_pair, minutes, risk = _pairs(found)
    return Problem(
        people=finder.points.people,
        capacity=finder.capacity,
        cost=sites["cost"].to_numpy(float),
        pair_demand=point,
        pair_site=site_of_pair,
        minutes=minutes,
        utility=time_utility(minutes, point, walking),
        passability=np.exp(-risk),
        must_open=sites["must_open"].to_numpy(bool),
        barred=barred,
        pruned=pruned,
    )
