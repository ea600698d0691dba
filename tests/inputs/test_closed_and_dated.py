import pytest

from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog
from tests.inputs.cases import case_inputs
from tests.readers.samples import save_table, sites_in

HERE, THERE = [121.505, 25.035], [121.515, 25.035]


@pytest.fixture
def capacities(tmp_path):
    def read(headings, *rows, log=None, **settings):
        path = save_table(tmp_path / "sites.csv", [[*headings, "capacity", "lon", "lat"], *rows])
        return sorted(sites_in(path, log, **settings)["capacity"])

    return read


@pytest.mark.parametrize(
    ("case", "places", "cell", "all_places"),
    [
        ("closed_korean", 150, '운영상태 is "사용중지"', 1110),
        ("closed_active_no", 120, 'Active? is "No"', 720),
    ],
)
def test_closed_shelters_are_set_aside_unless_kept(case, places, cell, all_places):
    inputs = case_inputs(case)
    assert inputs.sites["capacity"].sum() == places
    assert any(cell in text and "sites.closed" in text for text in inputs.log.warnings)
    kept = case_inputs(case, ["sites.closed=keep"])
    assert kept.sites["capacity"].sum() == all_places
    assert {row.status for row in kept.log.rejections} == {"doubtful"}


@pytest.mark.parametrize(
    ("heading", "usable", "closed"),
    [
        ("SHELTER_STATUS", "OPEN", "Temporarily closed (flooded)"),
        ("Стан готовності", "Обмежено готове", "Не готове"),
        ("Status", "czynny", "wyłączony z użytku"),
        ("Stav", "v provozu", "mimo provoz"),
        ("כשירות", "כשיר לשימוש", "לא כשיר לשימוש"),
        ("使用狀態", "使用中", "已拆除"),
        ("사용여부", "Y", "N"),
        ("In use (Y/N)", "", "0"),
        ("closed", "no", "yes"),
    ],
)
def test_status_words(capacities, heading, usable, closed):
    assert capacities(["name", heading], ["A", usable, 1, *HERE], ["B", closed, 2, *THERE]) == [1]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("address", "Closed Road"),
        ("open 24 hours", "no"),
        ("Open (24 hours)", "no"),
        ("Sunday", "closed"),
        ("kitchen status", "closed"),
        ("status", "enclosed"),
        ("status", "not closed"),
        ("state", "NE"),
    ],
)
def test_other_columns_and_words_close_nothing(capacities, heading, value):
    assert capacities(["name", heading], ["Closed Road", value, 1, *HERE]) == [1]


def test_a_list_of_only_closed_shelters_names_the_setting(capacities):
    with pytest.raises(InputError, match=r'sites\.closed = "keep"'):
        capacities(["status"], ["CLOSED", 1, *HERE])


def test_a_daily_log_counts_its_shelter_once():
    inputs = case_inputs("daily_log")
    assert inputs.sites[["capacity", "row"]].to_numpy().tolist() == [[100, 5]]
    assert "column date" in inputs.log.warnings[0]


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("2025-9-30", "2025-10-01"),
        ("30.09.2025", "01.10.2025"),
        ("12/31/2024", "01/02/2025"),
        ("99/12/31", "114/1/2"),
        ("2025年9月3日", "2025年10月1日"),
        ("30 Sep 2025", "1 Oct 2025"),
        ("2025-06-01 11:00 AM", "2025-06-01 1:00 PM"),
    ],
)
def test_the_latest_row_counts_wherever_it_stands(capacities, earlier, later):
    assert capacities(["name", "date"], ["A", later, 1, *HERE], ["A", earlier, 2, *HERE]) == [1]


def test_dates_that_could_be_in_either_order_are_an_error(capacities):
    with pytest.raises(InputError, match="day or the month"):
        capacities(["date"], ["01/02/2025", 1, *HERE], ["02/01/2025", 2, *HERE])


def test_the_latest_row_decides_whether_a_shelter_is_closed(capacities):
    rows = [["A", 2024, "open", 1, *HERE], ["A", 2025, "closed", 2, *HERE]]
    rows += [["B", 2024, "closed", 3, *THERE], ["B", 2025, "open", 4, *THERE]]
    assert capacities(["name", "year", "status"], *rows) == [4]
    assert capacities(["name", "year", "status"], *rows, where={"status": "open"}) == [4]
    assert capacities(["name", "year", "status"], *rows, where={"year": 2024}) == [1]


def test_a_renamed_shelter_is_known_by_its_id(capacities):
    rows = [["A1", "Hall", 2024, 1, *HERE], ["A1", "New Hall", 2025, 2, *HERE]]
    rows += [["A1", "Hall", 2023, 3, *THERE]]  # the same id at another place is another shelter
    assert capacities(["id", "name", "year"], *rows) == [2, 3]


def test_a_log_that_numbers_its_rows(capacities):
    rows = [[day, "A", f"2025-06-0{day}", day, *HERE] for day in (1, 2, 3)]
    assert capacities(["id", "name", "date"], *rows) == [3]


@pytest.mark.parametrize(
    ("headings", "one", "other"),
    [
        (["name", "date"], ["North", "2024-01-01"], ["South", "2025-01-01"]),
        (["id", "updated"], ["A1", "2024-01-01"], ["A2", "2025-01-01"]),
        (["entrance", "updated"], ["1", "2024-01-01"], ["2", "2025-01-01"]),
        (["name", "date"], ["Hall", "2025-01-01"], ["Hall", "2025-01-01"]),
        (["name", "date built"], ["Hall", "1971-01-01"], ["Hall", "1985-01-01"]),
    ],
)
def test_two_shelters_at_one_address_both_count(capacities, headings, one, other):
    log = ReadLog()
    rows = ["4 Reed Lane", *one, 1, *HERE], ["4 Reed Lane", *other, 2, *HERE]
    assert capacities(["address", *headings], *rows, log=log) == [1, 2]
    assert log.rejections == []
