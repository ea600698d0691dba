"""What the user added to a result, or edited in it, survives the commands that write there."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

from geo_shelter import export_plan, read_result, stress_test
from geo_shelter.export import layer_update

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(small_result, tmp_path):
    return shutil.copytree(small_result, tmp_path / "out")


def stress(folder, samples=2):
    return stress_test(folder, samples=samples, workers=1)


def sql(folder, *statements):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        return [database.execute(statement).fetchall() for statement in statements]


def add_notes(folder):
    points = gpd.points_from_xy([1, 2], [3, 4])
    notes = gpd.GeoDataFrame({"fid": [7, 40], "note": ["井", "gate"]}, geometry=points, crs=4326)
    notes.to_file(folder / "plan.gpkg", layer="notes")


def project_text(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("plan.qgs").decode()


def save_as_qgis_does(path):
    text = project_text(path).replace("<qgis ", '<qgis saveDateTime="2026-01-01" ', 1)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("plan.qgs", text)
    return path.read_bytes()


def test_layers_fids_columns_and_styles_survive_stress(folder):
    add_notes(folder)
    sql(
        folder,
        "ALTER TABLE shelters ADD COLUMN visited DATE DEFAULT '2026-03-01'",
        "CREATE VIEW mine AS SELECT note FROM notes",
        "UPDATE layer_styles SET styleQML = 'red' WHERE styleName = 'roads'",
        "INSERT INTO layer_styles (f_table_name, styleName, styleQML) VALUES ('notes', 'a', 'b')",
    )
    questions = [f"SELECT * FROM {table}" for table in ("notes", "shelters", "mine")]
    questions.append("SELECT * FROM layer_styles WHERE f_table_name NOT LIKE 'stress%'")
    before = sql(folder, *questions)
    stress(folder)
    assert sql(folder, *questions) == before
    assert [row[0] for row in before[0]] == [7, 40]


def test_a_second_test_keeps_the_edits_to_the_layers_of_the_first(folder, caplog):
    stress(folder)
    *_, before = sql(
        folder,
        "ALTER TABLE stress_scenarios ADD COLUMN remark TEXT DEFAULT 'seen'",
        "DELETE FROM stress_scenarios WHERE fid = 1",
        "UPDATE layer_styles SET styleQML = 'red' WHERE styleName = 'stress_zones'",
        "SELECT * FROM stress_scenarios",
    )
    layers = read_result(stress(folder, 3).folder).layers
    assert [name for name in layers if "edited" in name] == ["stress_scenarios_edited"]
    assert "stress_scenarios_edited" in caplog.text
    assert layers["stress_scenarios"]["scenario"][0] == "undamaged"
    style = "SELECT styleQML, useAsDefault FROM layer_styles WHERE f_table_name = 'stress_zones'"
    assert sql(folder, "SELECT * FROM stress_scenarios_edited", style) == [before, [("red", 1)]]


@pytest.mark.parametrize("recorded", [True, False])
def test_an_edited_project_is_kept_with_the_new_one_beside_it(folder, recorded, caplog):
    if not recorded:
        shutil.rmtree(folder / ".geo-shelter")
    edited = save_as_qgis_does(folder / "plan.qgz")
    stress(folder)
    assert "edited plan.qgz, so it was kept. The new version is plan-new.qgz" in caplog.text
    second = save_as_qgis_does(folder / "plan-new.qgz")
    stress(folder)
    stress(folder, 3)
    assert [(folder / n).read_bytes() for n in ("plan.qgz", "plan-new.qgz")] == [edited, second]
    assert "under 3 samples" in project_text(folder / "plan-new-2.qgz")
    assert len(list(folder.rglob("*-new*"))) == 2


@pytest.mark.parametrize("recorded", [True, False])
def test_an_untouched_result_is_updated_with_no_copies(folder, recorded, caplog):
    if not recorded:
        shutil.rmtree(folder / ".geo-shelter")
    stress(folder)
    assert "stress_zones" in project_text(folder / "plan.qgz")
    export_plan(folder, 1, out=folder)
    assert [*folder.rglob("*-new*"), *folder.glob("previous-*"), *caplog.messages] == []


def test_added_and_edited_files_survive_stress(folder):
    names = ("tables/budget.csv", "tables/2025/old.csv", "tables/zones.csv", "report.html", "a.txt")
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine")
    stress(folder)
    stress(folder)
    assert {(folder / name).read_text() for name in names} == {"mine"}
    assert {path.name for path in folder.rglob("*-new*")} == {"zones-new.csv", "report-new.html"}


def test_a_new_plan_sets_an_edited_result_aside(folder):
    add_notes(folder)
    save_as_qgis_does(folder / "plan.qgz")
    stress(folder)
    export_plan(folder, 1, out=folder)
    (previous,) = folder.glob("previous-*")
    assert read_result(previous).layers["notes"]["note"].tolist() == ["井", "gate"]
    assert [path.name for path in folder.glob("*.qgz")] == ["plan.qgz"]


def test_fiona_writes_the_layers_as_pyogrio_does(folder, tmp_path, monkeypatch):
    pytest.importorskip("fiona")
    other = shutil.copytree(folder, tmp_path / "other")
    stress(folder)
    monkeypatch.setattr(layer_update, "find_spec", lambda _: None)
    stress(other)
    for name in ("stress_zones", "stress_roads", "stress_shelters", "stress_scenarios"):
        a, b = (pyogrio.read_dataframe(f / "plan.gpkg", layer=name) for f in (folder, other))
        pd.testing.assert_frame_equal(a, b)
        assert getattr(a, "crs", None) == getattr(b, "crs", None)
