"""One home, one shelter, one clear area."""

import numpy as np
import pytest
import shapely

import geo_shelter
from geo_shelter import AuditError, InputError
from geo_shelter.results.service_areas import audit_areas
from tests.checks import assert_layers_match_summary

pytestmark = pytest.mark.slow


def keys(result, kind="findings"):
    return {statement["key"] for statement in result.summary[kind]}


def test_each_block_goes_whole_and_each_shelter_gets_one_area(blocks, tmp_path):
    result = blocks().run(out=tmp_path / "out")
    demand, areas = result.layers["demand"], result.layers["catchments"]
    assert demand.groupby("unit_id")["site_id"].nunique().tolist() == [1] * 16
    assert areas["pieces"].tolist() == [1] * result.summary["sites_open"]
    assert (areas.area / 100**2).round(1).tolist() == (areas["people"] / 100).round().tolist()
    assert result.layers["shelters"]["assigned"].max() <= 540
    assert result.summary["bound"] >= result.summary["value"]
    assert {"whole_areas_cost", "reserve_cost"} <= {
        key.removesuffix("_unpriced") for key in keys(result)
    }
    assert_layers_match_summary(result.folder)


def test_the_reserve_gives_way_before_anybody_is_left_out(blocks):
    result = blocks([(50, 5, 810), (350, 395, 810)]).run()
    assert result.summary["unserved"] == 0
    assert result.layers["shelters"]["reserve_used"].sum() == 1600 - 2 * 729
    assert "reserve_used" in keys(result)


def test_the_reserve_gives_way_to_a_limit_on_the_sites(blocks):
    summary = (
        blocks([(50, 5, 810), (350, 395, 810), (200, 205, 810)])
        .run({"solver.max_sites": 2})
        .summary
    )
    assert (summary["unserved"], summary["sites_open"], summary["request_met"]) == (0, 2, True)


def test_a_block_is_divided_only_when_it_must_be_and_the_map_shows_the_line(blocks):
    result = blocks([(50, 5, 850), (350, 395, 750)]).run()
    units = result.layers["units"]
    assert (result.summary["unserved"], result.summary["areas"]["divided_units"]) == (0, 1)
    assert units[units["divided"]].area.sum() == pytest.approx(100**2, rel=0.02)


def test_the_analysts_polygons_are_the_units(blocks):
    town = blocks()
    strips = [shapely.box(0, y, 400, y + 100) for y in range(0, 400, 100)]
    file = town.write("strips", strips, code=list("WXYZ"))
    units = town.run({"areas.file": file, "areas.id_column": "code"}).layers["units"]
    assert sorted(units["unit_id"]) == list("WXYZ")


def test_a_column_of_the_addresses_gives_the_units_and_each_address_its_shelter(blocks):
    town = blocks()
    xy = [(x, y) for x in range(20, 400, 50) for y in range(20, 400, 100)]
    columns = {
        "street": "Long Street",
        "number": range(len(xy)),
        "ward": [f"W{x // 100}" for x, _ in xy],
    }
    file = town.write("doors", shapely.points(xy), **columns)
    addresses = town.run({"population.addresses.file": file, "areas.unit": "ward"}).layers[
        "addresses"
    ]
    assert len(addresses) == len(xy)
    assert addresses.groupby("unit_id")["site_id"].nunique().to_dict() == {
        f"W{k}": 1 for k in range(4)
    }


def test_a_unit_column_needs_addresses(blocks):
    with pytest.raises(InputError, match=r"areas\.unit.*population\.addresses\.file"):
        blocks().run({"areas.unit": "blok"})


def test_a_unit_shares_a_second_shelter_which_is_not_on_its_own_campus(blocks):
    result = blocks([(50, 5, 500), (52, 5, 500), (350, 395, 900)]).run(
        {"sites.must_open": ["A", "B", "C"]}
    )
    demand, destination = (
        result.layers["demand"],
        result.layers["shelters"].set_index("site_id")["destination_id"],
    )
    assert destination["A"] == destination["B"] != destination["C"]
    assert (demand["site_id"].map(destination) != demand["backup_site_id"].map(destination)).all()
    assert demand["backup_minutes"].notna().all()
    assert demand.groupby("unit_id")["backup_site_id"].nunique().max() == 1


def test_people_with_no_place_are_told_their_nearest_shelter_and_the_way(blocks):
    result = blocks().run({"walking.max_minutes": 1.5})
    left, ways = result.layers["demand"].query("unserved > 0"), result.layers["advice_routes"]
    assert ways["people"].sum() == result.summary["unserved"] > 0
    assert ways["site_id"].tolist() == left["nearest_site_id"].tolist()
    assert np.allclose(ways.length / 60, left["nearest_minutes"])
    assert left["nearest_minutes"].min() > 1.5


def test_the_audit_notices_an_area_that_contradicts_the_routes(blocks):
    layers = dict(blocks().run().layers)
    audit_areas(layers)
    layers["units"] = layers["units"].assign(site_id=layers["units"]["site_id"].iloc[0])
    with pytest.raises(AuditError):
        audit_areas(layers)


def test_a_row_of_the_front_equals_its_export(blocks, tmp_path):
    sites = [(50, 5, 900), (350, 395, 900), (50, 395, 900), (350, 5, 900)]
    first = blocks(sites).run({"walking.speed": 0.3}, out=tmp_path / "out")
    plans = first.layers["plans"]
    assert len(plans) > 1
    assert plans["whole_areas"].all()
    for row in plans.itertuples():
        summary = geo_shelter.export_plan(first.folder, row.plan_id).summary
        assert (summary["z3"], summary["within"]["5"]) == (row.z3, row.within_5)
        assert summary["mean_minutes"] == row.mean_minutes
        assert summary["gap"] is not None


@pytest.mark.parametrize(("repeats", "rows"), [(1, 64), (32, 96)])
def test_the_doors_of_one_address_are_one_home_unless_many_labels_repeat(blocks, repeats, rows):
    town = blocks()
    xy = [(x, y) for x in range(20, 400, 50) for y in range(20, 400, 50)]
    doors = xy + [(x + 8, y) for x, y in xy[:repeats]]
    numbers = [*range(64), *range(repeats)]
    file = town.write("doors", shapely.points(doors), street="Long Street", number=numbers)
    assert len(town.run({"population.addresses.file": file}).layers["addresses"]) == rows
