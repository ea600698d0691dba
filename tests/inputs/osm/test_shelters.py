import pytest

from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.shelters import candidates_from_osm
from tests.inputs.osm.maps import mapped, square

BUNKER = {"military": "bunker", "bunker_type": "bomb_shelter"}
SHELTER = {"amenity": "shelter", "shelter_type": "bomb_shelter"}
GARAGE = {"amenity": "parking", "parking": "underground"}
METRO = {"railway": "station", "station": "subway"}
SCHOOL = {"amenity": "school"}
PARK = ({"leisure": "park"}, square(0, 0, 100))


@pytest.fixture
def places(tmp_path):
    def places(*objects, **settings):
        found = candidates_from_osm(mapped(tmp_path, *objects).shelters, Sites(**settings))
        return sorted(found["capacity"])

    return places


def test_parks_are_offered_only_on_request(places):
    school = (SCHOOL, (500, 0))
    assert places(PARK, school) == [500]
    assert places(PARK, school, parks=True) == [500, pytest.approx(1000, abs=1)]


def test_a_map_with_only_parks_names_the_setting(places):
    with pytest.raises(InputError, match=r"sites\.parks = true"):
        places(PARK)


@pytest.mark.parametrize(
    "tags",
    [
        BUNKER | {"ruins": "yes"},
        BUNKER | {"historic": "yes"},
        BUNKER | {"access": "private"},
        BUNKER | {"bunker_type": "personnel_shelter"},
        BUNKER | {"capacity": "0"},
        GARAGE | {"access": "private"},
        METRO | {"layer": "2"},
        METRO | {"location": "overground"},
        METRO | {"disused": "yes"},
        METRO | {"tourism": "museum"},
        SCHOOL | {"building": "construction"},
        *(
            {f"{stage}:amenity": "shelter", "shelter_type": "bomb_shelter"}
            for stage in ("disused", "abandoned", "demolished", "proposed", "construction", "was")
        ),
        {"disused:military": "bunker", "bunker_type": "bomb_shelter"},
        BUNKER | {"disused:amenity": "shelter"},
        SHELTER | {"demolished:building": "yes"},
        SHELTER | {"proposed": "yes"},
        SHELTER | {"tourism": "museum"},
        SHELTER | {"historic": "yes"},
        SHELTER | {"operational_status": "closed"},
    ],
)
def test_a_place_that_gives_the_public_no_cover_is_left_out(places, tags):
    assert places((tags, (0, 0)), (SCHOOL, (500, 0))) == [500]


@pytest.mark.parametrize(
    "tags",
    [
        BUNKER | {"bunker_type": "civil_shelter"},
        BUNKER | {"bunker_type": "nuclear"},
        {"amenity": "bomb_shelter"},
        {"amenity": "air_raid_shelter"},
        {"emergency": "air_raid_shelter"},
        SHELTER | {"shelter_type": "weather_shelter;bomb_shelter"},
        SHELTER | {"disused:military": "bunker"},
        SHELTER | {"disused:shop": "bakery", "was:amenity": "cafe"},
    ],
)
def test_a_working_shelter_is_found_by_any_of_its_tags(places, tags):
    assert places((tags, (0, 0)), (SCHOOL, (500, 0))) == [200, 500]


def test_a_bunker_on_military_land_is_left_out(places):
    base = ({"landuse": "military"}, square(0, 0, 100))
    assert places(base, (BUNKER, (50, 50)), (BUNKER, (500, 0))) == [200]


def test_a_station_is_judged_by_its_nearest_track(places):
    viaduct = ({"railway": "subway", "bridge": "yes"}, [(-99, 5), (99, 5)])
    tunnel = ({"railway": "subway", "tunnel": "yes"}, [(900, 5), (1100, 5)])
    assert places(viaduct, tunnel, (METRO, (0, 0)), (METRO, (1000, 0))) == [2000]


def test_capacity_is_people_in_a_shelter_and_cars_in_a_car_park(tmp_path):
    tagged = [
        (tags | {"capacity": "12"}, (900 * i, 0)) for i, tags in enumerate([BUNKER, GARAGE, SCHOOL])
    ]
    found = candidates_from_osm(mapped(tmp_path, *tagged).shelters, Sites(m2_per_person=2))
    assert list(found["capacity"]) == [12, 90, 250]
    assert list(found["capacity_estimated"]) == [False, True, True]


@pytest.mark.parametrize(
    ("objects", "capacity"),
    [
        ([(GARAGE | {"name": "Écoles"}, (0, 0)), (GARAGE | {"name": "ecoles"}, (150, 0))], 1500),
        ([(GARAGE | {"name": "Port"}, (0, 0)), (GARAGE, (30, 0))], 1500),
        ([(GARAGE | {"capacity": "10"}, (5, 5)), (GARAGE, square(0, 0, 100))], 150),
        (
            [
                (SCHOOL | {"name": "A"}, square(0, 0, 100)),
                (SCHOOL | {"name": "B", "building": "yes"}, square(9, 9, 30)),
            ],
            1000,
        ),
        ([(SCHOOL, square(0, 0, 100)), (BUNKER | {"capacity": "300"}, (5, 5))], 300),
    ],
    ids=["entrances", "unnamed", "point and outline", "grounds and building", "shelter in school"],
)
def test_a_place_mapped_twice_counts_once(places, objects, capacity):
    assert places(*objects) == [pytest.approx(capacity, abs=1)]


def test_neighbours_stay_apart(places):
    shelters = [(BUNKER | {"name": "Public shelter"}, (x, 0)) for x in (0, 60)]
    garages = [(GARAGE | {"name": name}, (x, 500)) for x, name in ((0, "East"), (30, "West"))]
    assert places(*shelters, *garages) == [200, 200, 1500, 1500]
