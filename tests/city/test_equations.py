"""Each equation against values worked out by hand, or by plain sampling."""

import numpy as np
import pytest
import shapely

from geo_shelter.city.hazard.debris import chance_of_reach, passability
from geo_shelter.city.network.streets import cut
from geo_shelter.city.travel import time_utility
from geo_shelter.config.damage import Damage
from geo_shelter.config.walking import Walking
from tests.city.towns import blocked, frame, risk, street, terrace


def sampled_reach(gap, height, depth):
    rng = np.random.default_rng(0)
    volume, angle = rng.normal(0.5, 0.15, 400_000), rng.normal(45, 13.5, 400_000)
    valid = (volume > 0) & (angle > 0) & (angle < 90)
    spread = 2 * volume[valid] * depth * height / np.tan(np.radians(angle[valid]))
    return np.mean(np.sqrt(depth**2 + spread) - depth > gap)


def test_time_utility():
    # The nearest site is 6.7 minutes away, or 5 at 1.34 m/s: L = (5 + 26.8 + 30) / 6 = 10.3.
    minutes, point = np.array([6.7, 10.3, 20.15, 30]), np.zeros(4, np.int32)
    assert time_utility(minutes, point, Walking()) == pytest.approx([1, 1, 0.5, 0])
    eager = Walking(sensitivity=1.5)
    assert time_utility(minutes, point, eager)[2] == pytest.approx(0.353553, abs=1e-6)


def test_time_utility_read_per_pair():
    # M = 20, and for 13.4 minutes L = (10 + 53.6 + 20) / 6 = 13.93, so U is clipped to 1.
    minutes, point = np.array([13.4, 20]), np.zeros(2, np.int32)
    assert time_utility(minutes, point, Walking(utility="pair")) == pytest.approx([1, 0])


def test_passability():
    found = passability(np.array([0, 0.1, 0.5, 1]), 1.8)
    assert found == pytest.approx([1, 0.802654, 0.289070, 0], abs=1e-6)


@pytest.mark.parametrize(("height", "spread"), [(7, 3.1), (15, 6.0), (36, 12.0)])
def test_debris_spreads_as_far_as_its_volume_needs(height, spread):
    certain = Damage(debris_volume_spread=1e-3, debris_angle_spread=0.05)
    gaps = np.array([spread - 0.1, spread + 0.1])
    assert chance_of_reach(gaps, height, 12, certain) == pytest.approx([1, 0], abs=0.05)


@pytest.mark.parametrize(("gap", "height", "depth"), [(3, 7, 12), (7, 15, 12), (20, 36, 25)])
def test_the_chance_that_debris_reaches(gap, height, depth):
    found = chance_of_reach(np.array([gap]), height, depth, Damage())
    assert found == pytest.approx(sampled_reach(gap, height, depth), abs=0.003)


def test_a_terrace_counts_as_one_building_for_each_15_m():
    links = risk(street((0, 0), (60, 0)), terrace(60, width=8, height=15))
    expected = 1 - (1 - 0.1 * sampled_reach(7, 15, 12)) ** 8
    assert blocked(links) == pytest.approx(expected, rel=0.04)
    assert not links["imputed"].any()
    assert links["width_m"].tolist() == pytest.approx([8])


WHOLE = shapely.box(-10, -10, 700, 10)


@pytest.mark.parametrize(
    "layers",
    [
        {},
        {"blockage": frame([WHOLE], value=[0.2])},
        {"blockage": frame([shapely.box(20, -9, 45, 9)], value=[0.2])},
        {"blockage": frame([shapely.LineString([(10, 0), (70, 0)])], value=[0.2])},
        {"blockage": frame([shapely.Point(28, 1)], value=[0.2])},
        {"road_widths": frame([shapely.LineString([(28, -3), (28, 3)])], value=[4.0])},
    ],
)
def test_cutting_a_street_changes_neither_its_blockage_nor_its_passability(layers):
    whole, houses = street((0, 0), (90, 0)), terrace(60, width=8, height=15)
    pieces = cut(whole, np.zeros(4, int), np.array([7.0, 25, 31.5, 77]))
    one, five = risk(whole, houses, layers=layers), risk(pieces, houses, layers=layers)
    assert len(five) == 5
    assert blocked(five) == pytest.approx(blocked(one), rel=1e-6)
    assert five["passability"].prod() == pytest.approx(passability(one["blockage"], 1.8).item())


def test_a_polygon_gives_its_chance_to_the_street_not_to_each_link():
    own = {"blockage": frame([WHOLE], value=[0.2])}
    links = risk(street((0, 0), (600, 0)), terrace(600, width=8, height=15), layers=own)
    assert (len(links), blocked(links)) == (6, pytest.approx(0.2))


@pytest.mark.parametrize("front", [5, 30, 60])
def test_risk_does_not_depend_on_how_a_terrace_was_drawn(front):
    lane = street((0, 0), (60, 0))
    drawn, usual = terrace(60, 8, 15, front=front), terrace(60, 8, 15)
    assert blocked(risk(lane, drawn)) == pytest.approx(blocked(risk(lane, usual)))


def test_addresses_show_unmapped_buildings_and_their_floors_how_tall():
    lane, nothing = street((0, 0), (90, 0)), terrace(0, 8, 15)
    low, tall = (
        risk(lane, nothing, plates=[(x, 8, floor) for x in range(0, 90, 10)]) for floor in (2, 12)
    )
    assert 0 < 1.5 * blocked(low) < blocked(tall)
    assert tall["risk_source"].tolist() == ["addresses"]


def test_complete_footprints_impute_nothing():
    links = risk(
        street((0, 0), (90, 0)), terrace(0, 8, 15), plates=[(9, 8, 5)], footprints_complete=True
    )
    assert (blocked(links), links["imputed"].any()) == (0, False)


def test_a_street_with_no_footprints_is_unknown_but_one_in_a_park_is_safe():
    lane, nothing = street((0, 0), (90, 0)), terrace(0, 8, 15)
    unknown = risk(lane, nothing)
    assert blocked(unknown) > 0.03
    assert unknown["imputed"].all()
    assert blocked(risk(lane, nothing, land=[shapely.box(-50, -50, 150, 50)])) == 0


@pytest.mark.parametrize(("kind", "chance"), [("bridge", 0.1), ("tunnel", 0.05)])
def test_bridges_and_tunnels_fail_as_a_whole_whatever_stands_by(kind, chance):
    links = risk(street((0, 0), (250, 0), **{kind: True}), terrace(250, width=4, height=30))
    assert len(links) == 3
    assert blocked(links) == pytest.approx(chance)


def test_the_analysts_own_figures_override_ours():
    lane, houses = street((0, 0), (200, 0)), terrace(200, width=8, height=15)
    own = {"blockage": frame([shapely.LineString([(0, 0), (200, 0)])], value=[0.03])}
    assert blocked(risk(lane, houses, layers=own)) == pytest.approx(0.03)
    closed = {"closed_roads": frame([shapely.box(20, -5, 30, 5)], value=[1.0])}
    links = risk(lane, houses, layers=closed)
    assert links["closed"].tolist() == [True, False]
    assert links["passability"].iloc[0] == 0
    calm = {"zones": frame([shapely.box(-50, -50, 300, 50)], value=[0.0])}
    assert blocked(risk(lane, houses, layers=calm)) == 0
