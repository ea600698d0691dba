"""What each print layout shows and says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from geo_shelter.export.qgis.aliases import say
from geo_shelter.export.qgis.listing import ONE_BLOCK, Listing
from geo_shelter.export.qgis.numbering import listed_shelters
from geo_shelter.export.wording import names, number, percent, texts
from geo_shelter.results.result import Result

Column = tuple[str, str, Callable[[Any], str]]
GROUND = ("outside", "boundaries", "plain_streets", "buildings", "open_land")
# The looks of each map, from the top down. Each is also a map theme.
MAPS = {
    "plan": ("shelters", "unserved", "flows", *GROUND),
    "walks": ("open_shelters", "unserved", "outside", "zones", "plain_streets", "open_land"),
    "risk": ("open_shelters", "outside", "boundaries", "blockage", "buildings", "open_land"),
    "stress": ("open_shelters", "outside", "stress_zones", "plain_streets", "open_land"),
    "weak points": ("stress_shelters", "stress_roads", *GROUND),
}


@dataclass(frozen=True)
class Page:
    """`key` is one of MAPS. The figures are lines under the title."""

    key: str
    name: str
    figures: Sequence[str]
    listing: Listing


def pages(result: Result) -> list[Page]:
    """The pages that the layers of `result` allow."""
    made = [_plan(result), _walks(result), _risk(result)]
    if "stress_zones" in result.layers and "stress" in result.summary:
        made += [_stress(result), _weak_points(result)]
    return made


def _which_plan(result: Result) -> str:
    t, summary = partial(say, result), result.summary
    text = t("Plan ", "方案 ") + str(summary["plan_id"])
    if summary["recommended"]:
        text += t(", recommended", "（建議方案）")
    if summary.get("stopped_early"):
        text += t("; search stopped early", "，搜尋提前結束")
    return text


def _ranking(
    result: Result, title: str, table: pd.DataFrame, id_column: str, columns: Sequence[Column]
) -> Listing:
    """The first rows of a sorted table. A column is a heading, a field and its format."""
    shown = table.head(ONE_BLOCK)
    if len(shown) < len(table):
        some, every = len(shown), len(table)
        title += say(result, f" ({some} of {every:,})", f"（{every:,} 筆中的前 {some} 筆）")
    cells = [[show(value) for value in shown[field]] for _, field, show in columns]
    headings = [say(result, "Name", "名稱"), *(heading for heading, _, _ in columns)]
    return Listing(title, [headings, *zip(names(shown, id_column), *cells, strict=True)])


def _addressed(result: Result, sites: pd.DataFrame) -> pd.DataFrame:
    """With the address in each name. A city has thousands of sites called "apartments"."""
    addresses = texts(
        sites["site_id"].map(result.layers["shelters"].set_index("site_id")["address"])
    )
    pairs = zip(names(sites, "site_id"), addresses, strict=True)
    return sites.assign(name=[" · ".join(filter(None, pair)) for pair in pairs])


def _plan(result: Result) -> Page:
    t, s = partial(say, result), result.summary
    cost = t(
        "{sites_open:,} of {sites_total:,} sites open, for {currency} {z3:,.0f}",
        "{sites_total:,} 處中啟用 {sites_open:,} 處，成本 {currency} {z3:,.0f}",
    )
    if s["imputed"]["site_cost"]:
        cost += t(" (assumed prices)", "（假設單價）")
    people = t(
        "{sheltered:,} of {people:,} people sheltered", "{people:,} 人中 {sheltered:,} 人獲安置"
    )
    if s["unserved"]:
        people += t("; {unserved:,} have no shelter", "，{unserved:,} 人未獲安置")
    if s["imputed"]["site_capacity"]:
        people += t(" (places estimated)", "（容量為估計值）")
    within = t(", ", "、").join(percent(n / max(s["people"], 1)) for n in s["within"].values())
    limits = t(", ", "、").join(s["within"])
    figures = [
        _which_plan(result),
        cost.format_map(s),
        people.format_map(s),
        t(f"Within {limits} minutes' walk: {within}", f"步行 {limits} 分鐘內抵達：{within}"),
        t("Larger circles take more people.", "圓點越大，分配人數越多。"),
    ]
    return Page("plan", t("Shelter plan", "避難方案"), figures, _shelters(result))


def _shelters(result: Result) -> Listing:
    t, shelters = partial(say, result), result.layers["shelters"]
    opened, people = shelters[shelters["open"].astype(bool)], t("People", "人數")
    numbers = listed_shelters(result)
    if not numbers:
        largest = _addressed(result, opened).sort_values("assigned", ascending=False, kind="stable")
        columns: list[Column] = [
            (people, "assigned", number),
            (t("Places", "容量"), "capacity", number),
        ]
        return _ranking(
            result, t("Largest shelters", "最大的避難處所"), largest, "site_id", columns
        )
    rows = zip(
        opened["site_id"].map(numbers), names(opened, "site_id"), opened["assigned"], strict=True
    )
    cells = [(str(n), name, number(assigned)) for n, name, assigned in sorted(rows)]
    headings = (t("No.", "編號"), t("Name", "名稱"), people)
    return Listing(t("Open shelters", "啟用的避難處所"), [headings, *cells], names=1)


def _walks(result: Result) -> Page:
    t, s = partial(say, result), result.summary
    mean, longest = number(s["mean_minutes"], 1), number(s["longest_minutes"], 1)
    figures = [
        _which_plan(result),
        t(
            f"The mean walk is {mean} minutes, and the longest {longest}.",
            f"平均步行 {mean} 分鐘，最長 {longest} 分鐘。",
        ),
        t(
            "Walks are along undamaged streets, with no queues.",
            "步行時間以道路未受損、無需排隊計算。",
        ),
    ]
    zones = result.layers["zones"].query("people > 0").eval("left_out = unserved / people")
    columns: list[Column] = [
        (t("People", "人數"), "people", number),
        (t("No shelter", "未獲安置"), "unserved", number),
        (t("Mean min", "平均分鐘"), "mean_minutes", partial(number, decimals=1)),
        (t("Longest", "最長分鐘"), "max_minutes", partial(number, decimals=1)),
    ]
    worst = zones.sort_values(["left_out", "mean_minutes"], ascending=False)
    title = t("Zones, the worst served first", "各分區，服務最差者在前")
    listing = _ranking(result, title, worst, "zone_id", columns)
    return Page("walks", t("Walking time", "步行時間"), figures, listing)


def _risk(result: Result) -> Page:
    t = partial(say, result)
    imputed = percent(result.summary["imputed"]["street_length"], 0)
    figures = [
        t(
            "An estimate of where fallen buildings would block a street.",
            "估計建物倒塌後瓦礫阻斷道路的機率。",
        ),
        t(
            f"Along {imputed} of the streets, unmapped buildings are imputed.",
            f"{imputed} 的道路沿線建物圖資不全，以插補值估計。",
        ),
    ]
    columns: list[Column] = [
        (t("People", "人數"), "people", number),
        (t("Mean chance", "平均阻斷機率"), "mean_blockage", percent),
        (t("Imputed", "插補比例"), "imputed_share", partial(percent, decimals=0)),
    ]
    zones = result.layers["zones"].sort_values("mean_blockage", ascending=False)
    title = t("Zones, the most at risk first", "各分區，風險最高者在前")
    listing = _ranking(result, title, zones, "zone_id", columns)
    return Page("risk", t("Street risk", "道路風險"), figures, listing)


def _stress(result: Result) -> Page:
    t, stress = partial(say, result), result.summary["stress"]
    samples, row = stress["samples"], stress["scenarios"]["plan"]
    figures = [
        _which_plan(result)
        + t(f", under {samples:,} samples of damage", f"，{samples:,} 次災損模擬")
    ]
    for minutes in (5, 10, 15, 30):
        mean, worst = percent(row[f"mean_{minutes}"]), percent(row[f"worst_{minutes}"])
        figures.append(
            t(
                f"{mean} sheltered in {minutes} minutes; {worst} in the worst 5% of samples",
                f"{minutes} 分鐘內 {mean} 進入避難處所，最差 5% 的模擬為 {worst}",
            )
        )
    columns: list[Column] = [
        (t("People", "人數"), "people", number),
        (t("In 15 min", "15 分鐘內"), "mean_15", percent),
        (t("Worst 5%", "最差 5%"), "worst_15", percent),
        (t("In 30 min", "30 分鐘內"), "mean_30", percent),
    ]
    zones = result.layers["stress_zones"].query("people > 0").sort_values(["mean_15", "mean_30"])
    title = t("Share sheltered, the lowest first", "進入避難處所的比例，最低者在前")
    listing = _ranking(result, title, zones, "zone_id", columns)
    return Page("stress", t("Stress test", "壓力測試"), figures, listing)


def _weak_points(result: Result) -> Page:
    t = partial(say, result)
    figures = [
        _which_plan(result),
        t(
            "Darker streets are the ones most worth keeping open.",
            "顏色越深的道路，越值得優先保持暢通。",
        ),
        t("Each shelter shows what its loss alone would cost.", "各避難處所標示其單獨失效的影響。"),
    ]
    columns: list[Column] = [
        (t("People", "人數"), "assigned", number),
        (t("Left out", "無處避難"), "loss_unsheltered", number),
        (t("Extra min", "增加分鐘"), "loss_extra_minutes", partial(number, decimals=1)),
    ]
    sites, numbers = result.layers["stress_shelters"], listed_shelters(result)
    sites = sites if numbers else _addressed(result, sites)
    sites = sites.sort_values(["loss_unsheltered", "loss_extra_minutes"], ascending=False)
    title = t("Shelters, the costliest to lose first", "避難處所，失效影響最大者在前")
    listing = _ranking(result, title, sites, "site_id", columns)
    if numbers:
        first = [t("No.", "編號"), *(str(numbers[site]) for site in sites["site_id"])]
        rows = [(n, *row) for n, row in zip(first, listing.rows, strict=False)]
        listing = Listing(listing.title, rows, names=1)
    return Page("weak points", t("Weak points", "脆弱環節"), figures, listing)
