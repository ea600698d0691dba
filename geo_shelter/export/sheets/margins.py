"""What surrounds the map: the heading, the legend, notes and the credits."""

from collections.abc import Sequence

import numpy as np
import shapely

from geo_shelter.export import symbology
from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.page import GREY, HEIGHT, MARGIN, WIDTH, Page, TextStyle
from geo_shelter.export.wording import number

LEFT, RIGHT = MARGIN, WIDTH - MARGIN
ROOM = RIGHT - LEFT
_LEGEND_ROW = 15
ALERT = TextStyle(9, "#a3196f", bold=True)
_DARK, _LEADING = "#00441b", 1.35


def paragraph(page: Page, text: str, style: TextStyle, top: float, inset: float = 0) -> float:
    """Write downwards from `top`, and return where the text ends."""
    for line in page.wrapped(text, style, ROOM - 2 * inset):
        page.typeset(line, LEFT + inset, top + style.size * _LEADING / 2, style)
        top += style.size * _LEADING
    return top


def paragraph_above(page: Page, text: str, style: TextStyle, bottom: float) -> float:
    """Write so as to end at `bottom`, and return where the text starts."""
    top = bottom - len(page.wrapped(text, style, ROOM)) * style.size * _LEADING
    paragraph(page, text, style, top)
    return top


def heading(page: Page, atlas: Atlas, title: str, corner: str) -> float:
    """The title band and any warnings under it. Returns where they end."""
    summary, words, top = atlas.summary, atlas.words, MARGIN + 40
    page.areas(shapely.box(LEFT, MARGIN, RIGHT, top), _DARK)
    text, style = page.fitted(title, TextStyle(22, "#ffffff", True), ROOM - 160, 10)
    page.typeset(text, LEFT + 10, MARGIN + 20, style)
    dated = words("common.dated", plan=summary["plan_id"], date=summary["created"][:10])
    for line, y in ((corner, 14), (dated, 27)):
        text, style = page.fitted(line, TextStyle(8, "#ffffff"), 135, 6)
        page.typeset(text, RIGHT - 8, MARGIN + y, style, 1)
    if summary["fictional"]:
        page.areas(shapely.box(LEFT, top, RIGHT, top + 15), symbols.DANGER)
        page.text(
            words("common.fictional"), WIDTH / 2, top + 7.5, TextStyle(10, "#ffffff", True), 0.5
        )
        top += 15
    if draft := words.draft(summary):
        style = TextStyle(9, bold=True)
        end = top + 6 + len(page.wrapped(draft, style, ROOM - 12)) * style.size * _LEADING
        page.areas(shapely.box(LEFT, top, RIGHT, end), "#ffd54a")
        paragraph(page, draft, style, top + 3, 6)
        top = end
    top += 4
    if not summary["recommended"]:
        top = paragraph(page, words("common.not_recommended"), ALERT, top)
    return top


def left_out(page: Page, atlas: Atlas, by_reason: dict[str, int], top: float) -> float:
    """Say how many have no shelter, if any. Returns where the text ends."""
    words = atlas.words
    reasons = [words.label("reason", reason) for reason, people in by_reason.items() if people]
    if not reasons:
        return top
    people, reason = number(sum(by_reason.values())), words("common.comma").join(reasons)
    return paragraph(page, words("sheet.unserved", people=people, reasons=reason), ALERT, top)


def footer(page: Page, atlas: Atlas) -> float:
    """The credits and the main assumptions. Returns where they start."""
    credits = atlas.words.credits(atlas.summary)
    top = paragraph_above(page, credits, TextStyle(6, GREY), HEIGHT - MARGIN + 4)
    assumed = atlas.words.paragraph(atlas.words.main_assumptions())
    top = paragraph_above(page, assumed, TextStyle(7.5), top - 1) - 3
    page.rule((LEFT, top, RIGHT, top), "#999999", 0.4)
    return top - 3


def legend(
    page: Page,
    atlas: Atlas,
    keys: Sequence[str],
    bottom: float,
    sample: str = "1",
    colour: str = symbology.FLOW,
) -> float:
    """Marks with their meanings, ending at `bottom`. Returns where they start."""
    mark, style = max(16, symbols.width_of(page, sample, 12) + 2), TextStyle(7.5)
    x, row, placed = LEFT, 0, []
    for key in keys:
        text, small = page.fitted(atlas.words(f"sheet.key_{key}"), style, ROOM - mark - 3, 6)
        width = mark + 3 + page.width(text, small)
        if x + width > RIGHT + 0.01:
            x, row = LEFT, row + 1
        placed.append((key, text, small, x, row))
        x += width + 9
    top = bottom - (row + 1) * _LEGEND_ROW - 5
    for key, text, small, x, row in placed:
        y = top + 4 + (row + 0.5) * _LEGEND_ROW
        _mark(page, key, page.across(x + mark / 2), y, sample, colour)
        page.typeset(text, x + mark + 3, y, small)
    return top


def _mark(page: Page, key: str, x: float, y: float, sample: str, colour: str) -> None:
    at, swatch = np.array([[x, y]]), shapely.box(x - 8, y - 6.5, x + 8, y + 6.5)
    line = shapely.linestrings([(x - 7, y), (x + 7, y)])
    match key:
        case "shelter" | "proposed":
            symbols.badge(page, sample, x, y + 1, colour, 11, key == "proposed")
        case "dot":
            symbols.dots(page, at, 2.5, symbology.SHELTER)
        case "proposed_dot":
            symbols.squares(page, at, 2.5)
        case "homes":
            page.areas(swatch, symbols.tint(colour, 0.36))
            symbols.chip(page, sample, x, y, colour, 10)
        case "no_place":
            page.areas(swatch, symbols.NO_PLACE, symbology.UNSERVED, 0.6)
        case "late":
            symbols.hatch(page, swatch)
        case "route":
            page.lines(line, colour, 2)
            symbols.dots(page, at - (6, 0), 2.6, colour)
        case "boundary":
            page.lines(line, symbology.BOUNDARY, 1.2, (4, 2))
        case "avoid":
            page.lines(line, symbols.DANGER, 0.9, (1.2, 1.2))
            symbols.crosses(page, at)
        case "unserved":
            symbols.triangles(page, at, 3.5)
