import hashlib
import json
import subprocess
import sys

import pytest
from geopandas.testing import assert_geodataframe_equal

from geo_shelter.config.loading import load_study
from geo_shelter.download import contents
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import read_osm
from geo_shelter.storage.data_folder import DataFolder
from tests.conftest import ROOT
from tests.download.servers import month_code, osm_elements, register_rows
from tests.download.world import POPULATION, SHELTERS, stored

OSM = "zhongzheng.osm.pbf"


def street_ids(folder, name=OSM):
    found = osm_elements(folder.find(name, "streets.osm"))
    return [element["id"] for element in found if "highway" in element.get("tags", {})]


@pytest.mark.slow
def test_a_download_holds_all_that_a_run_reads_in_a_raw_extract(servers, tmp_path, real_data):
    source = real_data / "other_cities" / "helsinki.osm.pbf"
    servers.elements = osm_elements(source)
    box = [24.938, 60.166, 24.950, 60.175]
    (tmp_path / "study.toml").write_text(f'streets.osm = "a.osm.pbf"\narea.box = {box}')
    folder = fetch(load_study("study.toml", servers.settings), tmp_path / "data", say=print)
    zones = contents.zones(folder)
    whole, fetched = (
        vars(read_osm(path, zones.union_all(), zones.crs))
        for path in (source, folder.find("a.osm.pbf", ""))
    )
    assert whole.pop("notes") == fetched["notes"]
    for name, table in whole.items():
        assert len(table) >= 3
        assert_geodataframe_equal(fetched[name], table)


def test_a_complete_folder_is_left_alone_with_no_slow_import(real_data, offline):
    script = (
        "import sys, pathlib\n"
        "from geo_shelter.config.loading import load_study\n"
        "from geo_shelter.download.fetch import fetch\n"
        "root = pathlib.Path(sys.argv[1])\n"
        "folder = fetch(load_study('zhongzheng', sys.argv[2:]), root, say=print)\n"
        "print(folder.snapshot, {'requests', 'geopandas', 'osmium'} & set(sys.modules))"
    )
    before = sorted((real_data / "taipei").iterdir())
    command = [sys.executable, "-c", script, real_data / "taipei", *offline]
    assert subprocess.check_output(command, cwd=ROOT, text=True) == "None set()\n"
    assert sorted((real_data / "taipei").iterdir()) == before


def test_the_manifest_gives_each_file_its_checksum_and_source(servers, get):
    home = get().stored.folder
    manifest = json.loads((home / "manifest.json").read_bytes())
    assert manifest["format_version"] == 1
    assert set(manifest["files"]) >= {
        OSM,
        "villages.zip",
        "population.csv",
        "air_raid_shelters.csv",
    }
    for name, record in manifest["files"].items():
        assert record["sha256"] == hashlib.sha256((home / name).read_bytes()).hexdigest()
        assert record["source"].startswith(servers.url)
    assert manifest["files"][OSM]["area"]["where"] == {"TNAME": "中正區"}


def test_a_second_fetch_asks_nothing_and_says_nothing(servers, get, said):
    first = get()
    servers.requests.clear()
    assert get("solver.budget=5").snapshot == first.snapshot
    assert servers.requests == said == []


def test_only_what_is_lacking_is_downloaded(servers, get, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "air_raid_shelters.csv").write_text(SHELTERS, encoding="utf-8")
    (get().stored.folder / "population.csv").unlink()
    assert servers.asked("shelters") == []
    servers.requests.clear()
    assert get().find("population.csv", "").read_text(encoding="utf-8") == POPULATION
    assert {service for service, _ in servers.requests} == {"population"}


@pytest.mark.parametrize(
    "setting",
    [
        "sites.file=air_raid_shelter.csv",
        "streets.osm=town.graphml",
        "streets.osm=elsewhere/town.osm",
        "damage.zones.file=damage.geojson",
    ],
)
def test_a_file_that_no_server_has_stops_before_any_request(servers, get, tmp_path, setting):
    key, name = setting.split("=")
    with pytest.raises(InputError, match=f"{key}: cannot find {name}"):
        get(setting)
    assert servers.requests == []
    assert not (tmp_path / "data").exists()


def test_a_filter_that_matches_nothing_is_the_study_s_fault(servers, get):
    with pytest.raises(InputError, match="TNAME"):
        get("area.where.TNAME=沒有區")
    assert servers.asked("overpass") == []


@pytest.mark.slow
def test_another_area_gets_its_own_streets_and_the_first_is_reused(servers, get):
    assert street_ids(get()) == [10, 20]
    assert street_ids(get("area.where.TNAME=大安區")) == [30]
    assert street_ids(get()) == [10, 20]
    assert street_ids(get("area.buffer_m=100")) == [10, 20]
    assert len(servers.asked("overpass")) == 2 * 2
    assert street_ids(get("area.buffer_m=3200")) == [10, 20, 30]
    assert len(servers.asked("villages")) == 1


def test_a_zones_file_redrawn_under_the_same_name_gets_new_streets(servers, tmp_path):
    (tmp_path / "study.toml").write_text('area.zones = "area.geojson"\nstreets.osm = "a.osm"')
    for x, expected in ((121.510, [10]), (121.551, [30])):
        ring = [[x - 0.001, 25.03], [x + 0.001, 25.03], [x, 25.033], [x - 0.001, 25.03]]
        (tmp_path / "area.geojson").write_text(
            json.dumps({"type": "Polygon", "coordinates": [ring]})
        )
        study = load_study("study.toml", [*servers.settings, "area.buffer_m=0"])
        assert street_ids(fetch(study, tmp_path / "data", say=print), "a.osm") == expected


@pytest.mark.parametrize("name", ["a.osm", "a.osm.pbf"])
def test_tiles_merge_into_one_sorted_file_with_every_tag(servers, tmp_path, name):
    (tmp_path / "study.toml").write_text(f'streets.osm = "{name}"')
    # The first street runs across the edge between two tiles.
    study = load_study("study.toml", [*servers.settings, "area.box=121.4525,25.0,121.5725,25.1"])
    found = osm_elements(fetch(study, tmp_path / "data", say=print).find(name, ""))
    assert len(servers.asked("overpass")) == 4 * 2
    order = {"node": 0, "way": 1, "relation": 2}
    expected = sorted(servers.elements, key=lambda e: (order[e["type"]], e["id"]))
    assert found == [
        {k: round(v, 7) if k in ("lon", "lat") else v for k, v in e.items()} for e in expected
    ]


def test_an_area_past_the_limit_is_refused_before_any_request(servers, tmp_path):
    (tmp_path / "study.toml").write_text('streets.osm = "a.osm"\narea.box = [120, 22, 122, 25]')
    with pytest.raises(InputError, match="limit is 20,000"):
        fetch(load_study("study.toml", servers.settings), tmp_path / "data", say=print)
    assert servers.requests == []


@pytest.mark.slow
def test_a_refresh_says_what_changed_and_keeps_the_old_snapshot(servers, get, said, tmp_path):
    old = get()
    before = stored(old.stored.folder)
    by_id = {(e["type"], e["id"]): e for e in servers.elements}
    by_id["way", 10]["tags"]["width"] = "3"
    del by_id["way", 21]["tags"]
    servers.elements.append(
        {"type": "way", "id": 9, "nodes": [11, 20], "tags": {"highway": "path"}}
    )
    servers.months[month_code(1)] = register_rows(POPULATION.replace("303,3", "310,10"))
    shelters = SHELTERS.replace("600", "650") + '學校,丁大學,A5,臺北市中正區,"25.032,121.514",90,\n'
    servers.files["shelters"] = shelters.encode()

    new = get(refresh=True)

    assert [line for line in said if not line.startswith("door_plates")][-7:] == [
        "Area: 0.56 km², no change.",
        "People: 808 -> 815 (most in 甲里 +7).",
        "Sites: 2 -> 3 (1 added, 0 removed, 1 with a new capacity); places: 1,000 -> 1,140.",
        "  added: 丁大學",
        "Streets: 2 -> 3 (1 added, 0 removed, 1 changed).",
        "Buildings: 2 -> 1 (0 added, 1 removed, 0 changed).",
        "Warning: buildings fell by 50%. Check the new data before you rely on it.",
    ]
    assert stored(old.stored.folder) == before
    assert street_ids(new) == street_ids(get()) == [9, 10, 20]
    assert street_ids(DataFolder(tmp_path / "data", old.study, pinned=old.snapshot)) == [10, 20]


@pytest.mark.slow
def test_overrides_still_apply_after_a_refresh(servers, get):
    override = "sites.overrides.A2.capacity=7"
    get(override)
    servers.files["shelters"] = SHELTERS.replace("600", "650").replace("400", "450").encode()
    folder = get(override, refresh=True)
    sites = contents.sites(folder, folder.find("air_raid_shelters.csv", ""))
    assert {site.name: site.capacity for site in sites} == {"甲國小": 650, "乙國中": 7}


@pytest.mark.slow
def test_a_refresh_names_an_override_whose_site_is_gone(servers, get, said):
    get()
    servers.files["shelters"] = SHELTERS.replace("A2", "B2").encode()
    get("sites.overrides.A2.capacity=7", refresh=True)
    assert any(line.startswith("Warning") and "overrides names A2" in line for line in said)


def test_a_refresh_that_would_lose_a_must_open_site_is_not_swapped_in(servers, get):
    first = get()
    servers.files["shelters"] = SHELTERS.replace("A2", "B2").encode()
    with pytest.raises(InputError, match=r'does not fit the download.*must_open names "A2"'):
        get('sites.must_open=["A2"]', refresh=True)
    assert get().snapshot == first.snapshot


def test_a_refresh_reports_the_sites_that_come_from_the_map(servers, get, said):
    get("sites.file=")
    tags = {"amenity": "shelter", "shelter_type": "bomb_shelter", "name": "Cellar"}
    servers.elements.append({"type": "node", "id": 1, "lon": 121.512, "lat": 25.032, "tags": tags})
    get("sites.file=", refresh=True)
    assert said[-3:-1] == [
        "Sites: 0 -> 1 (1 added, 0 removed, 0 with a new capacity); places: 0 -> 200.",
        "  added: Cellar",
    ]


def test_own_file_in_the_folder_outlives_a_refresh_and_every_fetch_says_so(get, said, tmp_path):
    own = tmp_path / "data" / "air_raid_shelters.csv"
    own.parent.mkdir()
    own.write_text(SHELTERS.replace("600", "601"), encoding="utf-8")
    for refresh in (True, False):
        assert get(refresh=refresh).find(own.name, "") == own
        assert said[-1].startswith(f"Warning: Your own {own} is used, NOT the download")
    own.unlink()
    assert get().find(own.name, "").read_text(encoding="utf-8") == SHELTERS
    assert said == []


def test_a_refresh_does_not_hide_own_file_in_the_working_folder(servers, get, said, tmp_path):
    own = tmp_path / "air_raid_shelters.csv"
    own.write_text(SHELTERS, encoding="utf-8")
    assert get(refresh=True).find(own.name, "") == own
    assert said[-1] == f"Not refreshed, since it is your own file: {own}"
    assert servers.asked("shelters") == []


def test_a_refresh_mends_a_damaged_manifest(get):
    (get().stored.folder / "manifest.json").write_text("{")
    with pytest.raises(InputError, match=r"damaged.*--refresh"):
        get()
    assert street_ids(get(refresh=True)) == [10, 20]


def test_the_leavings_of_a_killed_fetch_are_not_used(get, tmp_path):
    partial = tmp_path / "data" / "snapshots" / ".partial"
    partial.mkdir(parents=True)
    (partial / OSM).write_text("half")
    assert street_ids(get()) == [10, 20]
    assert not partial.exists()


def sample(root, *settings):
    said = []
    fetch(load_study("sample", settings), root, say=said.append)
    return said


@pytest.mark.slow
def test_the_sample_is_generated_once_and_again_for_a_new_seed(tmp_path, offline):
    root = tmp_path / "data"
    (tmp_path / "sites.csv").write_text("a stranger in the working folder")
    assert "fictional" in sample(root, *offline)[0]
    first = stored(root)
    assert sample(root, *offline) == []
    sample(root, "sample_seed=2", *offline)
    assert all(content != first[name] for name, content in stored(root).items())


@pytest.mark.slow
def test_an_edited_sample_is_used_and_never_overwritten(tmp_path, offline):
    root = tmp_path / "data"
    sample(root, *offline)
    (root / "sites.csv").write_text("mine")
    (root / "town.osm").unlink()
    assert "Using your edited sites.csv" in sample(root, *offline)[-1]
    before = stored(root)
    assert before["sites.csv"] == b"mine"
    with pytest.raises(InputError, match=r"would overwrite your own sites\.csv"):
        sample(root, "sample_seed=2", *offline)
    assert stored(root) == before


@pytest.mark.slow
def test_the_sample_does_not_mix_with_a_real_folder(tmp_path, offline):
    (tmp_path / "population.csv").write_text("real")
    with pytest.raises(InputError, match=r"your own population\.csv"):
        sample(tmp_path, *offline)
    assert stored(tmp_path) == {"population.csv": b"real"}
