"""The few pieces of QGIS's XML that the styles are made of. Sizes are millimetres."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Literal
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element

# The oldest QGIS that is supported. Newer ones upgrade what they read.
QGIS_VERSION = "3.22.0"
DOCTYPE = "<!DOCTYPE qgis>\n"
# QGIS takes the first that is installed. Those with Chinese come first.
FONTS = ("Noto Sans CJK TC", "Microsoft JhengHei", "PingFang TC", "Arial", "DejaVu Sans")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def tag(name: str, /, *content: Element | str, **attributes: object) -> Element:
    """An element with children or text."""
    element = Element(name, {k: NOT_XML.sub(" ", str(v)) for k, v in attributes.items()})
    for part in content:
        if isinstance(part, str):
            element.text = NOT_XML.sub(" ", part)
        else:
            element.append(part)
    return element


def uuid(name: str) -> str:
    """An id that is the same in every run."""
    return f"{{{uuid5(NAMESPACE_OID, name)}}}"


def quoted(text: str) -> str:
    """Text as a constant in an expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str | None) -> str:
    """#rrggbb or #rrggbbaa as QGIS writes it. None is transparent."""
    return ",".join(map(str, bytes.fromhex(f"{(colour or '#00000000')[1:]:f<8}")))


def options(values: dict[str, object], **attributes: str) -> Element:
    """A nested map of settings."""
    return tag(
        "Option",
        *(
            options(value, name=key)
            if isinstance(value, dict)
            else tag("Option", name=key, type="QString", value=value)
            for key, value in values.items()
        ),
        type="Map",
        **attributes,
    )


def _computed(name: str, expressions: dict[str, str]) -> Element:
    properties = {k: {"active": "true", "type": 3, "expression": v} for k, v in expressions.items()}
    return tag(name, options({"name": "", "properties": properties, "type": "collection"}))


def _symbol(kind: str, computed: dict[str, str], level: int, **settings: object) -> Element:
    layer = tag(
        "layer",
        options(settings),
        _computed("data_defined_properties", computed),
        enabled=1,
        **{"class": f"Simple{kind.title()}", "pass": level},
    )
    return tag("symbol", layer, type=kind, alpha=1, clip_to_extent=1)


def thinned(size: float | str) -> str:
    """A size that shrinks past 1:20,000, or a whole city would be one blot."""
    return f"({size}) * clamp(0.2, (20000 / coalesce(@map_scale, 1)) ^ 0.75, 1)"


def fill(
    colour: str | None, outline: str | None = None, width: float = 0.15, *, coloured_by: str = ""
) -> Element:
    """With `coloured_by`, an expression, `colour` is for the legend only."""
    computed = {"outlineWidth": thinned(width)} if outline else {}
    return _symbol(
        "fill",
        computed | ({"fillColor": coloured_by} if coloured_by else {}),
        0,
        color=rgba(colour),
        style="solid" if colour else "no",
        outline_color=rgba(outline),
        outline_style="solid" if outline else "no",
        outline_width=width,
        joinstyle="round",
    )


def line(colour: str, width: float, *, dashes: str = "solid", level: int = 0) -> Element:
    return _symbol(
        "line",
        {"outlineWidth": thinned(width)},
        level,
        line_color=rgba(colour),
        line_width=width,
        line_style=dashes,
        capstyle="round",
        joinstyle="round",
    )


def marker(
    colour: str | None,
    size: float,
    *,
    shape: str = "circle",
    outline: str = "#ffffff",
    sized_by: str | None = None,
    level: int = 0,
) -> Element:
    """A point symbol. With `sized_by`, an expression, `size` is for the legend only."""
    return _symbol(
        "marker",
        {"size": thinned(sized_by or size), "outlineWidth": thinned(0.25)},
        level,
        name=shape,
        color=rgba(colour),
        size=size,
        outline_color=rgba(outline),
        outline_width=0.25,
        scale_method="diameter",
    )


@dataclass(frozen=True)
class Rule:
    """One line of a legend, and the features that it draws."""

    label: str
    symbol: Element
    where: str = ""


def renderer(rules: Sequence[Rule], largest_first: str | None = None) -> Element:
    listed, symbols = tag("rules", key=uuid("rules")), tag("symbols")
    for number, rule in enumerate(rules):
        key = uuid(f"rule {number}")
        listed.append(tag("rule", key=key, symbol=number, label=rule.label, filter=rule.where))
        symbols.append(deepcopy(rule.symbol))
        symbols[-1].set("name", str(number))
    element = tag("renderer-v2", listed, symbols, type="RuleRenderer")
    if largest_first:
        element.set("enableorderby", "1")
        element.append(tag("orderby", tag("orderByClause", largest_first, asc=0, nullsFirst=0)))
    return element


def text_style(points: float, colour: str, *, bold: bool = False, halo: bool = False) -> Element:
    return tag(
        "text-style",
        tag("families", *(tag("family", name=name) for name in FONTS)),
        tag("text-buffer", bufferDraw=int(halo), bufferSize=0.55, bufferSizeUnits="MM",
            bufferColor=rgba("#ffffff"), bufferOpacity=0.9, bufferJoinStyle=128),
        fontFamily=FONTS[0], fontSize=points, fontSizeUnit="Point", fontWeight=75 if bold else 50,
        textColor=rgba(colour), textOpacity=1, multilineHeight=0.85, allowHtml=0,
    )  # fmt: skip


def obstacle() -> Element:
    """No labels, but those of other layers keep clear."""
    rendering = tag("rendering", drawLabels=0, obstacle=1, obstacleFactor=1.4)
    return tag("labeling", tag("settings", text_style(6, "#000000"), rendering), type="simple")


def labels(
    expression: str,
    placement: Literal["point", "line", "area"],
    style: Element,
    *,
    up_to_scale: int,
    priority: str = "5",
    distance: str = "0",
    every: bool = False,
) -> Element:
    """LabelPlacer that keep apart. `priority` (0 to 10) and `distance` are expressions.

    With `every`, one that finds no free place is drawn all the same.
    """
    style.attrib.update(fieldName=expression, isExpression="1")
    settings = tag(
        "settings",
        style,
        tag("text-format", multilineAlign=3 if placement == "point" else 1),
        tag("placement", placement={"point": 6, "line": 3, "area": 4}[placement], priority=5,
            placementFlags=9, distUnits="MM", centroidInside=1, polygonPlacementFlags=2,
            predefinedPositionOrder="R,L,TR,TL,BR,BL,T,B", maxCurvedCharAngleIn=25,
            maxCurvedCharAngleOut=-25),
        tag("rendering", drawLabels=1, scaleVisibility=1, scaleMin=0, scaleMax=up_to_scale,
            mergeLines=int(placement == "line"), obstacle=int(placement == "point"),
            obstacleFactor=1.4, displayAll=int(every),
            minFeatureSize={"point": 0, "line": 22, "area": 8}[placement]),
        _computed("dd_properties", {"Priority": priority, "LabelDistance": distance}),
    )  # fmt: skip
    return tag("labeling", settings, type="simple")
