"""Towns with little or faulty data."""

import pytest
import shapely

from tests.city.test_homes import SITE, houses
from tests.city.towns import Town, grid, outline

pytestmark = pytest.mark.slow
WEST, EAST, FAR = (-100, -100, 200, 500), (200, -100, 500, 500), (2000, 0, 2300, 300)
ONE_STREET = [({"highway": "residential"}, [(0, 200), (400, 200)])]


def in_zones(folder, *boxes):
    """The usual town, with 500 people in each zone."""
    town = Town(folder, grid() + houses(), SITE)
    town.write("zones", [shapely.box(*b) for b in boxes], name=[*"ABC"][: len(boxes)], people=500)
    study = folder / "town.toml"
    study.write_text(study.read_text().replace("population.total = 1000\n", ""))
    return town


@pytest.mark.parametrize("land", [[], [outline({"leisure": "park"}, -200, -200, 600, 600)]])
def test_one_street_with_no_buildings_holds_everyone_in_blocks(tmp_path, land):
    city = Town(tmp_path, ONE_STREET + land, SITE).city({"format_version": 2})
    assert city.demand["people"][city.demand["node"] >= 0].sum() == 1000
    assert city.units.geometry.iloc[city.demand["unit"]].intersects(city.demand, align=False).all()


def test_people_of_a_zone_with_no_streets_stay_in_it_with_no_route(tmp_path):
    city = in_zones(tmp_path, WEST, EAST, FAR).city({"format_version": 2})
    cut_off = city.demand[city.demand["node"] < 0]
    assert cut_off[["zone_id", "people"]].to_numpy().tolist() == [["C", 500]]
    assert any("no streets in C" in warning for warning in city.log.warnings)


def test_a_stray_address_does_not_draw_a_whole_zone(tmp_path):
    town = in_zones(tmp_path, WEST, EAST)
    doors = [(x, y) for x in range(20, 200, 25) for y in range(10, 400, 100)] + [(203, 10)]
    city = town.city({"population.addresses.file": town.write("doors", shapely.points(doors))})
    assert city.data_quality["people_addresses"].tolist() == [1, 0]
    assert any("in B, or far too few" in warning for warning in city.log.warnings)


def test_a_year_given_as_levels_does_not_draw_a_whole_zone(tmp_path):
    slip = outline({"building": "house", "building:levels": "1985"}, 410, 10, 430, 30)
    assert Town(tmp_path, [*grid(), *houses(), slip], SITE).city().demand["people"].max() < 100
