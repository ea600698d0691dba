"""The dialog's options and the results panel, driven in the QGIS application."""

from pathlib import Path

import pytest

from geo_shelter.export.geopackage import read_result
from geo_shelter.export.qgis.plugin_zip import build_plugin
from geo_shelter.qgis_plugin.results.curve import Point, curve_of, round_marks

SUMMARY = {"people": 200, "currency": "€", "plan_id": 2, "time_bands": ["80s", "2", "4"]}
PLANS = [
    {"plan_id": 1, "z3": 5.0, "sites": 1, "sheltered": 200, "mean_minutes": 9.0, "within_2": 50},
    {"plan_id": 2, "z3": 8.0, "sites": 2, "sheltered": 200, "mean_minutes": 4.0, "within_2": 150},
    {"plan_id": 3, "z3": 9.0, "sites": 3, "sheltered": 200, "mean_minutes": 5.0, "within_2": 140},
]


def test_the_line_joins_the_plans_that_no_cheaper_one_beats():
    curve = curve_of(SUMMARY, PLANS, [])
    assert (curve.x_label, curve.y_label) == ("Cost (€)", "Mean walk (minutes)")
    assert curve.best() == [Point(5, 9, 1, False), Point(8, 4, 2, True)]


def test_with_no_prices_the_curve_counts_shelters_and_with_a_warning_people_in_time():
    curve = curve_of({**SUMMARY, "priced": False, "warning": {"minutes": 2}}, PLANS, [])
    assert curve.x_label == "Shelters open"
    assert [point[:2] for point in curve.points] == [(1, 25), (2, 75), (3, 70)]


def test_a_step_of_the_order_of_building_leaves_the_later_shelters_unbuilt():
    rows = [(0, None, 20, 0.0), (1, "N7", 120, 9.0), (2, "N3", 150, 18.0)]
    steps = [dict(zip(("order", "site_id", "in_time", "cost"), row, strict=True)) for row in rows]
    assert curve_of(SUMMARY, PLANS, steps).points == [
        Point(0, 10, None, False, ("N7", "N3")),
        Point(9, 60, None, False, ("N3",)),
        Point(18, 75, None, True),
    ]


@pytest.mark.parametrize("values", [[3], [0.0], [1, 2], [99.2, 99.9], [1e6, 2.7e8]])
def test_an_axis_holds_its_values(values):
    marks = round_marks(values)
    assert 2 <= len(marks) <= 7
    assert marks[0] <= min(values) <= max(values) <= marks[-1]


@pytest.fixture(scope="module")
def explored(qgis, sample_result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explored")
    values = {"PEOPLE": 6000, "NAME": "Fictional town", "FILL_PERCENT": 80, "CURRENCY": "€"}
    values |= {"OSM": next(sample_result.parent.rglob("town.osm")), "SITE_NAME": "name"}
    return qgis.desktop(
        "explore.py",
        zip=build_plugin(folder),
        sample=sample_result / "plan.gpkg",
        out=folder / "out",
        values={**values, "SETTINGS": "solver.effort=0.05"},
    )


@pytest.mark.slow
class TestInTheApplication:
    def test_the_dialog_asks_for_an_area_and_then_plans_what_the_map_shows(self, explored):
        assert explored["no_area"] == "Give one of: a place name, an extent, polygons."
        folder = Path(explored["planned"]["folder"])
        summary = read_result(folder).summary
        assert explored["dialog_closed"]
        assert (summary["name"], summary["people"]) == ("Fictional town", 6000)
        assert f"for € {summary['z3']:,.0f}" in explored["planned"]["text"]
        assert "fill = 0.8" in (folder / "study.toml").read_text("utf-8")

    def test_a_click_on_the_curve_shows_that_plan_alone(self, explored):
        summary = read_result(Path(explored["other"]["folder"])).summary
        assert summary["plan_id"] == explored["clicked"]
        assert explored["other"]["text"].startswith(f"Plan {explored['clicked']}:")
        assert list(explored["other"]["groups"].values()) == [True, False]

    def test_a_shelter_that_is_clicked_on_the_map_can_be_closed(self, explored):
        site, note, could_open = explored["selected"]
        assert "1 open and 0 closed" in note
        assert not could_open
        assert not explored["could_close_nothing"]
        result = read_result(Path(explored["adjusted"]["folder"]))
        assert not result.layers["shelters"].set_index("site_id")["open"][site]
        changes = result.summary["changes"]
        drawn = explored["drawn"]
        assert drawn["loss"] + drawn["unserved"] == changes["losers"] > 0
        assert (drawn["gain"], sum(drawn.values())) == (changes["gainers"], changes["moved"])
        assert (
            "{gainers:,} gain and {losers:,} lose".format_map(changes)
            in explored["adjusted"]["text"]
        )

    def test_the_panel_warns_of_a_newer_result_and_loads_it(self, explored):
        assert explored["outdated"]["text"].startswith("This is not the latest run.")
        assert explored["newer"]["folder"].endswith("result-20990101-120000")
        assert "not the latest" not in explored["newer"]["text"]

    def test_another_area_gets_another_folder_and_escape_cancels_its_run(self, explored):
        assert explored["next_folder"] == explored["planned"]["folder"] + "-2"
        assert not Path(explored["next_folder"], "summary.json").exists()
