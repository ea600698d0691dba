"""How the layers of a stress test are drawn."""

from dataclasses import replace

from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.qgis.elements import Rule, fill, line, marker
from geo_shelter.export.qgis.numbering import numbered
from geo_shelter.export.qgis.scales import (
    LayerStyle,
    as_count,
    as_percent,
    by_area,
    classes,
    greatest,
    name_labels,
    zone_labels,
)
from geo_shelter.export.symbology import BLOCKAGE, BREAKS, MARKS, OCCUPANCY, PURPLES, UNSERVED
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result


def stress_styles(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    minutes = headline_mark(result.summary)
    in_time = f"mean_{minutes}"
    shares = [fill(f"{c}b0", "#555555", 0.3) for c in reversed(PURPLES)]
    nobody = Rule(t("qgis.no_residents"), fill("#dddddd", "#555555"), f'"{in_time}" IS NULL')
    lost = [line(colour, 0.2 + 0.4 * n, level=n) for n, colour in enumerate(BLOCKAGE)]
    size = by_area("assigned", greatest(result, "stress_shelters", "assigned"), 2.0, 6.5)
    stranding = by_area(
        "loss_unsheltered", greatest(result, "stress_shelters", "loss_unsheltered"), 3.0, 7.0
    )
    safe = 'coalesce("loss_unsheltered", 0) = 0'
    detours = classes(
        "loss_extra_minutes",
        BREAKS["extra_minutes"],
        [marker(colour, 3.6, outline="#222222", sized_by=size) for colour in PURPLES],
        as_count,
        safe,
    )
    least = f'coalesce("loss_extra_minutes", 0) < {BREAKS["extra_minutes"][0]}'
    detours[0] = replace(detours[0], where=f"{safe} AND {least}")
    stranded = Rule(
        t("qgis.stranded"),
        marker(UNSERVED, 4, shape=MARKS["unserved"].shape, sized_by=stranding, level=1),
        '"loss_unsheltered" > 0',
    )
    chosen = classes(
        "share",
        (0.5, 0.8, 1),
        [marker(c, 2 + 0.8 * n, shape="square", level=n) for n, c in enumerate(OCCUPANCY)],
        as_percent,
    )
    chosen[-1] = replace(chosen[-1], label=t("qgis.every_case"))
    losses = LayerStyle(
        "stress_shelters",
        t("layer.stress_shelters"),
        [*detours, stranded],
        name_labels(),
        largest_first='"assigned"',
    )
    return {
        "stress_zones": LayerStyle(
            "stress_zones",
            t("layer.stress_zones", time=t.time(minutes)),
            [*classes(in_time, BREAKS["share_in_time"], shares, as_percent), nobody],
            zone_labels(),
        ),
        "stress_roads": LayerStyle(
            "stress_roads",
            t("layer.stress_roads"),
            classes("people_lost", BREAKS["people_lost"], lost, as_count),
        ),
        "stress_shelters": losses,
        "stress_shelters_printed": numbered(result, losses, f"if({safe}, {size}, {stranding})"),
        "robust_sites": LayerStyle(
            "robust_sites",
            t("qgis.robust_sites"),
            chosen,
            name_labels(),
        ),
    }
