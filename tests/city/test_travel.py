"""The compiled routing against networkx, and the pruning of pairs."""

import math

import networkx as nx
import numpy as np
import pytest

import geo_shelter
from geo_shelter import InputError, build_problem, load_study
from geo_shelter._utils import limits
from geo_shelter.results.routes import routes_and_flows
from geo_shelter.solve import allocate


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return geo_shelter.build_city("sample", tmp_path_factory.mktemp("data"))


def pairs_of(problem):
    keys = zip(problem.pair_demand.tolist(), problem.pair_site.tolist(), strict=True)
    return dict(zip(keys, zip(problem.minutes, problem.passability, strict=True), strict=True))


@pytest.mark.parametrize("risk_minutes", [0, 10])
def test_pairs_equal_those_of_networkx(city, risk_minutes):
    settings = {"walking.risk_minutes": risk_minutes, "walking.max_minutes": 14}
    found = pairs_of(build_problem(city, load_study("sample", settings)))
    graph, expected = city.graph(), {}
    for _, _, link in graph.edges(data=True):
        link["cost"] = link["length"] / 60 - risk_minutes * math.log(link["passability"])
    for site in city.sites.itertuples():
        paths = nx.single_source_dijkstra_path(graph, site.node, weight="cost")
        for point, node in enumerate(city.demand["node"]):
            steps = nx.utils.pairwise(paths[node])
            links = [min(graph[u][v].values(), key=lambda e: e["cost"]) for u, v in steps]
            minutes = (site.snap_m + sum(link["length"] for link in links)) / 60
            if minutes <= 14:
                expected[point, site.Index] = minutes, math.prod(e["passability"] for e in links)
    assert found.keys() == expected.keys()
    assert 1000 < len(found) < len(city.demand) * len(city.sites)
    assert np.allclose([found[key] for key in expected], list(expected.values()))


def test_pruning_keeps_true_pairs_and_strands_nobody(city):
    whole = build_problem(city, load_study("sample"))
    settings = {"walking.all_pairs_up_to": 0, "walking.nearest_sites": 1}
    pruned = build_problem(city, load_study("sample", settings))
    kept, every = pairs_of(pruned), pairs_of(whole)
    assert pruned.pruned
    assert len(kept) < 0.7 * len(every)
    assert np.allclose(list(kept.values()), [every[key] for key in kept])
    everything = np.ones(len(city.sites), bool)
    assert allocate(pruned, everything).sheltered == allocate(whole, everything).sheltered


@pytest.mark.parametrize("pruning", [{}, {"all_pairs_up_to": 0, "nearest_sites": 1}])
def test_safer_routes_cost_nobody_a_place(city, pruning):
    def sheltered(**walking):
        settings = {f"walking.{k}": v for k, v in (walking | {"max_minutes": 6}).items()}
        study = load_study("sample", settings)
        problem = build_problem(city, study)
        plan = allocate(problem, np.ones(len(city.sites), bool))
        routes, _ = routes_and_flows(city, problem, plan, study.walking)
        assert np.allclose(routes.length / 60, routes["minutes"])
        return plan.sheltered

    assert sheltered(risk_minutes=100, **pruning) == sheltered(risk_minutes=0) < 17_648


def test_too_many_pairs_are_refused(city, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAIRS", 1000)
    with pytest.raises(InputError, match=r"over 1,000 pairs.*walking\.nearest_sites"):
        build_problem(city, load_study("sample"))
