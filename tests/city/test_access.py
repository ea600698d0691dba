"""How sites and homes join the streets."""

from pathlib import Path

import numpy as np
import pytest
import shapely

import geo_shelter
from tests.city.towns import Town, grid

pytestmark = pytest.mark.slow
CASES = Path(__file__).parent.parent / "cases"
QUICK = {"solver.effort": 0.05, "solver.population": 8, "solver.generations": 4}


def case(name):
    return geo_shelter.run(CASES / name / "study.toml", data=CASES / name, overrides=QUICK)


def test_a_site_across_a_river_takes_nobody():
    result = case("site_across_river")
    assert result.summary["sheltered"] == 30
    assert "water" in result.layers["rejected"].set_index("name").loc["Shelter 2", "reason"]


def test_a_site_joins_the_street_and_not_nearer_paths_that_lead_nowhere():
    assert case("site_beside_cemetery_paths").summary["sheltered"] == 400


def test_people_of_a_population_square_stay_in_it():
    assert case("grid_squares").summary["within"]["10"] == 1000


def test_a_site_beside_a_railway_joins_the_street_on_its_own_side(tmp_path):
    ways = [*grid(), ({"railway": "rail"}, [(115, -50), (115, 450)])]
    sites = Town(tmp_path, ways, [(130, 450, 9), (130, 250, 999)]).city().sites
    assert sites.set_index("site_id").loc["B", "snap_m"] == pytest.approx(50, abs=2)


def test_a_barred_site_cuts_no_street(tmp_path):
    town = Town(tmp_path, grid(), [(5, 5, 999), (25, 105, 999)])
    assert len(town.city({"sites.barred": ["B"]}).roads) == len(town.city().roads) - 1


def test_no_route_is_quicker_than_the_straight_line_from_its_home(tmp_path):
    town = Town(tmp_path, grid(), [(400, 400, 999)], box=(-300, -300, 500, 500))
    homes = np.array([(-250, 0), (0, -20), (150, 150)])
    people = town.write("people", shapely.points(homes), population=[1, 2, 3])
    routes = town.run({"population.file": people}).layers["routes"].sort_values("people")
    assert (routes["minutes"] * 60 >= np.hypot(*(homes - 400).T)).all()
    assert routes["minutes"].iloc[0] == pytest.approx((250 + 800) / 60, rel=0.01)


def test_a_home_beside_a_road_block_does_not_walk_through_it(tmp_path):
    town = Town(tmp_path, grid(), [(0, 0, 999)])
    home = town.write("home", [shapely.Point(130, -5)], population=[10])
    block = town.write("block", [shapely.LineString([(120, -9), (120, 9)])])
    routes = town.run({"population.file": home, "damage.closed_roads.file": block}).layers["routes"]
    assert routes["minutes"].item() * 60 > 70 + 100 + 200 + 100
