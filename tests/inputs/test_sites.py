import json

import pytest

from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.inspection import describe, inspect_file
from geo_shelter.inputs.sites.candidates import finish_sites
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import (
    METRIC_ZONES,
    SITE_VALUES,
    SITES,
    as_text,
    save_table,
    site_layer,
    site_values,
    sites_in,
)


@pytest.fixture
def path(tmp_path):
    return save_table(tmp_path / "sites.csv", SITES)


def extra(address="", capacity=40, lon=121.50777, lat=25.03666):
    return ["B1", "新站", address, capacity, lon, lat]


@pytest.mark.parametrize(
    ("row", "status", "reason"),
    [
        (SITE_VALUES[1], "repeated", "it repeats row 4"),
        (extra(lon="", lat=""), "dropped", "it has no coordinates"),
        (extra(lon=0, lat=0), "dropped", "out of range"),
        (extra(lon="#REF!"), "dropped", "cannot be read"),
        (extra(capacity=0), "dropped", "capacity is 0"),
        (extra(capacity="40戶"), "dropped", "not a number of people"),
        (extra(capacity="0912345678"), "dropped", "its capacity is over the limit"),
        (extra("高雄市林園區海邊路1號"), "dropped", "it says it is in 高雄市"),
        (extra("台北市中正區和平路9號", lat=22.5), "dropped", "280 km outside"),
        (extra(lon=25.03666, lat=121.50777), "doubtful", "swapped"),
        (extra(lon=12150777), "doubtful", "no decimal point"),
    ],
)
def test_an_odd_row_is_listed_with_its_number_and_reason(path, row, status, reason):
    log = ReadLog()
    values = site_values(save_table(path, [["Title"], *SITES, [], row]), log)
    assert values == SITE_VALUES + [extra()] * (status == "doubtful")
    (rejection,) = log.rejections
    assert (rejection.file, rejection.row, rejection.status) == ("sites.csv", 8, status)
    assert reason in rejection.reason


def test_rows_of_other_places_are_neither_taken_nor_listed(path):
    log = ReadLog()
    rows = [extra("基隆市中正區中正路1號", lon=121.77, lat=25.14), extra("基隆市中正區", lon="")]
    assert site_values(save_table(path, SITES + rows), log) == SITE_VALUES
    assert log.rejections == []


def test_an_unquoted_comma_shifts_no_value_into_the_result(path):
    log = ReadLog()
    path.write_bytes(as_text(SITES).replace("2054", "2,054").encode())
    assert site_values(path, log) == SITE_VALUES[1:]
    assert "put quotes" in log.rejections[0].reason


def test_ids_do_not_depend_on_the_order_of_rows(path):
    rows = [row[1:] for row in SITES]
    first = site_values(save_table(path, rows))
    assert site_values(save_table(path, [rows[0], *rows[:0:-1]])) == first
    assert len({row[0] for row in first}) == 4


def test_capacity_from_floor_area_is_marked_as_estimated(path):
    log = ReadLog()
    save_table(path, [[*SITES[0][:3], "floor area (m2)", *SITES[0][4:]], *SITE_VALUES])
    sites = sites_in(path, log, m2_per_person=4)
    assert sites["capacity"].tolist() == [513, 75, 18, 3125]
    assert sites["capacity_estimated"].all()
    assert "estimated from floor area (m2)" in log.warnings[0]


def test_a_unit_in_the_heading_scales_the_cost(path):
    save_table(path, [[*SITES[0], "成本(萬元)"], *([*row, 2.5] for row in SITE_VALUES)])
    assert set(sites_in(path)["cost"]) == {25_000}


def test_marks_overrides_and_the_largest(path):
    overrides = {"A2": {"capacity": 9000}}
    sites = sites_in(
        path, must_open=["南門活動中心"], barred=["a4"], overrides=overrides, largest=2
    )
    assert sites[["site_id", "capacity", "must_open"]].to_numpy().tolist() == [
        ["A2", 9000, False],
        ["A3", 75, True],
    ]


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ([*SITES, extra(capacity=-5)], {}, "row 6: 容納人數 is negative, for 新站"),
        ([SITES[0], extra(lon=121.7)], {}, r"no sites lie in the area; the nearest is 17\.\d km"),
        (SITES, {"must_open": ["東山國中"]}, "Did you mean 東山國小"),
        (SITES, {"must_open": ["A1"], "barred": ["A1"]}, "in both"),
        (SITES, {"crs": "EPSG:3826"}, "degrees, so sites.crs cannot be"),
    ],
)
def test_faults_are_named(path, rows, settings, message):
    with pytest.raises(InputError, match=message):
        sites_in(save_table(path, rows), **settings)


def test_candidates_from_openstreetmap_are_filtered_alike():
    frame = site_layer().rename(columns={"id": "site_id"})
    frame = frame.assign(capacity_estimated=True, kind=["school", "park", "hall", "school"])
    sites = finish_sites(frame, Sites(where={"kind": "school"}), METRIC_ZONES, ReadLog())
    assert (sites["capacity"].tolist(), sites.crs) == ([2054, 12500], METRIC_ZONES.crs)


def test_inspection_reports_how_the_file_was_read(path):
    report = inspect_file(save_table(path, [*SITES, extra(lon="", lat="")], "cp950"))
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert (report["rows"], report["sites"], report["capacity"]) == (5, 4, 14_929)
    assert (report["encoding"], report["crs"]) == ("cp950", "EPSG:4326")
    assert report["bounds"] == [121.50512, 25.03167, 121.52534, 25.03756]
    assert report["columns"]["capacity"] == "容納人數"
    assert "row 6 新站: dropped, it has no coordinates" in describe(report)


def test_inspection_needs_no_capacity(path):
    report = inspect_file(save_table(path, [row[:3] + row[4:] for row in SITES]))
    assert (report["sites"], report["capacity"], report["rejected"]) == (4, None, [])
    assert "not given" in describe(report)


def test_inspection_of_a_list_without_rows(path):
    report = inspect_file(save_table(path, SITES[:1]))
    assert (report["rows"], report["bounds"]) == (0, None)
