import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely

from geo_shelter.config.loading import load_study
from geo_shelter.download import contents, osm_file
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import DownloadError, InputError
from geo_shelter.workflows.init import init_study
from tests.download import conftest as downloads
from tests.download import global_data as world
from tests.download import servers as do
from tests.inputs import grid_town
from tests.inputs.command import command, flags, plan
from tests.inputs.osm import maps

servers, said, villages_zip = downloads.servers, downloads.said, downloads.villages_zip
empty_working_folder, offline, clock = (
    downloads.empty_working_folder,
    downloads.offline,
    downloads.clock,
)


@pytest.fixture
def init(servers, said):
    def init(place, *settings, path=None, boundary=None, global_data=False):
        said.clear()
        settings = [*servers.settings, *settings]
        return load_study(
            init_study(
                place,
                path,
                settings=settings,
                boundary=boundary,
                global_data=global_data,
                say=said.append,
            )
        )

    return init


def test_a_name_shows_its_matches_and_pins_the_id(servers, init, said, real_data):
    replies = real_data / "osm_replies"
    servers.files["nominatim"] = (replies / "taipei_city_nominatim_2025.json").read_bytes()
    study = init("Taipei")
    assert (study.name, study.area.osm_id, study.area.place) == ("Taipei", "R1293250", None)
    size = re.search(r"matched Taipei, Taiwan \(R1293250, .* ([\d.]+) km²", said[0])
    assert float(size[1]) == pytest.approx(271.8, rel=0.01)  # the city's official area
    assert "not used: New Taipei, Taiwan (R1527220" in said[1]
    assert init("r1527220").name == "New Taipei"


def test_a_run_uses_the_boundary_that_init_showed(servers, init, tmp_path):
    study = init("Westby")
    assert study.path == tmp_path / "westby.toml"
    folder = fetch(study, Path("data/westby"), say=print)
    assert list(contents.zones(folder)["name"]) == ["Westby"]
    assert contents.outline(folder).bounds == pytest.approx((121.51, 25.03, 121.515, 25.035))
    assert [service for service, _ in servers.requests] == ["nominatim", "overpass", "overpass"]


def test_a_refresh_keeps_to_the_place_first_matched(servers, tmp_path):
    Path("study.toml").write_text('area.place = "Westby"\nstreets.osm = "a.osm"')
    study = load_study("study.toml", servers.settings)
    fetch(study, tmp_path / "data", say=print)
    servers.places.insert(0, servers.places[0] | {"osm_id": 78, "display_name": "New Westby"})
    folder = fetch(study, tmp_path / "data", refresh=True, say=print)
    assert list(contents.zones(folder)["name"]) == ["Westby"]
    other = load_study("study.toml", [*servers.settings, "area.place=New Westby"])
    assert list(contents.zones(fetch(other, tmp_path / "data", say=print))["name"]) == [
        "New Westby"
    ]


def test_population_comes_from_settings_or_the_tag_or_a_labelled_placeholder(servers, init, said):
    guessed = init("Westby", path=Path("a.toml"))
    assert guessed.population.total == 1400  # 0.28 km² at 5,000 each
    assert "1,400 is a PLACEHOLDER" in guessed.credits[0]
    assert any(line.startswith("Warning") and "PLACEHOLDER" in line for line in said)

    servers.places[0]["extratags"] = {"population": "12,345"}
    tagged = init("Westby", path=Path("b.toml"))
    assert tagged.population.total == 12_345
    assert "OpenStreetMap's tag" in tagged.credits[0]

    given = init("Westby", "population.total=900", path=Path("c.toml"))
    assert (given.population.total, given.credits) == (900, [])


def test_a_box_and_a_file_need_no_server(servers, init, tmp_path):
    assert init("-0.13, 51.5, -0.11, 51.51").area.box == (-0.13, 51.5, -0.11, 51.51)
    Path("old town.geojson").write_text(json.dumps(servers.places[0]["geojson"]))
    study = init("old town.geojson")
    assert (study.path.name, study.area.zones) == ("old-town.toml", "old town.geojson")
    moved = init("old town.geojson", path=Path("studies/x.toml"))
    assert Path(moved.area.zones) == tmp_path / "old town.geojson"
    assert study.population.total == moved.population.total == 1400
    assert servers.requests == []


@pytest.mark.slow
def test_a_map_file_gives_the_streets_and_the_area(servers, init, real_data):
    path = real_data / "other_cities" / "helsinki.osm.pbf"
    study = init(str(path), "population.total=9000")
    assert (study.path.name, Path(study.streets.osm)) == ("helsinki.toml", path)
    folder = fetch(study, Path("data"), say=print)
    assert contents.outline(folder).contains(shapely.Point(24.9414, 60.1710))  # the main station
    assert servers.requests == []


def write_two_towns(name="map.osm", write=maps.xml):
    """Bigton has two wards, which leave its north-east out. Smallby lies to its east."""

    def boundary(name, level, x, y, width, height, **more):
        tags = {"boundary": "administrative", "name": name, "admin_level": level, **more}
        return tags, list(shapely.box(x, y, x + width, y + height).exterior.coords)

    streets = [
        (maps.STREET, [(x, y), (x + 90, y)]) for x in range(5, 600, 100) for y in range(5, 400, 78)
    ]
    items = maps.elements(
        *streets,
        boundary("Bigton", "8", 0, 0, 400, 400, population="1 200"),
        boundary("Smallby", "8", 400, 0, 200, 400),
        boundary("West", "10", 0, 0, 200, 400),
        boundary("South", "10", 200, 0, 200, 200),
        boundary("Wide County", "6", -5000, -5000, 10_000, 10_000),
    )
    Path(name).write_bytes(write(items))
    return name


def zone_names(study):
    return [
        zone["properties"]["name"]
        for zone in json.loads(Path(study.area.zones).read_bytes())["features"]
    ]


@pytest.mark.parametrize("file", [("map.osm", maps.xml), ("export.json", maps.overpass)])
def test_a_map_files_main_boundary_gives_the_area_zones_and_people(init, said, file):
    study = init(write_two_towns(*file))
    assert (study.name, study.population.total) == ("Bigton", 1200)
    assert zone_names(study) == ["West", "South", "Rest of Bigton"]
    assert re.search(r"other boundaries are Wide County .*; Smallby \(W\d+", "".join(said))


def test_another_boundary_is_chosen_by_the_flag_or_by_the_files_name(init):
    assert zone_names(init(write_two_towns(), boundary="smallby")) == ["Smallby"]
    assert zone_names(init(write_two_towns("smallby-latest.osm"))) == ["Smallby"]
    assert init("map.osm", boundary="none").area.zones is None


def test_an_unknown_boundary_gets_the_list_and_no_file(init):
    with pytest.raises(InputError, match=r"no whole boundary called 'Oz'.*Bigton"):
        init(write_two_towns(), boundary="Oz")
    with pytest.raises(InputError, match="in an OSM file"):
        init("Westby", boundary="Oz")
    assert list(Path().iterdir()) == [Path("map.osm")]


def test_a_zones_file_is_never_overwritten(init):
    Path("map-zones.geojson").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init(write_two_towns())
    assert Path("map-zones.geojson").read_text() == "mine"


def test_a_point_is_refused_and_the_outlines_are_offered(servers, init):
    point = {"osm_type": "node", "osm_id": 5, "geojson": {"type": "Point", "coordinates": [1, 2]}}
    servers.places.insert(0, servers.places[0] | point)
    with pytest.raises(InputError, match=r"matched a point.*N5.*R77"):
        init("Westby")
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (" ", "empty"),
        ("N5", "is a point"),
        ("25.0,121.5,25.1,121.6", "longitude first"),
        ("1,2,3", "not a box"),
        ("0,0,10,10", "limit is 20,000"),
        ("wards.gpkg", "no such file"),
        ("city.osm.pbf", "no such file"),
        ("R78", "no place 'R78'"),
    ],
)
def test_a_bad_place_gets_one_message_and_no_file(init, place, message):
    with pytest.raises(InputError, match=message):
        init(place)
    assert list(Path().iterdir()) == []


def test_a_bad_setting_stops_before_any_request(servers, init):
    with pytest.raises(InputError, match=r"Did you mean population\.total"):
        init("Westby", "population.totl=5")
    assert servers.requests == []


@pytest.mark.parametrize(
    "fault",
    [do.status(429), do.hang, do.cut_off, do.reply(b""), do.reply(b"<html>"), do.reply({"a": 1})],
)
def test_a_failing_geocoder_leaves_no_study(servers, init, fault):
    servers.faults["nominatim"] = [fault] * 9
    with pytest.raises(DownloadError, match="Nominatim"):
        init("Westby", "fetch.deadline_s=0.5")
    assert list(Path().iterdir()) == []


def test_a_study_is_never_overwritten(init):
    Path("westby.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init("Westby")
    assert Path("westby.toml").read_text() == "mine"


def test_odd_names_stay_text(servers, init, tmp_path):
    odd = '../L\'"Île" \\ 大安 &limit=1 #'
    servers.places[0]["display_name"] = f"{odd}\n[solver]\nseed = 9, Testland"
    study = init(odd)
    assert servers.asked("nominatim")[0]["q"] == odd
    assert study.name == f"{odd} [solver] seed = 9"
    assert study.solver.seed == 0
    assert study.path.parent == tmp_path


def test_every_commented_setting_is_a_real_one(servers, init):
    path = init("Westby", "sites.exclude.類別=住宅").path
    lines = path.read_text(encoding="utf-8").splitlines()
    kept = [line for line in lines if not line.startswith(("osm_id", "total"))]
    path.write_text("\n".join(re.sub(r"^# (\w+ = )", r"\1", x) for x in kept), encoding="utf-8")
    study = load_study(path)
    assert (study.solver.max_sites, study.sites.file) == (40, "shelters.csv")
    assert study.sites.exclude == {"類別": "住宅"}


@pytest.fixture
def gridley(servers):
    """Servers that know Gridley's streets, with its buildings in Overture only, on a slope."""
    servers.elements = [e for e in grid_town.elements() if "building" not in e.get("tags", {})]
    outline = grid_town.layer([shapely.box(-2, -2, 402, 402)])
    place = json.loads(shapely.to_geojson(outline.to_crs(4326).geometry[0]))
    servers.places[0] |= {"display_name": "Gridley", "geojson": place}
    shapes = grid_town.layer(grid_town.BUILDINGS).to_crs(4326).geometry
    rows = [{"geometry": shape, "height": 21.0, "subtype": "residential"} for shape in shapes]
    world.serve_overture(servers, world.buildings(rows))
    x, y = outline.centroid.to_crs("ESRI:54009").get_coordinates().round(-2).to_numpy()[0]
    world.serve_ghs_tile(servers, "R6_C30", np.pad(np.full((2, 2), 250.0), 9), x - 1000, y + 1000)
    slope = np.tile(np.arange(300.0) * 3, (300, 1))
    world.serve_terrain_tile(servers, "N25_00_E121_00", slope, 121.48, 25.08)
    grid_town.write_town()
    Path("gridley.toml").unlink()


def switches(study):
    fetch = study.fetch
    return [fetch.overture_buildings, fetch.ghs_population, fetch.copernicus_terrain]


@pytest.mark.slow
def test_a_name_gives_a_plan_with_real_people_buildings_and_terrain(servers, gridley):
    said = command(servers, "init", "Gridley", "--out", "new.toml", *flags("sites.file=sites.csv"))
    assert "GHS-POP puts 1,000 people" in said.out
    study = load_study("new.toml")
    assert (switches(study), study.walking.elevation.model) == ([True] * 3, "surface")
    servers.requests.clear()
    result = plan(servers, "new.toml")
    assert {service for service, _ in servers.requests} == {"overpass"}
    assert result.summary["people"] == result.summary["sheltered"] == 1000
    assert set(result.layers["buildings"]["height_m"]) == {21}
    assert "PLACEHOLDER" not in json.dumps(result.summary)
    credits = " ".join(result.summary["credits"])
    assert all(source in credits for source in ("Overture", "GHS-POP", "Copernicus"))


def test_own_people_are_kept_and_a_switch_leaves_one_source_out(init, gridley):
    study = init(
        "Gridley", "population.total=9", "fetch.copernicus_terrain=false", global_data=None
    )
    assert (study.population.total, switches(study)) == (9, [True, False, False])


def test_without_ghs_pop_the_placeholder_is_used_and_the_reason_given(servers, init, gridley, said):
    servers.faults[next(path for path in servers.files if "GHS" in path)] = [do.status(403)]
    study = init("Gridley", global_data=None)
    assert switches(study) == [True, False, True]
    assert "PLACEHOLDER" in study.credits[0]
    assert any("GHS-POP" in line and "HTTP 403" in line for line in said)


def test_without_the_extra_only_the_buildings_are_added(init, gridley, said, monkeypatch):
    monkeypatch.setattr("geo_shelter.download.sources.find_spec", lambda _: None)
    study = init("Gridley", global_data=None)
    assert switches(study) == [True, False, False]
    assert "PLACEHOLDER" in study.credits[0]
    assert any("geo-shelter[global]" in line for line in said)


def test_with_no_network_a_box_still_gives_a_study(init, offline):
    study = init("121.51,25.03,121.515,25.035", *offline, global_data=None)
    assert (study.population.total, switches(study)) == (1400, [False] * 3)


def test_a_map_file_gets_the_global_sources_only_on_request(servers, init, gridley, said):
    osm_file.write(osm_file.from_overpass(servers.elements), Path("streets.osm"))
    assert switches(init("streets.osm", global_data=None)) == [False] * 3
    assert servers.requests == []
    assert any("add --global-data" in line for line in said)
    assert switches(init("streets.osm", path=Path("b.toml"), global_data=True)) == [True] * 3
