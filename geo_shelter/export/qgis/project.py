"""Write plan.qgz: the layers of plan.gpkg in groups, and print layouts."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
from pyproj import CRS

from geo_shelter.export.completion import completed
from geo_shelter.export.qgis.elements import DOCTYPE, QGIS_VERSION, options, tag
from geo_shelter.export.qgis.items import Box
from geo_shelter.export.qgis.layout import assumptions_layout, print_layout
from geo_shelter.export.qgis.pages import MAPS, LayoutPage, pages
from geo_shelter.export.qgis.qml import styled
from geo_shelter.export.qgis.scales import LayerStyle
from geo_shelter.export.qgis.styles import layer_styles
from geo_shelter.export.wording import words_of
from geo_shelter.results.result import Result

# Styles by group, from the top of the map down.
GROUPS = {
    "qgis.group_plan": (
        *("shelters", "shelters_printed", "open_shelters", "new_shelters", "unserved"),
        *("moves", "flows", "routes", "advice_routes", "demand", "addresses", "homes"),
        *("late", "coverage_gaps", "units", "catchments"),
    ),
    "qgis.group_stress": (
        "robust_sites",
        "stress_shelters",
        "stress_shelters_printed",
        "stress_roads",
        "stress_zones",
    ),
    "qgis.group_risk": ("outside", "boundaries", "blockage", "data_quality", "zones"),
    "qgis.group_background": ("plain_streets", "buildings", "open_land"),
    "qgis.group_tables": (
        "rejected",
        "build_order",
        "coverage",
        "plans",
        "plan_sites",
        "stress_scenarios",
        "provenance",
    ),
}
PRINTED = "_printed"
NOT_IN_LEGEND = ("outside", "plain_streets", "buildings", "open_land")


def write_project(result: Result, path: Path) -> None:
    """Write a QGIS project that reads the plan.gpkg beside it."""
    result = completed(result)
    drawn, printed = layer_styles(result), pages(result)
    zones = result.layers["zones"]
    west, south, east, north = bounds = _bounds(result)
    margin = 0.03 * max(east - west, north - south)
    extent = {
        "xmin": west - margin,
        "ymin": south - margin,
        "xmax": east + margin,
        "ymax": north + margin,
    }
    used = [name for names in GROUPS.values() for name in names if name in drawn]
    title = str(result.summary.get("name", ""))
    if result.summary["fictional"] and "fictional" not in title:
        title = words_of(result)("qgis.fictional", title=title)
    if result.summary["draft"]:
        title = words_of(result)("qgis.draft", title=title)
    project = tag(
        "qgis",
        tag("title", title),
        tag("projectCrs", _crs(zones.crs)),
        _tree(result, drawn, MAPS[printed[0].key]),
        tag("projectlayers", *(_layer(result, name, drawn[name]) for name in used)),
        tag(
            "properties",
            tag("Paths", tag("Absolute", "false", type="bool")),
            tag("SpatialRefSys", tag("ProjectionsEnabled", "1", type="int")),
            tag("PAL", tag("ShowingPartialsLabels", "false", type="bool")),
        ),
        tag("projectMetadata", tag("title", title), tag("abstract", _abstract(result))),
        _themes(printed, drawn),
        tag(
            "Layouts",
            *(_layout(result, page, drawn, bounds) for page in printed),
            assumptions_layout(result),
        ),
        tag("ProjectViewSettings", tag("DefaultViewExtent", _crs(zones.crs), **extent)),
        projectname=title,
        version=QGIS_VERSION,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", DOCTYPE + tostring(project, encoding="unicode"))


def _abstract(result: Result) -> str:
    """The assumptions, for Project > Properties > Metadata."""
    parts = words_of(result).assumptions(result.summary)
    texts = ["\n".join([heading, *lines]) for heading, lines in parts]
    return "\n\n".join(filter(None, [words_of(result).draft(result.summary), *texts]))


def _bounds(result: Result) -> Box:
    """The zones, and any open shelter outside them."""
    shelters = result.layers["shelters"]
    parts = (result.layers["zones"], shelters[shelters["open"].astype(bool)])
    west, south, east, north = zip(*(p.total_bounds for p in parts if len(p)), strict=True)
    return float(min(west)), float(min(south)), float(max(east)), float(max(north))


def _crs(crs: CRS) -> Element:
    authority = crs.to_authority(min_confidence=100)
    return tag(
        "spatialrefsys",
        tag("wkt", crs.to_wkt()),
        tag("authid", ":".join(authority) if authority else ""),
        tag("description", crs.name),
    )


def _id(name: str) -> str:
    return f"geo_shelter_{name}"


def _source(style: LayerStyle) -> str:
    return f"./plan.gpkg|layername={style.layer}"


def _layer(result: Result, name: str, style: LayerStyle) -> Element:
    layer = styled("maplayer", result, style, type="vector")
    layer.extend(
        (
            tag("id", _id(name)),
            tag("datasource", _source(style)),
            tag("layername", style.title),
            tag("provider", "ogr", encoding="UTF-8"),
        )
    )
    table = result.layers[style.layer]
    if isinstance(table, gpd.GeoDataFrame) and table.crs:
        layer.append(tag("srs", _crs(table.crs)))
    return layer


def _node(name: str, style: LayerStyle, shown: bool, *children: Element) -> Element:
    return tag(
        "layer-tree-layer",
        *children,
        id=_id(name),
        name=style.title,
        source=_source(style),
        providerKey="ogr",
        checked="Qt::Checked" if shown else "Qt::Unchecked",
        expanded=int(shown and name not in NOT_IN_LEGEND),
    )


def _tree(result: Result, drawn: dict[str, LayerStyle], shown: Sequence[str]) -> Element:
    root = tag("layer-tree-group")
    for title, names in GROUPS.items():
        if nodes := [_node(name, drawn[name], name in shown) for name in names if name in drawn]:
            heading = words_of(result)(title)
            root.append(
                tag("layer-tree-group", *nodes, name=heading, checked="Qt::Checked", expanded=1)
            )
    return root


def _themes(printed: Sequence[LayoutPage], drawn: dict[str, LayerStyle]) -> Element:
    """A map theme for each page, to bring its layers to the canvas in one click."""
    themes = tag("visibility-presets")
    for page in printed:
        shown = [name for name in MAPS[page.key] if name in drawn]
        layers = (tag("layer", id=_id(name), style="default", visible=1) for name in shown)
        themes.append(tag("visibility-preset", *layers, name=page.name))
    return themes


def _legends(names: Sequence[str], drawn: dict[str, LayerStyle]) -> list[Element]:
    """Two columns. QGIS would balance them badly, and run into the table below."""
    columns, lines = [tag("layer-tree-group"), tag("layer-tree-group")], [0, 0]
    # Single symbols last, each under the shorter column.
    for name in sorted(names, key=lambda name: len(drawn[name].rules) == 1):
        if name not in NOT_IN_LEGEND:
            style, shorter = drawn[name], lines.index(min(lines))
            # A single symbol has a label of its own, and needs no heading.
            heading = "hidden" if len(style.rules) == 1 else "subgroup"
            title = drawn[name.removesuffix(PRINTED)].title
            settings = options({"legend/title-style": heading, "legend/title-label": title})
            columns[shorter].append(_node(name, style, True, tag("customproperties", settings)))
            lines[shorter] += len(style.rules) + (heading != "hidden")
    return columns


def _layout(result: Result, page: LayoutPage, drawn: dict[str, LayerStyle], bounds: Box) -> Element:
    names = [
        name + PRINTED if name + PRINTED in drawn else name
        for name in MAPS[page.key]
        if name in drawn
    ]
    if not result.summary["unserved"]:
        names = [name for name in names if name != "unserved"]
    return print_layout(result, page, bounds, [_id(name) for name in names], _legends(names, drawn))
