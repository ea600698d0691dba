import csv

import pytest

from geo_shelter.export.web.report import certificate, write_report
from geo_shelter.export.wording import Words
from tests.export.helpers import FORMULA, MARKUP


@pytest.fixture
def show(open_page, tmp_path):
    def shown(result, language="en", **size):
        write_report(result, tmp_path, language)
        return open_page(tmp_path / "report.html", **size)

    return shown


def table(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_zhongzhengs_tables_add_up(district, zhongzheng_result):
    zones, shelters = table(zhongzheng_result, "zones"), table(zhongzheng_result, "shelters")
    assert len(zones) == 31
    assert sum(int(row["People"]) for row in zones) == 144_109
    walks = [float(row["Mean walk (min)"]) for row in zones]
    assert walks == sorted(walks, reverse=True)
    assert sum(int(row["People assigned"]) for row in shelters) == district.summary["sheltered"]
    assert sum(float(row["Cost (NT$)"]) for row in shelters) == district.summary["z3"]
    coverage = {
        row["Minutes"]: int(row["Sheltered"]) for row in table(zhongzheng_result, "coverage")
    }
    assert {minutes: coverage[minutes] for minutes in ("5", "10", "15")} == district.summary[
        "within"
    ]


def test_excel_gets_chinese_intact_and_no_formula(oddly_named, tmp_path):
    write_report(oddly_named, tmp_path, "zh-TW")
    assert (tmp_path / "tables" / "shelters.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    addresses = {row["名稱"]: row["地址"] for row in table(tmp_path, "shelters")}
    assert addresses[f"'{FORMULA}"] == "臺北市糖廍里"
    assert "'@home\n2nd floor" in addresses.values()


@pytest.mark.slow
def test_choosing_a_plan_on_the_chart_shows_its_sites_and_figures(town, show):
    page, summary = show(town), town.summary
    assert f"They shelter all {summary['people']:,} people." in page.inner_text(".lead")
    assert page.inner_text(".fictional") == "FICTIONAL TOWN: not for real use"
    for assumption in summary["assumptions"]:
        assert assumption["en"] in page.inner_text("#assumptions")
    assert page.locator("#front [data-plan]").count() == len(town.layers["plans"])

    plan = next(town.layers["plans"].nlargest(1, "z3").itertuples())
    page.click(f'#front [data-plan="{plan.plan_id}"]', force=True)
    chosen = int(page.input_value("#plan"))
    # Plans of one cost can lie on one pixel.
    plan = next(town.layers["plans"].query("plan_id == @chosen and z3 == @plan.z3").itertuples())
    assert chosen != summary["plan_id"]
    figures = page.locator("#figures dd").all_inner_texts()
    assert figures[:3] == [str(plan.sites), f"{plan.z3:,.0f}", f"{plan.sheltered:,}"]
    members = town.layers["plan_sites"].query("plan_id == @chosen")["site_id"]
    names = town.layers["shelters"].set_index("site_id")["name"][members]
    assert sorted(page.locator("#plan-sites td:first-child").all_inner_texts()) == sorted(names)
    assert page.inner_text("#command").endswith(f"--plan {chosen}")


@pytest.mark.slow
def test_a_name_that_looks_like_code_shows_as_text(oddly_named, show):
    page = show(oddly_named)
    assert page.inner_text("h1") == f"{MARKUP}: shelter plan"
    for rows in ("#plan-sites", "#shelters"):
        assert MARKUP in page.locator(f"{rows} td").all_inner_texts()
    assert page.locator("td b, h1 b, td i:not(.bar i)").count() == 0


@pytest.mark.slow
def test_people_without_shelter_come_first_even_on_a_phone(left_out, show):
    page, zone = show(left_out, width=375), left_out.layers["zones"].iloc[0]
    told = f"{zone['people']:,} people have no shelter: no room within reach."
    assert told in page.inner_text("#short")
    assert page.inner_text("#zones td") == page.inner_text("#capacity_short td") == zone["name"]
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.slow
def test_stress_and_sweep_have_their_sections(stressed, show, tmp_path):
    page, stress = show(stressed, "zh-TW"), stressed.summary["stress"]
    mean = f"{stress['scenarios']['plan']['mean_10']:.1%}"
    assert mean in page.inner_text("#stress_scenarios tr:has-text('依方案避難')")
    assert f"規劃路線保持暢通\t{stress['fates']['route_open']:.1%}" in page.inner_text("#fate")
    assert "有 2 處每次都獲選" in page.inner_text("#sweep")
    always = list(stressed.layers["shelters"]["name"][[5, 7]])
    assert page.locator("#robust_sites td:first-child").all_inner_texts()[:2] == always
    for assumption in stress["assumptions"] + stressed.summary["sweep"]["assumptions"]:
        assert assumption["zh-TW"] in page.inner_text("#assumptions")

    roads = stressed.layers["stress_roads"]
    worst = roads.loc[roads["people_lost"].idxmax()]
    assert table(tmp_path, "stress_roads")[0]["路段"] == str(worst["link_id"])
    assert [row["倒塌機率"] for row in table(tmp_path, "sweep_cases")] == ["0.1", "0.25"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "within 0.41% of the best possible plan"),
        ({}, "70% of its weight to short walks and 30% to routes"),
        ({"gap": 0}, "proven to be the best"),
        ({"gap": None}, "No bound has been proven"),
        ({"bound_covers": "kept pairs"}, "covers only the pairs"),
        ({"stopped_early": True}, "stopped early"),
        ({"areas": {"units": 3}}, "whole"),
        ({"areas": {"units": 3}, "bound_covers": "kept pairs"}, "as many people. That holds"),
    ],
)
def test_the_certificate_claims_only_what_is_proven(changes, said):
    summary = {"gap": 0.00401, "weight": 0.7, "bound_covers": "all pairs", "stopped_early": False}
    assert said in " ".join(certificate(summary | {"areas": None} | changes, Words("en")))
