"""A style as QGIS stores it: inside a project's layer, or as a row of layer_styles."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from geo_shelter.export.completion import completed
from geo_shelter.export.qgis.elements import DOCTYPE, QGIS_VERSION, renderer, tag
from geo_shelter.export.qgis.scales import LayerStyle
from geo_shelter.export.qgis.styles import layer_styles
from geo_shelter.export.wording import Words, words_of
from geo_shelter.results.result import Result

GEOMETRY_COLUMN = "geom"
TEXT_COLUMNS = ("f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui")


def aliases(result: Result, columns: Iterable[str]) -> dict[str, str]:
    """The heading of each column that is one of ours, with its unit."""
    words = words_of(result)
    return {column: text for column in columns if (text := _alias(result, words, column))}


def _alias(result: Result, words: Words, column: str) -> str | None:
    timed = re.fullmatch(r"(\w+)_([\d.]+s?)", column)
    key = f"timed_alias.{timed[1]}" if timed else f"alias.{column}"
    if column in ("cost", "z3") and not result.summary.get("priced", True):
        key = "alias.score"
    elif key not in words.texts and re.match("(people|risk|heights|would)_", column):
        key = f"column.{column}"
    if key not in words.texts:
        return None
    return words(
        key, time=timed and words.time(timed[2]), currency=result.summary.get("currency", "")
    )


def styled(name: str, result: Result, style: LayerStyle, **attributes: object) -> Element:
    """An element called `name` that holds the symbols, labels and aliases of a style."""
    table = result.layers[style.layer]
    element = tag(
        name,
        labelsEnabled=int(style.labels is not None),
        hasScaleBasedVisibilityFlag=int(style.up_to_scale is not None),
        minScale=style.up_to_scale or 0,
        maxScale=0,
        **attributes,
    )
    if isinstance(table, gpd.GeoDataFrame):
        drawing = renderer(style.rules, style.largest_first)
        if style.inverted:
            drawing = tag("renderer-v2", drawing, type="invertedPolygonRenderer", preprocessing=1)
        element.append(drawing)
        if style.labels is not None:
            element.append(style.labels)
    headings = aliases(result, table.columns)
    element.append(tag("aliases", *(tag("alias", field=c, name=h) for c, h in headings.items())))
    if "name" in table:
        element.append(tag("previewExpression", '"name"'))
    return element


def style_table(result: Result) -> pd.DataFrame:
    """The layer_styles table, from which QGIS takes a layer's default style."""
    result, rows = completed(result), []
    for name, style in layer_styles(result).items():
        spatial = isinstance(result.layers[style.layer], gpd.GeoDataFrame)
        qml = styled("qgis", result, style, version=QGIS_VERSION)
        rows.append(
            {
                **dict.fromkeys(TEXT_COLUMNS, ""),
                "f_table_name": style.layer,
                "f_geometry_column": GEOMETRY_COLUMN if spatial else "",
                "styleName": name,
                "styleQML": DOCTYPE + tostring(qml, encoding="unicode"),
                "useAsDefault": name == style.layer,
                "description": style.title,
            }
        )
    table = pd.DataFrame(rows)
    # QGIS lists styles by this column, and fills it when the user saves one.
    table["update_time"] = pd.Timestamp(result.summary.get("created", 0)).floor("s")
    return table
