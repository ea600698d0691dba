"""Where new shelters may be proposed."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from geo_shelter.city import new_sites
from geo_shelter.city.assemble import city_from_inputs, mapped_area
from geo_shelter.city.new_sites import LEAST_SPACING_M, with_proposed_sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import read_osm
from geo_shelter.inputs.study_inputs import read_inputs
from geo_shelter.storage.data_folder import DataFolder
from tests.city.towns import Town, grid, outline

pytestmark = pytest.mark.slow

POND, HOUSE, PARK = (100, 100, 200, 200), (203, 3, 260, 60), (5, 205, 95, 295)
RAILWAY = [(307, -50), (307, 450)]
SETTINGS = {"walking.warning_minutes": 2, "sites.new.capacity": 50}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    ways = [
        *grid(),
        outline({"natural": "water"}, *POND),
        outline({"building": "house"}, *HOUSE),
        outline({"leisure": "park"}, *PARK),
        outline({"leisure": "park"}, 700, 0, 800, 100),
        ({"railway": "rail"}, RAILWAY),
    ]
    town = Town(tmp_path_factory.mktemp("town"), ways, [(10, 10, 80)], people=3000)
    study = town.study(SETTINGS)
    inputs = read_inputs(study, DataFolder(town.folder, study))
    town.osm = read_osm(town.folder / "town.osm", mapped_area(inputs, study), inputs.zones.crs)
    town.before = city_from_inputs(inputs, town.osm, study, None)
    return town


def sites_of(town, allowed=None, settings=None):
    study = town.study(SETTINGS | (settings or {}))
    return with_proposed_sites(town.before, town.osm, allowed, study).sites


@pytest.fixture(scope="module")
def sites(town):
    return sites_of(town)


@pytest.mark.parametrize("land", ["cemetery", "railway", "military"])
def test_restricted_land_is_used_only_where_the_analyst_draws_a_plot_on_it(tmp_path, land):
    ground = (100, 100, 300, 300)
    town = Town(tmp_path, [*grid(), outline({"landuse": land}, *ground)], [(10, 10, 80)])

    def places_on_it(*plots):
        limit = {"sites.new.file": town.write("plots", plots)} if plots else {}
        xy = town.xy(town.city(SETTINGS | limit).sites)
        assert len(xy) > 1
        return shapely.contains_xy(shapely.box(*ground), xy).sum()

    assert places_on_it() == places_on_it(shapely.box(0, 0, 400, 400)) == 0
    assert places_on_it(shapely.box(110, 110, 150, 150)) > 0


def test_no_place_is_in_water_in_a_building_or_on_a_street_or_railway(town, sites):
    points = shapely.points(town.xy(sites[1:]))
    streets = shapely.multilinestrings([shapely.LineString(line) for _, line in grid()])
    assert not shapely.intersects(shapely.box(*POND).buffer(-0.1), points).any()
    assert not shapely.intersects(shapely.box(*HOUSE).buffer(-0.1), points).any()
    assert shapely.distance(streets, points).min() > 3.9
    assert shapely.distance(shapely.LineString(RAILWAY), points).min() > 9.9


def test_places_are_beside_streets_or_on_open_land_that_people_can_reach(town, sites):
    points = shapely.points(town.xy(sites[1:]))
    streets = shapely.multilinestrings([shapely.LineString(line) for _, line in grid()])
    away = points[shapely.distance(streets, points) > 6]
    assert 0 < len(away) < len(points)
    assert shapely.intersects(shapely.box(*PARK).buffer(0.1), away).all()


def test_no_two_places_share_a_spot(town, sites):
    assert pdist(town.xy(sites[1:])).min() >= LEAST_SPACING_M - 0.1


def test_the_walk_from_the_node_is_no_shorter_than_a_straight_line(town, sites):
    straight = np.hypot(
        *(sites.get_coordinates().to_numpy() - town.before.node_xy[sites["node"]]).T
    )
    assert (sites["snap_m"] >= straight - 1e-6).all()


def test_listed_shelters_stay_open_and_cost_nothing(sites):
    assert sites.loc[0, ["site_id", "must_open", "cost"]].tolist() == ["A", True, 0]
    assert not sites["must_open"][1:].any()


def test_places_are_named_and_fill_every_column(town, sites):
    assert set(town.before.sites) <= set(sites)
    assert not sites[1:].isna().any(axis=None)
    assert sites["site_id"].is_unique
    assert set(sites["status"][1:]) == {"proposed"}
    assert sites["name"][1:].str.fullmatch(r"Proposed: Street \d").all()


def test_a_given_cost_is_used_and_any_other_is_marked_as_estimated(town, sites):
    given = sites_of(town, settings={"sites.new.cost": 7})
    assert given.loc[1, ["cost", "cost_estimated"]].tolist() == [7, False]
    assert sites["cost_estimated"][1:].all()


def test_the_analysts_polygons_limit_the_places_however_small(town):
    plots = [shapely.box(20, 120, 23, 123), shapely.box(110, 310, 190, 390)]
    points = shapely.points(town.xy(sites_of(town, town.layer(plots))[1:]))
    counts = [shapely.intersects(plot.buffer(0.1), points).sum() for plot in plots]
    assert counts[0] == 1
    assert counts[1] == len(points) - 1 > 5


def test_polygons_with_no_usable_ground_are_refused(town):
    with pytest.raises(InputError, match="no place for a new shelter"):
        sites_of(town, town.layer([shapely.box(120, 120, 180, 180)]))


def test_a_large_city_gets_fewer_places(town, monkeypatch):
    monkeypatch.setattr(new_sites, "MOST_PLACES", 30)
    assert 10 < len(sites_of(town)) <= 31
