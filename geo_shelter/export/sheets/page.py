"""An A4 page to draw on, in points from its top left corner, and its PDF."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D, Bbox

from geo_shelter.export.sheets.fonts import Fonts, printable

WIDTH, HEIGHT, MARGIN = 595.28, 841.89, 28.0
INK, GREY = "#1a1a1a", "#555555"
Box = tuple[float, float, float, float]  # left, top, right, bottom

_FLIP = Affine2D().scale(1, -1).translate(0, HEIGHT)
# A line breaks after a space or Chinese punctuation, so that a street's name stays whole.
_WORD = re.compile(r"[^ ，。、；：]{0,40}[ ，。、；：]*")


@dataclass(frozen=True)
class TextStyle:
    """How text is set."""

    size: float
    colour: str = INK
    bold: bool = False


def rectangle(x: float, y: float, width: float, height: float, angle: float = 0) -> Any:
    """A rectangle about (x, y), turned clockwise by `angle` radians."""
    cos, sin, u, v = math.cos(angle), math.sin(angle), width / 2, height / 2
    corners = ((-u, -v), (u, -v), (u, v), (-u, v))
    return shapely.polygons([(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in corners])


class Page(Artist):
    """Records what is drawn, then hands it straight to the renderer.

    One artist for each label would be several times slower, and would read $ as mathematics.
    """

    def __init__(self, fonts: Fonts, right_to_left: bool = False) -> None:
        super().__init__()
        self.fonts, self.right_to_left = fonts, right_to_left
        self.written: list[tuple[str, Any]] = []  # each text and the ground that it covers
        self._steps: list[tuple[Bbox | None, Callable[[RendererBase, Any], None]]] = []
        self._clip: Bbox | None = None

    @contextmanager
    def clipped(self, box: Box) -> Iterator[None]:
        self._clip = Bbox.from_extents(box[0], HEIGHT - box[3], box[2], HEIGHT - box[1])
        yield
        self._clip = None

    def lines(self, lines: Any, colour: str, width: float, dashes: Sequence[float] = ()) -> None:
        self._path(shapely.get_parts(lines), None, colour, width, dashes)

    def rule(self, box: Box, colour: str, width: float) -> None:
        self.lines(shapely.linestrings([box[:2], box[2:]]), colour, width)

    def areas(self, areas: Any, fill: str | None, edge: str = INK, width: float = 0) -> None:
        rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(areas)))
        self._path(rings, fill, edge, width, ())

    def _path(
        self, parts: Any, fill: str | None, edge: str, width: float, dashes: Sequence[float]
    ) -> None:
        xy, owner = shapely.get_coordinates(parts, return_index=True)
        if not len(xy):
            return
        codes = np.where(np.diff(owner, prepend=-1), Outline.MOVETO, Outline.LINETO)
        outline = Outline(xy.round(2), codes)
        outline.should_simplify = False

        def step(renderer: RendererBase, pen: Any) -> None:
            pen.set_foreground(to_rgba(edge), isRGBA=True)
            pen.set_linewidth(width)
            pen.set_dashes(0, list(dashes) or None)
            pen.set_capstyle("butt" if dashes else "round")
            pen.set_joinstyle("round")
            renderer.draw_path(pen, outline, _FLIP, to_rgba(fill) if fill else None)

        self._steps.append((self._clip, step))

    def width(self, text: str, style: TextStyle) -> float:
        return self.fonts.width(printable(text), style.size, style.bold)

    def text(
        self, text: str, x: float, y: float, style: TextStyle, align: float = 0, angle: float = 0
    ) -> None:
        """One line with its middle at height y. `align` is 0 for left, 0.5 centre and 1 right."""
        if not (text := printable(text)):
            return
        width, cos, sin = self.width(text, style), math.cos(angle), math.sin(angle)
        middle = (0.5 - align) * width
        ground = rectangle(x + middle * cos, y + middle * sin, width, style.size, angle)
        self.written.append((text, ground))

        def step(renderer: RendererBase, pen: Any) -> None:
            pen.set_foreground(style.colour)
            along, drop = -align * width, 0.37 * style.size
            runs = self.fonts.runs(text, style.bold, self.right_to_left)
            for path, run in runs:
                at = x + along * cos - drop * sin, HEIGHT - (y + along * sin + drop * cos)
                font = FontProperties(fname=path, size=style.size)
                renderer.draw_text(pen, *at, run, font, -math.degrees(angle))
                along += self.fonts.width(run, style.size, style.bold) if len(runs) > 1 else 0

        self._steps.append((None, step))

    def across(self, x: float) -> float:
        """Where a place in the layout falls: a right-to-left page is its mirror image."""
        return WIDTH - x if self.right_to_left else x

    def typeset(self, text: str, x: float, y: float, style: TextStyle, align: float = 0) -> None:
        """`text` for the layout around a map, which follows the direction of reading."""
        self.text(text, self.across(x), y, style, 1 - align if self.right_to_left else align)

    def fitted(
        self, text: str, style: TextStyle, room: float, least: float
    ) -> tuple[str, TextStyle]:
        """A text made smaller, down to size `least`, and then cut, until it fits `room`."""
        text = printable(text)[:300]
        if (width := self.width(text, style)) <= room:
            return text, style
        style = replace(style, size=max(least, 0.999 * style.size * room / width))
        while len(text) > 1 and self.width(text, style) > room:
            text = text[:-2] + "…"
        return text, style

    def wrapped(self, text: str, style: TextStyle, room: float) -> list[str]:
        lines = [""]
        for word in _WORD.findall(printable(text)):
            if lines[-1] and self.width(lines[-1] + word, style) > room:
                lines.append("")
            lines[-1] += word
        return [self.fitted(line, style, room, style.size)[0] for line in lines]

    def draw(self, renderer: RendererBase) -> None:
        for clip, step in self._steps:
            pen = renderer.new_gc()
            pen.set_clip_rectangle(clip)
            step(renderer, pen)
            pen.restore()


def save(pages: Sequence[Page], path: Path) -> None:
    # The user's own matplotlib settings must not crop the page or change its fonts.
    with (
        matplotlib.style.context("default"),
        PdfPages(path, metadata={"CreationDate": None}) as pdf,
    ):
        for page in pages:
            figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72), dpi=72)
            figure.add_artist(page)
            pdf.savefig(figure)
