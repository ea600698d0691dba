import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from pypdf import PdfReader

from geo_shelter.errors import InputError
from geo_shelter.export import sheets
from geo_shelter.export.sheets import fonts
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.frame import Frame
from geo_shelter.export.sheets.labels import LabelPlacer
from geo_shelter.export.sheets.page import HEIGHT, WIDTH, Page, save
from geo_shelter.export.sheets.zone_parts import MOST_SHELTERS, zone_parts
from geo_shelter.export.sheets.zone_plan import ZonePlan, whole_streets
from geo_shelter.export.sheets.zone_sheet import zone_sheet
from geo_shelter.export.wording import Words
from tests.export.helpers import FORMULA, MARKUP, MONEY, collisions, copy_of

pytestmark = pytest.mark.slow


@pytest.fixture
def chinese_font():
    try:
        sheets.check_fonts("zh-TW")
    except InputError:
        pytest.skip("no Chinese font is installed")


@pytest.fixture
def no_system_fonts(monkeypatch):
    monkeypatch.setattr(fonts, "findSystemFonts", list)


def atlas_of(result, language="en"):
    return Atlas(result, Words(language), fonts.Fonts(language))


def plan_of(atlas, row):
    return ZonePlan(atlas, row, zone_parts(atlas, row)[0])


def words_on(page):
    return [text for text, _ in page.written]


def check_tidy(page):
    assert collisions(page.written) == []
    printable = shapely.box(20, 20, WIDTH - 20, HEIGHT - 20)
    assert [text for text, ground in page.written if not ground.within(printable)] == []


def text_of(path):
    return "".join("".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_each_village_of_zhongzheng_has_a_tidy_and_complete_sheet(district, chinese_font):
    drawn, atlas = sheets.draw_sheets(district, "zh-TW"), atlas_of(district)
    name, (overview,) = next(drawn)
    zones = district.layers["zones"].sort_values("zone_id")
    assert name == "00-overview.pdf"
    check_tidy(overview)
    assert len(set(zones["name"]) & set(words_on(overview))) >= 29

    streets = set(district.layers["roads"]["name"])
    for zone, (name, pages) in zip(zones.itertuples(), drawn, strict=True):
        words = [text for page in pages for text in words_on(page)]
        for page in pages:
            check_tidy(page)
        assert name.endswith(f"-{zone.name}.pdf")
        assert {f"{zone.name} 疏散避難圖", "北"} <= set(words)
        assert any("OpenStreetMap" in text for text in words)
        assert not any("空間不足" in text for text in words)
        assert len(streets.intersection(words)) >= 8
        for site in atlas.walks["site"][atlas.walks["zone_id"] == zone.zone_id].unique():
            assert atlas.sites["address"][site] in words
            assert words.count(str(site + 1)) >= 2  # in the table, and on a map


def test_every_home_lies_on_its_shelters_patch_or_has_a_ring_of_its_own(town):
    atlas, seen = atlas_of(town), 0
    planned = atlas.walks.groupby("demand_id")["site"].agg(set)
    for row in range(len(atlas.zones)):
        for part in zone_parts(atlas, row):
            plan = ZonePlan(atlas, row, part)
            for home in plan.demand.itertuples():
                told = [set(s) for at, s in plan.exceptions if at.distance(home.geometry) < 0.01]
                told = told or [
                    {patch.site}
                    for patch in plan.patches
                    if patch.ground.distance(home.geometry) < 1
                ]
                assert planned[home.demand_id] in told
                seen += home.people
    assert seen == town.summary["people"]


def test_a_large_zone_has_an_index_and_pages_that_share_out_its_homes(town):
    result = copy_of(town)
    zones = result.layers["zones"]
    result.layers["zones"] = zones.head(1).assign(geometry=[zones.union_all()])
    for name in ("demand", "routes"):
        result.layers[name]["zone_id"] = zones["zone_id"][0]
    atlas = atlas_of(result)
    parts, (index, *pages) = zone_parts(atlas, 0), zone_sheet(atlas, 0)
    assert len(pages) == len(parts) > 1
    assert sorted(pd.concat(p.demand for p in parts)["demand_id"]) == list(
        atlas.demand["demand_id"]
    )
    for number, (part, page) in enumerate(zip(parts, pages, strict=True), start=2):
        assert part.walks["site"].nunique() <= MOST_SHELTERS
        assert f"Page {number}" in words_on(index)
        assert words_on(page)[0].endswith(f"Page {number}")
        check_tidy(page)


def test_a_lane_does_not_stand_for_the_boulevard_of_its_name():
    roads = pd.DataFrame(
        {"name": ["Long", "Long", "Wide", "Wide", "Bad"], "rank": [2, 2, 0, 2, 2]}
    ).assign(length_m=[30, 900, 40, 60, 50])
    assert whole_streets(roads.iloc[[0, 3, 4]], roads) == ["Bad"]


def test_a_hebrew_sheet_is_mirrored_and_its_words_keep_their_order(town):
    page = zone_sheet(atlas_of(town, "he"), 0)[0]
    check_tidy(page)
    assert page.written[0][1].bounds[2] > WIDTH - 50
    assert "מודל שפה" in " ".join(words_on(page))
    # Only what is set in one run can be put in order by matplotlib.
    ((_, run),) = page.fonts.runs("ABC 12 אבג, דהו", False, right_to_left=True)
    assert run == "\u200fABC 12 אבג, דהו"


def test_an_apostrophe_stays_with_its_hebrew_word_in_an_english_line():
    runs = fonts.Fonts().runs
    assert runs("Near א'בג'", False)[0][1] == "\u200eNear א'בג\u05f3"
    assert runs("Near 'אבג דהו'", False)[0][1] == "\u200eNear 'אבג דהו'"


def test_streets_to_avoid_are_closed_or_risky_and_on_no_route(town):
    result = copy_of(town)
    roads, atlas = result.layers["roads"], atlas_of(town)
    here = roads.index.isin(plan_of(atlas, 0).roads.index)
    closed, risky, safe = roads.index[here & (roads["flow"] == 0)][:3]
    walked = plan_of(atlas, 0).walked.index[0]
    roads["blockage"] = 0.0
    roads.loc[[closed, risky, safe, walked], "name"] = ["Shut St", "Bad St", "Fair St", "Used St"]
    roads.loc[[risky, safe, walked], "blockage"] = [0.3, 0.29, 0.9]
    roads.loc[closed, "closed"] = True
    words = words_on(zone_sheet(atlas_of(result), 0)[0])
    avoid = next(text for text in words if text.startswith("Avoid"))
    assert set(avoid.split(": ")[1].rstrip(".").split(", ")) == {"Shut St", "Bad St"}
    assert "On the routes, take most care in: Used St." in words


def test_a_zone_without_shelter_says_so(left_out):
    zone, pages = left_out.layers["zones"].iloc[0], dict(sheets.draw_sheets(left_out, "en"))
    told = f"People with no shelter in this plan: {zone['people']:,} (no room within reach)."
    telling = [words_on(page) for page, *_ in pages.values() if told in words_on(page)]
    assert len(telling) == 2
    assert f"{zone['name']}: where to shelter" in telling[1]
    assert "Shelter and address" not in telling[1]


def test_a_zone_with_nobody_or_with_one_home_has_a_sheet(town):
    result, atlas = copy_of(town), atlas_of(town)
    demand, routes, zones = (result.layers[key] for key in ("demand", "routes", "zones"))
    empty, single = atlas.zones["zone_id"][:2]
    gone = demand["zone_id"].isin([empty, single])
    gone[(demand["zone_id"] == single).idxmax()] = False
    result.layers["demand"] = demand[~gone]
    result.layers["routes"] = routes[routes["demand_id"].isin(demand["demand_id"][~gone])]
    zones.loc[zones["zone_id"] == empty, "people"] = 0
    atlas = atlas_of(result)
    assert "The plan places no residents here." in words_on(zone_sheet(atlas, 0)[0])
    assert len(plan_of(atlas, 1).demand) == 1
    check_tidy(zone_sheet(atlas, 1)[0])


def test_a_table_too_long_for_the_map_page_goes_to_the_end_whole(town):
    result, ids = copy_of(town), [f"Cellar {i}" for i in range(60)]
    routes, sites = result.layers["routes"], result.layers["shelters"]
    home = routes[routes["zone_id"] == min(town.layers["zones"]["zone_id"])].index[0]
    result.layers["routes"] = routes = routes.loc[[home] * 60].assign(site_id=ids)
    demand = result.layers["demand"].query("demand_id in @routes.demand_id")
    result.layers["demand"] = demand.assign(site_id=ids[0], backup_site_id=ids[1])
    result.layers["catchments"] = result.layers["catchments"].iloc[:0]
    result.layers["shelters"] = (
        sites.iloc[np.arange(60) % len(sites)]
        .reset_index()
        .assign(
            site_id=ids,
            number=range(1, len(ids) + 1),
            name=ids,
            address="Long Road " * 30,
            open=True,
        )
    )
    pages = zone_sheet(atlas_of(result), 0)
    assert "The table of shelters is at the end of this sheet." in words_on(pages[0])
    assert set(ids) <= {*words_on(pages[1]), *words_on(pages[2])}
    for page in pages:
        check_tidy(page)


def test_a_sheet_with_no_room_for_a_number_says_so(town, monkeypatch):
    monkeypatch.setattr(LabelPlacer, "free", lambda *_: False)
    assert "too crowded to show every number" in " ".join(
        words_on(zone_sheet(atlas_of(town), 0)[0])
    )


def test_a_sheet_states_the_assumptions_that_a_resident_needs(town):
    from_osm = copy_of(town)
    from_osm.summary.pop("draft", None)  # as an earlier version stored it
    from_osm.summary["assumptions"].append({"key": "osm_sites", "en": "Nobody has checked."})
    for result, said in ((town, "is open and undamaged"), (from_osm, "DRAFT: Nobody has checked")):
        text = " ".join(words_on(zone_sheet(atlas_of(result), 0)[0]))
        assert "everyone starts from home" in text
        assert said in text


def test_the_scale_bar_is_as_long_as_it_says(town):
    atlas = atlas_of(town)
    page, (x, y) = Page(atlas.fonts), town.layers["zones"].total_bounds[:2]
    frame = Frame(page, atlas, (0, 0, 532, 532), (x, y, x + 1000, y + 1000))
    frame.finish()
    assert frame.xy(np.array([[x, y], [x + 100, y + 100]])) == pytest.approx(
        np.array([[16, 516], [66, 466]])
    )
    # The label is centred on a bar of 50 points that starts 23 from the edge.
    assert dict(page.written)["100 m"].centroid.x == pytest.approx(23 + 25)
    assert atlas.north(np.array([x, y])) == pytest.approx([0, -1], abs=0.06)


def test_names_that_look_like_code_print_as_text(oddly_named, chinese_font, tmp_path):
    number = int(oddly_named.layers["zones"]["zone_id"].rank()[0])
    drawn = dict(sheets.draw_sheets(oddly_named, "en", only=[0, number]))
    assert list(drawn) == ["00-overview.pdf", f"{number:02}-x-i.pdf"]
    save(drawn["00-overview.pdf"], tmp_path / "sheet.pdf")
    text = text_of(tmp_path / "sheet.pdf")
    for name in (MONEY, MARKUP, FORMULA, "臺北市糖廍里", "@home 2nd floor", "FICTIONAL TOWN"):
        assert name.replace(" ", "") in text


def test_without_a_chinese_font_the_error_names_one(oddly_named, no_system_fonts, tmp_path):
    sheets.check_fonts("en")
    for attempt in (
        lambda: sheets.check_fonts("zh-TW"),
        lambda: sheets.check_fonts("en", ["水源里"]),
        lambda: sheets.write_sheets(oddly_named, tmp_path, "en"),
    ):
        with pytest.raises(InputError, match=r"Noto Sans CJK TC.*fonts-noto-cjk"):
            attempt()
    assert list(tmp_path.iterdir()) == []


def test_a_script_without_a_font_is_refused_but_a_stray_sign_is_not(no_system_fonts, caplog):
    with pytest.raises(InputError, match="DEVANAGARI"):
        sheets.check_fonts("en", ["कखगघचछजझटठडढ"])
    sheets.check_fonts("en", ["Hall \ue000"])
    assert "U+E000" in caplog.text
    assert [run for _, run in fonts.Fonts().runs("Hall \ue000", False)] == ["Hall ?"]


def command(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "geo_shelter", "sheets", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
        check=False,
    )


def contents(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and ".geo-shelter" not in p.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def folder(sample_result, tmp_path):
    folder = shutil.copytree(sample_result, tmp_path / "out")
    (folder / "sheets").mkdir()
    # As an earlier version left it: with a sheet of its own, and no record of what it wrote.
    shutil.rmtree(folder / ".geo-shelter")
    save([Page(fonts.Fonts())], folder / "sheets" / "99-old.pdf")
    (folder / "sheets" / "00-overview.pdf").write_text("with my remarks")
    (folder / "sheets" / "notes.txt").write_text("mine")
    return folder


def test_the_command_replaces_the_sheets_and_nothing_else(town, folder, chinese_font):
    before = contents(folder)
    done = command(folder, "--lang", "zh-TW")
    assert done.returncode == 0
    assert "sheets/00-overview-new.pdf" in done.stderr
    assert done.stdout.endswith(f"Written to {folder}\n")
    del before["sheets/99-old.pdf"], before["sheets/00-overview.pdf"]
    assert {k: v for k, v in contents(folder).items() if not k.endswith(".pdf")} == before
    mine = folder / "sheets" / "00-overview.pdf"
    assert mine.read_text() == "with my remarks"
    made = sorted(set((folder / "sheets").glob("*.pdf")) - {mine})
    assert len(made) == len(town.layers["zones"]) + 1
    for path in made:
        page = PdfReader(path).pages[0]
        assert [round(side * 25.4 / 72) for side in page.mediabox[2:]] == [210, 297]
    assert "疏散避難圖" in text_of(made[1])


def test_a_refusal_exits_2_and_keeps_the_old_sheets(folder):
    before = contents(folder)
    done = command(folder, "--lang", "zh-TW", MPL_IGNORE_SYSTEM_FONTS="1")
    assert done.returncode == 2
    assert "fonts-noto-cjk" in done.stderr
    with pytest.raises(InputError, match="Use one of en"):
        sheets.replace_sheets(folder, "fr")
    assert contents(folder) == before


def test_a_folder_with_no_result_is_left_untouched(tmp_path):
    with pytest.raises(InputError, match=r"has no summary\.json"):
        sheets.replace_sheets(tmp_path)
    assert list(tmp_path.iterdir()) == []
