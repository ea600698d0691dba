"""The table of a zone's shelters, in as many columns as it takes to fit the page."""

import math
from collections.abc import Sequence
from typing import Any

import shapely

from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.margins import LEFT, ROOM
from geo_shelter.export.sheets.page import GREY, Page, TextStyle
from geo_shelter.export.wording import Words, number

ON_MAP_PAGE = 54  # a longer table has pages of its own
ON_OWN_PAGE = 117
_HEAD, _GUTTER = 13, 10


def _shape(count: int) -> tuple[int, float]:
    """The columns, and the height of a row."""
    return (2, 24) if count <= 12 else (2, 20.5) if count <= 18 else (3, 17)


def height_of(count: int) -> float:
    columns, row = _shape(count)
    return _HEAD + math.ceil(count / columns) * row if count else 0


def walk(shortest: float, longest: float) -> str:
    """A range of minutes, rounded up so that nobody is promised less than it takes."""
    low, high = (max(1, math.ceil(minutes)) for minutes in (shortest, longest))
    return str(high) if low == high else f"{low}–{high}"


def draw(page: Page, words: Words, sites: Any, colours: Sequence[str], top: float) -> None:
    if sites.empty:
        return
    columns, height = _shape(len(sites))
    rows, width = math.ceil(len(sites) / columns), (ROOM + _GUTTER) / columns - _GUTTER
    size = 0.4 * height
    indent = symbols.width_of(page, str(sites["number"].max()), symbols.BADGE) + 5
    for i, site in enumerate(sites.itertuples()):
        left, y = LEFT + i // rows * (width + _GUTTER), top + _HEAD + i % rows * height
        right = left + width
        if i % rows == 0:
            page.areas(shapely.box(left, top, right, top + _HEAD - 1), "#e8ece8")
            page.text(words("sheet.shelter"), left + 3, top + 6, TextStyle(7, bold=True))
            page.text(words("sheet.walk"), right - 3, top + 6, TextStyle(7, bold=True), 1)
        symbols.badge(page, str(site.number), left + indent / 2 - 1, y + height / 2, colours[i])
        minutes = words("sheet.minutes", minutes=walk(site.shortest, site.longest))
        people = words(
            "sheet.person" if site.people == 1 else "sheet.people", n=number(site.people)
        )
        for text, figure, style, share in (
            (site.name, minutes, TextStyle(size, bold=True), 0.29),
            (site.address, people, TextStyle(0.86 * size, GREY), 0.73),
        ):
            page.text(figure, right - 3, y + share * height, style, 1)
            room = width - indent - page.width(figure, style) - 7
            text, style = page.fitted(text, style, room, 5)
            page.text(text, left + indent, y + share * height, style)
        page.rule((left, y + height, right, y + height), "#cccccc", 0.3)
