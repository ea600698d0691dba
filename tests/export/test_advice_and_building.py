"""What the outputs show of addresses, campuses, drafts, the warning time, building and moves."""

import csv
import re
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geo_shelter.export.cartography import destinations, shelter_numbers
from geo_shelter.export.completion import completed
from geo_shelter.export.qgis.project import write_project
from geo_shelter.export.sheets import draw_sheets
from geo_shelter.export.web.report import write_report
from geo_shelter.export.web.web_map import write_map
from geo_shelter.results.numbering import printed_numbers
from tests.export.helpers import copy_of

pytestmark = pytest.mark.slow

WHY = "1 of the shelters are only proposed, and have not been built."


@pytest.fixture(scope="module")
def building(town):
    """The town with no prices, 90 seconds, a proposed shelter, addresses and one unplaced home."""
    result = completed(copy_of(town))
    layers, summary = result.layers, result.summary
    del layers["homes"]  # as in a result of format 2, which instructs whole demand points
    sites, demand, routes = layers["shelters"], layers["demand"], layers["routes"]
    new = sites[sites["open"]].head(1)
    sites.loc[new.index, "status"] = "proposed"
    for table in (layers["zones"], layers["plans"]):
        table["within_90s"] = table["within_5"]
    summary["within"]["90s"] = inside = summary["within"]["5"]
    summary.update(
        priced=False,
        findings=[],
        assumptions=[],
        time_bands=["90s", "5"],
        warning={"minutes": 1.5, "start_minutes": 0, "in_time": inside},
        draft=[{"key": "proposed_sites", "en": WHY}],
        changes={"moved": 9, "moved_share": 0.01, "by_reason": {"shelter closed": 9}},
    )
    layers["build_order"] = pd.DataFrame(
        {"order": [0, 1], "site_id": [None, *new["site_id"]], "name": [None, *new["name"]]}
    ).assign(adds=[0, 7], in_time=[inside - 7, inside], share=[0.25, 0.5], cost=[0, 1])
    lone = routes.drop_duplicates("demand_id", keep=False)["demand_id"].head(2)
    homes = demand[demand["demand_id"].isin(lone)].assign(nearest_site_id=lambda d: d["site_id"])
    left = homes.head(1)
    demand.loc[left.index, ["unserved", "reason", "site_id"]] = [*left["people"], "no room", None]
    advised = routes["demand_id"].isin(left["demand_id"])
    layers["routes"], layers["advice_routes"] = routes[~advised], routes[advised]
    layers["addresses"] = homes.assign(
        address=["臺北路二段１１２號", "臺北路二段１２之３號"],
        site_id=[None, homes["site_id"].iloc[1]],
        minutes=homes["mean_minutes"],
    )
    layers["coverage_gaps"] = left.assign(geometry=left.buffer(30))
    layers["moves"] = (
        homes.tail(1)
        .assign(from_site_id="gone", to_site_id=homes["site_id"], from_minutes=1, to_minutes=2)
        .assign(reason="shelter closed")
    )
    return result


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_sites_of_a_campus_are_one_destination():
    sites = gpd.GeoDataFrame(
        {"site_id": list("abcd"), "destination_id": list("aaad"), "name": list("ABCD")},
        geometry=shapely.points([(0, 0), (9, 0), (5, 0), (90, 0)]),
    ).assign(destination="School", address="", status="listed")
    sites = sites.assign(open=[False, True, True, True], assigned=[0, 5, 9, 1], capacity=10)
    sites["number"] = printed_numbers(sites)
    assert shelter_numbers(sites).tolist() == [0, 1, 1, 2]
    assert destinations(sites)[["site_id", "name", "assigned", "capacity"]].values.tolist() == [
        ["c", "School", 14, 20],
        ["d", "D", 1, 10],
    ]


def test_the_report_counts_sites_and_gives_every_address_a_shelter(building, open_page, tmp_path):
    write_report(building, tmp_path, "en")
    page = open_page(tmp_path / "report.html")
    text = page.inner_text("body")
    assert f"DRAFT: {WHY}" in text
    assert "inside within 90 s" in text
    assert "after any wait at the door" in page.inner_text("#in-time")
    assert "Cost" not in text
    assert building.summary["currency"] not in text
    assert {"25.0%", "50.0%", "New shelters built"} <= set(
        page.locator("#curve text").all_text_contents()
    )
    assert re.search(r"gone\t.*their shelter closed", page.inner_text("#moves"))
    addresses = rows_of(tmp_path / "tables" / "addresses.csv")
    assert [row["A place is held"] for row in addresses] == ["no", "yes"]
    assert all(row["Shelter"] for row in addresses)
    assert f"DRAFT: {WHY}" in addresses[0]


def test_scoring_shows_no_purchase_and_no_chart(town, open_page, tmp_path):
    result = copy_of(town)
    result.summary.update(scored=True, findings=[], assumptions=[], notes=[])
    write_report(result, tmp_path, "en")
    page = open_page(tmp_path / "report.html")
    assert "existing shelters take" in page.inner_text(".lead")
    assert "cost" not in page.inner_text("body").lower()
    assert page.locator("#front").count() == 0


def test_the_map_finds_an_address_however_it_is_typed(building, open_page, tmp_path):
    write_map(building, tmp_path / "map.html", "en")
    page, addresses = open_page(tmp_path / "map.html"), building.layers["addresses"]
    assert page.inner_text(".draft") == f"DRAFT: {WHY}"
    for row, typed, told in (
        (1, "台北路2段12-3", "Changed from gone"),
        (0, "台北市台北路2段112號5樓", "No place is held"),
    ):
        page.fill("#search", typed)
        page.press("#search", "Enter")
        page.wait_for_selector(f"#answer h2:text('{addresses['address'].iloc[row]}')")
        assert page.get_attribute(".route", "data-site") == addresses["nearest_site_id"].iloc[row]
        assert told in page.inner_text("#answer")


def test_a_sheet_says_draft_and_sends_the_unplaced_to_their_nearest_shelter(building):
    zone_id = building.layers["addresses"]["zone_id"].iloc[0]
    number = sorted(building.layers["zones"]["zone_id"]).index(zone_id) + 1
    _, pages = next(draw_sheets(building, "en", [number]))
    text = " ".join(text for page in pages for text, _ in page.written)
    for said in (f"DRAFT: {WHY}", "The warning time is 90 s.", "No place is held for them"):
        assert said in text


def test_the_qgis_project_has_layouts_for_building_and_for_moves(building, tmp_path):
    write_project(building, tmp_path / "plan.qgz")
    project = zipfile.ZipFile(tmp_path / "plan.qgz").read("plan.qgs").decode()
    layouts = re.findall(r'<Layout name="(.*?)"', project)
    assert {"Where to build", "Who changes shelter, and why"} <= set(layouts)
    assert project.count(f'labelText="DRAFT: {WHY}"') == len(layouts)
    assert building.summary["currency"] not in project
