"""A look as QGIS stores it: inside a project's layer, or as a row of layer_styles."""

from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from geo_shelter.export.qgis.aliases import alias
from geo_shelter.export.qgis.elements import DOCTYPE, QGIS_VERSION, renderer, tag
from geo_shelter.export.qgis.scales import Look
from geo_shelter.export.qgis.styles import looks
from geo_shelter.results.result import Result

GEOMETRY_COLUMN = "geom"
TEXT_COLUMNS = ("f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui")


def styled(name: str, result: Result, look: Look, **attributes: object) -> Element:
    """An element called `name` that holds the symbols, labels and aliases of a look."""
    table = result.layers[look.layer]
    element = tag(
        name,
        labelsEnabled=int(look.labels is not None),
        hasScaleBasedVisibilityFlag=int(look.up_to_scale is not None),
        minScale=look.up_to_scale or 0,
        maxScale=0,
        **attributes,
    )
    if isinstance(table, gpd.GeoDataFrame):
        drawing = renderer(look.rules, look.largest_first)
        if look.inverted:
            drawing = tag("renderer-v2", drawing, type="invertedPolygonRenderer", preprocessing=1)
        element.append(drawing)
        if look.labels is not None:
            element.append(look.labels)
    headings = {column: alias(result, column) for column in table}
    element.append(
        tag("aliases", *(tag("alias", field=c, name=h) for c, h in headings.items() if h))
    )
    if "name" in table:
        element.append(tag("previewExpression", '"name"'))
    return element


def style_table(result: Result) -> pd.DataFrame:
    """The layer_styles table, from which QGIS takes a layer's default style."""
    rows = []
    for name, look in looks(result).items():
        spatial = isinstance(result.layers[look.layer], gpd.GeoDataFrame)
        qml = styled("qgis", result, look, version=QGIS_VERSION)
        rows.append(
            {
                **dict.fromkeys(TEXT_COLUMNS, ""),
                "f_table_name": look.layer,
                "f_geometry_column": GEOMETRY_COLUMN if spatial else "",
                "styleName": name,
                "styleQML": DOCTYPE + tostring(qml, encoding="unicode"),
                "useAsDefault": name == look.layer,
                "description": look.title,
            }
        )
    table = pd.DataFrame(rows)
    # QGIS lists styles by this column, and fills it when the user saves one.
    table["update_time"] = pd.Timestamp(result.summary.get("created", 0)).floor("s")
    return table
