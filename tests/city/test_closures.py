"""A closed street takes its pavements with it."""

import pytest
import shapely

import geo_shelter
from tests.city.towns import Town, grid

pytestmark = pytest.mark.slow

FOOTWAY = {"highway": "footway"}
PATHS = {
    "north pavement": (FOOTWAY, [(0, 200), (2, 208), (398, 208), (400, 200)]),
    "south pavement": (FOOTWAY, [(0, 200), (2, 192), (98, 192), (100, 200)]),
    "park path": (FOOTWAY, [(0, 200), (2, 240), (98, 240)]),
    "subway": (FOOTWAY | {"tunnel": "yes"}, [(300, 200), (302, 195), (398, 195)]),
    "crossing": (FOOTWAY, [(200, 200), (203, 185)]),
    "lane": ({"highway": "residential"}, [(100, 200), (102, 182), (198, 182)]),
    "lane's pavement": (FOOTWAY, [(100, 200), (102, 187), (198, 187)]),
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    streets = [(tags | {"name": tags["name"].removeprefix("Street ")}, p) for tags, p in grid()]
    paths = [(tags | {"name": name}, points) for name, (tags, points) in PATHS.items()]
    town = Town(tmp_path_factory.mktemp("town"), streets + paths, [(0, 0, 2000)])
    town.run(out=town.folder / "out")
    return town


def closed(town, street):
    roads = geo_shelter.adjust(town.folder / "out", close_streets=[street]).layers["roads"]
    return roads[roads["closed"]]


def test_a_street_closes_with_its_own_pavements_and_no_other_path(town):
    metres = closed(town, "2").groupby("name")["length_m"].sum()
    assert metres.to_dict() == pytest.approx(
        {"2": 400, "north pavement": 412, "south pavement": 112}, abs=2
    )


def test_a_number_is_a_streets_name_before_it_is_a_link(town):
    assert closed(town, "3").groupby("name")["length_m"].sum().round().to_dict() == {"3": 400}
    assert closed(town, "link:3")["link_id"].tolist() == [3]
    assert closed(town, "11")["link_id"].tolist() == [11]


def test_a_line_of_closed_roads_closes_the_pavements_too(town):
    line = town.write("closed", [shapely.LineString([(0, 200), (400, 200)])])
    roads = town.city({"damage.closed_roads.file": line}).roads
    assert roads.loc[roads["name"].isin(["north pavement", "south pavement"]), "closed"].all()
    assert not roads.loc[roads["name"] == "park path", "closed"].any()
