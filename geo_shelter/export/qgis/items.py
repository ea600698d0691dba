"""The items that a print layout is made of. Boxes are left, top, width and height, in mm."""

import re
from xml.etree.ElementTree import Element

from geo_shelter.export.qgis.elements import FONTS, rgba, tag, uuid
from geo_shelter.export.qgis.scales import INK

Box = tuple[float, float, float, float]

# QGIS's codes for the kinds of item, from the lowest on the page to the topmost.
ITEM_TYPES = {
    "page": 65638,
    "map": 65639,
    "picture": 65640,
    "label": 65641,
    "legend": 65642,
    "scale": 65646,
    "frame": 65647,
}
MM_PER_POINT = 25.4 / 72


def ems(text: str) -> float:
    """About how wide text is. Chinese characters are square."""
    return sum(1 if ord(c) >= 0x2E80 else 0.66 if c.isupper() else 0.54 for c in text)


def wrapped(text: str, width: float, points: float) -> str:
    """With line breaks in Chinese text, which has no spaces for QGIS to break at."""
    room, lines = width / (points * MM_PER_POINT) - 3, [""]
    for character in text:
        if ems(character) == 1 and character.isalpha() and ems(lines[-1]) > room:
            lines.append("")
        lines[-1] += character
    return "\n".join(lines)


def literal(text: str) -> str:
    """Text for a label that QGIS will show as it is, without running [% %] or $CURRENT_DATE."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", lambda found: f"[% '{found[0]}' %]", text)


def item(kind: str, name: str, box: Box, *children: Element, **attributes: object) -> Element:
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


def font(name: str, points: float, bold: bool) -> Element:
    return tag(name, description=f"{FONTS[0]},{points},-1,0,{75 if bold else 50},0,0,0,0,0")


def label(
    name: str,
    text: str,
    box: Box,
    points: float,
    *,
    colour: str = INK,
    bold: bool = False,
    valign: int = 32,
) -> Element:
    return item(
        "label", name, box, font("LabelFont", points, bold), _colour("FontColor", colour),
        labelText=literal(text), htmlState=0, halign=1, valign=valign, marginX=0, marginY=0,
    )  # fmt: skip
