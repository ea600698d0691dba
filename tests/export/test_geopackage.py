import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.export.geopackage import read_result, write_geopackage
from geo_shelter.results.result import Result


def save(result, folder):
    write_geopackage(result, folder / "plan.gpkg")
    (folder / "summary.json").write_text(json.dumps(result.summary))


@pytest.fixture(scope="module")
def sample(sample_result):
    return read_result(sample_result)


@pytest.fixture
def awkward(sample, tmp_path):
    """A result with an empty layer, nulls, a fid column, and odd geometries."""
    rejected = gpd.GeoDataFrame(
        {
            "fid": [7, 7, 7],
            "name": ["糖廍里", "𠀀'\"", None],
            "row": pd.array([3, None, 5], dtype="Int64"),
            "status": "dropped",
        },
        geometry=[None, shapely.Point(), shapely.Point(1, 2)],
        crs=sample.layers["zones"].crs,
    )
    layers = {**sample.layers, "routes": sample.layers["routes"].head(0), "rejected": rejected}
    save(Result(layers, sample.summary), tmp_path)
    return tmp_path


@pytest.mark.slow
def test_fiona_reads_the_figures_of_the_summary(zhongzheng_result):
    fiona = pytest.importorskip("fiona")
    path = zhongzheng_result / "plan.gpkg"
    summary = json.loads((zhongzheng_result / "summary.json").read_bytes())

    def rows(name):
        with fiona.open(path, layer=name) as layer:
            assert layer.crs.to_epsg() == 3826
            return [feature.properties for feature in layer]

    zones, routes = rows("zones"), rows("routes")
    assert (len(zones), sum(zone["people"] for zone in zones)) == (31, 144_109)
    assert "永昌里" in {zone["name"] for zone in zones}
    assert sum(r["people"] * r["utility"] for r in routes) == pytest.approx(summary["z1"])
    assert sum(s["cost"] for s in rows("shelters") if s["open"]) == pytest.approx(summary["z3"])


@pytest.mark.slow
def test_gdals_validator_passes_real_and_awkward_results(qgis_process, zhongzheng_result, awkward):
    python = Path(qgis_process).with_name("python3")
    for folder in (zhongzheng_result, awkward):
        check = ["-m", "osgeo_utils.samples.validate_gpkg", "--extra", "--warning-as-error"]
        done = subprocess.run([python, *check, folder / "plan.gpkg"], capture_output=True)
        # GDAL also warns here of a version that is too new for it.
        assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_a_result_survives_being_written_again(sample, tmp_path):
    save(sample, tmp_path)
    again = read_result(tmp_path)
    assert again.layers.keys() == sample.layers.keys()
    for name, table in sample.layers.items():
        pd.testing.assert_frame_equal(again.layers[name], table)


def test_awkward_layers_keep_their_rows_and_types(awkward, sample):
    layers = read_result(awkward).layers
    assert layers["rejected"]["row"].tolist() == [3, pd.NA, 5]
    assert layers["rejected"]["name"].tolist()[:2] == ["糖廍里", "𠀀'\""]
    assert layers["rejected"].geometry.isna().tolist() == [True, True, False]
    assert list(layers["routes"].columns) == list(sample.layers["routes"].columns)
    assert pyogrio.read_info(awkward / "plan.gpkg", layer="routes")["geometry_type"] == "LineString"


def test_lost_rows_are_noticed(sample, tmp_path, monkeypatch):
    write = pyogrio.write_dataframe
    monkeypatch.setattr(pyogrio, "write_dataframe", lambda t, p, **k: write(t.head(1), p, **k))
    with pytest.raises(GeoShelterError, match="has 1 of its"):
        write_geopackage(sample, tmp_path / "plan.gpkg")


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def drop_roads(path):
    with closing(sqlite3.connect(path)) as database, database:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"DELETE FROM {table} WHERE table_name = 'roads'")
        database.execute("DROP TABLE roads")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        (".", shutil.rmtree, "is not a folder"),
        ("summary.json", Path.unlink, "has no summary.json"),
        ("summary.json", cut_short, "summary.json is damaged"),
        ("summary.json", lambda path: path.write_text("[]"), "has no format_version"),
        ("summary.json", lambda path: path.write_text('{"format_version": 99}'), "Upgrade"),
        ("plan.gpkg", Path.unlink, "has no plan.gpkg"),
        ("plan.gpkg", cut_short, "plan.gpkg is damaged"),
        ("plan.gpkg", drop_roads, "lacks the layer roads"),
    ],
)
def test_a_damaged_folder_is_bad_input(sample_result, tmp_path, name, damage, message):
    folder = shutil.copytree(sample_result, tmp_path / "copy")
    damage(folder / name)
    with pytest.raises(InputError, match=message):
        read_result(folder)
