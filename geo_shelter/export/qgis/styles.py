"""How each layer is drawn."""

from dataclasses import replace

import pandas as pd

from geo_shelter.export.cartography import area_colours, positions
from geo_shelter.export.qgis.advice_styles import advice_styles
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
    LayerStyle,
    as_count,
    as_percent,
    by_area,
    classes,
    greatest,
    name_labels,
    steps,
    zone_labels,
)
from geo_shelter.export.qgis.stress_styles import stress_styles
from geo_shelter.export.symbology import (
    BLOCKAGE,
    BLUES,
    BREAKS,
    CATEGORIES,
    FLOW,
    GREEN,
    MARKS,
    OCCUPANCY,
    PROPOSED,
    PURPLES,
    SHELTER,
    UNSERVED,
    WATER,
)
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result

MAIN_ROAD = "\"highway\" IN ('trunk', 'primary', 'secondary')"
FLOW_WIDTHS = (0.15, 0.3, 0.55, 0.95, 1.5)
WALKS = BREAKS["walk_minutes"]


def layer_styles(result: Result) -> dict[str, LayerStyle]:
    """Every style that the layers of `result` allow, by name."""
    every = {
        **_ground(result),
        **_people(result),
        **_streets(result),
        **_sites(result),
        **advice_styles(result),
        **stress_styles(result),
        **_tables(result),
    }
    return {name: style for name, style in every.items() if style.layer in result.layers}


def _ground(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    shades = [fill(f"{colour}b0", "#555555", 0.3) for colour in PURPLES]
    walks = classes("mean_minutes", WALKS, shades, as_count)
    nobody = Rule(t("qgis.nobody_sheltered"), fill("#dddddd", "#555555"), '"mean_minutes" IS NULL')
    tints = ", ".join(f"'{rgba(colour + '50')}'" for colour in CATEGORIES)
    site_ids = result.layers["catchments"]["site_id"] if "catchments" in result.layers else []
    rows = positions(result.layers["shelters"]["site_id"], pd.Series(site_ids))
    digits = "".join(map(str, area_colours(result.layers)[rows]))  # one for each feature
    tint = f"array_get(array({tints}), to_int(substr('{digits}', $id, 1)))"
    # An older result's file has no column number.
    caption = '"number"' if "number" in result.layers.get("catchments", ()) else '"name"'
    patch = fill(f"{CATEGORIES[0]}50", "#666666", 0.2, coloured_by=tint)
    return {
        "zones": LayerStyle(
            "zones",
            t("qgis.zones"),
            [*walks, nobody] if result.layers["zones"]["mean_minutes"].isna().any() else walks,
            zone_labels(),
        ),
        "boundaries": LayerStyle(
            "zones",
            t("layer.zones"),
            [Rule(t("sheet.key_boundary"), fill(None, "#6b6b6b", 0.3))],
            zone_labels(),
        ),
        "outside": LayerStyle(
            "zones",
            t("qgis.outside"),
            [Rule("", fill("#ffffffa6", "#444444", 0.5))],
            inverted=True,
        ),
        "catchments": LayerStyle(
            "catchments",
            t("layer.catchments"),
            [Rule(t("qgis.catchment"), patch)],
            labels(caption, "area", text_style(7, "#333333", halo=True), up_to_scale=4_000),
        ),
        "buildings": LayerStyle(
            "buildings",
            t("qgis.buildings"),
            [
                Rule(t("qgis.height_known"), fill("#e2e0dc"), 'NOT "height_imputed"'),
                Rule(t("qgis.height_imputed"), fill("#eeedea"), "ELSE"),
            ],
            up_to_scale=40_000,
        ),
        "open_land": LayerStyle(
            "open_land",
            t("qgis.open_land"),
            [
                Rule(t("qgis.water"), fill(WATER), "\"kind\" = 'water'"),
                Rule(t("qgis.green_space"), fill(GREEN), "ELSE"),
            ],
        ),
    }


def _people(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    size = by_area("unserved", greatest(result, "demand", "unserved"), 1.2, 3.6)
    unserved = Rule(
        t("layer.unserved"),
        marker(
            UNSERVED, 2.8, shape=MARKS["unserved"].shape, outline="#5c0f42", sized_by=size, level=1
        ),
        '"unserved" > 0',
    )
    size = by_area("people", greatest(result, "demand", "people"), 0.8, 3.2)
    dots = [marker(c, 2.2, outline="#555555", sized_by=size) for c in PURPLES]
    thickness = [line(f"{FLOW}70", width) for width in (0.15, 0.3, 0.6, 1.1)]
    return {
        "demand": LayerStyle(
            "demand",
            t("qgis.demand"),
            [*classes("mean_minutes", WALKS, dots, as_count), unserved],
            largest_first='"people"',
        ),
        "unserved": LayerStyle("demand", t("layer.unserved"), [unserved]),
        "routes": LayerStyle(
            "routes",
            t("qgis.routes"),
            classes("people", steps(greatest(result, "routes", "people"), 3), thickness, as_count),
        ),
    }


def _streets(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    usable = 'NOT coalesce("closed", false)'
    risk = classes(
        "blockage",
        BREAKS["blockage"],
        [line(c, 0.2 + 0.09 * n, level=n) for n, c in enumerate(BLOCKAGE)],
        as_percent,
        usable,
    )
    dotted = Rule(t("qgis.closed"), line("#000000", 0.7, dashes="dot", level=9), '"closed"')
    closed = [dotted] if result.layers["roads"]["closed"].any() else []
    flows = classes(
        "flow",
        BREAKS["flow"],
        [line(colour, FLOW_WIDTHS[n], level=5 + n) for n, colour in enumerate(BLUES)],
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
        Rule(t("qgis.main_road"), line("#b9b6b0", 0.4, level=1), MAIN_ROAD),
        Rule(t("qgis.other"), line("#c9c6c0", 0.13), "ELSE"),
    ]
    both = [
        *(replace(r, label=t("qgis.blockage_class", range=r.label)) for r in risk),
        *closed,
        *(replace(r, label=t("qgis.flow_class", range=r.label)) for r in flows),
    ]
    return {
        "roads": LayerStyle("roads", t("qgis.streets"), both, names),
        "blockage": LayerStyle("roads", t("layer.risk"), [*risk, *closed], names),
        "flows": LayerStyle("roads", t("qgis.flows"), [*flows, *closed]),
        "plain_streets": LayerStyle("roads", t("qgis.streets"), plain, names),
    }


def _sites(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    largest = greatest(result, "shelters", "assigned")
    size = by_area("assigned", largest, 2.0, 6.5)
    symbols = [marker(colour, 3.6, sized_by=size, level=1) for colour in OCCUPANCY]
    # Only a result with proposed shelters is sure to have the column status.
    proposing = (result.layers["shelters"]["status"] == "proposed").any()
    built = '"open" AND "status" <> \'proposed\'' if proposing else '"open"'
    square = marker(PROPOSED, 2.6, shape=MARKS["proposed"].shape, outline="#222222", level=2)
    unbuilt = [Rule(t("common.proposed"), square, "\"status\" = 'proposed'")] if proposing else []
    opened = classes("occupancy", BREAKS["occupancy"], symbols, as_percent, built)
    opened[0] = replace(opened[0], where=f'{built} AND coalesce("occupancy", 0) < 0.5')
    opened[-1] = replace(opened[-1], label=t("qgis.full"))
    shut = Rule(t("qgis.not_opened"), marker("#ffffff", 1.4, outline="#555555"), 'NOT "open"')
    names = labels(
        'CASE WHEN "open" THEN wordwrap(coalesce(nullif("name", \'\'), "site_id"), 18) END',
        "point",
        text_style(6, "#00280f", halo=True),
        up_to_scale=25_000,
        priority=f'3 + 5 * "assigned" / {largest:g}',
        distance=f"{thinned(size)} / 2 + 0.3",
    )
    faults = [
        Rule(
            t(f"status.{status}").capitalize(),
            marker(c, 2.8, shape=shape),
            f"\"status\" = '{status}'",
        )
        for status, c, shape in (
            ("dropped", "#d55e00", "cross_fill"),
            ("repeated", GREY, "square"),
            ("doubtful", "#e69f00", "triangle"),
        )
    ]
    title = t("qgis.occupancy")
    shelters = LayerStyle(
        "shelters", title, [*opened, *unbuilt, shut], names, largest_first='"assigned"'
    )
    dots = [Rule(t("map.site_open"), marker(SHELTER, 2.4), built), *unbuilt]
    order = labels(
        '"build_order"',
        "point",
        text_style(7, "#000000", bold=True, halo=True),
        up_to_scale=10_000_000,
        priority="10",
        distance="1.3",
    )
    return {
        "shelters": shelters,
        "shelters_printed": numbered(result, shelters, size),
        "open_shelters": LayerStyle("shelters", t("layer.shelters"), dots, obstacle()),
        **(
            {"new_shelters": LayerStyle("shelters", t("qgis.build_order"), dots, order)}
            if proposing
            else {}
        ),
        "rejected": LayerStyle("rejected", t("qgis.rejected_rows"), faults, name_labels()),
    }


def _tables(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    titles = {
        "plans": t("qgis.plans"),
        "plan_sites": t("qgis.plan_sites"),
        "stress_scenarios": t("qgis.stress_scenarios"),
        "build_order": t("qgis.build_order"),
        "coverage": t("qgis.coverage"),
        "provenance": t("qgis.provenance"),
    }
    return {name: LayerStyle(name, title) for name, title in titles.items()}
