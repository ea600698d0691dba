"""The map of one zone's homes and routes, or a pair of maps if its shelters are far away."""

from collections.abc import Iterator

import numpy as np
import shapely

from geo_shelter.export import cartography
from geo_shelter.export.cartography import Floats, shapes
from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.frame import Frame, scale_of
from geo_shelter.export.sheets.labels import around
from geo_shelter.export.sheets.page import INK, Box, Page, TextStyle, rectangle
from geo_shelter.export.sheets.zone_plan import Patch, ZonePlan, street_names

_WORTH_A_SECOND_MAP = 1.25  # times larger that the homes must then be shown
_LEGIBLE = 0.5  # points to a metre at which every lane can be told apart
_CAPTION, _GUTTER = 13, 6
_AREA_PER_CHIP = 9000  # square points


def _splits(box: Box) -> Iterator[tuple[Box, Box]]:
    left, top, right, bottom = box
    for share in (0.42, 0.48, 0.54, 0.6, 0.66):
        x, y = left + share * (right - left), top + share * (bottom - top)
        yield (left, top + _CAPTION, x, bottom), (x + _GUTTER, top + _CAPTION, right, bottom)
        yield (left, top + _CAPTION, right, y), (left, y + _CAPTION + 3, right, bottom)


def draw_maps(page: Page, atlas: Atlas, plan: ZonePlan, box: Box) -> bool:
    """Returns whether every shelter and every patch of homes found room for its number."""
    home, full = plan.home_extent.tolist(), plan.full_extent.tolist()
    near, far = max(_splits(box), key=lambda b: scale_of(home, b[0]) ** 1.5 * scale_of(full, b[1]))
    if scale_of(full, box) > min(_LEGIBLE, scale_of(home, near) / _WORTH_A_SECOND_MAP):
        frames = [Frame(page, atlas, box, full)]
    else:
        frames = [Frame(page, atlas, near, home), Frame(page, atlas, far, full)]
        for key, part in (("sheet.home", near), ("sheet.way", far)):
            page.text(atlas.words(key), part[0], part[1] - 7.5, TextStyle(9, bold=True))
    for frame in frames:
        _draw(frame, plan, homes=frame is frames[0])
    return not any(frame.crowded for frame in frames)


def _draw(frame: Frame, plan: ZonePlan, homes: bool) -> None:
    page, labels = frame.page, frame.labels
    left_out = frame.points(plan.demand[plan.demand["unserved"] > 0])
    with page.clipped(frame.box):
        frame.land(lighter=[frame.place(plan.outline)])
        for patch in plan.patches:
            if patch.sites:
                tint = symbols.tint(plan.colours[patch.sites[0]], 0.25)
                page.areas(frame.place(patch.ground), tint, "#ffffff", 0.7)
        frame.streets()
        page.lines(
            frame.place(plan.outline.boundary), cartography.BOUNDARY, 1.2 if homes else 0.8, (4, 2)
        )
        _routes(frame, plan, 1.35 if homes else 1.0)
        _hazards(frame, plan, homes)
        if homes:
            symbols.triangles(page, left_out)
    spots = frame.shelters(plan.sites, plan.colours)
    if homes:
        _number_homes(frame, plan)
        for x, y in left_out:
            labels.reserve(rectangle(x, y, 2, 2))
    walked = plan.walked[plan.walked["rank"] <= (3 if homes else 1)]
    first = street_names(walked) + (street_names(plan.avoid) if homes else [])
    frame.name_streets("name", first, reach=30)
    for i, spot in spots.items() if len(spots) <= 25 else ():
        site = plan.sites.iloc[i]
        text, style = page.fitted(site["name"], TextStyle(6.8, bold=True), 105, 6.2)
        half = symbols.width_of(page, str(site["number"]), symbols.BADGE) / 2
        labels.beside(text, style, *spot, half)
    reach = 0 if plan.sites.empty or plan.zone["unserved"] else 90 if homes else 45
    frame.name_streets("rank", range(4 if frame.scale > 0.3 else 2), reach)
    if homes:
        frame.name_streets("rank", (0,))
    frame.finish()


def _routes(frame: Frame, plan: ZonePlan, width: float) -> None:
    gap = (width + 0.1) / frame.scale
    strands = [frame.place(lines) for lines in plan.strands(gap, 5 * gap)]
    if strands:
        frame.page.lines(np.concatenate(strands), "#ffffff", width + 1)
        frame.labels.shun(np.concatenate(strands))
    for lines, colour in zip(strands, plan.colours, strict=True):
        frame.page.lines(lines, colour, width)


def _hazards(frame: Frame, plan: ZonePlan, homes: bool) -> None:
    lines = frame.place(shapes(plan.avoid))
    frame.page.lines(lines, symbols.DANGER, 0.9, (1.2, 1.2))
    if not homes:
        lines = lines[~shapely.within(shapes(plan.avoid), plan.outline)]
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    spots = [frame.labels.claim([xy], 3.5, 3.5) for xy in shapely.get_coordinates(middles)]
    symbols.crosses(frame.page, np.reshape([spot for spot in spots if spot], (-1, 2)))


def _number_homes(frame: Frame, plan: ZonePlan) -> None:
    """Give every patch its shelters' numbers; the smallest choose first, having least choice."""
    page, numbers, chips = frame.page, plan.sites["number"].tolist(), []
    patches: list[Patch] = sorted((p for p in plan.patches if p.sites), key=lambda p: p.ground.area)
    for patch in patches:
        text = "/".join(str(numbers[site]) for site in patch.sites)
        width, colour = symbols.width_of(page, text, symbols.CHIP), plan.colours[patch.sites[0]]
        ground = shapely.transform(patch.ground, frame.xy)
        centre = shapely.get_coordinates(shapely.maximum_inscribed_circle(ground, 0.5))[0]
        spots = np.array(
            list(around(centre[0], centre[1], (3, 6, 10, 14, 19, 25, 32, 40, 50, 62, 76)))
        )
        within = shapely.contains_xy(ground, *spots.T)
        clear = shapely.contains_xy(ground.buffer(-4), *spots.T) & frame.labels.clear(spots, 5.5)
        if spot := frame.labels.claim([*spots[clear], *spots[within]], width, symbols.CHIP):
            chips.append((text, *spot, colour))
        elif spot := frame.labels.claim(spots[~within], width, symbols.CHIP):
            chips.append((text, *spot, colour))
            page.rule((centre[0], centre[1], *spot), INK, 0.5)
            symbols.dots(page, centre[None], 1.1, INK, 0)
        else:
            frame.crowded = True
        if ground.area > 2 * _AREA_PER_CHIP:
            for x, y in _lattice(ground.buffer(-8)).tolist():
                far = spot is None or np.hypot(x - spot[0], y - spot[1]) > 50
                if far and frame.labels.claim([(x, y)], width, symbols.CHIP):
                    chips.append((text, x, y, colour))
    for chip in chips:
        symbols.chip(page, *chip)


def _lattice(ground: shapely.Geometry) -> Floats:
    step = _AREA_PER_CHIP**0.5
    x, y = np.meshgrid(np.arange(0, 600, step), np.arange(0, 850, step))
    return np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(ground, x, y).ravel()]
