"""Which ways people can take, and which they can start on."""

import numpy as np
import pytest
import shapely

import geo_shelter
from tests.city.towns import Town, grid, outline, tags_of

ROAD = {"highway": "residential"}
# Two streets with a home on one and a shelter on the other, and the one way between them.
BANKS = [(ROAD, [(x, -600), (x, 0), (x, 600)]) for x in (0, 400)]
MIDDLE, JUNCTION = (200, 0), (0, 0)
STEP_FREE = {"walking.avoid_steps": True}


def reaches(folder, way="", node="", settings=None, *, at=MIDDLE, site=(400, 300), more=()):
    between = ({"highway": "footway"} | tags_of(way), [(0, 0), MIDDLE, (400, 0)])
    town = Town(folder, [*BANKS, between, *more], [(*site, 99)], tagged={at: tags_of(node)})
    home = town.write("home", [shapely.Point(-5, 300)], population=[10])
    study = town.study({"population.file": home} | (settings or {}))
    problem = geo_shelter.build_problem(geo_shelter.build_city(study, folder), study)
    return len(problem.minutes) > 0


@pytest.mark.parametrize(
    ("way", "node"),
    [
        ("highway=steps conveying=forward", ""),
        ("wheelchair=no", ""),
        ("step_count=3", ""),
        ("ladder=yes", ""),
        ("", "barrier=stile"),
        ("", "barrier=step"),
        ("", "barrier=full-height_turnstile"),
        ("", "ladder=yes"),
        ("", "barrier=gate wheelchair=no"),
    ],
)
def test_a_step_free_route_avoids_what_others_may_take(tmp_path, way, node):
    assert not reaches(tmp_path, way, node, STEP_FREE)
    assert reaches(tmp_path, way, node)


@pytest.mark.parametrize(
    ("way", "node"),
    [
        ("highway=steps ramp:wheelchair=yes", ""),
        ("", "barrier=kissing_gate wheelchair=yes"),
        ("", "highway=elevator"),
        ("", "highway=bus_stop wheelchair=no kerb=raised"),
        ("", "amenity=toilets access=private"),
    ],
)
def test_a_step_free_route_takes_ramps_and_lifts(tmp_path, way, node):
    assert reaches(tmp_path, way, node, STEP_FREE)


@pytest.mark.parametrize(
    ("way", "node"),
    [
        ("highway=path sac_scale=alpine_hiking foot=yes", ""),
        ("highway=path via_ferrata_scale=2", ""),
        ("access=military", ""),
        ("", "highway=elevator access=no"),
        ("", "disused:highway=elevator"),
        ("", "door=hinged locked=yes"),
        ("", "entrance=yes access=private"),
        ("", "barrier=lift_gate access=military"),
        ("", "military=checkpoint"),
    ],
)
def test_nobody_climbs_or_passes_what_is_shut(tmp_path, way, node):
    assert not reaches(tmp_path, way, node)


def test_a_gate_into_military_land_is_closed(tmp_path):
    base = [outline({"landuse": "military"}, 200, -50, 300, 50)]
    assert not reaches(tmp_path, node="barrier=gate", more=base)
    assert reaches(tmp_path, node="barrier=gate foot=yes", more=base)


@pytest.mark.parametrize("node", ["barrier=stile", "entrance=yes access=private"])
def test_a_stile_or_door_at_a_roadside_stops_only_the_path(tmp_path, node):
    assert not reaches(tmp_path, "", node, STEP_FREE, at=JUNCTION)
    assert reaches(tmp_path, "", node, STEP_FREE, at=JUNCTION, site=(0, -90))


@pytest.mark.parametrize("tags", ["layer=-1", "level=-2", "location=underground", "indoor=yes"])
def test_a_home_joins_neither_a_way_below_it_nor_the_untagged_steps_of_that_way(tmp_path, tags):
    below = ({"highway": "footway"} | tags_of(tags), [(0, 0), (150, 130), (150, 150)])
    steps = ({"highway": "steps"}, [(150, 150), (152, 150)])
    town = Town(tmp_path, [*grid(), below, steps], [(400, 400, 99)])
    home = town.write("home", [shapely.Point(150, 145)], population=[10])
    assert town.city({"population.file": home}).demand["access_m"].item() > 60


def test_no_home_in_monaco_starts_in_the_underground_station(real_data):
    folder = real_data / "other_cities" / "monaco"
    city = geo_shelter.build_city(folder / "study.toml", folder)
    # The south-western end of the platforms, far from any way out.
    end = shapely.Point(372_375, 4_843_720)
    paths = city.roads[city.roads["highway"].isin(["footway", "steps"])]
    platforms = paths[paths.intersects(end.buffer(15))]
    assert platforms.length.sum() > 200
    assert not np.isin(city.demand["node"], platforms[["u", "v"]]).any()
    assert np.isin(city.demand["node"], city.roads.loc[~city.roads["tunnel"], ["u", "v"]]).all()
