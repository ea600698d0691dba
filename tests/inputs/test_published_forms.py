"""Forms in which tables are published: each small case, its kin, and what only looks like it."""

import json

import geopandas as gpd
import pytest
import shapely

from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.inspection import inspect_file
from geo_shelter.readers.log import ReadLog
from tests.inputs.cases import CASES, case_inputs
from tests.readers.samples import METRIC_ZONES, residents_in, save_layer, save_table

SPOT = [24.6, 60.4]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("file", "right"),
    [
        ("exponent.csv", {"capacity": 3250}),
        ("total_in_late_column.json", {"rows": 2, "capacity": 1250}),
        ("nested_location.json", {"sites": 2, "bounds": [135.2012, 35.1011, 135.2044, 35.1033]}),
        ("degree_parts.csv", {"capacity": 1050, "bounds": [127.305, 36.5025, 127.3125, 36.51]}),
        ("capacity_comma_unit.csv", {"capacity": 1550, "warnings": []}),
        ("metres_and_degrees_by_case.csv", {"capacity": 200, "bounds": [19.1, 50.8, 19.11, 50.81]}),
    ],
)
def test_loose_files(file, right):
    report = inspect_file(CASES / file)
    assert {key: report[key] for key in right} == right


def test_a_capacity_over_the_limit_is_called_that():
    (row,) = inspect_file(CASES / "capacity_over_limit.csv")["rejected"]
    assert row["row"] == 2
    assert row["reason"] == "its capacity of 3,100,000 is over the limit of 2,000,000"


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("capacity", "1,250E+03", "capacity", 1250),
        ("capacity", "2e2", "capacity", 200),
        ("Місткість, тис. осіб", 2, "capacity", 2000),
        ("Pojemnosc, osób", 30, "capacity", 30),
        ("Počet osob", 30, "capacity", 30),
        ("קיבולת", 30, "capacity", 30),
        ("Площа, кв. м", 30, "estimated_capacity", 30),
        ("שטח מר", 30, "estimated_capacity", 30),
        ("Floor area, sq ft", 1000, "estimated_capacity", 92),
    ],
)
def test_headings_units_and_exponents(path, heading, cell, key, value):
    assert inspect_file(save_table(path, [[heading, "lon", "lat"], [cell, *SPOT]]))[key] == value


@pytest.mark.parametrize(
    "headings",
    [
        "Nazwa obiektu,Adres,Dlugosc geograficzna,Szerokosc geograficzna",
        "Název,Adresa,Zeměpisná délka,Zeměpisná šířka",
        "Назва укриття,Адреса укриття,Довгота,Широта",
        "שם המקלט,כתובת,קו אורך,קו רוחב",
    ],
)
def test_usual_headings(path, headings):
    report = inspect_file(save_table(path, [headings.split(","), ["A", "B", *SPOT]]))
    assert report["columns"] == dict(
        zip(["name", "address", "x", "y"], headings.split(","), strict=True)
    )


@pytest.mark.parametrize("label", ["Total", "Всього", "Ogółem", "Celkem", 'סה"כ', "합계"])
def test_a_total_in_any_column_is_not_counted(path, label):
    rows = [["no", "id", "name", "address", "kind", "capacity"], [1, "A", "Hall", "x", "Sum", 5]]
    rows += [[2, "B", "Yard", "y", "z", 6], [3, "", "", "", label, 11]]
    assert inspect_file(save_table(path, rows))["capacity"] == 11


def test_a_row_of_dashes_is_no_row(path):
    report = inspect_file(save_table(path, [["name", "lon", "lat"], ["", "-", "--"], ["A", *SPOT]]))
    assert (report["rows"], report["rejected"]) == (1, [])


@pytest.mark.parametrize("form", ["// Exported today\n{}", "```json\n{}\n```\n"])
def test_json_beneath_a_comment_or_in_a_fence(path, form):
    path.write_text(form.format((CASES / "nested_location.json").read_text()))
    assert inspect_file(path)["capacity"] == 420


def test_nested_objects_give_positions_but_no_persons_name(path):
    record = {"contact": {"name": "Ann"}, "geo": {"point": {"lat": 60.4, "lng": 24.6}}}
    path.write_text(json.dumps([record | {"fields": {"capacity": 5}}]))
    report = inspect_file(path)
    assert (report["bounds"], report["capacity"]) == (SPOT * 2, 5)
    assert "name" not in report["columns"]


def test_degrees_minutes_and_seconds_in_columns_of_their_own(path):
    headings = [f"{axis} ({part})" for axis in ("lon", "lat") for part in ("deg", "min", "sec")]
    report = inspect_file(save_table(path, [headings, [-24, 36, 0, 60, 24, 36]]))
    assert report["bounds"] == [-24.6, 60.41] * 2


def test_of_two_pairs_the_studys_system_chooses():
    report = inspect_file(CASES / "metres_and_degrees_by_case.csv", Sites(crs="EPSG:3857"))
    assert (report["columns"]["x"], report["columns"]["y"]) == ("X", "Y")


def test_two_pairs_in_degrees_must_agree(path):
    assert inspect_file(save_table(path, [list("XYxy"), SPOT * 2]))["sites"] == 1
    with pytest.raises(InputError, match="could be in any of"):
        inspect_file(save_table(path, [list("XYxy"), [*SPOT, 24.7, 60.4]]))


def test_the_far_end_of_a_national_list_is_kept():
    inputs = case_inputs("national_list_far_north")
    assert (inputs.sites["site_id"].tolist(), inputs.log.rejections) == (["N6"], [])
    report = inspect_file(CASES / "national_list_far_north/sites.csv", Sites(crs="EPSG:25833"))
    assert (report["sites"], report["capacity"]) == (6, 3000)


def test_a_row_with_a_lost_digit_is_still_dropped(path):
    rows = [["x", "y"], *([259_545 + i, 6_648_086] for i in range(5)), [259_545, 664_808]]
    assert inspect_file(save_table(path, rows), Sites(crs="EPSG:25833"))["sites"] == 5


def test_an_open_age_band_with_a_dash():
    assert case_inputs("ages_open_band_dash").residents.elderly.sum() == 920


@pytest.mark.parametrize(
    "bands",
    [
        ["Under 65", "65 to 89 years", "90 years and over"],
        ["0～64歳", "65～89歳", "90歳～"],
        ["0-64 lata", "65-89 lat", "90 lat i więcej"],
        ["0-64", "65-89", "90 років і старше"],
        ["-64", "65-89", "≥90"],
    ],
)
def test_open_age_bands(path, bands):
    rows = [[code, 1000, 900, 90, 10] for code in METRIC_ZONES["zone_id"]]
    residents = residents_in(save_table(path, [["zone_id", "population", *bands], *rows]))
    assert residents.elderly.tolist() == [100] * 3


def test_one_open_band_from_65_is_enough(path):
    rows = [[code, 1000, "-"] for code in METRIC_ZONES["zone_id"]]
    rows[0][2] = 70
    residents = residents_in(save_table(path, [["zone_id", "population", "65+"], *rows]))
    assert residents.elderly.tolist() == [70, 0, 0]


def test_census_ids_match_without_their_prefix():
    assert case_inputs("census_id_prefix").residents.people.tolist() == [100, 200, 300, 400]


def test_a_dash_is_nobody_but_a_withheld_figure_is_an_error(path):
    inputs = case_inputs("census_dash_for_nil")
    assert inputs.residents.people.tolist() == [300, 200, 0, 100]
    assert '"-" in 人口総数 was read as none' in inputs.log.warnings[0]
    rows = [["zone_id", "population"], ["0101", 5], ["0102", "X"], ["0103", 5]]
    with pytest.raises(InputError, match='population is "X"'):
        residents_in(save_table(path, rows))


def test_people_stay_in_their_own_square():
    points = case_inputs("grid_squares").residents.points.to_crs(4326)
    assert points["people"].sum() == 1000
    assert points.within(shapely.box(24.6, 60.4, 24.605456, 60.4026978)).all()


def test_a_grid_may_leave_out_its_empty_squares(path):
    squares = [shapely.box(x, 25.031, x + 0.002, 25.033) for x in (121.501, 121.509)]
    layer = gpd.GeoDataFrame({"population": [300, 100]}, geometry=squares, crs=4326)
    log = ReadLog()
    residents = residents_in(save_layer(path.with_suffix(".geojson"), layer), log)
    assert residents.people.tolist() == [350, 50, 0]
    assert log.warnings == ["table.geojson: nobody lives in 南門里."]


@pytest.mark.parametrize(
    ("forms", "lon", "lat"),
    [
        (["{} (degrees)", "{} (minutes)", "{}"], [-24, 36.6, -24.61], [60, 24.6, 60.41]),
        (["{} (deg)", "{} (min)", "{} (decimal degrees)"], [24, 36, -24.61], [60, 24, 60.41]),
        (["{}_deg", "{}_min", "{}_dd"], [-24, 36.6, -24.61], [60, 24.6, 60.41]),
        (["{}(도)", "{}(분)", "{}(EPSG4326)"], [-24, 37, -24.61], [60, 25, 60.41]),
        (["{} (fok)", "{} (perc)", "{}"], [-24, 36.6, -24.61], [60, 24.6, 60.41]),
        (["{} (DM)", "{} (degrees)"], ["24°36'W", -24.61], ["60°24'N", 60.41]),
        (["{} (ddmm.mm)", "{}"], [2436.6, -24.61], [6024.6, 60.41]),
        (["{}", "{}_decimal"], ["24 36.6 W", -24.61], ["60 24.6 N", 60.41]),
        (["{}_dms", "{}"], ["24°36'36\"W", ""], ["60°24'36\"N", ""]),
        (["{}_deg", "{}_min", "{}_dir"], [24, "36.600", "W"], [60, "24.600", "N"]),
        (["{}"], ["W24°36.6"], ["N60°24.6"]),
    ],
)
def test_degrees_and_minutes_alone_or_beside_decimal_degrees(path, forms, lon, lat):
    headings = [form.format(axis) for axis in ("longitude", "latitude") for form in forms]
    report = inspect_file(save_table(path, [headings, lon + lat]))
    assert (report["bounds"], report["warnings"]) == ([-24.61, 60.41] * 2, [])


def test_minutes_that_contradict_the_decimal_degrees_warn(path):
    headings = [f"{axis}{part}" for axis in ("lon", "lat") for part in ("_deg", "_min", "")]
    report = inspect_file(save_table(path, [headings, [24, 50, 24.6, 60, 24, 60.4]]))
    assert "differ from the degrees and minutes in 1 rows" in report["warnings"][0]


@pytest.mark.parametrize(
    ("heading", "cell", "places"),
    [
        ("想定収容人数", "屋内1,100人／屋外900人(面積の1/2)", 1100),
        ("容納人數", "室外：500、室內：240", 240),
        ("capacity", "240 (indoor), 900 (outdoor)", 240),
        ("capacity", "240 indoors and 900 outdoors", 240),
        ("capacity (indoor/outdoor)", "240/900", 240),
        ("수용인원", "실외 900명", 0),
    ],
)
def test_only_indoor_places_count(path, heading, cell, places):
    report = inspect_file(save_table(path, [[heading, "lon", "lat"], [cell, *SPOT], [7, 24.7, 60]]))
    assert report["capacity"] == places + 7
    assert any("Only the indoor places count" in note for note in report["notes"])


def test_of_two_columns_the_indoor_one_counts(path):
    rows = [["capacity outdoor", "capacity indoor", "lon", "lat"], [900, 240, *SPOT]]
    assert inspect_file(save_table(path, rows))["capacity"] == 240
