import numpy as np
import pytest

from geo_shelter.solve import experiment

LINE = np.array([[0, 1, 0.5], [0.3, 0.6, 0.5], [0.9, 0.6, 0.5]])


def test_spacing_is_the_sample_deviation_of_nearest_distances():
    # The nearest neighbours are 0.5, 0.5 and 0.6 away.
    assert experiment.spacing(LINE) == pytest.approx(0.057735, abs=1e-6)


def test_coverage_counts_equal_plans():
    assert experiment.coverage(LINE[1:2], LINE) == pytest.approx(2 / 3)
    assert experiment.coverage(LINE[2:], LINE[:2]) == 0


def test_fitness_and_hypervolume():
    assert experiment.best_fitness(LINE) == pytest.approx(1.4)
    volume = 0.6 * (0.8 * 0.5 + 0.3 * 0.1)
    assert experiment.hypervolume(LINE) == pytest.approx(volume / 1.1**3)


def test_one_scale_serves_all_fronts_and_ignores_plans_that_shelter_fewer():
    one, other = np.array([[10.0, 4, 100, 50]]), np.array([[20.0, 2, 300, 50], [99, 99, 1, 49]])
    scale = experiment.CommonScale([one, other])
    assert scale.distances(one).tolist() == [[1, 0, 0]]
    assert scale.distances(other).tolist() == [[0, 1, 1]]
