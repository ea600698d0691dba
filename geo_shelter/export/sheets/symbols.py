"""The marks that a map and its legend share."""

from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_hex, to_rgb

from geo_shelter.export.cartography import Floats
from geo_shelter.export.sheets.page import INK, Page, TextStyle, rectangle
from geo_shelter.export.symbology import LATE, PROPOSED, UNSERVED

DANGER = "#c00000"
BADGE, CHIP, SMALL_CHIP = 14.0, 17.0, 9.5  # heights
NO_PLACE, SECOND = "#d9d9d9", "#767676"


def tint(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _rounded(x: float, y: float, width: float, height: float, radius: float) -> Any:
    core = rectangle(x, y, width - 2 * radius + 0.01, height - 2 * radius + 0.01)
    return core.buffer(radius, quad_segs=6)


def width_of(page: Page, text: str, height: float) -> float:
    """The width of a badge or a chip."""
    return max(height, page.width(text, TextStyle(0.7 * height, bold=True)) + 0.33 * height)


def badge(
    page: Page,
    text: str,
    x: float,
    y: float,
    colour: str,
    height: float = BADGE,
    proposed: bool = False,
) -> None:
    """A shelter: its number on a solid house, or on a dashed outline if it is not built."""
    u, v = width_of(page, text, height) / 2, height / 2
    corners = [(-u, v), (u, v), (u, -0.6 * v), (0, -1.35 * v), (-u, -0.6 * v)]
    house = shapely.polygons(np.add(corners, (x, y)))
    page.areas(house, "#ffffff", "#ffffff", height / 5)
    if proposed:
        page.areas(house, tint(colour, 0.12))
        page.lines(house.exterior, INK, height / 12, (height / 7, height / 10))
    else:
        page.areas(house, colour, INK, height / 15)
    light = proposed or np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.55
    style = TextStyle(0.7 * height, "#000000" if light else "#ffffff", True)
    page.text(text, x, y + 0.04 * height, style, 0.5)


def chip(page: Page, text: str, x: float, y: float, colour: str, height: float = CHIP) -> None:
    """Homes: the numbers of their shelters in a white ring."""
    ring = _rounded(x, y, width_of(page, text, height), height, height / 2)
    page.areas(ring, "#ffffff", colour, height / 10)
    page.text(text, x, y, TextStyle(0.66 * height, INK, True), 0.5)


def hatch(page: Page, ground: Any) -> None:
    """Ground from which people are not inside in time."""
    if not ground.is_empty:
        left, top, right, bottom = ground.bounds
        x = np.arange(left - (bottom - top), right, 4.5)
        ends = np.column_stack([x, x * 0 + bottom, x + bottom - top, x * 0 + top])
        lines = shapely.multilinestrings(shapely.linestrings(ends.reshape(-1, 2, 2)))
        page.lines(lines & ground, LATE + "70", 0.4)


def dots(page: Page, xy: Floats, radius: float, colour: str, edge: float = 0.4) -> None:
    page.areas(shapely.buffer(shapely.points(xy), radius, quad_segs=3), colour, "#ffffff", edge)


def squares(page: Page, xy: Floats, radius: float) -> None:
    """Proposed shelters, where there are too many to number."""
    boxes = shapely.buffer(shapely.points(xy), radius, cap_style="square")
    page.areas(boxes, PROPOSED, "#ffffff", radius / 5)


def crosses(page: Page, xy: Floats) -> None:
    """A stretch to avoid."""
    arms = 2.0 * np.array([[[-1, -1], [1, 1]], [[-1, 1], [1, -1]]])
    lines = shapely.linestrings((xy[:, None, None] + arms).reshape(-1, 2, 2))
    page.lines(lines, "#ffffff", 2.2)
    page.lines(lines, DANGER, 1.1)


def triangles(page: Page, xy: Floats, size: float = 2.6) -> None:
    """People without shelter."""
    corners = size * np.array([[0, -1.2], [1.1, 0.8], [-1.1, 0.8]])
    page.areas(shapely.polygons(xy[:, None] + corners), UNSERVED, "#ffffff", size / 8)
