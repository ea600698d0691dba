"""Each algorithm through qgis_process, from the zip installed in a clean profile."""

import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import geopandas as gpd
import osmium
import pandas as pd
import pytest

from geo_shelter.export.geopackage import read_result
from geo_shelter.export.qgis.plugin_zip import PACKAGE

pytestmark = pytest.mark.slow

QUICK = "solver.effort=0.05\npopulation.demand_points=100"
AS_THE_LAYERS = ("format_version=1", "population.addresses=")


@pytest.fixture(scope="module")
def qgis(qgis):
    done = qgis.call([qgis.qgis_process, "plugins", "enable", PACKAGE])
    assert done.returncode == 0, done.stderr
    return qgis


@pytest.fixture(scope="module")
def zhongzheng_layers(real_data, tmp_path_factory):
    """The published files as an analyst would have them in a project."""
    data, path = real_data / "taipei", tmp_path_factory.mktemp("layers") / "中正 layers.gpkg"
    villages = gpd.read_file(data / "villages.zip").query("TNAME == '中正區'")
    code = "63000" + villages["CPTVID"].str[3:5] + "0" + villages["CPTVID"].str[7:]
    people = pd.read_csv(data / "population.csv", dtype={"district_code": str}, index_col=0)
    villages.assign(人口=code.map(people["people_total"])).to_file(path, layer="villages")
    sites = pd.read_csv(data / "air_raid_shelters.csv")
    sites = sites[sites["地址"].str.contains("中正區") & (sites["類別"] != "一般住宅")]
    position = sites["緯經度"].str.split(",", expand=True).astype(float)
    points = gpd.points_from_xy(position[1], position[0], crs=4326)
    gpd.GeoDataFrame(sites, geometry=points).to_file(path, layer="sites")
    return {
        "ZONES": f"{path}|layername=villages",
        "POPULATION": "人口",
        "ZONE_NAME": "VNAME",
        "SITES": f"{path}|layername=sites",
        "CAPACITY": "可容納人數",
        "SITE_NAME": "建築物名稱",
        "OSM": data / "zhongzheng.osm.pbf",
    }


@pytest.fixture
def result(sample_result, tmp_path):
    return shutil.copytree(sample_result, tmp_path / "result")


@pytest.fixture
def server(real_data):
    """Replays Nominatim's and Overpass's replies for Da'an on loopback."""
    replies, asked = real_data / "osm_replies", []

    class Handler(BaseHTTPRequestHandler):
        def reply(self, name):
            asked.append(self.path.partition("?")[0])
            body = (replies / name).read_bytes()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_GET(self):
            self.reply("daan_nominatim_2021-03.json")

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.reply("daan_overpass_2021-03-12.json")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}"
        yield f"fetch.overpass_url={url}\nfetch.nominatim_url={url}", asked
        http.shutdown()


def loads(result):
    shelters = result.layers["shelters"].query("open")
    spots = shelters.get_coordinates().round(1)
    return sorted(zip(spots["x"], spots["y"], shelters["assigned"], strict=True))


def test_zhongzheng_gets_the_same_plan_as_on_the_command_line(
    qgis, zhongzheng_layers, real_data, tmp_path
):
    outputs = qgis.run("plan", **zhongzheng_layers, SETTINGS=QUICK, OUTPUT=tmp_path / "qgis")
    command = ["run", "zhongzheng", "--data", real_data / "taipei"]
    command += [f"--set={line}" for line in (*QUICK.split(), *AS_THE_LAYERS)]
    subprocess.run(
        [sys.executable, "-m", "geo_shelter", *command, "--out", tmp_path / "cli"], check=True
    )
    ours, theirs = read_result(tmp_path / "qgis"), read_result(tmp_path / "cli")
    assert (ours.summary["people"], ours.summary["sites_total"]) == (144_109, 152)
    for key in ("sheltered", "sites_open", "z1", "z2", "z3"):
        assert ours.summary[key] == pytest.approx(theirs.summary[key], rel=1e-9)
    assert loads(ours) == loads(theirs)
    assert outputs["COST"] == theirs.summary["z3"]
    assert all(Path(outputs[name]).is_file() for name in ("GEOPACKAGE", "PROJECT", "MAP", "REPORT"))


def test_scoring_opens_every_shelter(qgis, sample_result, tmp_path):
    sample, path = read_result(sample_result), sample_result / "plan.gpkg"
    outputs = qgis.run(
        "score",
        ZONES=f"{path}|layername=zones",
        POPULATION="people",
        SITES=f"{path}|layername=shelters",
        CAPACITY="capacity",
        COST_FIELD="cost",
        STREETS=f"{path}|layername=roads",
        OUTPUT=tmp_path,
    )
    assert outputs["SITES_OPEN"] == len(sample.layers["shelters"])
    assert outputs["COST"] == pytest.approx(sample.layers["shelters"]["cost"].sum())
    assert outputs["SHELTERED"] + outputs["UNSERVED"] == sample.summary["people"]


def test_another_plan_of_the_front_is_loaded(qgis, result, tmp_path):
    plan = read_result(result).layers["plans"].query("not recommended").iloc[0]
    outputs = qgis.run("loadplan", RESULT=result, PLAN=plan["plan_id"], OUTPUT=tmp_path / "other")
    other = read_result(tmp_path / "other")
    assert (outputs["PLAN_ID"], outputs["COST"]) == (plan["plan_id"], plan["z3"])
    assert other.layers["shelters"].query("open")["cost"].sum() == outputs["COST"]
    assert read_result(result).summary["recommended"]


def test_adjust_closes_a_shelter_and_changes_a_capacity(qgis, result, tmp_path):
    first, second = read_result(result).layers["shelters"].nlargest(2, "assigned")["site_id"]
    out = tmp_path / "changed"
    outputs = qgis.run("adjust", RESULT=result, CLOSE=first, CAPACITIES=f"{second}=77", OUTPUT=out)
    changed = read_result(out)
    shelters = changed.layers["shelters"].set_index("site_id")
    assert (shelters["open"][first], shelters["capacity"][second]) == (False, 77)
    assert outputs["MOVED"] == changed.layers["moves"]["people"].sum() > 0


def test_a_stress_test_adds_its_layers(qgis, result):
    outputs = qgis.run("stress", RESULT=result, SAMPLES=20, CLUSTERING=0.5)
    stressed = read_result(result)
    stress = stressed.summary["stress"]
    assert (stress["samples"], stress["clustering"]) == (20, 0.5)
    assert outputs["WITHIN_15"] == pytest.approx(stress["scenarios"]["plan"]["mean_15"])
    assert len(stressed.layers["stress_zones"]) == len(stressed.layers["zones"])


def test_sheets_are_drawn(qgis, result):
    outputs = qgis.run("sheets", RESULT=result)
    assert len(list(Path(outputs["SHEETS"]).glob("*.pdf"))) > len(
        read_result(result).layers["zones"]
    )


def test_fetch_downloads_an_extent_and_a_refresh_keeps_the_last_snapshot(qgis, server, tmp_path):
    settings, asked = server
    area = {"EXTENT": "303500,305500,2768500,2770000 [EPSG:3826]", "SETTINGS": settings}
    first = qgis.run("fetch", **area, OUTPUT=tmp_path)["OSM"]
    assert sum("highway" in way.tags for way in osmium.FileProcessor(first, osmium.osm.WAY)) > 1000
    (study,) = (tmp_path / "inputs").glob("*.toml")
    assert "box = [121.53" in study.read_text()
    queries = asked.count("/interpreter")
    second = qgis.run("fetch", **area, REFRESH="true", OUTPUT=tmp_path)["OSM"]
    assert asked.count("/interpreter") == 2 * queries > 0
    assert second != first
    assert Path(first).read_bytes() == Path(second).read_bytes()


def test_fetch_takes_a_place_name_or_polygons(qgis, server, tmp_path):
    settings, asked = server
    named = qgis.run("fetch", PLACE="大安區", SETTINGS=settings, OUTPUT=tmp_path / "named")["OSM"]
    assert asked[0] == "/search"
    boundary = Path(named).with_name("fetched-boundary.geojson")
    drawn = qgis.run("fetch", ZONES=boundary, SETTINGS=settings, OUTPUT=tmp_path / "drawn")["OSM"]
    assert Path(named).read_bytes() == Path(drawn).read_bytes()
