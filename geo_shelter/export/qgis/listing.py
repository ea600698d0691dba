"""A table on a print layout, sized to its box, which the user can edit in QGIS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis.elements import rgba, tag, text_style, uuid
from geo_shelter.export.qgis.items import MM_PER_POINT, Box, ems, item
from geo_shelter.export.qgis.scales import INK

MANUAL_TABLE = 65652
LEFT, RIGHT, MIDDLE = 1, 2, 128
GUTTER = 3
# More rows than this go in two blocks, side by side.
ONE_BLOCK = 36


@dataclass(frozen=True)
class Listing:
    """The first row holds the headings. Column `names` is text; the others are numbers."""

    title: str
    rows: Sequence[Sequence[str]]
    names: int = 0


def tables(listing: Listing, box: Box) -> list[Element]:
    """The frames and the tables that show a listing."""
    headings, *rows = listing.rows
    blocks = 1 if len(rows) <= ONE_BLOCK else 2
    each = math.ceil(len(rows) / blocks)
    left, top, width, height = box
    width = (width - GUTTER * (blocks - 1)) / blocks
    pitch = min(5.2, (height - 1) / (each + 1))
    points = min(9 if blocks == 1 else 7, round(pitch * 2.2, 1))
    em = points * MM_PER_POINT
    padding = 1.5 if blocks == 1 else 0.8
    widths = [(max(map(ems, column)) + padding) * em for column in zip(*listing.rows, strict=True)]
    widths[listing.names] += width - sum(widths)
    elements = []
    for block in range(blocks):
        cells = [list(row) for row in (headings, *rows[block * each : (block + 1) * each])]
        for row in cells:
            row[listing.names] = _shortened(row[listing.names], widths[listing.names] / em - 1)
        name = f"table {block + 1}"
        place = (left + block * (width + GUTTER), top, width, height)
        elements.append(item("frame", name, place, multiFrame=uuid(f"{name} cells")))
        elements.append(_table(name, cells, listing.names, widths, pitch, points))
    return elements


def _shortened(text: str, room: float) -> str:
    text = " ".join(text.split())
    if ems(text) <= room:
        return text
    text = text[: math.ceil(2 * room)]
    while text and ems(text) > room - 1:
        text = text[:-1]
    return text + "…"


def _table(
    name: str, cells: list[list[str]], names: int, widths: list[float], pitch: float, points: float
) -> Element:
    def cell(text: str, column: int) -> Element:
        return tag(
            "Option",
            # Spaces, since a cell margin would also take from the height of the row.
            tag("Option", name="content", type="QString", value=f"\xa0{text}\xa0"),
            tag("Option", name="halign", type="int", value=LEFT if column == names else RIGHT),
            tag("Option", name="valign", type="int", value=MIDDLE),
            type="Map",
        )

    return tag(
        "LayoutMultiFrame",
        tag("childFrame", uuid=uuid(name)),
        tag("headerTextFormat", text_style(points, INK)),
        tag("contentTextFormat", text_style(points, INK)),
        tag(
            "cellStyles",
            tag("oddRows", enabled=1, cellBackgroundColor=rgba("#f3f3f1")),
            tag("firstRow", enabled=1, cellBackgroundColor=rgba("#d9e8d9")),
        ),
        tag("contents", *(tag("row", *map(cell, row, range(len(row)))) for row in cells)),
        tag("rowHeights", *(tag("row", height=pitch) for _ in cells)),
        tag("columnWidths", *(tag("column", width=width) for width in widths)),
        type=MANUAL_TABLE, uuid=uuid(f"{name} cells"), includeHeader=0, headerMode=2, showGrid=0,
        cellMargin=0, resizeMode=0, wrapBehavior=0, backgroundColor=rgba("#ffffff"),
    )  # fmt: skip
