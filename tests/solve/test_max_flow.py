import networkx as nx
import numpy as np
import pytest

from geo_shelter.solve.flow.max_flow import max_flow, most_sheltered
from tests.solve.cases import random_problem


def largest_flow(problem):
    graph = nx.DiGraph()
    for point, people in enumerate(problem.people):
        graph.add_edge("homes", point, capacity=people)
    for site, places in enumerate(problem.capacity * ~problem.barred):
        graph.add_edge(f"site {site}", "safe", capacity=places)
    graph.add_edges_from(
        zip(problem.pair_demand, (f"site {s}" for s in problem.pair_site), strict=True)
    )
    return nx.maximum_flow_value(graph, "homes", "safe")


@pytest.mark.parametrize("seed", range(20))
def test_the_flow_equals_networkx_and_its_cut_proves_it(seed):
    problem = random_problem(seed, points=14, sites=7)
    flow = max_flow(problem)
    assert flow.used.sum() == largest_flow(problem)
    cut = problem.people[~flow.stranded].sum() + problem.capacity[flow.full].sum()
    assert flow.used.sum() == cut
    assert (np.bincount(problem.pair_site, flow.used, 7) <= problem.capacity).all()


def test_people_already_placed_move_over_to_make_room():
    point, site, placed = np.array([[0, 0, 1], [0, 1, 0], [5, 0, 0]])
    flow = most_sheltered(np.array([0, 4]), np.array([0, 3]), point, site, placed)
    assert (flow.used.tolist(), flow.left_out.tolist()) == ([-3, 3, 3], [0, 1])
