"""How each layer is drawn."""

from dataclasses import replace
from functools import partial

from geo_shelter.export.cartography import (
    BLOCKAGE,
    BLOCKAGE_BREAKS,
    CATEGORIES,
    FLOW,
    GREEN,
    PURPLES,
    UNSERVED,
    WATER,
)
from geo_shelter.export.qgis.aliases import say
from geo_shelter.export.qgis.elements import (
    Rule,
    fill,
    labels,
    line,
    marker,
    obstacle,
    rgba,
    text_style,
    thinned,
)
from geo_shelter.export.qgis.numbering import numbered
from geo_shelter.export.qgis.scales import (
    GREY,
    OCCUPANCY,
    Look,
    as_count,
    as_percent,
    by_area,
    classes,
    greatest,
    name_labels,
    steps,
    zone_labels,
)
from geo_shelter.export.qgis.stress_styles import stress_looks
from geo_shelter.results.result import Result

MAIN_ROAD = "\"highway\" IN ('trunk', 'primary', 'secondary')"
FLOWS = (("#8fc1e0", 0.2), ("#5ba5d1", 0.45), ("#2b8ac2", 0.85), (FLOW, 1.5))
WALKS = (5, 10, 15, 20)


def looks(result: Result) -> dict[str, Look]:
    """Every look that the layers of `result` allow, by name."""
    every = {
        **_ground(result),
        **_people(result),
        **_streets(result),
        **_sites(result),
        **stress_looks(result),
        **_tables(result),
    }
    return {name: look for name, look in every.items() if look.layer in result.layers}


def _ground(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    shades = [fill(f"{colour}b0", "#555555", 0.3) for colour in PURPLES]
    walks = classes("mean_minutes", WALKS, shades, as_count)
    nobody = Rule(
        t("Nobody sheltered", "無人獲安置"), fill("#dddddd", "#555555"), '"mean_minutes" IS NULL'
    )
    # A catchment is often in pieces, and its tint shows which belong together.
    tints = ", ".join(f"'{rgba(colour + '50')}'" for colour in CATEGORIES)
    tint = f"array_get(array({tints}), $id % {len(CATEGORIES)})"
    patch = fill(f"{CATEGORIES[0]}50", "#ffffff", 0.3, coloured_by=tint)
    return {
        "zones": Look(
            "zones",
            t("Mean walk by zone (minutes)", "各分區平均步行時間（分鐘）"),
            [*walks, nobody] if result.layers["zones"]["mean_minutes"].isna().any() else walks,
            zone_labels(),
        ),
        "boundaries": Look(
            "zones",
            t("Zone boundaries", "分區界線"),
            [Rule(t("Zone boundary", "分區界線"), fill(None, "#6b6b6b", 0.3))],
            zone_labels(),
        ),
        "outside": Look(
            "zones",
            t("Veil over the surroundings", "規劃範圍外的遮罩"),
            [Rule("", fill("#ffffffa6", "#444444", 0.5))],
            inverted=True,
        ),
        "catchments": Look(
            "catchments",
            t("Catchments", "避難服務範圍"),
            [Rule(t("Catchment", "服務範圍"), patch)],
            labels('"name"', "area", text_style(7, "#333333", halo=True), up_to_scale=8_000),
        ),
        "buildings": Look(
            "buildings",
            t("Buildings", "建物"),
            [
                Rule(t("Height known", "高度已知"), fill("#e2e0dc"), 'NOT "height_imputed"'),
                Rule(t("Height imputed", "高度為插補值"), fill("#eeedea"), "ELSE"),
            ],
            up_to_scale=40_000,
        ),
        "open_land": Look(
            "open_land",
            t("Open land", "開放空間"),
            [
                Rule(t("Water", "水域"), fill(WATER), "\"kind\" = 'water'"),
                Rule(t("Green space", "綠地"), fill(GREEN), "ELSE"),
            ],
        ),
    }


def _people(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    size = by_area("unserved", greatest(result, "demand", "unserved"), 1.2, 3.6)
    unserved = Rule(
        t("People with no shelter", "未獲安置的居民"),
        marker(UNSERVED, 2.8, shape="diamond", outline="#5c0f42", sized_by=size, level=1),
        '"unserved" > 0',
    )
    size = by_area("people", greatest(result, "demand", "people"), 0.8, 3.2)
    dots = [marker(c, 2.2, outline="#555555", sized_by=size) for c in PURPLES]
    thickness = [line(f"{FLOW}70", width) for width in (0.15, 0.3, 0.6, 1.1)]
    return {
        "demand": Look(
            "demand",
            t("Residents, by minutes' walk", "居民步行時間（分鐘）"),
            [*classes("mean_minutes", WALKS, dots, as_count), unserved],
            largest_first='"people"',
        ),
        "unserved": Look("demand", t("Unserved people", "未安置居民"), [unserved]),
        "routes": Look(
            "routes",
            t("Routes (people)", "避難路線（人）"),
            classes("people", steps(greatest(result, "routes", "people"), 3), thickness, as_count),
        ),
    }


def _streets(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    usable = 'NOT coalesce("closed", false)'
    risk = classes(
        "blockage",
        BLOCKAGE_BREAKS,
        [line(c, 0.2 + 0.09 * n, level=n) for n, c in enumerate(BLOCKAGE)],
        as_percent,
        usable,
    )
    dotted = Rule(t("Closed", "封閉"), line("#000000", 0.7, dashes="dot", level=9), '"closed"')
    closed = [dotted] if result.layers["roads"]["closed"].any() else []
    # Every other step, since a few streets carry a hundred times what most do.
    flow_breaks = steps(greatest(result, "roads", "flow") / 2, 5)[::2]
    flows = classes(
        "flow",
        flow_breaks,
        [line(colour, width, level=5 + n) for n, (colour, width) in enumerate(FLOWS)],
        as_count,
        '"flow" > 0',
    )
    names = labels(
        f'CASE WHEN @map_scale <= 6000 OR ({MAIN_ROAD} AND "zone_id" IS NOT NULL) THEN "name" END',
        "line",
        text_style(6, "#555555", halo=True),
        up_to_scale=22_000,
        priority="1",
    )
    plain = [
        Rule(t("Main road", "主要道路"), line("#b9b6b0", 0.4, level=1), MAIN_ROAD),
        Rule(t("Other", "其他"), line("#c9c6c0", 0.13), "ELSE"),
    ]
    both = [
        *(replace(r, label=t("Blockage ", "阻斷機率 ") + r.label) for r in risk),
        *closed,
        *(replace(r, label=r.label + t(" people", " 人")) for r in flows),
    ]
    return {
        "roads": Look("roads", t("Streets", "道路"), both, names),
        "blockage": Look(
            "roads", t("Chance that a street is blocked", "道路阻斷機率"), [*risk, *closed], names
        ),
        "flows": Look(
            "roads", t("People walking along a street", "道路通過人數"), [*flows, *closed]
        ),
        "plain_streets": Look("roads", t("Streets", "道路"), plain, names),
    }


def _sites(result: Result) -> dict[str, Look]:
    t = partial(say, result)
    largest = greatest(result, "shelters", "assigned")
    size = by_area("assigned", largest, 2.0, 6.5)
    symbols = [marker(colour, 3.6, sized_by=size, level=1) for colour in OCCUPANCY]
    opened = classes("occupancy", (0.5, 0.8, 1), symbols, as_percent, '"open"')
    opened[0] = replace(opened[0], where='"open" AND coalesce("occupancy", 0) < 0.5')
    opened[-1] = replace(opened[-1], label=t("Full", "額滿"))
    shut = Rule(t("Not opened", "未啟用"), marker("#ffffff", 1.4, outline="#555555"), 'NOT "open"')
    names = labels(
        'CASE WHEN "open" THEN wordwrap(coalesce(nullif("name", \'\'), "site_id"), 18) END',
        "point",
        text_style(6, "#00280f", halo=True),
        up_to_scale=25_000,
        priority=f'3 + 5 * "assigned" / {largest:g}',
        distance=f"{thinned(size)} / 2 + 0.3",
    )
    faults = [
        Rule(t(status.title(), chinese), marker(c, 2.8, shape=shape), f"\"status\" = '{status}'")
        for status, chinese, c, shape in (
            ("dropped", "已排除", "#d55e00", "cross_fill"),
            ("repeated", "重複", GREY, "square"),
            ("doubtful", "有疑義", "#e69f00", "triangle"),
        )
    ]
    title = t("Shelters, by share of places used", "避難處所使用率")
    shelters = Look("shelters", title, [*opened, shut], names, largest_first='"assigned"')
    dots = [Rule(t("Open shelter", "啟用的避難處所"), marker(OCCUPANCY[-1], 2.4), '"open"')]
    return {
        "shelters": shelters,
        "shelters_printed": numbered(result, shelters, size),
        "open_shelters": Look("shelters", t("Open shelters", "啟用的避難處所"), dots, obstacle()),
        "rejected": Look("rejected", t("Rejected rows", "未採用的資料列"), faults, name_labels()),
    }


def _tables(result: Result) -> dict[str, Look]:
    titles = {
        "plans": ("Plans of the front", "柏拉圖前緣方案"),
        "plan_sites": ("Open sites of each plan", "各方案啟用的處所"),
        "stress_scenarios": ("Stress scenarios", "壓力測試情境"),
        "provenance": ("Provenance", "資料來源與設定"),
    }
    return {name: Look(name, say(result, *title)) for name, title in titles.items()}
