"""The table of a page's shelters, in as many columns as it takes to fit the page."""

import math
from dataclasses import replace
from typing import Any

import shapely

from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.margins import LEFT, ROOM
from geo_shelter.export.sheets.page import GREY, INK, Page, TextStyle
from geo_shelter.export.symbology import LATE
from geo_shelter.export.wording import Words, number

ON_MAP_PAGE = 24  # a longer table has pages of its own
ON_OWN_PAGE = 42
_HEAD, _GUTTER, _LINE, _PADDING, _COLUMNS = 13, 10, 9.2, 3, 2


def _row_height(sites: Any) -> float:
    return float((2 + (sites["backup"] >= 0).any()) * _LINE + _PADDING)


def height_of(sites: Any) -> float:
    return _HEAD + math.ceil(len(sites) / _COLUMNS) * _row_height(sites) if len(sites) else 0


def walk(words: Words, shortest: float, longest: float, in_seconds: bool = False) -> str:
    """A range of walking times, rounded up so that nobody is promised less than it takes."""
    unit, each, step = ("common.seconds", 60, 5) if in_seconds else ("common.minutes", 1, 1)
    low, high = (step * max(1, math.ceil(each * time / step)) for time in (shortest, longest))
    # After a right-to-left word, only a hyphen keeps two numbers in their order.
    dash = "-" if words.right_to_left else "–"
    return words(unit, n=high if low == high else f"{low}{dash}{high}")


def draw(page: Page, atlas: Atlas, sites: Any, colours: dict[int, str], top: float) -> None:
    if sites.empty:
        return
    words, warning, height = atlas.words, atlas.summary["warning"], _row_height(sites)
    in_time = warning["minutes"] - warning["start_minutes"] if warning else math.inf
    rows, width = math.ceil(len(sites) / _COLUMNS), (ROOM + _GUTTER) / _COLUMNS - _GUTTER
    indent = symbols.width_of(page, str(sites["number"].max()), symbols.BADGE) + 8
    for i, site in enumerate(sites.itertuples()):
        left, y = LEFT + i // rows * (width + _GUTTER), top + _HEAD + i % rows * height
        right, edges = left + width, (page.across(left), page.across(left + width))
        if i % rows == 0:
            page.areas(shapely.box(edges[0], top, edges[1], top + _HEAD - 1), "#e8ece8")
            page.typeset(words("sheet.shelter"), left + 3, top + 6, TextStyle(7, bold=True))
            page.typeset(words("sheet.walk"), right - 3, top + 6, TextStyle(7, bold=True), 1)
        at = page.across(left + indent / 2 - 1), y + height / 2 + 1
        symbols.badge(page, str(site.number), *at, colours[site.Index], proposed=site.proposed)
        time = walk(words, site.shortest, site.longest, in_time < 3 and site.longest <= 3)
        people = words("sheet.people", n=number(site.people)) if site.people else ""
        lines = [
            (site.name, time, TextStyle(8.6, bold=True), LATE if site.longest > in_time else INK),
            (
                _whereabouts(words, sites.iloc[i]),
                people or words("sheet.no_place"),
                TextStyle(7.4),
                GREY,
            ),
        ]
        if site.backup >= 0:
            second = atlas.sites.iloc[site.backup]
            place = " · ".join(filter(None, (second["name"], _whereabouts(words, second))))
            told = words("sheet.second", number=second["number"], place=place)
            lines.append((told, "", TextStyle(7, GREY), GREY))
        for k, (text, figure, style, colour) in enumerate(lines):
            middle = y + _PADDING / 2 + (k + 0.5) * _LINE
            page.typeset(figure, right - 3, middle, replace(style, colour=colour), 1)
            room = width - indent - page.width(figure, style) - 7
            text, style = page.fitted(text, style, room, 5.8)
            page.typeset(text, left + indent, middle, style)
        page.rule((edges[0], y + height, edges[1], y + height), "#cccccc", 0.3)


def _whereabouts(words: Words, site: Any) -> str:
    unbuilt = words("common.proposed") if site.proposed else ""
    address = "" if site.address in site["name"] else site.address
    return " · ".join(filter(None, (unbuilt, address)))
