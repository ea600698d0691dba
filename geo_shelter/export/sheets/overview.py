"""The sheet of the whole area."""

import math
from typing import Any

import numpy as np
import shapely

from geo_shelter.export import symbology
from geo_shelter.export.cartography import shapes
from geo_shelter.export.sheets import margins, symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.frame import Frame
from geo_shelter.export.sheets.labels import around
from geo_shelter.export.sheets.margins import LEFT, RIGHT, ROOM, paragraph, paragraph_above
from geo_shelter.export.sheets.page import GREY, INK, Page, TextStyle
from geo_shelter.export.wording import number

_MOST_NUMBERED = 160
_MOST_ADDRESSES = 40


def overview(atlas: Atlas) -> list[Page]:
    page, words, summary = atlas.page(), atlas.words, atlas.summary
    title = words("sheet.overview", name=summary["name"])
    top = margins.heading(page, atlas, title, words("sheet.zones", n=number(len(atlas.zones))))
    if summary["sheltered"]:
        figures = words(
            "sheet.figures",
            people=number(summary["people"]),
            sites=number(len(atlas.sites)),
            mean=number(summary["mean_minutes"], 1),
            longest=math.ceil(summary["longest_minutes"]),
        )
        top = paragraph(page, figures, TextStyle(10, bold=True), top)
    top = paragraph(page, words("sheet.how_overview"), TextStyle(8.5), top + 1)
    top = margins.left_out(page, atlas, summary["unserved_by_reason"], top)

    bottom, numbered = margins.footer(page, atlas), len(atlas.sites) <= _MOST_NUMBERED
    if numbered:
        bottom = _index(page, atlas.sites, bottom)
    else:
        note = words("sheet.overview_list", n=number(len(atlas.sites)))
        bottom = paragraph_above(page, note, TextStyle(8.5), bottom)
    keys = {
        "shelter" if numbered else "dot": True,
        "proposed" if numbered else "proposed_dot": atlas.sites["proposed"].any(),
        "boundary": True,
        "late": summary["warning"] and atlas.demand["late"].any(),
        "unserved": summary["unserved"],
    }
    bottom = margins.legend(page, atlas, [key for key in keys if keys[key]], bottom)
    extent = shapely.total_bounds([*shapes(atlas.zones), *shapes(atlas.sites)])
    _map(Frame(page, atlas, (LEFT, top + 4, RIGHT, bottom), extent), numbered)
    return [page]


def _index(page: Page, sites: Any, bottom: float) -> float:
    """The shelters by number, with addresses if they are few. Returns where the list starts."""
    addresses = len(sites) <= _MOST_ADDRESSES
    columns, size = (2, 7.5) if addresses else (5, 6.2)
    rows, width, height = math.ceil(len(sites) / columns), ROOM / columns, 1.35 * size
    top = bottom - rows * height
    for i, site in enumerate(sites.itertuples()):
        x, y = LEFT + i // rows * width + 1.8 * size, top + (i % rows + 0.5) * height
        colour = symbology.PROPOSED if site.proposed else INK
        page.typeset(str(site.number), x, y, TextStyle(size, colour, True), 1)
        room = (width - 1.8 * size - 4) / (2 if addresses else 1)
        text, style = page.fitted(site.name, TextStyle(size, colour), room - 2, 5)
        page.typeset(text, x + 3, y, style)
        if addresses:
            text, style = page.fitted(site.address, TextStyle(size, GREY), room - 2, 5)
            page.typeset(text, x + 3 + room, y, style)
    return top


def _map(frame: Frame, numbered: bool) -> None:
    page, atlas = frame.page, frame.atlas
    zones, fine = frame.place(shapes(atlas.zones)), min(1.5, math.sqrt(frame.scale / 0.1))
    with page.clipped(frame.box):
        frame.land(lighter=zones)
        shades = atlas.sites["shade"].to_numpy()[atlas.catchments["site"]]
        for shade, colour in enumerate(symbology.CATEGORIES):
            areas = frame.place(shapes(atlas.catchments)[shades == shade])
            page.areas(areas, symbols.tint(colour, 0.3))
        frame.streets()
        if atlas.summary["warning"]:
            frame.late_ground(shapely.union_all(shapes(atlas.zones)))
        # Neighbours share a boundary, and dashes drawn twice would fill each other's gaps.
        borders = shapely.line_merge(shapely.union_all(shapely.boundary(shapes(atlas.zones))))
        page.lines(frame.place(borders), symbology.BOUNDARY, 0.6 * fine, (3 * fine, 1.5 * fine))
        symbols.triangles(
            page, frame.points(atlas.demand[atlas.demand["unserved"] > 0]), 1.6 * fine
        )
        if not numbered:
            radius = float(np.clip(45 / math.sqrt(len(atlas.sites)), 0.5, 2.5))
            xy, proposed = frame.points(atlas.sites), atlas.sites["proposed"].to_numpy()
            symbols.dots(page, xy[~proposed], radius, symbology.SHELTER, radius / 5)
            symbols.squares(page, xy[proposed], radius)
    if numbered:
        height = 11 if len(atlas.sites) <= _MOST_ADDRESSES else 7.5
        frame.shelters(atlas.sites, [symbology.CATEGORIES[k] for k in atlas.sites["shade"]], height)
    for row in np.argsort(shapely.area(zones)):
        zone = zones[row]
        if zone.area < 150:
            continue
        x, y = shapely.get_coordinates(shapely.point_on_surface(zone))[0]
        size = 9 if zone.area > 9000 else 7
        text, style = page.fitted(
            atlas.zones["name"][row], TextStyle(size, symbology.BOUNDARY, True), 90, 6
        )
        spots = [at for at in around(x, y, (4, 8, 12, 17, 24)) if shapely.contains_xy(zone, *at)]
        frame.labels.write(text, style, [(*at, 0) for at in spots])
    frame.name_streets("rank", (0,) if frame.scale < 0.15 else (0, 1))
    frame.finish()
