"""A shelter's number is on its sign, so no later plan may change it or give it to another."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import shapely

import geo_shelter
from geo_shelter.export.sheets import draw_sheets

pytestmark = pytest.mark.slow

SITES = [(50, 395, 900), (350, 395, 900), (50, 5, 900), (350, 5, 900)]
ALL_OPEN = {"sites.must_open": list("ABCD")}


def printed(folder):
    table = pd.read_csv(folder / "tables" / "shelters.csv", dtype={"Site id": str})
    return dict(zip(table["Site id"], table["No."], strict=True))


def test_closing_a_shelter_leaves_a_gap_and_reopening_it_fills_the_gap(blocks, tmp_path):
    first = blocks(SITES).run(ALL_OPEN, out=tmp_path / "first")
    assert printed(first.folder) == {"A": 1, "B": 2, "C": 3, "D": 4}
    closed = geo_shelter.adjust(first.folder, close=["A"], out=tmp_path / "closed")
    assert printed(closed.folder) == {"B": 2, "C": 3, "D": 4}
    numbers = closed.layers["shelters"].set_index("site_id")["number"]
    assert numbers.dropna().to_dict() == printed(closed.folder)
    _, pages = next(draw_sheets(closed, "en", [1]))
    assert {text for text, _ in pages[0].written if text.isdigit()} == {"2", "3", "4"}
    again = geo_shelter.adjust(closed.folder, open=["A"], out=tmp_path / "again")
    assert printed(again.folder) == printed(first.folder)


def test_the_number_of_a_shelter_that_left_the_list_is_never_used_again(blocks, tmp_path):
    town = blocks(SITES)
    town.run(ALL_OPEN, out=tmp_path / "1")
    for year, ids, spots in ((2, "ABC", SITES[:3]), (3, "ABCE", [*SITES[:3], (200, 305, 900)])):
        x, y, capacity = zip(*spots, strict=True)
        town.write("sites", shapely.points(x, y), id=list(ids), name=list(ids), capacity=capacity)
        town.run(
            {"sites.must_open": list(ids)}, keep=tmp_path / str(year - 1), out=tmp_path / str(year)
        )
    assert printed(tmp_path / "3") == {"A": 1, "B": 2, "C": 3, "E": 5}


def test_all_plans_of_one_run_agree_on_the_numbers(blocks, tmp_path):
    first = blocks(SITES).run(out=tmp_path / "first")
    pairs = set()
    for plan_id in first.layers["plans"].drop_duplicates("sites")["plan_id"]:
        sites = geo_shelter.export_plan(first.folder, plan_id).layers["shelters"].query("open")
        pairs |= set(zip(sites["site_id"], sites["number"], strict=True))
    assert len(pairs) == len(dict(pairs)) == len({number for _, number in pairs}) == 4


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_result_keeps_the_numbers_that_it_printed(version, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / f"formats/version-{version}.zip", tmp_path)
    stored = tmp_path / "result"
    sites = geo_shelter.read_result(stored).layers["shelters"].set_index("site_id")
    # Both open sites lie in one band of the page, which is numbered from west to east.
    west, east = sites[sites["open"]].geometry.x.sort_values().index
    (shut,) = sites.index[~sites["open"]]
    swapped = geo_shelter.adjust(stored, close=[west], open=[shut], out=tmp_path / "swapped")
    assert printed(swapped.folder) == {east: 2, shut: 3}
    geo_shelter.run(tmp_path / "grid.toml", data=tmp_path / "data", keep=stored, out=tmp_path / "k")
    assert printed(tmp_path / "k").items() >= {west: 1, east: 2}.items()
