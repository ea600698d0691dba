"""How the layers of a stress test are drawn."""

from dataclasses import replace

from geo_shelter.export.cartography import BLOCKAGE, PURPLES, UNSERVED
from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.qgis.elements import Rule, fill, line, marker
from geo_shelter.export.qgis.numbering import numbered
from geo_shelter.export.qgis.scales import (
    OCCUPANCY,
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
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result


def stress_styles(result: Result) -> dict[str, LayerStyle]:
    t = words_of(result)
    minutes = headline_mark(result.summary)
    in_time = f"mean_{minutes}"
    shares = [fill(f"{c}b0", "#555555", 0.3) for c in reversed(PURPLES)]
    nobody = Rule(t("qgis.no_residents"), fill("#dddddd", "#555555"), f'"{in_time}" IS NULL')
    grades = zip(("#fedd9e", *BLOCKAGE[2:]), (0.2, 0.6, 1.1, 1.8), strict=True)
    lost = [line(colour, width, level=n) for n, (colour, width) in enumerate(grades)]
    # Every other step, since a few streets matter a hundred times more than most.
    lost_breaks = steps(greatest(result, "stress_roads", "people_lost") / 4, 5)[::2]
    size = by_area("assigned", greatest(result, "stress_shelters", "assigned"), 2.0, 6.5)
    stranding = by_area(
        "loss_unsheltered", greatest(result, "stress_shelters", "loss_unsheltered"), 3.0, 7.0
    )
    safe = 'coalesce("loss_unsheltered", 0) = 0'
    detours = classes(
        "loss_extra_minutes",
        (5, 10, 20),
        [marker(colour, 3.6, sized_by=size) for colour in OCCUPANCY],
        as_count,
        safe,
    )
    detours[0] = replace(detours[0], where=f'{safe} AND coalesce("loss_extra_minutes", 0) < 5')
    stranded = Rule(
        t("qgis.stranded"),
        marker(UNSERVED, 4, shape="diamond", sized_by=stranding, level=1),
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
            [*classes(in_time, (0.5, 0.7, 0.85, 0.95), shares, as_percent), nobody],
            zone_labels(),
        ),
        "stress_roads": LayerStyle(
            "stress_roads",
            t("layer.stress_roads"),
            classes("people_lost", lost_breaks, lost, as_count),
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
