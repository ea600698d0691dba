"""Small inputs that were once misread, each with its right value. All their names are invented."""

import json

import geopandas as gpd
import pytest

import geo_shelter
from tests.agreement import assert_outputs_agree
from tests.inputs.cases import CASES
from tests.inputs.command import command

pytestmark = pytest.mark.slow


def run(case, study="study.toml", **options):
    return geo_shelter.run(CASES / case / study, data=CASES / case, **options)


def inspected(name):
    return json.loads(command(None, "inspect", CASES / name, "--json").out)


def steepest(result):
    return result.layers["roads"]["slope"].abs().max()


def test_a_french_register_keeps_its_streets():
    addresses = run("address_street_heading").layers["addresses"]["address"]
    assert addresses.nunique() == 40
    assert "1 Rue des Aulnes" in set(addresses)


def test_a_number_keeps_its_suffix():
    addresses = run("address_number_suffix").layers["addresses"]["address"]
    assert (len(addresses), addresses.str.contains("bis").sum()) == (40, 20)


def test_nobody_lives_at_a_retired_address():
    addresses = run("address_retired").layers["addresses"]
    assert (len(addresses), addresses["people"].sum()) == (25, 400)
    assert not addresses["address"].str.contains("Cherry").any()


@pytest.mark.parametrize(
    ("case", "people"),
    [
        ("facility_closed", 430),
        ("facility_by_year", 600),
        ("grid_density", 500),
        ("grid_void_65535", 480),
        ("grid_cell_half_water", 1000),
    ],
)
def test_the_people_are_counted_rightly(case, people):
    assert run(case).summary["people"] == people


def test_a_narrow_zone_has_its_share_of_a_grid():
    people = run("grid_narrow_zone").layers["zones"]["people"]
    assert people.tolist() == pytest.approx([320, 160, 320], abs=2)


def test_terrain_in_feet():
    result = run("terrain_in_feet")
    assert steepest(result) == pytest.approx(0.05, abs=0.001)
    assert result.summary["mean_minutes"] == pytest.approx(7.15, abs=0.01)


def test_terrain_in_an_undeclared_unit_is_warned_of_by_name():
    warnings = run("terrain_in_decimetres").summary["warnings"]
    assert any("terrain.tif" in text and "not metres" in text for text in warnings)


@pytest.mark.parametrize("case", ["terrain_void_undeclared", "terrain_clipped_to_zero"])
def test_a_void_is_no_cliff(case):
    assert steepest(run(case)) < 0.01


@pytest.mark.parametrize(
    "case", ["step_free_escalator", "step_free_stile", "climbing_path", "lift_out_of_use"]
)
def test_nobody_is_sent_where_they_cannot_walk(case):
    summary = run(case).summary
    assert (summary["sheltered"], summary["unserved_by_reason"]["no route"]) == (100, 100)


def test_no_shelter_is_proposed_in_a_cemetery():
    land = gpd.read_file(CASES / "new_site_in_cemetery/town.osm", layer="multipolygons")
    cemetery = land.query("landuse == 'cemetery'").union_all()
    proposed = run("new_site_in_cemetery").layers["shelters"].query("status == 'proposed'")
    assert len(proposed) > 0
    assert not proposed.to_crs(4326).within(cemetery).any()


def test_the_order_of_building_ends_at_the_headline(tmp_path):
    result = run("build_order_total", out=tmp_path)
    assert result.layers["build_order"]["in_time"].iloc[-1] == result.summary["warning"]["in_time"]
    assert_outputs_agree(tmp_path)


def test_a_shelter_whose_position_was_corrected_stays_open(tmp_path):
    run("keep_corrected_position", "before.toml", out=tmp_path)
    changes = run("keep_corrected_position", keep=tmp_path).summary["changes"]
    assert (changes["closed"], changes["moved"]) == ([], 0)


def test_a_street_named_by_a_number_closes(tmp_path):
    run("adjust_numbered_street", out=tmp_path)
    closed = geo_shelter.adjust(tmp_path, close_streets=["3"]).layers["roads"].query("closed")
    assert (set(closed["name"]), round(closed["length_m"].sum(), -1)) == ({"3"}, 450)


def test_requested_shelters_are_set_aside():
    assert {3, 4} <= {row["row"] for row in inspected("status_request.csv")["rejected"]}


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("year_built.csv", {"rows": 3, "repeats": 0}),
        ("capacity_indoor_outdoor.csv", {"capacity": 1340}),
        ("register_dsv.zip", {"rows": 2, "sites": 2}),
        ("geodatabase.zip", {"sites": 2, "capacity": 200}),
        ("people_grid.tif", {"people": 90}),
    ],
)
def test_inspect_gives_the_right_figures(name, right):
    report = inspected(name)
    assert {key: report[key] for key in right} == right
