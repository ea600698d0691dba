import numpy as np
import pytest

from benchmarks import instances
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
