"""Whole runs against the siren, and the money that they do or do not show."""

import pytest

from tests.checks import assert_layers_match_summary

pytestmark = pytest.mark.slow
SIREN = {"walking.warning_minutes": 1.5, "walking.start_minutes": 0.25}
BUILD = SIREN | {"sites.new.capacity": 120}


def test_every_layer_counts_the_same_people_in_time_and_the_late_keep_a_place(blocks, tmp_path):
    result = blocks().run(SIREN, out=tmp_path / "out")
    summary, in_time = result.summary, result.summary["warning"]["in_time"]
    assert summary["time_bands"] == ["1", "90s", "3"]
    assert 0 < in_time == summary["within"]["90s"] == result.layers["zones"]["within_90s"].sum()
    assert result.layers["demand"]["late"].sum() == 1600 - in_time
    assert {"5", "10", "15"} <= set(summary["within"])
    assert_layers_match_summary(result.folder)


@pytest.mark.parametrize("version", [1, 2])
def test_new_shelters_reach_the_share_and_make_the_plan_a_draft(blocks, tmp_path, version):
    result = blocks().run(
        BUILD | {"solver.within_share": 0.8, "format_version": version}, out=tmp_path / "out"
    )
    summary, order, sites = result.summary, result.layers["build_order"], result.layers["shelters"]
    figures = summary["warning"]
    assert summary["request_met"]
    assert figures["in_time"] >= 1280
    assert order["in_time"].iloc[-1] == figures["in_time"]
    assert 0 < figures["least_sites"] <= figures["new_sites"] == len(order) - 1
    assert sites["open"].all()
    assert sites.query("status == 'listed'")["cost"].tolist() == [0] * 4
    assert [reason["key"] for reason in summary["draft"]] == ["proposed_sites"]


def test_shelters_are_proposed_where_there_is_no_list(blocks):
    summary = blocks().run(BUILD | {"sites.file": None, "solver.add_sites": 3}).summary
    assert summary["sites_total"] == summary["warning"]["new_sites"] == 3
    assert summary["warning"]["in_time_before"] == 0


def test_taiwans_prices_never_stand_under_another_sign(blocks):
    town = blocks()
    unpriced = town.run({"sites.currency": "€"}).summary
    said = " ".join(line["en"] for line in unpriced["assumptions"] + unpriced["findings"])
    assert not unpriced["priced"]
    assert "€" not in said and "NT$" not in said
    priced = town.run({"sites.currency": "€", "sites.cost_per_site": 5000}).summary
    assert (priced["priced"], priced["currency"]) == (True, "€")
