"""How units, addresses, gaps in coverage, moves and the quality of the data are drawn."""

from geo_shelter.export.qgis.elements import Rule, fill, labels, line, marker, quoted, text_style
from geo_shelter.export.qgis.scales import GREY, INK, LayerStyle, by_area, greatest, zone_labels
from geo_shelter.export.symbology import CATEGORIES, LATE, UNSERVED
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result

HELPFUL_FILES = {
    "population.addresses": "#d55e00a0",
    "damage.footprints": "#e69f00a0",
    "damage.heights": "#f0e442a0",
}


def _homes(result: Result, layer: str, title: str, label: str) -> LayerStyle:
    """Each home with its shelter's number, and whether a place is held, if the layer has these."""
    t, rules = words_of(result), [Rule("", marker(INK, 1))]
    if "held" in result.layers.get(layer, ()):
        label = f"concat({label}, ' → ', \"number\")"
        rules = [
            Rule(f"{t('column.held')}: {t(f'common.{held}')}", symbol, f"\"held\" = '{held}'")
            for held, symbol in (
                ("yes", marker(INK, 1)),
                ("partly", marker("#ffffff", 2, shape="triangle", outline=UNSERVED)),
                ("no", marker(UNSERVED, 2, shape="triangle")),
            )
        ]
    plates = labels(label, "point", text_style(6, INK, halo=True), up_to_scale=800)
    return LayerStyle(layer, title, rules, plates, up_to_scale=8_000)


def advice_styles(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    units = [
        Rule(t("sheet.no_place"), fill(f"{UNSERVED}50", GREY), '"site_id" IS NULL'),
        Rule(
            t("qgis.divided_unit"), fill("#e69f0060", GREY), '"divided" AND "site_id" IS NOT NULL'
        ),
        Rule(t("qgis.whole_unit"), fill(None, GREY), "ELSE"),
    ]
    reasons = result.layers["moves"]["reason"].unique() if "moves" in result.layers else []
    moves = [
        Rule(t.label("move", why), marker(colour, 2.2, outline=INK), f'"reason" = {quoted(why)}')
        for why, colour in zip(reasons, CATEGORIES, strict=False)
    ]
    needs = [
        Rule(key, fill(colour, GREY), f'"would_help" = {quoted(key)}')
        for key, colour in HELPFUL_FILES.items()
    ]
    size = by_area("late", greatest(result, "demand", "late"), 0.3, 2.2)
    late = Rule(t("column.late"), marker(LATE, 1.6, outline=LATE, sized_by=size), '"late" > 0')
    return {
        **({"late": LayerStyle("demand", late.label, [late])} if result.summary["warning"] else {}),
        "units": LayerStyle("units", t("qgis.units"), units),
        "addresses": _homes(result, "addresses", t("qgis.addresses"), '"address"'),
        "homes": _homes(result, "homes", t("qgis.homes"), "''"),
        "advice_routes": LayerStyle(
            "advice_routes", t("qgis.advice_routes"), [Rule("", line(UNSERVED, 0.3, dashes="dash"))]
        ),
        "coverage_gaps": LayerStyle(
            "coverage_gaps", t("layer.gaps"), [Rule(t("layer.gaps"), fill(f"{LATE}28"))]
        ),
        "moves": LayerStyle("moves", t("layer.moves"), moves),
        "data_quality": LayerStyle(
            "data_quality",
            t("qgis.data_quality"),
            [*needs, Rule(t("qgis.enough_data"), fill("#009e7350", GREY), "ELSE")],
            zone_labels(),
        ),
    }
