from itertools import product

import networkx as nx
import numpy as np
import pytest

from benchmarks import instances, kong
from geo_shelter import InputError
from geo_shelter.solve import locate

COSTS = [[1, 4], [2, 3], [9, np.inf]]


def test_weights_are_taken_as_they_are():
    found = locate(COSTS, [0.5, 1000, 0.25], opening_cost=[10, 1])
    assert (found.open.tolist(), found.total) == ([True, False], pytest.approx(2012.75))


def test_demand_splits_where_a_site_is_full():
    found = locate(COSTS, [1, 2.5, 1], capacity=[3, 10])
    assert found.shares == pytest.approx(np.array([[1, 0], [0.4, 0.6], [1, 0]]))
    assert found.total == pytest.approx(1 + 2 + 4.5 + 9)


@pytest.mark.parametrize("capacity", [None, 5])
def test_no_site_opens_for_a_point_of_no_weight(capacity):
    costs = [[1, np.inf], [np.inf, 1], [3, 2]]
    found = locate(costs, [1, 0, 0], capacity=capacity, opening_cost=10)
    assert (found.open.tolist(), found.total, found.unserved) == ([True, False], 11, 0)
    assert found.shares.tolist() == [[1, 0], [0, 0], [1, 0]]
    assert not locate(costs, 0, capacity=capacity, opening_cost=10).open.any()


def test_too_little_capacity_is_a_result():
    assert locate(COSTS, [4, 4, 4], capacity=5).unserved == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"costs": [[np.nan]]}, "NaN"),
        ({"costs": COSTS, "weights": [1, 2]}, "weights must be one number, or 3"),
        ({"costs": COSTS, "capacity": -1}, "capacity"),
        ({"costs": COSTS, "weights": np.pi, "capacity": 5}, "fewer digits"),
        ({"costs": COSTS, "max_sites": 0}, "max_sites"),
        ({"costs": COSTS, "time_limit_s": -1}, "time_limit_s"),
        ({"costs": COSTS, "adjacent": [[0, 1]]}, "needs single_source"),
        ({"costs": COSTS, "single_source": True, "exact": True}, "exact cannot"),
        ({"costs": COSTS, "single_source": True, "site_point": [0, 1]}, "needs adjacent"),
        ({"costs": COSTS, "single_source": True, "adjacent": [[0, 3]]}, "from 0 to 2"),
        ({"costs": COSTS, "single_source": True, "adjacent": [], "site_point": [0]}, "each site"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        locate(**arguments)


@pytest.mark.slow
def test_or_library_is_solved_and_no_bound_passes_an_optimum(real_data):
    cases = instances.or_library(real_data / "benchmarks")
    assert len(cases) == 47
    for name, (given, optimum) in cases.items():
        found = locate(**given, exact=name in ("cap41", "cap124", "pmed2"))
        assert found.bound - 2e-3 <= optimum <= found.total + 2e-3, name
        assert found.total <= optimum * 1.001, name


def test_san_francisco(real_data):
    distances, people = instances.san_francisco(real_data / "benchmarks")
    found = locate(distances, people, max_sites=4)
    assert found.total / people.sum() == pytest.approx(2982.12686, abs=1e-5)
    assert set(distances.columns[found.open]) == {f"Store_{n}" for n in (2, 11, 12, 15)}


@pytest.mark.slow
@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_single_source_matches_enumeration(seed, rooted):
    rng, grid = (
        np.random.default_rng(seed),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 3)),
    )
    costs, weights, opening = rng.random((6, 3)), rng.integers(1, 9, 6), 5 * rng.random(3)
    capacity, roots = rng.integers(6, 20, 3), rng.permutation(6)[:3]
    options = []
    for site_of in map(np.array, product(range(-1, 3), repeat=6)):
        areas = {site: np.flatnonzero(site_of == site) for site in set(site_of) - {-1}}
        if all(
            weights[area].sum() <= capacity[site]
            and (not rooted or (roots[site] in area and nx.is_connected(grid.subgraph(area))))
            for site, area in areas.items()
        ):
            total = sum(
                opening[site] + weights[area] @ costs[area, site] for site, area in areas.items()
            )
            options.append((weights[site_of < 0].sum(), total))
    rules = {"adjacent": list(grid.edges), "site_point": roots} if rooted else {}
    found = locate(
        costs, weights, capacity=capacity, opening_cost=opening, single_source=True, **rules
    )
    assert (found.unserved, found.total) == pytest.approx(min(options))
    assert found.bound <= found.total


@pytest.mark.slow
def test_a_point_cut_off_from_every_site_is_unserved_only_under_the_hard_rule():
    given = {"costs": np.ones((4, 1)), "weights": [1, 0, 1, 5], "single_source": True}
    found = locate(**given, adjacent=[[0, 1], [1, 2]], site_point=[0])
    assert (found.shares[:, 0].tolist(), found.unserved) == ([1, 1, 1, 0], 5)
    assert locate(**given, adjacent=[[0, 1], [1, 2]]).unserved == 0


@pytest.mark.slow
def test_kong_gets_connected_areas_near_the_published_value(real_data):
    folder = real_data / "benchmarks" / "kong_areas"
    given, best = kong.read_instance(folder, "gya1"), kong.best_published(folder)["gya1"]
    found = locate(**given, effort=0.3)
    assert kong.fault(given, found) is None
    assert found.bound <= best
    assert found.total <= 1.01 * best
