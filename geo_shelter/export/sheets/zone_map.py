"""The map of one page's areas and routes, or a pair of maps if its shelters are far away."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from geo_shelter.export import cartography, symbology
from geo_shelter.export.cartography import Floats, shapes
from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.frame import Frame, scale_of
from geo_shelter.export.sheets.labels import around
from geo_shelter.export.sheets.page import GREY, INK, Box, Page, TextStyle, rectangle
from geo_shelter.export.sheets.zone_parts import Part, Patch
from geo_shelter.export.sheets.zone_plan import ZonePlan, street_names

_WORTH_A_SECOND_MAP = 1.25  # times larger that the homes must then be shown
_LEGIBLE = 0.5  # points to a metre at which every lane can be told apart
_CAPTION, _GUTTER = 13, 6
_AREA_PER_CHIP = 22_000  # square points


def _splits(box: Box) -> Iterator[tuple[Box, Box]]:
    left, top, right, bottom = box
    for share in (0.42, 0.48, 0.54, 0.6, 0.66):
        x, y = left + share * (right - left), top + share * (bottom - top)
        yield (left, top + _CAPTION, x, bottom), (x + _GUTTER, top + _CAPTION, right, bottom)
        yield (left, top + _CAPTION, right, y), (left, y + _CAPTION + 3, right, bottom)


def draw_maps(page: Page, atlas: Atlas, plan: ZonePlan, box: Box, others: dict[int, Part]) -> bool:
    """Returns whether every number found room. `others` are the zone's other parts, by page."""
    home, full = plan.home_extent.tolist(), plan.full_extent.tolist()
    near, far = max(_splits(box), key=lambda b: scale_of(home, b[0]) ** 1.5 * scale_of(full, b[1]))
    if scale_of(full, box) > min(_LEGIBLE, scale_of(home, near) / _WORTH_A_SECOND_MAP):
        frames = [Frame(page, atlas, box, full)]
    else:
        frames = [Frame(page, atlas, near, home), Frame(page, atlas, far, full)]
        for key, part in (("sheet.home", near), ("sheet.way", far)):
            side, style = int(page.right_to_left), TextStyle(9, bold=True)
            page.text(atlas.words(key), part[2 * side], part[1] - 7.5, style, side)
    for frame in frames:
        _draw(frame, plan, others, homes=frame is frames[0])
    return not any(frame.crowded for frame in frames)


def draw_index(page: Page, atlas: Atlas, row: int, parts: dict[int, Part], box: Box) -> None:
    """The whole zone, with the page that shows each part. Without parts, only its streets."""
    outline = shapes(atlas.zones)[row]
    extents = [shapely.box(*part.extent) for part in parts.values()]
    frame = Frame(page, atlas, box, shapely.total_bounds(extents or outline).tolist())
    grounds = frame.place(
        np.array([shapely.union_all(part.grounds).buffer(0.5) for part in parts.values()], object)
    )
    xy, group = shapely.get_coordinates(shapely.segmentize(grounds, 4), return_index=True)
    shades = cartography.contrasting_colours(xy, group, len(parts))
    with page.clipped(box):
        frame.land(lighter=[frame.place(outline)])
        for ground, shade in zip(grounds, shades, strict=True):
            page.areas(ground, symbols.tint(symbology.CATEGORIES[shade], 0.35))
        frame.streets()
        page.areas(grounds, None, "#00000080", 0.5)
        page.lines(frame.place(outline.boundary), symbology.BOUNDARY, 1.2, (4, 2))
    _name_pages(frame, parts, TextStyle(15 if len(parts) < 10 else 9.5, bold=True))
    frame.name_streets("rank", range(3 if frame.scale > 0.3 else 2))
    frame.finish()


def _name_pages(frame: Frame, parts: dict[int, Part], style: TextStyle) -> None:
    for number, part in parts.items():
        homes = shapely.buffer(shapes(part.demand), 10, quad_segs=1)
        seen = shapely.union_all(part.grounds or homes) & frame.ground
        if seen.area * frame.scale**2 > (900 if style.colour == GREY else 0):
            ground = shapely.transform(seen.buffer(10), frame.xy)
            spots = [(*at, 0) for at in around(*_middle(ground), (8, 16, 24, 40))]
            frame.labels.write(frame.atlas.words("sheet.page", n=number), style, spots)


def _middle(ground: shapely.Geometry) -> tuple[float, float]:
    x, y = shapely.get_coordinates(shapely.maximum_inscribed_circle(ground, 0.5))[0]
    return x, y


def _draw(frame: Frame, plan: ZonePlan, others: dict[int, Part], homes: bool) -> None:
    page, labels = frame.page, frame.labels
    left_out = frame.points(plan.homes[plan.homes["people"] > plan.homes["places"]])
    grounds = frame.place([patch.ground for patch in plan.patches])
    with page.clipped(frame.box):
        frame.land(lighter=[frame.place(plan.outline)])
        for patch, ground in zip(plan.patches, grounds, strict=True):
            tint = symbols.tint(plan.colours[patch.site], 0.36)
            page.areas(ground, tint if patch.held else symbols.NO_PLACE)
        frame.streets()
        if homes and frame.atlas.summary["warning"]:
            frame.late_ground(shapely.union_all([patch.ground for patch in plan.patches]))
        for patch, ground in zip(plan.patches, grounds, strict=True):
            page.areas(ground, None, "#00000080" if patch.held else symbology.UNSERVED, 0.6)
        page.lines(frame.place(plan.outline.boundary), symbology.BOUNDARY, 1.0, (4, 2))
        page.lines(frame.place(shapes(plan.avoid)), symbols.DANGER, 0.9, (1.2, 1.2))
        _routes(frame, plan, 2.0 if homes else 1.5)
        if homes:
            symbols.triangles(page, left_out)
    spots = frame.shelters(plan.sites, list(plan.colours.values()))
    if homes:
        _number_homes(frame, plan, [(plan.sites.index[i], at) for i, at in spots.items()])
    seconds = frame.atlas.sites.iloc[sorted({*plan.sites["backup"]} - {-1, *plan.sites.index})]
    crowded = frame.crowded  # the list gives a second shelter's address, if it finds no room here
    frame.shelters(seconds, [symbols.SECOND] * len(seconds), 10)
    frame.crowded = crowded
    _hazards(frame, plan, homes)
    for x, y in left_out if homes else ():
        labels.reserve(rectangle(x, y, 2, 2))
    for i, spot in spots.items():
        site = plan.sites.iloc[i]
        if site["proposed"]:
            continue  # it has only its street's name
        text, style = page.fitted(site["name"], TextStyle(8, bold=True), 115, 7)
        half = symbols.width_of(page, str(site["number"]), symbols.BADGE) / 2
        labels.beside(text, style, *spot, half)
    _name_pages(frame, others, TextStyle(10, GREY, True))
    frame.name_streets("name", street_names(plan.walked[plan.walked["rank"] <= 1]))
    for loosely in (False, True) if homes else ():
        frame.name_streets("name", street_names(plan.roads), loosely)
    frame.name_streets("rank", (0, 1))
    frame.finish()


def _routes(frame: Frame, plan: ZonePlan, width: float) -> None:
    page, gap = frame.page, (width + 0.2) / frame.scale
    strands = {site: frame.place(lines) for site, lines in plan.strands(gap, 4 * gap)}
    if strands:
        every = np.concatenate(list(strands.values()))
        page.lines(every, "#ffffff", width + 1.4)
        frame.labels.shun(every)
    for site, lines in strands.items():
        mine = plan.routes[plan.routes["site"] == site]
        page.lines(lines, plan.colours[site], width, () if mine["held"].any() else (3, 1.5))
        starts = frame.xy(shapely.get_coordinates(shapely.get_point(shapes(mine), 0)))
        symbols.dots(page, starts, 1.3 * width, plan.colours[site], 0.7)


def _hazards(frame: Frame, plan: ZonePlan, homes: bool) -> None:
    lines = frame.place(shapes(plan.avoid))
    if not homes:
        lines = lines[~shapely.within(shapes(plan.avoid), plan.outline)]
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    spots = [frame.labels.claim([xy], 3.5, 3.5) for xy in shapely.get_coordinates(middles)]
    symbols.crosses(frame.page, np.reshape([spot for spot in spots if spot], (-1, 2)))


def _number_homes(
    frame: Frame, plan: ZonePlan, shelters: Sequence[tuple[int, tuple[float, float]]]
) -> None:
    """Give every patch its shelter's number; the smallest choose first, having least choice."""
    for point, sites, held in plan.exceptions:
        _number(frame, plan, sites, shapely.transform(point, frame.xy).buffer(3), held)
    homes = shapely.points(frame.points(plan.demand))
    near_homes = shapely.union_all(shapely.buffer(homes, 70 * frame.scale, quad_segs=2))
    patches: list[Patch] = sorted(plan.patches, key=lambda patch: patch.ground.area)
    for patch in patches:
        ground = shapely.transform(patch.ground & frame.ground, frame.xy)
        marked = any(s == patch.site and ground.intersects(shapely.Point(at)) for s, at in shelters)
        lived_in = shapely.intersects(patch.ground, shapes(plan.homes)).any()
        if ground.area > (900 if marked else 0 if lived_in else 120):
            # Not on the river or the park that the area also takes in.
            settled = ground & near_homes
            ground = settled if settled.area > 400 else ground
            _number(frame, plan, [patch.site], ground, patch.held)


def _number(
    frame: Frame, plan: ZonePlan, sites: list[int], ground: shapely.Geometry, held: bool
) -> None:
    page, labels = frame.page, frame.labels
    text = "/".join(str(plan.sites["number"][site]) for site in sites)
    colour = plan.colours[sites[0]] if held else symbology.UNSERVED
    size = float(np.clip(ground.area**0.5 / 2.6, symbols.SMALL_CHIP, symbols.CHIP))
    width, centre = symbols.width_of(page, text, size), _middle(ground)
    spots = np.array(list(around(*centre, (3, 6, 10, 14, 19, 25, 32, 40, 50, 62, 76))))
    within = shapely.contains_xy(ground, *spots.T)
    deep = shapely.contains_xy(ground.buffer(-size / 2), *spots.T)
    clear = deep & labels.clear(spots, size / 2 + 1)
    if spot := labels.claim([*spots[clear], *spots[deep], *spots[within]], width, size):
        symbols.chip(page, text, *spot, colour, size)
    elif spot := labels.claim(spots[~within], width, size):
        labels.reserve(shapely.linestrings([centre, spot]))
        page.rule((*centre, *spot), INK, 0.5)
        symbols.dots(page, np.array([centre]), 1.1, INK, 0)
        symbols.chip(page, text, *spot, colour, size)
    else:
        frame.crowded = True
    if ground.area > _AREA_PER_CHIP:
        for x, y in _lattice(ground.buffer(-size)).tolist():
            far = spot is None or np.hypot(x - spot[0], y - spot[1]) > 90
            if far and labels.claim([(x, y)], width, size):
                symbols.chip(page, text, x, y, colour, size)


def _lattice(ground: shapely.Geometry) -> Floats:
    step = 0.8 * _AREA_PER_CHIP**0.5
    x, y = np.meshgrid(np.arange(0, 600, step), np.arange(0, 850, step))
    return np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(ground, x, y).ravel()]
