"""Slopes and steps cost time, in the direction walked."""

import numpy as np
import pytest
import rasterio
import shapely

from geo_shelter import InputError
from tests.city.towns import CRS, Town, grid

pytestmark = pytest.mark.slow


def terrain(town, height, west=-600):
    x = np.arange(west, west + 1600, 10) + 5.0
    corner = town.ORIGIN + np.array([west, 1000])
    profile = {"driver": "GTiff", "width": 160, "height": 160, "count": 1, "dtype": "float32"}
    place = rasterio.Affine(10, 0, corner[0], 0, -10, corner[1])
    with rasterio.open(town.folder / "dem.tif", "w", crs=CRS, transform=place, **profile) as file:
        file.write(np.tile(height(x), (160, 1)), 1)
    return {"walking.elevation.file": "dem.tif"}


def minutes(town, start, settings=None):
    home = town.write("home", [shapely.Point(*start)], population=[10])
    routes = town.run({"population.file": home} | (settings or {})).layers["routes"]
    return routes["minutes"].sum() if len(routes) else None


def test_a_hill_takes_longer_up_than_down_by_toblers_function(tmp_path):
    town = Town(tmp_path, grid(), [(200, 200, 99)])
    hill = terrain(town, lambda x: 0.2 * x + 200)
    # Tobler's speed is 6·exp(−3.5·|slope + 0.05|) km/h.
    up, down = (np.exp(3.5 * abs(slope + 0.05)) / np.exp(3.5 * 0.05) for slope in (0.2, -0.2))
    assert minutes(town, (0, 200), hill) == pytest.approx(up * 200 / 60, rel=0.01)
    assert minutes(town, (400, 200), hill) == pytest.approx(down * 200 / 60, rel=0.01)


def test_buildings_on_a_surface_model_are_no_hills(tmp_path):
    town = Town(tmp_path, grid(), [(200, 200, 99)])
    roofs = terrain(town, lambda x: 40.0 * (abs(x - 100) < 50))
    assert minutes(town, (0, 200), roofs) > 4
    surface = roofs | {"walking.elevation.model": "surface"}
    assert minutes(town, (0, 200), surface) == pytest.approx(200 / 60, rel=0.01)


def test_terrain_of_another_place_is_refused(tmp_path):
    town = Town(tmp_path, grid(), [(200, 200, 99)])
    with pytest.raises(InputError, match=r"dem\.tif.*does not cover"):
        town.city(terrain(town, np.abs, west=9000))


def test_steps_are_slower_up_than_down_and_can_be_avoided(tmp_path):
    road = {"highway": "residential"}
    ways = [(road, [(0, 0), (0, 300), (20, 300), (20, 0)])]
    ways += [({"highway": "steps", "incline": "up"}, [(0, 0), (20, 0)])]
    town = Town(tmp_path, ways, [(20, 0, 99)])
    assert minutes(town, (0, 0)) == pytest.approx(2.6 * 20 / 60, rel=0.02)
    assert minutes(town, (0, 0), {"walking.avoid_steps": True}) == pytest.approx(620 / 60, rel=0.01)
    below = Town(tmp_path, ways, [(0, 0, 99)])
    assert minutes(below, (20, 0)) == pytest.approx(2.0 * 20 / 60, rel=0.02)
