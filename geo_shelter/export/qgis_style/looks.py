"""How each layer is drawn. Ramps are ColorBrewer's, and change in lightness as well as hue."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis_style.aliases import say
from geo_shelter.export.qgis_style.elements import Rule, fill, labels, line, marker, text_style
from geo_shelter.result import Result

BLOCKAGE = ("#fee391", "#fec44f", "#fe9929", "#cc4c02", "#662506")
OCCUPANCY = ("#a1d99b", "#41ab5d", "#006d2c", "#00280f")
PURPLES = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
FLOW, UNSERVED, INK, GREY = "#0072b2", "#cc3399", "#222222", "#8a8a8a"


@dataclass(frozen=True)
class Look:
    """One way of drawing a layer. A layer's default look has the layer's name."""

    layer: str
    title: str
    rules: Sequence[Rule] = ()
    labels: Element | None = None
    largest_first: str | None = None
    up_to_scale: int | None = None


def looks(result: Result) -> dict[str, Look]:
    """Every look that the layers of `result` allow, by name."""
    every = {
        **_ground(result),
        **_people(result),
        **_streets(result),
        **_sites(result),
        **_stress(result),
        **_tables(result),
    }
    return {name: look for name, look in every.items() if look.layer in result.layers}


def _classes(
    column: str,
    breaks: Sequence[float],
    symbols: Sequence[Element],
    show: Callable[[float], str],
    only: str = "",
) -> list[Rule]:
    """A rule for each range between breaks. The ends are open, so no value goes undrawn."""
    ranges = [
        (f"< {show(breaks[0])}", f'"{column}" < {breaks[0]}'),
        *(
            (f"{show(low)} – {show(high)}", f'"{column}" >= {low} AND "{column}" < {high}')
            for low, high in pairwise(breaks)
        ),
        (f"≥ {show(breaks[-1])}", f'"{column}" >= {breaks[-1]}'),
    ]
    return [
        Rule(label, symbol, f"{only} AND {where}" if only else where)
        for (label, where), symbol in zip(ranges, symbols, strict=True)
    ]


def _largest(result: Result, layer: str, column: str) -> float:
    table = result.layers.get(layer)
    if table is None or column not in table:
        return 1.0
    return max([1.0, *table[column].dropna().astype(float).nlargest(1)])


def _steps(largest: float, count: int) -> list[float]:
    """The last `count` of 2, 5, 10, 20, 50 ... that lie below `largest`."""
    series = [float(m * 10**e) for e in range(10) for m in (2, 5, 10)]
    return series[: max(count, sum(step < largest for step in series))][-count:]


def _by_area(column: str, largest: float, low: float, high: float) -> str:
    return f'scale_linear(sqrt(coalesce("{column}", 0)), 0, {math.sqrt(largest):g}, {low}, {high})'


def _name_labels(colour: str = INK) -> Element:
    style = text_style(6.5, colour, halo=True)
    return labels('"name"', "point", style, up_to_scale=10_000, distance="2.5")


def _zone_labels() -> Element:
    style = text_style(9, "#555555", bold=True, halo=True)
    return labels('"name"', "area", style, up_to_scale=40_000, priority="9")


_percent = "{:.0%}".format
_count = "{:,.0f}".format


def _ground(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    walks = _classes(
        "mean_minutes", (3, 5, 10, 15), [fill(f"{c}b0", "#555555", 0.3) for c in PURPLES], _count
    )
    nobody = Rule(
        t("Nobody sheltered", "無人獲安置"), fill("#dddddd", "#555555"), '"mean_minutes" IS NULL'
    )
    return {
        "zones": Look(
            "zones",
            t("Mean walk by zone (minutes)", "各分區平均步行時間（分鐘）"),
            [*walks, nobody],
            _zone_labels(),
        ),
        "boundaries": Look(
            "zones",
            t("Zone boundaries", "分區界線"),
            [Rule(t("Zone boundary", "分區界線"), fill(None, "#54278f90", 0.35))],
            _zone_labels(),
        ),
        "catchments": Look(
            "catchments",
            t("Catchments", "避難服務範圍"),
            [Rule(t("Catchment", "服務範圍"), fill("#41ab5d20", "#006d2c", 0.3))],
            labels('"name"', "area", text_style(7, "#006d2c", halo=True), up_to_scale=8_000),
        ),
        "buildings": Look(
            "buildings",
            t("Buildings", "建物"),
            [
                Rule(t("Height known", "高度已知"), fill("#d9d9d9"), 'NOT "height_imputed"'),
                Rule(t("Height imputed", "高度為插補值"), fill("#e8e8e8"), "ELSE"),
            ],
            up_to_scale=40_000,
        ),
        "open_land": Look(
            "open_land",
            t("Open land", "開放空間"),
            [
                Rule(t("Water", "水域"), fill("#d7e8f3"), "\"kind\" = 'water'"),
                Rule(t("Green space", "綠地"), fill("#e9f2e3"), "ELSE"),
            ],
        ),
    }


def _people(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    size = _by_area("unserved", _largest(result, "demand", "unserved"), 1.2, 3.6)
    unserved = Rule(
        t("People with no shelter", "未獲安置的居民"),
        marker(UNSERVED, 2.8, shape="diamond", sized_by=size, level=1),
        '"unserved" > 0',
    )
    size = _by_area("people", _largest(result, "demand", "people"), 0.8, 3.2)
    dots = [marker(c, 2.2, outline="#555555", sized_by=size) for c in PURPLES]
    thickness = [line(f"{FLOW}70", width) for width in (0.15, 0.3, 0.6, 1.1)]
    return {
        "demand": Look(
            "demand",
            t("Residents, by minutes' walk", "居民步行時間（分鐘）"),
            [*_classes("mean_minutes", (3, 5, 10, 15), dots, _count), unserved],
            largest_first='"people"',
        ),
        "unserved": Look("demand", t("Unserved people", "未安置居民"), [unserved]),
        "routes": Look(
            "routes",
            t("Routes (people)", "避難路線（人）"),
            _classes("people", _steps(_largest(result, "routes", "people"), 3), thickness, _count),
        ),
    }


def _streets(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    usable = 'NOT coalesce("closed", false)'
    risk = _classes(
        "blockage",
        (0.01, 0.05, 0.15, 0.3),
        [line(c, 0.3 + 0.08 * n, level=n) for n, c in enumerate(BLOCKAGE)],
        _percent,
        usable,
    )
    closed = Rule(t("Closed", "封閉"), line("#000000", 0.7, dashes="dot", level=6), '"closed"')
    flows = _classes(
        "flow",
        _steps(_largest(result, "roads", "flow") / 2, 3),
        [line(FLOW, width, level=5) for width in (0.16, 0.5, 0.9, 1.5)],
        _count,
        '"flow" > 0',
    )
    names = labels(
        '"name"', "line", text_style(6.5, "#555555", halo=True), up_to_scale=6_000, priority="2"
    )
    both = [
        *(replace(r, label=t("Blockage ", "阻斷機率 ") + r.label) for r in risk),
        closed,
        *(replace(r, label=r.label + t(" people", " 人")) for r in flows),
    ]
    return {
        "roads": Look("roads", t("Streets", "道路"), both, names),
        "blockage": Look(
            "roads", t("Chance that a street is blocked", "道路阻斷機率"), [*risk, closed], names
        ),
        "flows": Look("roads", t("People walking along a street", "道路通過人數"), flows),
        "plain_streets": Look("roads", t("Streets", "道路"), [Rule("", line("#b5b5b5", 0.15))]),
    }


def _sites(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    largest = _largest(result, "shelters", "assigned")
    size = _by_area("assigned", largest, 2.0, 6.5)
    symbols = [marker(colour, 3.6, sized_by=size, level=1) for colour in OCCUPANCY]
    opened = _classes("occupancy", (0.5, 0.8, 1), symbols, _percent, '"open"')
    opened[0] = replace(opened[0], where='"open" AND coalesce("occupancy", 0) < 0.5')
    opened[-1] = replace(opened[-1], label=t("Full", "額滿"))
    shut = Rule(t("Not opened", "未啟用"), marker("#ffffff", 1.4, outline="#555555"), 'NOT "open"')
    names = labels(
        'CASE WHEN "open" THEN wordwrap(coalesce(nullif("name", \'\'), "site_id"), 18) END',
        "point",
        text_style(6, "#00280f", halo=True),
        up_to_scale=25_000,
        priority=f'3 + 5 * "assigned" / {largest:g}',
        distance=f"{size} / 2 + 0.3",
    )
    faults = [
        Rule(t(status.title(), chinese), marker(c, 2.8, shape=shape), f"\"status\" = '{status}'")
        for status, chinese, c, shape in (
            ("dropped", "已排除", "#d55e00", "cross_fill"),
            ("repeated", "重複", GREY, "square"),
            ("doubtful", "有疑義", "#e69f00", "triangle"),
        )
    ]
    return {
        "shelters": Look(
            "shelters",
            t("Shelters, by share of places used", "避難處所使用率"),
            [*opened, shut],
            names,
            largest_first='"assigned"',
        ),
        "rejected": Look("rejected", t("Rejected rows", "未採用的資料列"), faults, _name_labels()),
    }


def _stress(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    shares = [fill(f"{c}b0", "#555555", 0.3) for c in reversed(PURPLES)]
    nobody = Rule(t("No residents", "無居民"), fill("#dddddd", "#555555"), '"mean_15" IS NULL')
    lost = [
        line(c, w, level=n)
        for n, (c, w) in enumerate(zip(BLOCKAGE[1:], (0.25, 0.7, 1.1, 1.7), strict=True))
    ]
    size = _by_area("assigned", _largest(result, "stress_shelters", "assigned"), 2.0, 6.5)
    stranding = _by_area(
        "loss_unsheltered", _largest(result, "stress_shelters", "loss_unsheltered"), 3.0, 7.0
    )
    safe = 'coalesce("loss_unsheltered", 0) = 0'
    detours = _classes(
        "loss_extra_minutes",
        (2, 5, 10),
        [marker(colour, 3.6, sized_by=size) for colour in OCCUPANCY],
        _count,
        safe,
    )
    detours[0] = replace(detours[0], where=f'{safe} AND coalesce("loss_extra_minutes", 0) < 2')
    stranded = Rule(
        t("Some find no other shelter", "部分居民無處可去"),
        marker(UNSERVED, 4, shape="diamond", sized_by=stranding, level=1),
        '"loss_unsheltered" > 0',
    )
    chosen = _classes(
        "share",
        (0.5, 0.8, 1),
        [marker(c, 2 + 0.8 * n, shape="square", level=n) for n, c in enumerate(OCCUPANCY)],
        _percent,
    )
    chosen[-1] = replace(chosen[-1], label=t("Every case", "所有情境"))
    return {
        "stress_zones": Look(
            "stress_zones",
            t("Sheltered in 15 minutes under damage", "受災時 15 分鐘內進入避難處所"),
            [*_classes("mean_15", (0.5, 0.7, 0.85, 0.95), shares, _percent), nobody],
            _zone_labels(),
        ),
        "stress_roads": Look(
            "stress_roads",
            t("People a street makes late or cuts off", "因道路阻斷而延誤或受阻的人數"),
            _classes(
                "people_lost",
                _steps(_largest(result, "stress_roads", "people_lost"), 3),
                lost,
                _count,
            ),
        ),
        "stress_shelters": Look(
            "stress_shelters",
            t("Extra minutes if a shelter is lost", "避難處所失效時增加的分鐘數"),
            [*detours, stranded],
            _name_labels(),
            largest_first='"assigned"',
        ),
        "robust_sites": Look(
            "robust_sites",
            t("How often a site is chosen", "處所獲選比例"),
            chosen,
            _name_labels(),
        ),
    }


def _tables(result: Result) -> dict[str, Look]:
    titles = {
        "plans": ("Plans of the front", "柏拉圖前緣方案"),
        "plan_sites": ("Open sites of each plan", "各方案啟用的處所"),
        "stress_scenarios": ("Stress scenarios", "壓力測試情境"),
        "provenance": ("Provenance", "資料來源與設定"),
    }
    return {name: Look(name, say(result, *title)) for name, title in titles.items()}
