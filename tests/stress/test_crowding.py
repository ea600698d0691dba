import geopandas as gpd
import numpy as np
import pytest
from shapely import LineString

from geo_shelter.config.stress import Stress
from geo_shelter.stress.crowding import cross, empty_streets, walkable_widths
from geo_shelter.stress.samples import evacuate
from tests.stress.towns import blocking, planned, town


def stream(flow, people=5, width=2.0, metres=100.0, speed=1.34):
    """When each party of a steady stream, in people a second a metre, enters and leaves a link."""
    traffic = empty_streets(np.array([metres]), np.array([width]), speed)
    came = np.arange(1500) * people / (60 * flow * width)
    return came, np.array([cross(traffic, 0, at, people, metres / speed / 60) for at in came])


@pytest.mark.parametrize("people", [1, 50])
@pytest.mark.parametrize("density", [0.1, 0.5, 1.0, 1.5])
def test_a_steady_stream_has_weidmanns_speed_at_its_density(density, people):
    speed = 1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4)))
    came, left = stream(density * speed, people)
    on_the_link = people * np.count_nonzero(left > came[-1])
    assert 100 / (60 * (left[-1] - came[-1])) == pytest.approx(speed, rel=0.01)
    assert on_the_link == pytest.approx(density * 200, abs=people + 2)


def test_a_street_passes_no_more_than_weidmanns_greatest_flow():
    _, left = stream(flow=3.0)
    assert 5 * 500 / (60 * (left[-1] - left[-501])) / 2 == pytest.approx(1.225, abs=0.005)


def test_a_thin_crowd_does_not_slow_a_slow_walker():
    came, left = stream(flow=0.5, speed=1.0)
    assert left - came == pytest.approx(100 / 60)


@pytest.mark.slow
@pytest.mark.parametrize("informed", [True, False])
@pytest.mark.parametrize("pieces", [1, 20])
def test_thousands_share_a_park_path_at_its_capacity_however_it_is_cut(pieces, informed):
    xy = [(k * 200 / pieces, 0) for k in range(pieces + 1)]
    links = [(k, k + 1, 200 / pieces, 0) for k in range(pieces)]
    city = town(xy, links, [(0, 5000, 0)], [(pieces, 5000, 0)])
    settings = Stress(informed=informed, crowding=True, queues=False)
    tally = evacuate(planned(city, settings)[2], blocking(city))
    # At capacity the path passes 184 people a minute, at 0.7 m/s. The first have more room.
    least, most = (184 * (np.array([10, 15, 30]) - 200 / speed / 60) for speed in (0.7, 1.0))
    for scenario in ("plan", "nearest"):
        inside = tally.inside[scenario][0, 1:]
        assert (least - 50 < inside).all() and (inside < most + 50).all()


def test_a_park_path_is_narrow_and_a_sidewalk_is_as_wide_as_its_street():
    rows = [
        ("secondary", 60, False, 0),
        ("footway", 60, False, 12),
        ("footway", 80, False, 100),
        ("footway", np.nan, True, 5),
        ("residential", 6, False, 200),
        ("alley", 1.5, False, 300),
        ("unheard_of", np.nan, False, 400),
    ]
    roads = gpd.GeoDataFrame(
        [row[:3] for row in rows],
        columns=["highway", "width_m", "bridge"],
        geometry=[LineString([(0, row[3]), (100, row[3])]) for row in rows],
    )
    widths = walkable_widths(roads.assign(tunnel=False), Stress())
    assert widths.tolist() == [11, 11, 2.5, 2.5, 3, 1.5, 4]
