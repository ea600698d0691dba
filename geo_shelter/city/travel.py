"""The allowed pairs of demand point and site, with their minutes, utility and passability."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geo_shelter import limits
from geo_shelter.arrays import Floats, Indices, Ints
from geo_shelter.city.network import Network, network_from_links, new_search
from geo_shelter.city.routing import points_by_node, radius_of_nearest_sites, walks_to_site
from geo_shelter.errors import InputError
from geo_shelter.solve.problem import Problem
from geo_shelter.solve.reach import reach_of
from geo_shelter.study import Walking

# When pruning, a site keeps its nearest people up to this many times its capacity.
AUDIENCE_PER_PLACE = 5.0
_WIDENING = 4
_TRIAL_SITES = 60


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


def walking_network(links: gpd.GeoDataFrame, walking: Walking) -> Network:
    return network_from_links(
        links[["u", "v"]].to_numpy(np.int64),
        links["length_m"].to_numpy() / (60 * walking.speed),
        links["passability"].to_numpy(),
        walking.risk_minutes,
    )


@dataclass
class _Pairing:
    network: Network
    demand: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    walking: Walking

    def __post_init__(self) -> None:
        self.node_count = len(self.network.first) - 1
        self.origin = self.demand["node"].to_numpy(np.int64)
        self.people = self.demand["people"].to_numpy(np.int64, copy=True)
        self.points = points_by_node(self.origin, self.people, self.node_count)
        self.search = new_search(self.network)
        self.site_node = self.sites["node"].to_numpy(np.int64)
        self.capacity = self.sites["capacity"].to_numpy(np.int64)
        self.last_leg = self.sites["snap_m"].to_numpy() / (60 * self.walking.speed)
        self.allowed = np.flatnonzero(~self.sites["barred"].to_numpy(bool))
        self.point_radius = np.zeros(len(self.origin))
        self.node_radius = np.zeros(self.node_count)

    def walks(self, site: int, audience: float) -> tuple[Ints, Floats, Floats]:
        node = self.site_node[site]
        return walks_to_site(
            self.network,
            self.search,
            self.points,
            node,
            self.walking.max_minutes - self.last_leg[site],
            audience,
            self.node_radius[node],
            self.point_radius,
        )

    def estimated_pairs(self) -> float:
        trial = self.allowed[:: max(len(self.allowed) // _TRIAL_SITES, 1)]
        return len(self.allowed) * float(np.mean([len(self.walks(j, np.inf)[0]) for j in trial]))

    def widen(self, points: Ints, wanted: Ints) -> None:
        usable = self.allowed[self.capacity[self.allowed] > 0]
        self.point_radius[points] = radius_of_nearest_sites(
            self.network,
            self.search,
            self.origin[points],
            wanted[points],
            np.bincount(self.site_node[usable], minlength=self.node_count),
            self.walking.max_minutes,
            self.node_radius,
        )

    def problem(self, *, pruned: bool) -> Problem:
        found, count = [], 0
        audience = (
            AUDIENCE_PER_PLACE * self.capacity if pruned else np.full(len(self.sites), np.inf)
        )
        for one in self.allowed.tolist():
            found.append(self.walks(one, audience[one]))
            count += len(found[-1][0])
            _refuse_too_many(count)
        point, minutes, risk = (np.concatenate(column) for column in zip(*found, strict=True))
        site = np.repeat(self.allowed, [len(walks[0]) for walks in found])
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


def problem_from_city(
    links: gpd.GeoDataFrame, demand: gpd.GeoDataFrame, sites: gpd.GeoDataFrame, walking: Walking
) -> Problem:
    """Every pair within the walking limit or, when those are too many, the likely ones.

    Pruning never costs anyone a place: points left without room get more choices until they
    have room or have every site in reach.
    """
    pairing = _Pairing(walking_network(links, walking), demand, sites, walking)
    estimate = pairing.estimated_pairs()
    if estimate <= walking.all_pairs_up_to:
        _refuse_too_many(estimate)
        return pairing.problem(pruned=False)
    _refuse_too_many(min(estimate, len(demand) * walking.nearest_sites))
    wanted = np.full(len(demand), walking.nearest_sites)
    narrow = np.flatnonzero(pairing.origin >= 0)
    while True:
        pairing.widen(narrow, wanted)
        problem = pairing.problem(pruned=True)
        could_gain = np.isfinite(pairing.point_radius) & (pairing.origin >= 0)
        narrow = np.flatnonzero(reach_of(problem).stranded & could_gain)
        if len(narrow) == 0:
            return problem
        wanted[narrow] *= _WIDENING
