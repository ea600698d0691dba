"""Closed, repeated and dated rows, which every kind of table treats alike."""

import pytest

from geo_shelter.config.population import Addresses, Facilities
from geo_shelter.config.reading import Overlay
from geo_shelter.errors import InputError
from geo_shelter.inputs.inspection import inspect_file
from geo_shelter.inputs.population.addresses import read_addresses
from geo_shelter.inputs.population.facilities import read_facilities
from geo_shelter.inputs.population.residents import read_daytime
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import METRIC_ZONES, residents_in, save_table, sites_in

HERE, THERE = [121.505, 25.035], [121.515, 25.035]
NAMES = METRIC_ZONES["name"].tolist()


def shelters(path, log, **settings):
    return sites_in(path, log, **settings)["capacity"].sum()


def facilities(path, log, **settings):
    specs = [Facilities(file=path.name, **settings)]
    return read_facilities(specs, METRIC_ZONES, lambda *_: path, log)["people"].sum()


def addresses(path, log, **settings):
    spec = Addresses(file=path.name, weight_column="flats", **settings)
    return read_addresses(spec, METRIC_ZONES, 0, lambda *_: path, log)["weight"].sum()


def points(path, log, **settings):
    return residents_in(path, log, **settings).people.sum()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.fixture(
    params=[
        (shelters, "name", "capacity"),
        (facilities, "name", "beds"),
        (addresses, "address", "flats"),
        (points, "place", "people"),
    ],
    ids=lambda param: param[0].__name__,
)
def total(request, path):
    """The sum that a reader takes from rows of a label, a figure, a position and more cells."""
    reader, label, figure = request.param

    def read(more, *rows, log=None, **settings):
        save_table(path, [[label, figure, "lon", "lat", *more], *rows])
        return reader(path, log or ReadLog(), **settings)

    return read


@pytest.mark.parametrize(
    ("heading", "usable", "closed"),
    [
        ("STATUS", "OPEN", "CLOSED"),
        ("status", "Current", "Retired"),
        ("status", "Built", "Request"),
        ("EstablishmentStatus (name)", "Open, but proposed to close", "Proposed to open"),
        ("pandstatus", "Pand in gebruik (niet ingemeten)", "Pand gesloopt"),
        ("date_retired", "", "2019-04-01"),
        ("date_retired", "9999-12-31", "01.04.2019"),
    ],
)
def test_a_closed_row_counts_only_if_kept(total, heading, usable, closed):
    rows, log = (["Elm", 30, *HERE, usable], ["Oak", 250, *THERE, closed]), ReadLog()
    assert total([heading], *rows, log=log) == 30
    assert any(f'{heading} is "{closed}"' in text for text in log.warnings)
    assert total([heading], *rows, closed="keep") == 280


def test_the_values_taken_as_open_are_listed(total):
    rows, log = (["Elm", 30, *HERE, "Open"], ["Oak", 50, *THERE, "Stage 2"]), ReadLog()
    assert total(["status"], *rows, log=log) == 80
    assert any('taken as open: "Open" (1), "Stage 2" (1)' in text for text in log.warnings)
    log = ReadLog()
    assert total(["status"], *rows, log=log, exclude={"status": "Stage 2"}) == 30
    assert any('taken as open: "Open" (1).' in text for text in log.notes)
    assert not any("taken as open" in text for text in log.warnings)


def test_a_column_of_regions_is_no_status(total):
    log = ReadLog()
    total(["state"], ["Elm", 30, *HERE, "NY"], log=log)
    assert not any("taken as open" in text for text in log.notes + log.warnings)


def test_the_study_can_name_the_columns(total):
    rows = [["Elm", 30, *HERE, "no", 112], ["Elm", 40, *HERE, "yes", 113]]
    rows += [["Oak", 50, *THERE, "no", 113]]
    assert total(["fit", "round"], *rows, status_column="fit", date_column="round") == 40
    with pytest.raises(InputError, match="fit holds no dates"):
        total(["fit", "round"], *rows, date_column="fit")


@pytest.mark.parametrize("counter", ["OBJECTID", "Row number", ""])
def test_a_copy_counts_once_whatever_its_row_counter(total, counter):
    rows = [["Elm", 30, *HERE, 1], ["Oak", 50, *THERE, 2], ["Elm", 30, *HERE, 3]]
    if not counter:
        counter = "Unnamed: 0"
    assert total([counter], *rows) == 80
    assert total([counter], *rows, repeats="keep") == 110


@pytest.mark.parametrize(
    ("heading", "dates"),
    [
        ("year", [2022, 2023, 2024]),
        ("inspection_year", [2022, 2023, 2024]),
        ("Year of inspection", ["", 2023, 2024]),
        ("school year", ["2021/22", "2022/23", "2023/24"]),
        ("檢查年度", [99, 112, 113]),
        ("点検年度", ["平成30年", "令和元年", "令和5年"]),
        ("period", ["Q4 2022", "Q3 2023", "Q1 2024"]),
        ("ellenőrzés éve", [2022, 2023, 2024]),
        ("ülevaatus", ["30.11.2022", "01.06.2023", "15.01.2024"]),
    ],
)
def test_a_row_for_each_year_counts_by_the_latest(total, heading, dates):
    first, second, last = dates
    rows = [["Elm", 180, *HERE, first], ["Elm", 200, *HERE, last], ["Elm", 190, *HERE, second]]
    log = ReadLog()
    assert total([heading], *rows, ["Oak", 50, *THERE, second], log=log) == 250
    assert any(f"(column {heading})" in text for text in log.warnings)
    assert total([heading], *rows, where={heading: second}) == 190


def test_months_order_the_rows_of_one_year(total):
    rows = [["Elm", 10, *HERE, 12, 2023], ["Elm", 20, *HERE, 2, 2024], ["Elm", 40, *HERE, 1, 2024]]
    assert total(["month", "year"], *rows) == 20


def test_a_forecast_does_not_replace_the_present(total):
    rows = ["Elm", 10, *HERE, 2024], ["Elm", 20, *HERE, 2100]
    with pytest.raises(InputError, match=r"row 3: year is 2100.*forecast.*where"):
        total(["year"], *rows)


def test_a_later_closure_is_not_undone_by_a_filter(total):
    rows = [["Elm", 10, *HERE, 2020, "open"], ["Elm", 10, *HERE, 2024, "gone"]]
    rows += [["Oak", 50, *THERE, 2024, "open"]]
    assert total(["year", "status"], *rows, exclude={"status": "gone"}) == 50


@pytest.mark.parametrize("heading", ["Baujahr", "year_built", "next inspection"])
def test_other_dates_replace_nothing(total, heading):
    assert total([heading], ["Elm", 10, *HERE, 2004], ["Elm", 20, *HERE, 2019]) == 30


def test_shelters_with_ids_of_their_own_all_count(path):
    rows = [["K-1", 55, 2001, 120, *HERE], ["K-2", 55, 2014, 300, *HERE]]
    report = inspect_file(save_table(path, [["ID", "code", "year", "places", "lon", "lat"], *rows]))
    assert report["repeats"] == 0


def test_years_of_the_last_century_are_years_of_building(path):
    rows = [[year, 100, *HERE] for year in (1961, 1968, 1974)]
    assert shelters(save_table(path, [["year", "places", "lon", "lat"], *rows]), ReadLog()) == 300


def test_inspections_with_their_own_ids_results_and_surveyed_positions(path):
    rows = [["id", "name", "inspected", "result", "capacity", "lon", "lat"]]
    rows += [[1, "Elm", 2023, "damp", 10, *HERE], [2, "Oak", 2023, "dry", 20, *THERE]]
    rows += [[3, "Elm", 2024, "dry", 30, 121.5051, 25.035], [4, "Oak", 2024, "dry", 40, *THERE]]
    assert shelters(save_table(path, rows), ReadLog()) == 70


def test_flats_at_one_address_do_not_replace_each_other(path):
    rows = [["address", "door", "updated", "flats", "lon", "lat"]]
    rows += [["4 Reed Lane", door, f"202{door}-01-01", 1, *HERE] for door in (1, 2, 3)]
    assert addresses(save_table(path, rows), ReadLog()) == 3


def test_households_that_are_alike_all_count(path):
    log = ReadLog()
    save_table(path, [["people", "lon", "lat"], [2, *HERE], [2, *HERE], [3, *THERE]])
    assert points(path, log) == 7
    assert "households" in log.warnings[0]


def test_a_table_by_zone_follows_the_same_rules(path):
    rows = [[name, year, year - 2000, "final"] for name in NAMES for year in (2024, 2010)]
    rows += [rows[0], [NAMES[1], 2024, 500, "withdrawn"]]
    save_table(path, [["village", "year", "people", "status"], *rows])
    assert residents_in(path).people.tolist() == [24] * 3
    assert residents_in(path, where={"year": 2010}).people.tolist() == [10] * 3
    spec = Overlay(file=path.name, column="people")
    assert set(read_daytime(spec, METRIC_ZONES, lambda *_: path, ReadLog()).values()) == {24}


def test_a_name_that_is_spelt_anew_is_the_same_zone(path):
    rows = [[1, "Ash", 2023, 10], [1, "ASH.", 2024, 20], [2, "Oak", 2024, 5]]
    report = inspect_file(save_table(path, [["zone_id", "name", "year", "population"], *rows]))
    assert report["people"] == 25


def test_a_zone_whose_only_row_is_closed_is_an_error(path):
    rows = [[name, 10, "abolished" if name == NAMES[1] else ""] for name in NAMES]
    with pytest.raises(InputError, match=r'row 3.*status is "abolished".*population\.closed'):
        residents_in(save_table(path, [["village", "people", "status"], *rows]))


def test_the_women_of_a_zone_do_not_replace_its_men(path):
    rows = [[name, *part, 10] for name in NAMES for part in (["m", 2023], ["f", 2024])]
    with pytest.raises(InputError, match="all match"):
        residents_in(save_table(path, [["village", "sex", "year", "people"], *rows]))
