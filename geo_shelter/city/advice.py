"""The shelters that people are told of besides their own: the nearest, and a second choice."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.assemble import City
from geo_shelter.city.network.dijkstra import Network, by_time
from geo_shelter.city.network.routing import RouteSteps, trace_steps
from geo_shelter.city.network.walking import door_minutes, walking_network
from geo_shelter.config.walking import Walking
from geo_shelter.solve.problem import Plan, Problem


class Advice(NamedTuple):
    """Rows of `city.sites`, or -1. No place is held at the nearest shelter, or at the second.

    By demand point: where most people go `first`, the `nearest` shelter, and the `runner_up`, which
    is the nearest on another campus than that. `agreed` is the second shelter by unit and site.
    """

    first: Ints
    nearest: Ints
    runner_up: Ints
    campus: Ints
    unit: Ints | None = None
    agreed: pd.Series | None = None

    def second(self, points: Ints, sites: Ints) -> Ints:
        """The second shelter of those who go from each point to each site (-1: the nearest)."""
        nearest = self.nearest[points]
        sites = np.where(sites >= 0, sites, nearest)
        second = np.where(
            self.campus[sites] == self.campus[nearest], self.runner_up[points], nearest
        )
        if self.unit is None or self.agreed is None:
            return second
        row = self.agreed.index.get_indexer(pd.MultiIndex.from_arrays([self.unit[points], sites]))
        return np.where(row >= 0, self.agreed.to_numpy()[row], second)


def first_shelters(problem: Problem, plan: Plan) -> Ints:
    """Where most of each point's people go; -1 where none has a place."""
    pairs = plan.pairs[np.lexsort((-problem.minutes[plan.pairs], plan.people))]
    site = np.full(len(problem.people), -1)
    site[problem.pair_demand[pairs]] = problem.pair_site[pairs]
    return site


def _nearest_of(city: City, network: Network, sites: Ints, last_leg: Floats) -> tuple[Floats, Ints]:
    """By demand point: the minutes from its node to the nearest of these sites, and which."""
    nodes, origin = len(network.first) - 1, city.demand["node"].to_numpy()
    if len(sites) == 0:
        return np.full(len(origin), np.inf), np.full(len(origin), -1)
    # Each site is one more node, with one arc to its street.
    first = np.append(network.first, network.first[-1] + 1 + np.arange(len(sites)))
    head = np.append(network.head, city.sites["node"].to_numpy()[sites])
    minutes = np.append(network.minutes, last_leg[sites]) + 1e-12
    graph = csr_array((minutes, head, first), (nodes + len(sites),) * 2)
    walk, _, source = dijkstra(
        graph, indices=nodes + np.arange(len(sites)), min_only=True, return_predecessors=True
    )
    reached = (origin >= 0) & (source[origin] >= 0)
    site = sites[np.maximum(source[origin] - nodes, 0)]
    return np.where(reached, walk[origin], np.inf), np.where(reached, site, -1)


def advise(city: City, problem: Problem, plan: Plan, walking: Walking) -> Advice:
    """The second shelter is the nearest on another campus, and is the same for a whole unit."""
    network, last_leg = (
        walking_network(city.roads, walking),
        door_minutes(city.sites["snap_m"], walking),
    )
    sites, first = np.flatnonzero(plan.open & (problem.capacity > 0)), first_shelters(problem, plan)
    nearest = _nearest_of(city, network, sites, last_leg)[1]
    campus = np.zeros(len(plan.open), np.int64)
    campus[sites] = np.unique(city.sites["campus"].to_numpy()[sites], return_inverse=True)[1]
    least, runner_up = np.full(len(nearest), np.inf), np.full(len(nearest), -1)
    # Any other campus differs from the nearest in some bit of its number, so few searches do.
    for bit in range(int(campus.max()).bit_length()):
        side = (campus >> bit) & 1
        for value in (0, 1):
            minutes, site = _nearest_of(city, network, sites[side[sites] == value], last_leg)
            better = (side[nearest] != value) & (minutes < least)
            least[better], runner_up[better] = minutes[better], site[better]
    advice = Advice(first, nearest, runner_up, campus)
    if city.units is None:
        return advice
    unit = city.demand["unit"].to_numpy()
    return advice._replace(unit=unit, agreed=_agreed(advice, unit, problem, plan))


def _agreed(advice: Advice, unit: Ints, problem: Problem, plan: Plan) -> pd.Series:
    """By unit and site, the second shelter that is nearest for most of those who go there."""
    routed = problem.pair_demand[plan.pairs]
    unplaced = problem.people - totals(routed, plan.people, len(problem.people))
    point = np.append(routed, np.arange(len(unplaced)))
    site = np.append(problem.pair_site[plan.pairs], advice.nearest)
    keys = [unit[point], site, advice.second(point, site)]
    votes = pd.Series(np.append(plan.people, unplaced)).groupby(keys).sum()
    winners = votes.sort_values(kind="stable").groupby(level=[0, 1]).tail(1).index
    return pd.Series(winners.get_level_values(2), winners.droplevel(2))


def quickest_routes(
    city: City, points: Ints, sites: Ints, walking: Walking
) -> tuple[RouteSteps, Floats]:
    """From each of these points to its site, and the minutes from door to door."""
    network = by_time(walking_network(city.roads, walking))
    demand, goals = city.demand.iloc[points], city.sites.iloc[sites]
    steps = trace_steps(
        network, demand["node"].to_numpy(np.int64), goals["node"].to_numpy(np.int64)
    )
    at_doors = door_minutes(demand["access_m"], walking) + door_minutes(goals["snap_m"], walking)
    return steps, totals(steps.route, steps.minutes(network), len(points)) + at_doors
