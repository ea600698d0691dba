"""An A3 print layout: a map, with a panel for the title, figures, legend, a table and credits."""

import base64
import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis.elements import fill, tag, text_style, uuid
from geo_shelter.export.qgis.items import MM_PER_POINT, Box, ems, font, item, label, wrapped
from geo_shelter.export.qgis.listing import tables
from geo_shelter.export.qgis.pages import CHART_SIZE, LayoutPage
from geo_shelter.export.qgis.scales import INK
from geo_shelter.export.symbology import SHELTER
from geo_shelter.export.wording import Words, words_of
from geo_shelter.results.result import Result

PAGE: Box = (0, 0, 420, 297)
MAP: Box = (10, 10, 268, 277)
PANEL_LEFT, PANEL_WIDTH = 284, 126
NORTH_ARROW = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="80" viewBox="0 0 40 80">'
    '<g stroke="#222" stroke-width="1.5" stroke-linejoin="round">'
    '<path d="M20 26 34 77 20 66Z" fill="#fff"/><path d="M20 26 6 77 20 66Z" fill="#222"/>'
    '<path d="M13 20V3L27 20V3" fill="none" stroke-width="3"/></g></svg>'
)


def print_layout(
    result: Result,
    page: LayoutPage,
    bounds: Box,
    layer_ids: Sequence[str],
    legends: Sequence[Element],
) -> Element:
    """A layout that shows `bounds` with a fixed set of layers, so its legend stays true."""
    summary = result.summary
    words, title = words_of(result), summary["name"]
    small_print = [
        *summary["credits"],
        f"geo-shelter, {summary['created'][:10]}",
    ]
    see_also = words("qgis.all_assumptions", layout=words("report.assumptions"))
    assumed = words.paragraph([*words.main_assumptions(), see_also])
    if summary["draft"]:  # room for the banner
        bounds = (*bounds[:3], bounds[3] + 0.07 * (bounds[3] - bounds[1]))
    metres_per_mm = _scale(bounds)
    chart_height = PANEL_WIDTH * CHART_SIZE[1] / CHART_SIZE[0]
    top = 96 + chart_height if page.chart else 111
    items = [
        _map(bounds, metres_per_mm, layer_ids),
        label("subtitle", page.name, _panel(9, 7), 13, colour=SHELTER, bold=True),
        label("title", title, _panel(15, 14), _fitted([title], 26, 9), bold=True),
        label("figures", "\n".join(page.figures), _panel(30, 29), _fitted(page.figures, 10, 7)),
        *(_legend(tree, column) for column, tree in enumerate(legends)),
        label("table title", page.listing.title, _panel(top, 6), 9.5, bold=True),
        *tables(page.listing, _panel(top + 6, 250 - top)),
        label("assumptions", wrapped(assumed, PANEL_WIDTH, 7), _panel(256, 15), 7),
        label("credits", "\n".join(small_print), _panel(271, 16), 6, colour="#555555", valign=64),
        _scale_bar(words, metres_per_mm),
        item(
            "picture", "north arrow", (MAP[0] + MAP[2] - 13, MAP[1] + 5, 8, 16),
            file=_embedded(NORTH_ARROW),
            mode=0, resizeMode=0, northMode=1, mapUuid=uuid("map"),
        ),
    ]  # fmt: skip
    if summary["fictional"]:
        mark, box = words("common.fictional"), (MAP[0] + 4, MAP[1] + 4, 110, 11)
        items.append(label("fictional", mark, box, 16, colour="#b30000", bold=True, valign=128))
        items[-1].attrib.update(background="true", frame="true", halign="4")
    if page.chart:
        room = _panel(92, chart_height)
        items.append(
            item("picture", "chart", room, file=_embedded(page.chart), mode=0, resizeMode=0)
        )
    items += _draft(result, MAP[0] + 4, MAP[1] + (17 if summary["fictional"] else 4))
    layout = _sheet(page.name, items)
    layout.set("worldFileMap", uuid("map"))
    return layout


def assumptions_layout(result: Result) -> Element:
    """A page of all that the result assumes, to print with the maps."""
    words = words_of(result)
    name, parts = words("report.assumptions"), words.assumptions(result.summary)
    items = [
        label("subtitle", name, (10, 9, 400, 7), 13, colour=SHELTER, bold=True),
        label("title", result.summary["name"], (10, 15, 400, 14), 26, bold=True),
    ]
    width = 410 / max(len(parts), 2)
    for n, (heading, lines) in enumerate(parts):
        left = 10 + n * width
        text = "\n\n".join(wrapped(line, width - 10, 10.5) for line in lines)
        items += [
            label(f"heading {n + 1}", heading, (left, 34, width - 10, 8), 13, bold=True),
            label(f"assumptions {n + 1}", text, (left, 43, width - 10, 244), 10.5),
        ]
    return _sheet(name, [*items, *_draft(result, 180, 3)])


def _embedded(svg: str) -> str:
    return "base64:" + base64.b64encode(svg.encode()).decode()


def _draft(result: Result, left: float, top: float) -> list[Element]:
    if not (text := words_of(result).draft(result.summary)):
        return []
    width, points = 230, 11
    lines = math.ceil(1.15 * ems(text) * points * MM_PER_POINT / width)
    box = (left, top, width, 3 + 5.8 * lines)
    banner = label("draft", wrapped(text, width, points), box, points, bold=True, valign=128)
    banner.attrib.update(background="true", frame="true", halign="4")
    for colour in banner.iter("BackgroundColor"):
        colour.attrib.update(green="213", blue="74")
    return [banner]


def _sheet(name: str, items: Sequence[Element]) -> Element:
    paper = fill("#ffffff")
    paper.set("name", "")
    return tag(
        "Layout",
        tag("PageCollection", paper, item("page", "page", PAGE, background="true")),
        *items,
        name=name,
        units="mm",
        printResolution=300,
    )


def _panel(top: float, height: float) -> Box:
    return (PANEL_LEFT, top, PANEL_WIDTH, height)


def _fitted(lines: Sequence[str], largest: int, smallest: int) -> int:
    """The points at which no line wraps."""
    widest = max(1, *map(ems, lines))
    return max(smallest, min(largest, int(PANEL_WIDTH / widest / MM_PER_POINT)))


def _scale(bounds: Box) -> float:
    """Metres to the millimetre at a round scale, such as 1:16,000, that shows all of `bounds`."""
    west, south, east, north = bounds
    exact = 1.04 * max((east - west) / MAP[2], (north - south) / MAP[3], 0.5)
    step = 10.0 ** (math.floor(math.log10(exact)) - 1)
    return math.ceil(exact / step) * step


def _map(bounds: Box, metres_per_mm: float, layer_ids: Sequence[str]) -> Element:
    west, south, east, north = bounds
    x, y = (west + east) / 2, (south + north) / 2
    dx, dy = metres_per_mm * MAP[2] / 2, metres_per_mm * MAP[3] / 2
    return item(
        "map", "map", MAP,
        tag("Extent", xmin=x - dx, xmax=x + dx, ymin=y - dy, ymax=y + dy),
        tag("LayerSet", *(tag("Layer", layer_id) for layer_id in layer_ids)),
        keepLayerSet="true", frame="true", background="true", mapFlags=0,
    )  # fmt: skip


def _legend(tree: Element, column: int) -> Element:
    box = (PANEL_LEFT + column * 65, 61, 61, 50)
    styles = [
        tag("style", font("styleFont", 9, True), name="subgroup", marginTop=3, marginBottom=0.8),
        tag("style", font("styleFont", 8, False), name="symbol", marginTop=1.1),
        tag("style", font("styleFont", 8, False), name="symbolLabel", marginLeft=2),
    ]
    return item(
        "legend", f"legend {column + 1}", box, tag("styles", *styles), tree,
        map_uuid=uuid("map"), title="", columnCount=1, boxSpace=0,
        symbolWidth=8, symbolHeight=3.2, fontColor=INK, resizeToContents=1,
    )  # fmt: skip


def _scale_bar(words: Words, metres_per_mm: float) -> Element:
    lengths = [m * 10**e for e in range(7) for m in (1, 2, 5)]
    segment = max(length for length in lengths if length <= 35 * metres_per_mm)
    unit, metres = ("qgis.km", 1000) if segment >= 1000 else ("qgis.m", 1)
    return item(
        "scale", "scale bar", (MAP[0] + 4, MAP[1] + MAP[3] - 14, 30, 10), text_style(8, INK),
        mapUuid=uuid("map"), style="Single Box", unitType="meters", unitLabel=words(unit),
        numMapUnitsPerScaleBarUnit=metres, numUnitsPerSegment=segment, segmentSizeMode=0,
        segmentMillimeters=segment / metres_per_mm, numSegments=2, numSegmentsLeft=0, height=1.8,
        labelBarSpace=1.2, boxContentSpace=1.5, outlineWidth=0.2, background="true",
    )  # fmt: skip
