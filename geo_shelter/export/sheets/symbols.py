"""The marks that a map and its legend share."""

from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_hex, to_rgb

from geo_shelter.export.cartography import UNSERVED, Floats
from geo_shelter.export.sheets.page import INK, Page, TextStyle, rectangle

DANGER = "#c00000"
BADGE, CHIP = 11.0, 9.0  # heights


def tint(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _rounded(x: float, y: float, width: float, height: float, radius: float) -> Any:
    core = rectangle(x, y, width - 2 * radius + 0.01, height - 2 * radius + 0.01)
    return core.buffer(radius, quad_segs=4)


def width_of(page: Page, text: str, height: float) -> float:
    """The width of a badge or a chip."""
    return max(height, page.width(text, TextStyle(0.7 * height, bold=True)) + 0.33 * height)


def badge(page: Page, text: str, x: float, y: float, colour: str, height: float = BADGE) -> None:
    """A shelter: its number on a solid square."""
    page.areas(_rounded(x, y, width_of(page, text, height), height, 1.2), colour, INK, 0.7)
    light = np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.55
    page.text(text, x, y, TextStyle(0.7 * height, "#000000" if light else "#ffffff", True), 0.5)


def chip(page: Page, text: str, x: float, y: float, colour: str) -> None:
    """Homes: the numbers of their shelters in a white ring."""
    ring = _rounded(x, y, width_of(page, text, CHIP), CHIP, CHIP / 2)
    page.areas(ring, "#ffffff", colour, 0.8)
    page.text(text, x, y, TextStyle(0.7 * CHIP, INK, True), 0.5)


def dots(page: Page, xy: Floats, radius: float, colour: str, edge: float = 0.4) -> None:
    page.areas(shapely.buffer(shapely.points(xy), radius, quad_segs=3), colour, "#ffffff", edge)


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
