import pytest

from tests.inputs.osm.maps import STREET, mapped, square


def test_addresses_come_from_points_and_outlines(tmp_path):
    on = {"addr:street": "Elm Road"}
    shop = (on | {"addr:housenumber": "1", "shop": "bakery"}, (0, 0))
    block = (
        on | {"addr:housenumber": "3", "addr:flats": "1-20;25", "building": "yes"},
        square(10, 0, 20),
    )
    found = mapped(tmp_path, shop, block).addresses.fillna({"flats": 0})
    assert found[["label", "flats", "business"]].to_numpy().tolist() == [
        ["Elm Road 1", 0, True],
        ["Elm Road 3", 21, False],
    ]
    assert found.geometry[0].distance(found.geometry[1]) == pytest.approx(22.4, abs=0.1)


def test_a_buildings_use_comes_from_its_type_and_then_from_what_it_houses(tmp_path):
    tags = [
        {"building": "apartments", "amenity": "cafe"},
        {"amenity": "theatre"},
        {"building:levels": "4"},
    ]
    outlines = [({"building": "yes"} | t, square(30 * i, 0, 20)) for i, t in enumerate(tags)]
    found = mapped(tmp_path, *outlines).buildings
    assert list(found["use"]) == ["home", "other", "unknown"]
    assert list(found["height_m"].fillna(0)) == [0, 0, 13.2]


def test_piers_have_no_homes_but_the_ground_over_a_car_park_may(tmp_path):
    found = mapped(
        tmp_path,
        ({"man_made": "pier"}, [(0, 0), (100, 0)]),
        ({"landuse": "retail"}, square(0, 50, 100)),
        ({"amenity": "parking", "parking": "underground"}, square(0, 200, 100)),
        ({"highway": "footway"}, square(0, 400, 100)),
    ).land_use
    assert dict(zip(found["kind"], found.area.round(-1), strict=True)) == {
        "no_homes": 850,
        "commercial": 10_000,
    }


def test_only_lines_at_ground_level_are_obstacles(tmp_path):
    tags = [
        {"waterway": "river"},
        {"railway": "rail"},
        {"railway": "rail", "bridge": "yes"},
        {"waterway": "canal", "tunnel": "culvert"},
        STREET,
    ]
    lines = [(t, [(0, 10 * i), (100, 10 * i)]) for i, t in enumerate(tags)]
    assert list(mapped(tmp_path, *lines).obstacles["kind"]) == ["river", "railway"]
