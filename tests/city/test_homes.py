"""Where people are placed, and what the result says of it."""

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.city.towns import Town, grid, outline

pytestmark = pytest.mark.slow
SITE = [(205, 205, 5000)]


def houses(tags=None, columns=range(0, 400, 100), front=18):
    return [
        outline({"building": "yes"} | (tags or {}), x + dx, y + dy, x + dx + front, y + dy + 25)
        for x in columns
        for y in range(0, 400, 100)
        for dx in (8, 30, 52, 74)
        for dy in (6, 69)
    ]


def people_within(town, city, west, south, east, north):
    inside = shapely.contains_xy(shapely.box(west, south, east, north), town.xy(city.demand))
    return city.demand["people"][inside].sum()


def test_addresses_spread_the_people_by_their_weight(tmp_path):
    town = Town(tmp_path, grid() + houses(), SITE)
    file = town.write("doors", shapely.points([(20, 10), (320, 310)]), flats=[3, 1])
    city = town.city({"population.addresses": {"file": file, "weight_column": "flats"}})
    assert city.demand["people"].tolist() == [750, 250]
    assert town.xy(city.demand) == pytest.approx(np.array([(20, 10), (320, 310)]), abs=0.1)
    assert city.data_quality["people_addresses"].tolist() == [1]


def test_floors_of_addresses_give_a_building_its_height_and_basements_hold_nobody(tmp_path):
    town = Town(tmp_path, grid() + houses(), SITE)
    doors = shapely.points([(20, 10), (20, 10), (320, 310)])
    city = town.city({"population.addresses.file": town.write("doors", doors, floor=[1, 10, -1])})
    known = city.buildings[city.buildings["height_source"] == "addresses"]
    assert known["height_m"].tolist() == [33]
    assert city.demand["people"].tolist() == [1000]


def test_a_street_that_the_register_lacks_is_named(tmp_path):
    town = Town(tmp_path, grid() + houses(front=21), SITE)
    doors = pd.DataFrame(
        [(x, y) for x in range(20, 400, 50) for y in range(0, 500, 100) if y != 200]
    )
    names = [f"Street {y // 100}" for y in doors[1]]
    names[:5] = [f"Street {k}" for k in range(5, 10)]
    file = town.write("doors", shapely.points(doors + 9), street=names, number=list(doors[0]))
    warnings = town.city({"population.addresses.file": file}).log.warnings
    assert [w for w in warnings if "no address on Street 2," in w]


def test_a_missing_optional_register_is_only_a_warning(tmp_path):
    town = Town(tmp_path, grid() + houses(), SITE)
    city = town.city({"population.addresses": {"file": "doors.csv", "optional": True}})
    assert city.demand["people"].sum() == 1000
    assert any("doors.csv" in warning for warning in city.log.warnings)


def test_complete_map_addresses_leave_the_other_buildings_empty(tmp_path):
    addressed = houses({"addr:housenumber": "1", "addr:street": "A"}, (0, 100, 200))
    town = Town(tmp_path, grid() + addressed + houses(columns=[300]), SITE)
    city = town.city()
    in_buildings = city.demand[city.demand["imputed_share"] < 1]
    assert town.xy(in_buildings)[:, 0].max() < 300
    # The rest are estimated to live on the unmapped edge of the town.
    assert in_buildings["people"].sum() >= 980


def test_nobody_lives_in_a_station_on_a_pier_or_along_an_empty_road(tmp_path):
    road = {"highway": "residential"}, [(400, 400), (1400, 400)]
    pier = {"highway": "service", "man_made": "pier"}, [(0, 0), (0, -300)]
    station = outline({"building": "train_station"}, 410, 10, 490, 200)
    town = Town(
        tmp_path, [*grid(), *houses(), road, pier, station], SITE, box=(-99, -400, 1500, 500)
    )
    assert people_within(town, town.city(), 560, 300, 1500, 500) == 0
    assert people_within(town, town.city(), -99, -400, 99, -20) == 0
    assert people_within(town, town.city(), 420, 10, 490, 200) == 0


def test_only_the_unmapped_part_of_a_town_is_imputed(tmp_path):
    town = Town(tmp_path, grid() + houses(columns=(0, 100)), SITE)
    result = town.run()
    roads = result.layers["roads"]
    middles = town.xy(roads.set_geometry(roads.centroid))
    assert not roads["imputed"][(abs(middles - (80, 200)) < (70, 190)).all(axis=1)].any()
    assert roads["imputed"][middles[:, 0] > 240].mean() > 0.6
    assert result.layers["data_quality"]["would_help"].tolist() == ["population.addresses"]
    assert "thin_people" in [finding["key"] for finding in result.summary["findings"]]


def test_added_footprints_fill_the_gap(tmp_path):
    town = Town(tmp_path, grid() + houses(columns=(0, 100)), SITE)
    shapes = [shapely.Polygon(points) for _, points in houses()]
    city = town.city(
        {"damage.footprints.file": town.write("more", shapes, levels=[4] * len(shapes))}
    )
    assert len(city.buildings) == len(shapes)
    assert city.buildings["height_m"].unique() == pytest.approx([13.2])
    assert not city.roads["imputed"].any()


def test_a_care_home_is_added_to_the_residents(tmp_path):
    town = Town(tmp_path, grid() + houses(), SITE)
    file = town.write("care", [shapely.Point(150, 140)], name=["Elm House"], beds=[60])
    care = {"file": file, "column": "beds", "elderly_share": 1}
    result = town.run({"population.facilities": [care]})
    home = result.layers["demand"].query("facility == 'Elm House'")
    assert (result.summary["sheltered"], *home[["people", "elderly"]].values[0]) == (1060, 60, 60)
