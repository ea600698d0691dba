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
    """By demand point: rows of `city.sites`, or -1. No place is held at the last two."""

    first: Ints
    nearest: Ints
    second: Ints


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
    told = np.where(first >= 0, first, nearest)
    campus = np.zeros(len(plan.open), np.int64)
    campus[sites] = np.unique(city.sites["campus"].to_numpy()[sites], return_inverse=True)[1]
    least, second = np.full(len(told), np.inf), np.full(len(told), -1)
    # Any other campus differs from one's own in some bit of its number, so few searches serve all.
    for bit in range(int(campus.max()).bit_length()):
        side = (campus >> bit) & 1
        for value in (0, 1):
            minutes, site = _nearest_of(city, network, sites[side[sites] == value], last_leg)
            better = (side[told] != value) & (minutes < least)
            least[better], second[better] = minutes[better], site[better]
    if city.units is not None:
        part = pd.DataFrame({"unit": city.demand["unit"], "told": told, "second": second})
        votes = pd.Series(problem.people).groupby([part[key] for key in part]).transform("sum")
        best = part.iloc[np.argsort(votes, kind="stable")].groupby(["unit", "told"])["second"]
        second = best.transform("last").sort_index().to_numpy()
    return Advice(first, nearest, second)


def second_shelters(city: City, problem: Problem, plan: Plan, walking: Walking) -> Ints:
    return advise(city, problem, plan, walking).second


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
