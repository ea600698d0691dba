"""From `init`, or from an empty data folder, to an audited plan."""

import json
from pathlib import Path

import pytest
import shapely

from tests.inputs import grid_town
from tests.inputs.command import command, flags, plan, provenance

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


def test_zhongzheng_runs_from_an_empty_data_folder(servers, real_data):
    servers.serve_taipei(real_data / "taipei")
    smaller = flags("population.demand_points=62", "area.buffer_m=100")
    said = command(servers, "run", "zhongzheng", *smaller).out
    for name in ("villages.zip", "population.csv", "air_raid_shelters.csv", "zhongzheng.osm.pbf"):
        assert f"Downloading {name} from" in said
    summary = json.loads(Path("outputs/zhongzheng/summary.json").read_text("utf-8"))
    figures = [summary[key] for key in ("people", "sites_total", "capacity_total")]
    assert figures == [144_109, 152, 231_415]
    assert OSM_CREDIT in summary["credits"]

    servers.requests.clear()
    said = command(servers, "fetch", "zhongzheng", *smaller).out
    assert said == f"The study has all its data in {Path('data/zhongzheng')}\n"
    assert servers.requests == []


def test_helsinki_needs_only_its_map_and_a_total(servers, real_data):
    path = real_data / "other_cities" / "helsinki.osm.pbf"
    command(servers, "init", path, *flags("population.total=20000"))
    result = plan(
        servers, "helsinki.toml", *flags("population.demand_points=100", "sites.parks=true")
    )
    sites = result.layers["shelters"]
    assert result.summary["people"] == result.summary["sheltered"] == 20_000
    assert sites["assigned"].sum() == 20_000
    assert sites["capacity_estimated"].all()
    assert "Kaisaniemen puisto" in set(sites["name"])
    assumed = {line["key"] for line in result.summary["assumptions"]}
    assert {"one_total", "osm_sites", "capacity"} <= assumed
    assert servers.requests == []


def test_monaco_is_planned_from_its_map_file_alone(servers, real_data):
    command(servers, "init", real_data / "other_cities" / "monaco" / "monaco.osm.pbf")
    result = plan(servers, "monaco.toml", *flags("population.demand_points=60"))
    zones, sites = result.layers["zones"], result.layers["shelters"]
    assert (len(zones), zones["people"].sum()) == (9, 35_881)
    assert "Monte-Carlo" in set(zones["name"])
    assert len(sites) == 28  # 22 underground car parks and 6 schools
    assert not sites["name"].str.match("Jardin|Parc |Square|Unnamed park").any()
    named = sites["name"][~sites["name"].str.startswith("Unnamed")]
    assert named.str.replace("-", " ").is_unique


def init_a_box(servers):
    south_west, north_east = grid_town.degrees([(0, 0), (400, 400)])
    box = ",".join(map(str, south_west + north_east))
    return command(servers, "init", box, "--out", "my town.toml", *flags("sites.file=sites.csv"))


def test_a_placeholder_population_is_labelled_in_every_output(servers, town):
    label = "The population of 800 is a PLACEHOLDER"  # 0.16 km² at 5,000 each
    said = init_a_box(servers).out
    assert f"Warning: {label}" in said
    assert said.endswith('Wrote my town.toml. To plan it: geo-shelter run "my town.toml"\n')
    assert f"Warning: {label}" in command(servers, "run", "my town.toml", "--out", "out").err
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert summary["people"] == 800
    assert summary["warnings"][0].startswith(label)
    for page in ("map.html", "report.html"):
        assert label in Path("out", page).read_text("utf-8")


@pytest.mark.parametrize("count", ["population.total=900", "population.file=homes.gpkg"])
def test_the_label_goes_when_a_count_replaces_the_placeholder(servers, town, count):
    grid_town.layer([shapely.Point(100, 200)], people=[900]).to_file("homes.gpkg")
    init_a_box(servers)
    summary = plan(servers, "my town.toml", *flags(count)).summary
    assert (summary["people"], summary["credits"], summary["warnings"]) == (900, [OSM_CREDIT], [])


def test_init_takes_the_population_from_the_polygons_if_they_have_one(servers, town):
    wards = [grid_town.WEST_WARD, grid_town.EAST_WARD]
    grid_town.layer(wards, name=["West", "East"], population=[40, 60]).to_file("counted.gpkg")
    said = command(servers, "init", "counted.gpkg", "--data", "d", *flags("sites.file=sites.csv"))
    assert (
        "The zones hold 100 people. counted.gpkg: people taken from column population" in said.out
    )
    assert said.out.endswith("geo-shelter run counted.toml --data d\n")
    zones = plan(servers, "counted.toml", "--data", "d").layers["zones"]
    assert dict(zip(zones["name"], zones["people"], strict=True)) == {"West": 40, "East": 60}


def test_a_download_reaches_the_sites_in_the_margin(servers):
    grid_town.write_town(streets=False)
    west_only = flags("area.where.name=West", "area.buffer_m=0")
    near = plan(servers, "gridley.toml", *west_only)
    assert set(near.layers["shelters"]["site_id"]) == {"A", "C"}
    wide = plan(servers, "gridley.toml", *west_only, *flags("sites.margin_m=150"))
    assert set(wide.layers["shelters"]["site_id"]) == {"A", "B", "C", "D"}
    assert "N3" in set(wide.layers["roads"]["name"])
    assert provenance(wide)["snapshot"] != provenance(near)["snapshot"]


def test_streets_that_end_inside_the_area_get_a_warning(servers, town):
    grid_town.layer([shapely.box(0, 0, 1400, 400)], name=["Long"]).to_file("long.gpkg")
    result = plan(servers, "gridley.toml", *flags("area.zones=long.gpkg", "population.total=500"))
    assert result.summary["warnings"][0].startswith("50% of the area lies beyond the streets")


def test_a_server_that_is_down_gives_one_message_and_keeps_the_earlier_result(servers):
    grid_town.write_town(streets=False)
    plan(servers, "gridley.toml")
    before = Path("out/summary.json").read_bytes()
    servers.files["overpass"] = json.dumps({"elements": [], "remark": "runtime error"}).encode()
    failed = command(servers, "run", "gridley.toml", "--data", "other", "--out", "out", code=1)
    assert failed.err.startswith("Error: Overpass")
    assert failed.err.count("\n") == 1
    assert Path("out/summary.json").read_bytes() == before
