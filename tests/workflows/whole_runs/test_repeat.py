"""A run made again from its record, and the stage cache."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from geo_shelter import read_result
from geo_shelter._utils.hashing import checksum
from tests.inputs import grid_town
from tests.inputs.command import assert_same_plan, command, flags, plan, provenance

BEFORE_THE_SOLVER = ["inputs", "streets", "city", "travel"]


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def test_a_run_repeats_from_its_geopackage_alone_in_another_folder(servers, town, monkeypatch):
    first = plan(servers, "gridley.toml", "--seed", 7, *flags("walking.speed=0.8"))
    record = provenance(first)
    assert (record["seed"], record["snapshot"]) == ("7", "")
    assert record["sha256 sites.csv"] == checksum(Path("sites.csv"))
    assert record["version geopandas"] == gpd.__version__

    Path("gridley.toml").unlink()
    Path("elsewhere").mkdir()
    Path("out/plan.gpkg").rename("elsewhere/plan.gpkg")
    monkeypatch.chdir("elsewhere")
    monkeypatch.setenv("GEO_SHELTER_CACHE", "another-cache")
    again = plan(servers, "plan.gpkg")
    assert again.summary["cached"] == []
    assert provenance(again) == record
    assert_same_plan(first, again)


def test_a_refresh_changes_new_runs_but_not_repeats(servers):
    grid_town.write_town(streets=False)
    first = plan(servers, "gridley.toml", out="first")
    old = provenance(first)["snapshot"]
    servers.elements = grid_town.elements(without=["E2"])
    said = command(servers, "fetch", "gridley.toml", "--refresh").out
    assert f"The previous one, {old}, is kept." in said
    assert "Streets: 10 -> 9 (0 added, 1 removed, 0 changed).\nBuildings: 64, no change." in said
    assert "Not refreshed, since it is your own file" in said

    servers.requests.clear()
    fresh = plan(servers, "gridley.toml")
    assert "E2" not in set(fresh.layers["roads"]["name"])
    assert provenance(fresh)["snapshot"] > old
    command(servers, "run", "first")
    for again in (
        read_result(Path("outputs/first-repeated")),
        plan(servers, "gridley.toml", "--snapshot", old),
    ):
        assert provenance(again)["snapshot"] == old
        assert_same_plan(first, again)
    assert servers.requests == []
    assert old in command(servers, "run", "gridley.toml", "--snapshot", "1999", code=2).err


def test_a_repeat_refuses_a_changed_file_and_its_remedy_works(servers, town):
    plan(servers, "gridley.toml")
    edit("people.csv", "700", "750")
    refusal = command(servers, "run", "out", code=2).err
    assert "people.csv changed after the recorded run" in refusal
    data = refusal.split("study.toml with --data ")[1].strip()
    assert plan(servers, "out/study.toml", "--data", data, out="new").summary["people"] == 1050


def test_a_geopackage_with_no_record_is_refused(servers):
    grid_town.street_segments().to_file("streets.gpkg")
    assert "holds no record of a run" in command(servers, "run", "streets.gpkg", code=2).err


def test_a_new_budget_skips_every_stage_before_the_solver(servers, town, monkeypatch):
    assert plan(servers, "gridley.toml").summary["cached"] == []
    with monkeypatch.context() as patch:
        for stage in ("read_inputs", "read_osm", "city_from_inputs", "problem_from_city"):
            patch.delattr(f"geo_shelter.workflows.stages.{stage}")
        cheap = plan(servers, "gridley.toml", *flags("solver.budget=10000"))
    assert cheap.summary["cached"] == BEFORE_THE_SOLVER
    assert list(cheap.layers["shelters"].query("open")["site_id"]) == ["C"]
    monkeypatch.setenv("GEO_SHELTER_CACHE", "another-cache")
    assert_same_plan(cheap, plan(servers, "gridley.toml", *flags("solver.budget=10000")))


def test_each_change_redoes_the_stages_that_it_bears_on(servers, town):
    def run(*settings):
        result = plan(servers, "gridley.toml", *flags(*settings))
        return result.summary, result.layers

    first, _ = run()
    summary, layers = run("walking.speed=0.5")
    assert summary["cached"] == ["inputs", "streets", "city"]
    assert summary["mean_minutes"] > first["mean_minutes"]
    routes = layers["routes"]
    assert (routes["minutes"] * 60 * 0.5 >= 0.99 * routes.length).all()

    summary, layers = run("damage.collapse_probability=0")
    assert (summary["cached"], layers["roads"]["blockage"].max()) == (["streets"], 0)

    edit("people.csv", "700", "701")
    summary, _ = run()
    assert (summary["cached"], summary["people"]) == (["streets"], 1001)

    edit("sites.csv", ",200,", ",201,")
    summary, _ = run()
    assert (summary["cached"], summary["capacity_total"]) == (["streets"], 2401)

    edit("gridley.osm", '"E2"', '"EX"')
    summary, layers = run()
    assert (summary["cached"], "EX" in set(layers["roads"]["name"])) == ([], True)


def test_a_shapefile_s_table_counts_as_much_as_its_shapes(servers):
    grid_town.write_town(streets=False)
    wards = [grid_town.WEST_WARD, shapely.box(302, -2, 402, 402)]
    settings = flags(
        "area.zones=w.shp", "area.where.name=Ours", "area.buffer_m=0", "population.total=50"
    )
    Path("sites.csv").write_text(
        "name,lon,lat,capacity\n"
        + "".join(f"S,{x},{y},99\n" for x, y in grid_town.degrees([(100, 100), (350, 100)]))
    )
    for names, street in ((["Ours", "Next"], "N1"), (["Next", "Ours"], "N4")):
        grid_town.layer(wards, name=names).to_file("w.shp")
        assert street in set(plan(servers, "gridley.toml", *settings).layers["roads"]["name"])


def test_unmerged_edits_of_an_open_geopackage_count_but_merely_opening_it_does_not(servers, town):
    grid_town.layer([shapely.Point(100, 200)], people=[500]).to_file(
        "homes.gpkg", SPATIAL_INDEX=False
    )
    settings = flags("population.file=homes.gpkg")
    with closing(sqlite3.connect("homes.gpkg", isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode=WAL")
    plan(servers, "gridley.toml", *settings)
    with closing(sqlite3.connect("homes.gpkg", isolation_level=None)) as editor:
        editor.execute("SELECT * FROM homes").fetchall()
        assert plan(servers, "out", out="again").summary["cached"] == BEFORE_THE_SOLVER
    # An editor that ends without closing the file leaves its edit unmerged.
    script = (
        "import os, sqlite3; editor = sqlite3.connect('homes.gpkg', isolation_level=None); "
        "editor.execute('UPDATE homes SET people = 600'); os._exit(0)"
    )
    before = checksum(Path("homes.gpkg"))
    subprocess.run([sys.executable, "-c", script], check=True)
    assert plan(servers, "gridley.toml", *settings).summary["people"] == 600
    assert checksum(Path("homes.gpkg")) == before


@pytest.mark.parametrize("fault", ["damaged", "a file"])
def test_a_broken_cache_only_costs_time(servers, town, monkeypatch, fault):
    first = plan(servers, "gridley.toml")
    if fault == "damaged":
        for stage in Path("cache").glob("*.stage"):
            stage.write_bytes(stage.read_bytes()[:-1])
    else:
        monkeypatch.setenv("GEO_SHELTER_CACHE", "sites.csv")
    again = plan(servers, "gridley.toml")
    assert again.summary["cached"] == []
    assert_same_plan(first, again)


def test_a_file_past_the_limit_is_refused_before_it_is_hashed(servers, town, monkeypatch):
    monkeypatch.setattr("geo_shelter._utils.limits.MAX_FILE_BYTES", 10)
    monkeypatch.delattr("geo_shelter.storage.input_checksum.checksum")
    assert "(area.zones) is larger than" in command(servers, "run", "gridley.toml", code=2).err
