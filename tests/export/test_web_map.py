import csv

import pytest

from geo_shelter.export.sheets.page import rectangle
from geo_shelter.export.web.pages import pack
from geo_shelter.export.web.web_map import write_map
from tests.agreement import table
from tests.export.helpers import MARKUP, collisions

pytestmark = pytest.mark.slow

# How many of the canvas's pixels have exactly this colour.
PIXELS = """(colour) => {
  const drawn = document.querySelector("canvas"), copy = new OffscreenCanvas(drawn.width, drawn.height).getContext("2d");
  copy.drawImage(drawn, 0, 0);
  const data = copy.getImageData(0, 0, drawn.width, drawn.height).data;
  const [r, g, b] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  let count = 0;
  for (let i = 0; i < data.length; i += 4) count += data[i] === r && data[i + 1] === g && data[i + 2] === b;
  return count;
}"""  # noqa: E501
SHELTER, FLOW, ROUTE, UNSERVED, RISKIEST = "#006d2c", "#0072b2", "#002b49", "#cc3399", "#662506"


@pytest.fixture
def show(open_page, tmp_path):
    def shown(result, language="en", **size):
        write_map(result, tmp_path / "map.html", language)
        return open_page(tmp_path / "map.html", **size)

    return shown


def click(page, rows, tap=False):
    """Centre the map on the first of `rows` by its longitude and latitude, and click there."""
    point = rows.to_crs(4326).geometry.iloc[0]
    page.evaluate("(at) => { map.setView(at, 18, {animate: false}); }", [point.y, point.x])
    box = page.locator(".folium-map").bounding_box()
    press = page.touchscreen.tap if tap else page.mouse.click
    press(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector("#card", state="visible")


def lone_homes(result):
    """Demand points that no click could mistake for a site or for each other."""
    demand, sites = result.layers["demand"], result.layers["shelters"]
    near = demand.sindex.query(demand.geometry, "dwithin", distance=5)
    crowded = demand.index[near[0][near[0] != near[1]]]
    return demand[demand.distance(sites.union_all()) > 20].drop(crowded, errors="ignore")


def test_zhongzheng_draws_offline_and_a_click_finds_the_right_shelter(
    district, zhongzheng_result, open_page
):
    assert (zhongzheng_result / "map.html").stat().st_size < 15e6
    page = open_page(zhongzheng_result / "map.html")
    assert page.evaluate(PIXELS, SHELTER) > 1000
    page.check("#layer-flows")
    assert page.evaluate(PIXELS, FLOW) > 1000
    assert "OpenStreetMap" in page.inner_text("footer")

    routes, sites = district.layers["routes"], district.layers["shelters"].set_index("site_id")
    homes = lone_homes(district)
    split = homes["demand_id"].isin(routes["demand_id"][routes["demand_id"].duplicated()])
    for row in [*homes.sample(3, random_state=1).index, *homes.index[split][:1]]:
        click(page, homes.loc[[row]])
        planned = routes[routes["demand_id"] == homes.loc[row, "demand_id"]]
        assert page.locator(".route").count() == len(planned)
        for route in planned.itertuples():
            answer = page.locator(f'.route[data-site="{route.site_id}"]')
            known_as = sites.loc[route.site_id].filter(["name", "destination", "address"]).tolist()
            assert answer.locator(".name").text_content() in known_as
            assert answer.locator(".walk").inner_text() == f"{route.minutes:.1f} min walk"
        assert page.evaluate(PIXELS, ROUTE) > 200

    for zoom in (14.5, 17):
        page.evaluate("(z) => { map.setView([25.03, 121.517], z, {animate: false}); }", zoom)
        labels = [
            (at["text"], rectangle(at["x"], at["y"], at["width"], at["height"], at["angle"]))
            for at in page.evaluate("canvas.view.labels")
        ]
        assert len(labels) > 30
        assert collisions(labels) == []

    with (zhongzheng_result / "tables" / "shelters.csv").open(encoding="utf-8-sig") as file:
        seventh = next(row for row in csv.DictReader(file) if row["No."] == "7")
    page.fill("#search", "7")
    assert seventh["Address"] in page.inner_text("#matches small")
    page.fill("#search", "台北市立和平醫院")
    assert page.inner_text("#matches .name").startswith("臺北市立和平醫院")


def test_a_name_that_looks_like_code_shows_as_text(oddly_named, show):
    page = show(oddly_named)
    assert page.title() == f"{MARKUP}: shelter map"
    click(page, oddly_named.layers["shelters"].query("name == @MARKUP"))
    assert page.inner_text("#answer .name") == MARKUP
    assert "<!--<script>" in page.inner_text("#answer")
    page.fill("#search", "</script>")
    assert page.inner_text("#matches .name") == MARKUP
    assert page.locator("b").count() == 0


def test_on_a_phone_in_chinese_a_tap_and_a_search_work(town, show):
    page = show(town, "zh-TW", width=375, height=667)
    assert page.inner_text(".fictional") == "虛構城鎮：請勿用於實際避難"
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.locator(".folium-map").bounding_box()["height"] > 450

    home = lone_homes(town).head(1)
    click(page, home, tap=True)
    assert page.inner_text("#answer h2") == "從這裡該往哪裡避難"
    assert page.get_attribute(".route", "data-site") == home["site_id"].item()

    street = town.layers["roads"].query("name != ''")["name"].mode()[0]
    page.fill("#search", street.upper())
    page.press("#search", "Enter")
    assert page.inner_text("#answer h2") == street
    assert page.evaluate(PIXELS, "#f0e442") > 200
    page.fill("#search", "zzz")
    assert page.inner_text("#matches") == "找不到這個名稱。"


def test_people_without_shelter_are_drawn_and_told_why(left_out, show):
    page = show(left_out)
    assert page.evaluate(PIXELS, UNSERVED) > 100
    home = lone_homes(left_out).query("unserved > 1").head(1)
    click(page, home)
    told = f"{home['people'].item()} people here have no shelter: no room within reach."
    assert told in page.inner_text("#answer")
    page.uncheck("#layer-unserved")
    assert page.evaluate(PIXELS, UNSERVED) == 0


def test_a_click_far_from_any_home_names_no_shelter(town, show):
    page, demand = show(town), town.layers["demand"]
    click(page, demand.loc[[demand.geometry.y.idxmax()]].translate(0, 600))
    assert "This spot is outside the planned area." in page.inner_text("#answer")
    assert page.locator(".route").count() == 0


def test_every_layer_draws_and_a_shelter_tells_of_its_loss(stressed, show):
    page = show(stressed)
    assert page.evaluate(PIXELS, RISKIEST) == 0
    page.check("#layer-risk")
    assert page.evaluate(PIXELS, RISKIEST) > 100
    picture = "document.querySelector('canvas').toDataURL()"
    for layer in ("candidates", "stress_zones", "stress_roads", "stress_shelters", "robust_sites"):
        before = page.evaluate(picture)
        page.check(f"#layer-{layer}")
        assert page.evaluate(picture) != before, layer

    worst = stressed.layers["stress_shelters"].nlargest(1, "loss_unsheltered")
    click(page, worst)
    assert f"used, {worst['loss_unsheltered'].item():,} people" in page.inner_text("#answer")
    assert "of 2 sets of assumptions" in page.inner_text("#answer")


def test_packed_numbers_come_back_whole(town, show):
    values = [0, 1, -1, 63, 64, -65, 8192, 2**31, -(2**45)]
    unpacked = show(town).evaluate("(text) => [...unpack(text)]", pack([*values, None]))
    assert unpacked == [*values, -1]


def test_one_result_gives_one_file(town, tmp_path):
    for name in "ab":
        write_map(town, tmp_path / name, "en")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_the_map_states_every_assumption(stressed, show):
    page, summary = show(stressed), stressed.summary
    for heading in page.locator("#assumptions summary").all():
        heading.click()
    parts = (summary, summary["stress"], summary["sweep"])
    expected = [entry["en"] for part in parts for entry in part["assumptions"]]
    assert page.locator("#assumptions li:visible").all_inner_texts() == expected


# What the map's card says for every fortieth address, and for every shelter.
EVERY_ANSWER = """async () => {
  const { names } = await openAddressBook(), text = (part) => document.querySelector(part).innerText;
  const told = homes.where((i) => homes.first[i] && names[i] && i % 40 === 0).map((i) => {
    showHome(i, names[i]);
    return [names[i], +text("#card .route .badge"), text("#card .route .name")];
  });
  const use = sites.where(isEntrance).map((i) => (showSite(i), [sites.number[i], text("#card .use")]));
  return [told, use];
}"""  # noqa: E501


def test_zhongzhengs_map_and_table_give_one_answer(zhongzheng_result, open_page):
    told, use = open_page(zhongzheng_result / "map.html").evaluate(EVERY_ANSWER)
    printed = table(zhongzheng_result, "addresses")
    assert len(told) > 300
    assert set(map(tuple, told)) <= set(printed[["Address", "No.", "Shelter"]].itertuples(False))
    sent = printed.groupby("No.")["People"].sum()
    assert [number for number, text in use if f"{sent[number]:,}" not in text] == []
