"""Plans that stay put, and what-if questions."""

import pytest

import geo_shelter
from geo_shelter import InputError, adjust
from tests.checks import command, summary_of
from tests.workflows.conftest import CORNERS

pytestmark = pytest.mark.slow
ALL_OPEN = {"sites.must_open": ["A", "B", "C", "D"]}


def sites_by_home(result):
    return result.layers["demand"]["site_id"]


@pytest.fixture
def first(blocks, tmp_path):
    return blocks([*CORNERS, (200, 205, 600)]).run(
        ALL_OPEN | {"solver.max_sites": 4}, out=tmp_path / "first"
    )


@pytest.mark.parametrize("version", [1, 2])
def test_growth_moves_only_those_who_no_longer_fit(blocks, tmp_path, version):
    before = blocks().run(ALL_OPEN | {"format_version": version}, out=tmp_path / "first")
    town = blocks([(200, 205, 2000), *CORNERS], people=1650)
    changes = town.run({"format_version": version, "solver.seed": 5}, keep=before.folder).summary[
        "changes"
    ]
    full = before.layers["shelters"].query("assigned * 1650 / 1600 > capacity")
    assert changes["moved"] <= 20 * len(full)
    assert changes["opened"] == changes["closed"] == []


def test_only_the_people_of_a_shelter_that_is_gone_move(blocks, first):
    result = blocks([*CORNERS[:3], (200, 205, 600)]).run(keep=first.folder)
    lost = first.layers["shelters"].set_index("site_id")["assigned"]["D"]
    assert result.summary["unserved"] == 0
    assert result.summary["changes"]["by_reason"] == {"shelter closed": lost}
    assert set(result.layers["moves"]["from_site_id"]) == {"D"}


def test_closing_a_shelter_moves_its_people_and_opens_nothing(first):
    result, before = adjust(first.folder, close=["A"]), sites_by_home(first)
    changes = result.summary["changes"]
    assert (changes["closed"], changes["opened"], result.summary["unserved"]) == (["A"], [], 0)
    assert (
        changes["by_reason"]["shelter closed"]
        == first.layers["demand"]["people"][before == "A"].sum()
    )
    assert changes["losers"] > changes["gainers"]


def test_an_opened_shelter_takes_only_people_who_gain(first):
    result = adjust(first.folder, open=["E"])
    moves = result.layers["moves"]
    assert set(moves["to_site_id"]) == {"E"}
    assert moves["people"] @ (moves["from_minutes"] - moves["to_minutes"]) > moves["people"].sum()
    assert result.summary["changes"]["opened"] == ["E"]


def test_less_room_says_who_loses_their_place(first):
    result = adjust(first.folder, capacity=dict.fromkeys("ABC", 100))
    assert result.summary["unserved"] == result.summary["changes"]["newly_unserved"] == 700


def test_a_closed_street_carries_nobody_and_the_result_can_be_adjusted_again(first, tmp_path):
    done = command("adjust", first.folder, "--close-street", "Street 0")
    assert done.returncode == 0, done.stderr
    assert "change shelter" in done.stdout
    again = adjust(first.folder / "adjusted", close=["A"])
    street = again.layers["roads"].query("name == 'Street 0'")
    assert first.layers["roads"].query("name == 'Street 0'")["flow"].any()
    assert (street["closed"].all(), street["flow"].any()) == (True, False)
    assert summary_of(first.folder)["changes"] is None
    assert (
        geo_shelter.stress_test(first.folder / "adjusted", samples=3).summary["stress"]["samples"]
        == 3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "Nothing to adjust"),
        ({"close": ["Z"]}, "--close Z: the result has no such"),
        ({"open": ["A"], "close": ["A"]}, "both"),
        ({"close": list("ABCD")}, "every shelter"),
        ({"capacity": {"A": -1}}, "whole number"),
        ({"close_streets": ["Stret 0"]}, "Did you mean Street 0"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(first, change, message):
    with pytest.raises(InputError, match=message):
        adjust(first.folder, **change)
