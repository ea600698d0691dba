"""What a first run compiles while it reads its data, besides the solver."""

import numpy as np

from geo_shelter._utils.jit import cache_folder
from geo_shelter.city.network.dijkstra import network_from_links, new_labels
from geo_shelter.city.network.routing import Points, first_by_node, trace_steps, walks_to_site
from geo_shelter.solve import allocate, warm_up
from geo_shelter.solve.areas.finish import form_areas
from geo_shelter.solve.areas.units import Units
from geo_shelter.solve.model import mark_best_arcs
from geo_shelter.solve.request import Request
from geo_shelter.solve.stopping import Stop
from geo_shelter.tasks.warm_up import WarmUp


def compile_routing() -> None:
    nodes = np.arange(2)
    network = network_from_links(nodes[None], np.ones((1, 2)), np.ones(1), 1.0)
    points = Points(first_by_node(nodes, 2), nodes + 1, np.zeros(2))
    walks_to_site(network, new_labels(network), points, nodes[0], 9.0, np.inf, 0.0, np.zeros(2))
    trace_steps(network, nodes, nodes[::-1].copy())


def compile_areas() -> None:
    problem = warm_up.toy_problem()
    points = np.arange(len(problem.people))
    units = Units(points, np.column_stack([points[:-1], points[1:]]), np.zeros((len(points), 2)))
    plan = allocate(problem, np.ones(len(problem.capacity), bool))
    form_areas(Request(problem, units=units), plan, Stop(), effort=0.01)


def start_compiling(*, areas: bool) -> WarmUp:
    """Two children, with about equal work. The areas come last, to find the flow compiled."""
    search, rest = [warm_up.compile_search], [compile_routing, warm_up.compile_the_rest]
    (search if areas else rest).append(warm_up.compile_closing)
    rest += [compile_areas] * areas
    names = ([f"{job.__module__}:{job.__name__}" for job in jobs] for jobs in (search, rest))
    return WarmUp(cache_folder(mark_best_arcs), *names)
