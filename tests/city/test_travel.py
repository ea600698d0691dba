"""The compiled routing against networkx, and the pruning of pairs."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import geo_shelter
from geo_shelter import InputError, build_problem, load_study
from geo_shelter._utils import limits
from geo_shelter.city import travel
from geo_shelter.config.walking import Walking
from geo_shelter.results.routes import routes_and_flows
from geo_shelter.solve import allocate, solve

pytestmark = pytest.mark.slow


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
        for point, (node, access) in enumerate(city.demand[["node", "access_m"]].values):
            steps = nx.utils.pairwise(paths[node])
            links = [min(graph[u][v].values(), key=lambda e: e["cost"]) for u, v in steps]
            minutes = (access + site.snap_m + sum(link["length"] for link in links)) / 60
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


def test_a_score_above_the_pair_limit_bars_nobody_and_keeps_its_gap(city):
    smallest = city.sites.nsmallest(12, "capacity").index
    scored = replace(city, sites=city.sites.assign(must_open=city.sites.index.isin(smallest)))

    def score(limit):
        settings = {"walking.all_pairs_up_to": limit, "walking.nearest_sites": 4}
        study = load_study("sample", settings | {"solver.score_only": True, "solver.effort": 0.05})
        problem = build_problem(scored, study)
        return problem, solve(problem, study.solver).plan

    (_, whole), (problem, pruned) = score(10**6), score(10_000)
    assert problem.pruned
    assert not problem.barred.any()
    assert (pruned.sheltered, pruned.value) == (whole.sheltered, pytest.approx(whole.value))
    assert pruned.gap > whole.gap / 2 > 0.05


def test_a_time_target_is_met_by_shorter_routes_where_only_they_can(city):
    def on_time(settings):
        problem = build_problem(city, load_study("sample", settings))
        return {pair for pair, (minutes, _) in pairs_of(problem).items() if minutes <= 5}

    target = {"solver.within_minutes": 5, "solver.within_share": 0.8}
    assert on_time({}) < on_time(target) == on_time({"walking.risk_minutes": 0})


def test_the_thread_count_changes_no_pair(city, monkeypatch):
    monkeypatch.setattr(travel, "_SITES_A_TASK", 2)
    monkeypatch.setattr(travel, "_POINTS_A_TASK", 50)
    walking, found = Walking(all_pairs_up_to=1, nearest_sites=2), []
    for threads in (1, 4):
        monkeypatch.setattr(travel, "thread_count", lambda threads=threads: threads)
        problem = travel.problem_from_city(city.roads, city.demand, city.sites, walking)
        found.append([problem.pair_demand, problem.pair_site, problem.minutes])
    np.testing.assert_array_equal(*found)
