"""An A3 print layout: a map, with a panel for the title, figures, legend and credits."""

import base64
import math
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis_style.aliases import say
from geo_shelter.export.qgis_style.elements import FONTS, fill, rgba, tag, text_style, uuid
from geo_shelter.export.qgis_style.looks import INK
from geo_shelter.result import Result

Box = tuple[float, float, float, float]

# Left, top, width and height in millimetres.
PAGE: Box = (0, 0, 420, 297)
MAP: Box = (10, 10, 300, 277)
PANEL_LEFT, PANEL_WIDTH = 317, 93
# QGIS's codes for the kinds of item, from the lowest on the page to the topmost.
ITEM_TYPES = {
    "page": 65638,
    "map": 65639,
    "picture": 65640,
    "label": 65641,
    "legend": 65642,
    "scale": 65646,
}
NORTH_ARROW = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="80" viewBox="0 0 40 80">'
    '<g stroke="#222" stroke-width="1.5" stroke-linejoin="round">'
    '<path d="M20 26 34 77 20 66Z" fill="#fff"/><path d="M20 26 6 77 20 66Z" fill="#222"/>'
    '<path d="M13 20V3L27 20V3" fill="none" stroke-width="3"/></g></svg>'
)


def print_layout(
    result: Result,
    name: str,
    figures: Sequence[str],
    bounds: Box,
    layer_ids: Sequence[str],
    legend: Element,
) -> Element:
    """A layout that shows `bounds` with a fixed set of layers, so its legend stays true."""
    summary = result.summary
    title = str(summary.get("name", ""))
    # Chinese characters are about twice as wide as Latin ones.
    title_width = sum(1 if ord(character) < 0x2E80 else 2 for character in title)
    title_points = max(10, min(26, 400 // max(title_width, 1)))
    credit_lines = [*summary.get("credits", ()), f"geo-shelter, {summary.get('created', '')[:10]}"]
    page = _item("page", "page", PAGE, background="true")
    items = [
        _map(bounds, layer_ids),
        _label("subtitle", name, _panel(10, 7), 12, colour="#006d2c", bold=True),
        _label("title", title, _panel(17, 18), title_points, bold=True),
        _label("figures", "\n".join(figures), _panel(36, 46), 10),
        _legend(legend, _panel(84, 165)),
        _label("credits", "\n".join(credit_lines), _panel(252, 35), 7, colour="#555555", valign=64),
        _scale_bar(),
        _item(
            "picture", "north arrow", (MAP[0] + MAP[2] - 14, MAP[1] + 5, 9, 18),
            file="base64:" + base64.b64encode(NORTH_ARROW.encode()).decode(),
            mode=0, resizeMode=0, northMode=1, mapUuid=uuid("map"),
        ),
    ]  # fmt: skip
    if summary.get("fictional"):
        mark = say(result, "FICTIONAL TOWN: not for real use", "虛構城鎮：請勿用於實際避難")
        box = (MAP[0] + 4, MAP[1] + 4, 110, 11)
        items.append(_label("fictional", mark, box, 16, colour="#b30000", bold=True, valign=128))
        items[-1].attrib.update(background="true", frame="true", halign="4")
    paper = fill("#ffffff")
    paper.set("name", "")
    return tag(
        "Layout",
        tag("PageCollection", paper, page),
        *items,
        name=name,
        units="mm",
        printResolution=300,
        worldFileMap=uuid("map"),
    )


def literal(text: str) -> str:
    """Text for a label that QGIS will show as it is, without running [% %] or $CURRENT_DATE."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", lambda found: f"[% '{found[0]}' %]", text)


def _panel(top: float, height: float) -> Box:
    return (PANEL_LEFT, top, PANEL_WIDTH, height)


def _item(kind: str, name: str, box: Box, *children: Element, **attributes: object) -> Element:
    corner = f"{box[0]},{box[1]},mm"
    common = {
        "type": ITEM_TYPES[kind],
        "id": name,
        "uuid": uuid(name),
        "position": corner,
        "positionOnPage": corner,
        "size": f"{box[2]},{box[3]},mm",
        "zValue": list(ITEM_TYPES).index(kind),
        "outlineWidthM": "0.25,mm",
        "background": "false",
        "frame": "false",
        "visibility": 1,
    }
    return tag(
        "LayoutItem",
        _colour("FrameColor", INK),
        _colour("BackgroundColor", "#ffffff"),
        *children,
        **(common | attributes),
    )


def _colour(name: str, colour: str) -> Element:
    parts = zip(("red", "green", "blue", "alpha"), rgba(colour).split(","), strict=True)
    return tag(name, **dict(parts))


def _font(name: str, points: float, bold: bool) -> Element:
    return tag(name, description=f"{FONTS[0]},{points},-1,0,{75 if bold else 50},0,0,0,0,0")


def _label(
    name: str,
    text: str,
    box: Box,
    points: float,
    *,
    colour: str = INK,
    bold: bool = False,
    valign: int = 32,
) -> Element:
    return _item(
        "label", name, box, _font("LabelFont", points, bold), _colour("FontColor", colour),
        labelText=literal(text), htmlState=0, halign=1, valign=valign, marginX=0, marginY=0,
    )  # fmt: skip


def _map(bounds: Box, layer_ids: Sequence[str]) -> Element:
    west, south, east, north = bounds
    metres_per_mm = 1.04 * max((east - west) / MAP[2], (north - south) / MAP[3], 0.5)
    # Up to a round scale, such as 1:16,000.
    step = 10 ** (math.floor(math.log10(metres_per_mm)) - 1)
    metres_per_mm = math.ceil(metres_per_mm / step) * step
    x, y = (west + east) / 2, (south + north) / 2
    dx, dy = metres_per_mm * MAP[2] / 2, metres_per_mm * MAP[3] / 2
    return _item(
        "map", "map", MAP,
        tag("Extent", xmin=x - dx, xmax=x + dx, ymin=y - dy, ymax=y + dy),
        tag("LayerSet", *(tag("Layer", layer_id) for layer_id in layer_ids)),
        keepLayerSet="true", frame="true", background="true", mapFlags=0,
    )  # fmt: skip


def _legend(tree: Element, box: Box) -> Element:
    styles = [
        tag("style", _font("styleFont", 10, True), name="subgroup", marginTop=4.5),
        tag("style", _font("styleFont", 9, False), name="symbol", marginTop=1.2),
        tag("style", _font("styleFont", 9, False), name="symbolLabel", marginLeft=2.5),
    ]
    return _item(
        "legend", "legend", box, tag("styles", *styles), tree,
        map_uuid=uuid("map"), title="", columnCount=1, boxSpace=0, symbolWidth=9,
        symbolHeight=3.8, fontColor=INK, resizeToContents=1,
    )  # fmt: skip


def _scale_bar() -> Element:
    return _item(
        "scale", "scale bar", (MAP[0] + 4, MAP[1] + MAP[3] - 14, 70, 10), text_style(8, INK),
        mapUuid=uuid("map"), style="Single Box", unitType="meters", unitLabel="m",
        numMapUnitsPerScaleBarUnit=1, segmentSizeMode=1, minBarWidth=40, maxBarWidth=80,
        numSegments=2, numSegmentsLeft=0, height=1.8, labelBarSpace=1.2, boxContentSpace=1.5,
        outlineWidth=0.2, background="true",
    )  # fmt: skip
