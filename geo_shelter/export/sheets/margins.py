"""What surrounds the map: the heading, the legend, notes and the credits."""

from collections.abc import Sequence

import numpy as np
import shapely

from geo_shelter.export import cartography
from geo_shelter.export.sheets import symbols
from geo_shelter.export.sheets.atlas import Atlas
from geo_shelter.export.sheets.page import GREY, HEIGHT, MARGIN, WIDTH, Page, TextStyle
from geo_shelter.export.wording import number

LEFT, RIGHT = MARGIN, WIDTH - MARGIN
ROOM = RIGHT - LEFT
LEGEND_HEIGHT = 20
ALERT = TextStyle(9, "#a3196f", bold=True)
_DARK, _LEADING = "#00441b", 1.35


def paragraph(page: Page, text: str, style: TextStyle, top: float) -> float:
    """Write downwards from `top`, and return where the text ends."""
    for line in page.wrapped(text, style, ROOM):
        page.text(line, LEFT, top + style.size * _LEADING / 2, style)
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
    page.text(text, LEFT + 10, MARGIN + 20, style)
    dated = words("common.dated", plan=summary["plan_id"], date=summary["created"][:10])
    for line, y in ((corner, 14), (dated, 27)):
        text, style = page.fitted(line, TextStyle(8, "#ffffff"), 135, 6)
        page.text(text, RIGHT - 8, MARGIN + y, style, 1)
    if summary["fictional"]:
        page.areas(shapely.box(LEFT, top, RIGHT, top + 15), symbols.DANGER)
        page.text(
            words("common.fictional"), WIDTH / 2, top + 7.5, TextStyle(10, "#ffffff", True), 0.5
        )
        top += 15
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
    assumed = atlas.words.paragraph(atlas.words.main_assumptions(atlas.summary))
    top = paragraph_above(page, assumed, TextStyle(7.5), top - 1) - 3
    page.rule((LEFT, top, RIGHT, top), "#999999", 0.4)
    return top - 3


def legend(
    page: Page,
    atlas: Atlas,
    keys: Sequence[str],
    top: float,
    sample: str = "1",
    colour: str = cartography.FLOW,
) -> None:
    """One row of marks with their meanings; `sample` is the shelter that the marks show."""
    texts = [atlas.words(f"sheet.key_{key}") for key in keys]
    mark = max(16, symbols.width_of(page, sample, symbols.BADGE) + 2)
    wanted = sum(page.width(text, TextStyle(1)) for text in texts)
    style = TextStyle(min(7.5, (ROOM - len(keys) * (mark + 13)) / wanted))
    x, y = LEFT + mark / 2, top + LEGEND_HEIGHT / 2
    for key, text in zip(keys, texts, strict=True):
        _mark(page, key, x, y, sample, colour)
        page.text(text, x + mark / 2 + 3, y, style)
        x += mark + 13 + page.width(text, style)


def _mark(page: Page, key: str, x: float, y: float, sample: str, colour: str) -> None:
    at = np.array([[x, y]])
    line = shapely.linestrings([(x - 7, y), (x + 7, y)])
    match key:
        case "shelter":
            symbols.badge(page, sample, x, y, colour)
        case "open":
            symbols.badge(page, sample, x, y, cartography.SHELTER)
        case "dot":
            symbols.dots(page, at, 2.5, cartography.SHELTER)
        case "homes":
            page.areas(shapely.box(x - 8, y - 6.5, x + 8, y + 6.5), symbols.tint(colour, 0.25))
            symbols.chip(page, sample, x, y, colour)
        case "route" | "flow":
            page.lines(line, colour, 1.6)
        case "boundary":
            page.lines(line, cartography.BOUNDARY, 1.2, (4, 2))
        case "avoid":
            page.lines(line, symbols.DANGER, 0.9, (1.2, 1.2))
            symbols.crosses(page, at)
        case "unserved":
            symbols.triangles(page, at, 3.5)
