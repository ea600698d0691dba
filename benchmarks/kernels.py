"""Our min-cost flow beside OR-Tools', and our Dijkstra beside SciPy's, in seconds of one core.

Give a study's name to use another than `zhongzheng`. Each pair of answers must agree.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numba import njit
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import geo_shelter
from benchmarks.common import data_folder, print_table
from geo_shelter.city.network.dijkstra import Network, new_labels
from geo_shelter.city.network.routing import Points, walks_to_site
from geo_shelter.city.network.walking import walking_network
from geo_shelter.solve import Problem, allocate, solve
from geo_shelter.solve.flow.rebalance import rebalance
from geo_shelter.solve.flow.state import VALUE, close_site, undo
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.params import DEFAULT_PARAMS
from geo_shelter.solve.search.moves import LocalSearchState
from geo_shelter.solve.single_plan import new_search
from geo_shelter.solve.stopping import Stop

# OR-Tools takes whole costs, so values are rounded to so many parts.
_PARTS = 10**6
_CLOSINGS = 10
_NEAREST_NODES = 200


def _row(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> list[object]:
    """The best of three runs each."""
    seconds, answers = [np.inf, np.inf], [None, None]
    for _ in range(3):
        for side, work in enumerate((ours, theirs)):
            start = time.process_time()
            answers[side] = work()
            seconds[side] = min(seconds[side], time.process_time() - start)
    np.testing.assert_allclose(*answers, rtol=1e-5, err_msg=name)
    return [name, *(f"{one:.3f}" for one in seconds), f"{seconds[1] / seconds[0]:.1f}"]


def _or_tools(problem: Problem, is_open: np.ndarray) -> float:
    """The best value among the allocations that shelter the most. It cannot start warm."""
    pairs, points = np.flatnonzero(is_open[problem.pair_site]), len(problem.people)
    point, values = problem.pair_demand[pairs], problem.values(0.5)[pairs]
    flow, costs = SimpleMinCostFlow(), np.round((1 - values) * _PARTS).astype(np.int64)
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        point, points + problem.pair_site[pairs], problem.people[point], costs
    )
    supplies = np.concatenate([problem.people, -problem.capacity * is_open])
    flow.set_nodes_supplies(np.arange(len(supplies)), supplies)
    flow.solve_max_flow_with_min_cost()
    return float((flow.flows(arcs) * values).sum())


@njit(_nrt=False)
def _value_without(state: LocalSearchState, site: int) -> float:
    close_site(state.model, state.flow, site)
    rebalance(state.model, state.flow, state.tree, -np.inf)
    value = state.flow.tally[VALUE]
    undo(state.model, state.flow)
    return value


def flow_rows(problem: Problem) -> Iterator[list[object]]:
    solution = solve(problem)
    chosen = solution.plan.open
    sets = {"cheapest plan": solution.plans[0].open, "recommended plan": chosen}
    for name, is_open in (sets | {"all sites": ~problem.barred}).items():
        yield _row(
            f"Flow, cold: {name}",
            lambda is_open=is_open: allocate(problem, is_open).value,
            partial(_or_tools, problem, is_open),
        )
    yield from _closing_rows(problem, "recommended plan", chosen)
    yield from _closing_rows(problem, "all sites", ~problem.barred)


def _closing_rows(problem: Problem, name: str, chosen: np.ndarray) -> Iterator[list[object]]:
    search = new_search(problem, 0.5, Stop(), DEFAULT_PARAMS)
    start, sites = search.cold_start(chosen), np.arange(len(chosen))
    closed = np.random.default_rng(0).permutation(sites[chosen & ~problem.must_open])[:_CLOSINGS]
    fewer = [chosen & (sites != site) for site in closed]
    yield _row(
        f"Flow, from earlier prices: {len(fewer)} closings in {name}",
        lambda: [search.allocate(one, start.capacity_duals).value for one in fewer],
        lambda: [_or_tools(problem, one) for one in fewer],
    )

    def continued(site: int) -> float:
        """As the search tries a move: mend the flow, and then take the change back."""
        return _value_without(search.local_search_state(Goal(0)), site)

    search.resume(start)
    yield _row(
        f"Flow, continued: {len(fewer)} closings in {name}",
        lambda: [continued(site) for site in closed],
        lambda: [_or_tools(problem, one) for one in fewer],
    )


def _graph(network: Network) -> csr_array:
    """With the cheapest of parallel arcs."""
    nodes = len(network.first) - 1
    tail, order = np.repeat(np.arange(nodes), np.diff(network.first)), np.argsort(network.cost)
    arcs = order[np.unique((tail * nodes + network.head)[order], return_index=True)[1]]
    ends = tail[arcs].astype(np.int32), network.head[arcs].astype(np.int32)
    return csr_array((network.cost[arcs], ends), shape=(nodes, nodes))


def dijkstra_rows(
    network: Network, sources: np.ndarray, risk_minutes: float
) -> Iterator[list[object]]:
    """SciPy is told how far to go, and gives only the cost, not its minutes and risk."""
    graph, labels, nodes = _graph(network), new_labels(network), len(network.first) - 1
    points = Points(np.arange(nodes + 1), np.ones(nodes, np.int64), np.zeros(nodes))
    no_radius = np.full(nodes, -1.0)

    def ours(wanted: float) -> list[float]:
        walks = (
            walks_to_site(network, labels, points, node, np.inf, wanted, 0.0, no_radius)
            for node in sources
        )
        return [minutes[-1] + risk_minutes * risk[-1] for _, minutes, risk in walks]

    def theirs(limits: np.ndarray) -> list[float]:
        rows = (
            dijkstra(graph, indices=node, limit=limit)
            for node, limit in zip(sources, limits, strict=True)
        )
        return [row[row < np.inf].max() for row in rows]

    for name, wanted in (("every node", nodes), (f"{_NEAREST_NODES} nodes", _NEAREST_NODES)):
        limits = np.array(ours(float(wanted))) + 1e-9
        title = f"Dijkstra from {len(sources)} sites: {name}"
        yield _row(title, partial(ours, float(wanted)), partial(theirs, limits))


def main() -> None:
    study = geo_shelter.load_study((sys.argv[1:] or ["zhongzheng"])[0])
    city = geo_shelter.build_city(study, data_folder() / "taipei")
    network, nodes = walking_network(city.roads, study.walking), city.sites["node"].to_numpy()
    rows = [
        *flow_rows(geo_shelter.build_problem(city, study)),
        *dijkstra_rows(network, nodes[nodes >= 0][:200], study.walking.risk_minutes),
    ]
    print_table(["Task", "Ours", "Theirs", "Times as fast"], rows)


if __name__ == "__main__":
    main()
