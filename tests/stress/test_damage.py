import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from geo_shelter.stress.damage import damage_model
from geo_shelter.workflows.run import reopen


def draws(model, count):
    return np.array([model.blocked(0, sample) for sample in range(count)])


def buildings(x, failure):
    every = np.arange(len(x))
    columns = {"link": every, "source": every, "x": x, "y": 0.0, "failure": failure, "reach": 1.0}
    return pd.DataFrame(columns)


@pytest.mark.parametrize("result", ["sample_result", "zhongzheng_result"])
def test_each_link_is_blocked_at_its_rate(result, request):
    city, count = reopen(request.getfixturevalue(result))[0].city, 2000
    rate = city.roads["blockage"].to_numpy()
    hits = draws(damage_model(city.hazards, len(rate), 0, 300), count).sum(axis=0)
    low, high = binom.interval(1 - 0.001 / len(rate), count, rate)
    assert ((low <= hits) & (hits <= high)).all()
    common = (rate > 0.01) & (rate < 0.99)
    errors = (hits - count * rate)[common] / np.sqrt(count * rate * (1 - rate))[common]
    assert errors.mean() == pytest.approx(0, abs=0.2)
    assert errors.std() == pytest.approx(1, abs=0.15)


def test_one_building_blocks_all_the_streets_it_reaches_at_once():
    hazards = buildings([0.0] * 3, 0.3).assign(source=7, reach=[1, 1, 0.5])
    blocked = draws(damage_model(hazards, 3, 0, 300), 4000)
    assert (blocked[:, 0] == blocked[:, 1]).all()
    assert (blocked[:, 2] <= blocked[:, 0]).all()
    assert blocked.mean(axis=0) == pytest.approx([0.3, 0.3, 0.15], abs=0.025)


def test_clustering_keeps_each_chance_and_joins_only_neighbours():
    failure = [0.5, 0.5, 0.5, 0.5, 0.1, 1.0]
    hazards = buildings([0, 10, 300, 3000, 1234, 77], failure)
    blocked = draws(damage_model(hazards, 6, 0.8, 300), 8000)
    assert blocked.mean(axis=0) == pytest.approx(failure, abs=0.02)
    # Sheppard's formula, for normals cut at their medians.
    expected = 2 / np.pi * np.arcsin(0.8 * np.exp(-((np.array([10, 300, 3000]) / 300) ** 2)))
    assert np.corrcoef(blocked[:, :4].T)[0, 1:] == pytest.approx(expected, abs=0.04)


def test_a_city_with_no_hazard_is_never_blocked():
    assert not damage_model(buildings([], []), 5, 0.5, 300).blocked(0, 0).any()
