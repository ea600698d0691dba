"""The command line on the sample town."""

import shutil
import sqlite3

import pandas as pd
import pytest

import geo_shelter
from tests.checks import assert_layers_match_summary, command, layer, summary_of

QUICK = ["solver.effort=0.05"]


@pytest.fixture
def data(sample_result, tmp_path):
    return shutil.copytree(sample_result.parent / "data", tmp_path / "data")


@pytest.fixture
def earlier(sample_result, tmp_path):
    return shutil.copytree(sample_result, tmp_path / "out")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_sample_is_whole_and_marked_fictional(sample_result):
    summary = assert_layers_match_summary(sample_result)
    assert summary["fictional"]
    for page in ("map.html", "report.html"):
        assert "fictional" in (sample_result / page).read_text(encoding="utf-8")
    catchments, zones = (layer(sample_result, name) for name in ("catchments", "zones"))
    dry = zones.overlay(layer(sample_result, "open_land").query("kind == 'water'"), "difference")
    assert catchments.area.sum() == pytest.approx(dry.area.sum(), rel=1e-3)


def test_the_command_repeats_the_api_and_prints_the_plan(sample_result, data, tmp_path):
    done = command("run", "sample", "--data", data, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for name in ("routes", "plans", "shelters"):
        assert layer(tmp_path / "outputs/sample", name).equals(layer(sample_result, name))
    summary = summary_of(sample_result)
    assert f"{summary['sites_open']} of {summary['sites_total']}" in done.stdout
    assert f"{summary['within']['10']:,}" in done.stdout
    assert layer(sample_result, "zones").nlargest(1, "mean_minutes")["name"].item() in done.stdout


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("sites.file=nowhere.csv", ["nowhere.csv", "sites.file", "--data"]),
        ("solver.buget=3", ["buget", "budget"]),
        ("area.where.name=Atlantis", ["zones.geojson", "area.where", "Atlantis"]),
        ("sites.where.name=Atlantis", ["sites.csv", "sites.where"]),
        ("sites.file=negative.csv", ["negative.csv", "capacity is negative", "row 5"]),
    ],
)
def test_bad_input_gets_one_message_and_spoils_nothing(data, earlier, setting, words):
    sites = pd.read_csv(data / "sites.csv")
    sites.loc[3, "capacity"] = -40
    sites.to_csv(data / "negative.csv", index=False)
    before = contents(earlier)
    done = command("run", "sample", "--data", data, "--out", earlier, "--set", setting)
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert all(word in done.stderr for word in words), done.stderr
    assert contents(earlier) == before


def test_export_writes_and_certifies_another_plan(earlier):
    done = command("export", earlier, "--plan", 1)
    assert done.returncode == 0, done.stderr
    summary = assert_layers_match_summary(earlier / "plan-1")
    assert (summary["plan_id"], summary["recommended"]) == (1, False)
    assert summary["z3"] < summary_of(earlier)["z3"]
    assert summary["areas"]["units"] > 100
    assert summary["gap"] < 0.08
    with pytest.raises(geo_shelter.InputError, match="no plan 9999"):
        geo_shelter.export_plan(earlier, 9999)


def test_exporting_the_recommended_plan_gives_the_same_layers(earlier, tmp_path):
    stored = geo_shelter.read_result(earlier)
    geo_shelter.export_plan(earlier, stored.summary["plan_id"], out=tmp_path / "again")
    for name, table in geo_shelter.read_result(tmp_path / "again").layers.items():
        pd.testing.assert_frame_equal(table, stored.layers[name])


def test_a_result_whose_layers_were_edited_is_refused(earlier):
    with sqlite3.connect(earlier / "plan.gpkg") as database:
        database.execute("DELETE FROM roads WHERE link_id = 5")
    database.close()
    with pytest.raises(geo_shelter.InputError, match=r"roads .* was edited"):
        geo_shelter.export_plan(earlier, 1)


def test_an_exported_plan_that_misses_the_target_says_so(data, tmp_path):
    target = ["solver.within_minutes=5", "solver.within_share=0.6", *QUICK]
    result = geo_shelter.run("sample", data=data, out=tmp_path / "a", overrides=target)
    assert result.summary["request_met"]
    assert result.summary["areas"]["whole_areas_cost"]["money"] <= 0
    slowest = result.layers["plans"].sort_values("within_5")["plan_id"].iloc[0]
    other = geo_shelter.export_plan(tmp_path / "a", slowest).summary
    assert other["within"]["5"] < 0.6 * other["people"]
    assert (other["request_met"], other["findings"][0]["key"]) == (False, "quick_missed")


@pytest.mark.parametrize("name", ["model.npz", "summary.json"])
def test_a_file_from_another_run_is_refused(data, earlier, tmp_path, name):
    settings = ["solver.score_only=true", "solver.max_sites=5", "population.share=0.5"]
    other = geo_shelter.run("sample", data=data, out=tmp_path / "other", overrides=settings)
    assert other.summary["sites_open"] == 24
    shutil.copy(other.folder / name, earlier)
    with pytest.raises(geo_shelter.InputError, match="from another run"):
        geo_shelter.export_plan(earlier, 1)


def test_each_kind_of_unserved_has_its_reason(data, sample_result, tmp_path):
    demand = layer(sample_result, "demand")
    demand.nlargest(1, "people").buffer(150).to_file(data / "closed.gpkg")
    settings = ["damage.closed_roads.file=closed.gpkg", "walking.max_minutes=6", *QUICK]
    settings.append("population.share=2")
    result = geo_shelter.run("sample", data=data, out=tmp_path / "out", overrides=settings)
    left_out = assert_layers_match_summary(tmp_path / "out")["unserved_by_reason"]
    assert left_out["no route"] >= demand["people"].max()
    assert min(left_out.values()) > 0
    assert {"no_route", "too_far", "no_room"} <= {f["key"] for f in result.summary["findings"]}


def test_a_budget_for_no_site_at_all_is_still_a_result(data, tmp_path):
    result = geo_shelter.run(
        "sample", data=data, out=tmp_path / "out", overrides=["solver.budget=1"]
    )
    assert (result.summary["sheltered"], result.summary["request_met"]) == (0, False)
    assert result.summary["findings"][0]["key"] == "limits_too_tight"
    assert len(layer(tmp_path / "out", "routes")) == 0


def test_must_open_and_barred_sites_hold_in_every_plan(data, sample_result):
    sites = layer(sample_result, "shelters").sort_values("assigned")["site_id"].tolist()
    settings = {"sites.must_open": sites[:1], "sites.barred": sites[-1:], "solver.effort": 0.05}
    layers = geo_shelter.run("sample", data=data, overrides=settings).layers
    counts = layers["plan_sites"]["site_id"].value_counts()
    assert counts[sites[0]] == len(layers["plans"])
    assert sites[-1] not in counts


def test_compare_measures_every_method_on_one_scale(data, tmp_path):
    sizes = ["solver.population=30", "solver.generations=15", *QUICK]
    arguments = ["--data", data, "--out", tmp_path / "out", "--seeds", 2]
    done = command("compare", "sample", *arguments, *(f"--set={size}" for size in sizes))
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out/comparison.csv", index_col="method")
    assert len(table) == 11
    assert table["hypervolume"].idxmax() == "Default solver"
    assert table.loc["RRWM", "covers_rrwm"] == 1
    assigned = pd.read_csv(tmp_path / "out/assignment.csv").groupby("method")["people"].sum()
    held = pd.read_csv(tmp_path / "out/occupancy.csv").groupby("method")["assigned"].sum()
    assert assigned.to_dict() == held.to_dict() == {"RRWM": 17_648, "Default solver": 17_648}
    assert (tmp_path / "out/fronts.png").read_bytes().startswith(b"\x89PNG")
