"""Small random problems, and their answers by enumeration with networkx."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np

from geo_shelter.solve import Problem
from geo_shelter.solve.params import DENSE, Coarseness, SearchParams

# Values lie on a grid, so that networkx can work in whole numbers and ties are common.
GRID = 1000
COARSE = Coarseness(fewest_groups=4, groups_per_site=0, rivals=3)
# "dense" sends even a tiny problem down the path that real districts take.
PARAMS = {"small": SearchParams(), "dense": SearchParams(small=replace(DENSE, coarseness=COARSE))}


class Option(NamedTuple):
    open: np.ndarray
    sheltered: int
    value: float
    cost: float


def random_problem(seed, points=None, sites=None):
    """By turns with a shortage, unreachable pairs, must-open and barred sites, and ties."""
    rng = np.random.default_rng(seed)
    points, sites = points or rng.integers(1, 9), sites or rng.integers(1, 7)
    people = rng.integers(0, 30, points)
    capacity = rng.integers(0, 3 + rng.choice([1, 3, 6]) * people.sum() // sites, sites)
    point, site = np.nonzero(rng.random((points, sites)) < rng.choice([0.35, 0.7, 1]))
    levels = rng.choice([2, 250])
    utility, passability = rng.integers(0, levels + 1, (2, len(point))) / levels
    marks = rng.choice(3, sites, p=[0.76, 0.12, 0.12]) * (rng.random() < 0.5)
    cost = rng.integers(0, rng.choice([3, 50]), sites) * 1.0
    minutes = 30 * (1 - utility)
    marked = {"must_open": marks == 1, "barred": marks == 2}
    return Problem(people, capacity, cost, point, site, minutes, utility, passability, **marked)


def town(seed, points, sites, room=2.5):
    """People and sites on a plane, where nearer is better."""
    rng = np.random.default_rng(seed)
    minutes = 30 * np.linalg.norm(rng.random((points, 1, 2)) - rng.random((sites, 2)), axis=2)
    point, site = np.nonzero(minutes < 30)
    minutes, people = minutes[point, site], rng.integers(5, 60, points)
    capacity = (rng.uniform(0.3, 1.7, sites) * room * people.sum() / sites).astype(int)
    utility = np.round(250 * (1 - minutes / 30)) / 250
    safety = np.round(250 * np.exp(-minutes * rng.uniform(0, 0.1, len(point)))) / 250
    return Problem(people, capacity, 100.0 + capacity, point, site, minutes, utility, safety)


def best_allocation(problem, is_open, values):
    """The most people that these sites shelter, and their best total value."""
    graph, everyone = nx.DiGraph(), int(problem.people.sum())
    graph.add_node("end", demand=everyone)
    for point, people in enumerate(problem.people.tolist()):
        graph.add_node(point, demand=-people)
        graph.add_edge(point, "end", weight=GRID * (everyone + 1))
    for site in np.flatnonzero(is_open):
        graph.add_edge(f"site {site}", "end", capacity=int(problem.capacity[site]), weight=0)
    for pair in np.flatnonzero(is_open[problem.pair_site]):
        ends = int(problem.pair_demand[pair]), f"site {problem.pair_site[pair]}"
        graph.add_edge(*ends, weight=-round(GRID * values[pair]))
    cost, flow = nx.network_simplex(graph)
    left_out = sum(flow[point]["end"] for point in range(len(problem.people)))
    return everyone - left_out, left_out * (everyone + 1) - cost / GRID


def every_option(problem, weight=0.5, values=None, least_places=0):
    if values is None:
        values = weight * problem.utility + (1 - weight) * problem.passability
    options = []
    for is_open in map(np.array, product([False, True], repeat=len(problem.cost))):
        allowed = is_open[problem.must_open].all() and not is_open[problem.barred].any()
        if allowed and problem.capacity[is_open].sum() >= least_places:
            figures = best_allocation(problem, is_open, values)
            options.append(Option(is_open, *figures, problem.cost[is_open].sum()))
    return options


def best_rival(options, plan, max_sites=np.inf):
    """The best value among the options that cost no more and shelter as many."""
    return max(
        option.value
        for option in options
        if option.cost <= plan.z3
        and option.sheltered >= plan.sheltered
        and option.open.sum() <= max_sites
    )
