"""Write plan.qgz: the layers of plan.gpkg in groups, and print layouts."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
from pyproj import CRS

from geo_shelter.export.qgis.aliases import say
from geo_shelter.export.qgis.elements import DOCTYPE, QGIS_VERSION, options, tag
from geo_shelter.export.qgis.items import Box
from geo_shelter.export.qgis.layout import print_layout
from geo_shelter.export.qgis.pages import MAPS, Page, pages
from geo_shelter.export.qgis.qml import styled
from geo_shelter.export.qgis.scales import Look
from geo_shelter.export.qgis.styles import looks
from geo_shelter.results.result import Result

# Looks by group, from the top of the map down.
GROUPS = {
    ("Plan", "避難方案"): (
        *("shelters", "shelters_printed", "open_shelters", "unserved"),
        *("flows", "routes", "demand", "catchments"),
    ),
    ("Stress test", "壓力測試"): (
        "robust_sites",
        "stress_shelters",
        "stress_shelters_printed",
        "stress_roads",
        "stress_zones",
    ),
    ("Risk and zones", "風險與分區"): ("outside", "boundaries", "blockage", "zones"),
    ("Background", "底圖"): ("plain_streets", "buildings", "open_land"),
    ("Tables", "資料表"): ("rejected", "plans", "plan_sites", "stress_scenarios", "provenance"),
}
PRINTED = "_printed"
NOT_IN_LEGEND = ("outside", "plain_streets", "buildings", "open_land")


def write_project(result: Result, path: Path) -> None:
    """Write a QGIS project that reads the plan.gpkg beside it."""
    drawn, printed = looks(result), pages(result)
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
        title += say(result, " (fictional)", "（虛構）")
    project = tag(
        "qgis",
        tag("title", title),
        tag("projectCrs", _crs(zones.crs)),
        _tree(result, drawn),
        tag("projectlayers", *(_layer(result, name, drawn[name]) for name in used)),
        tag(
            "properties",
            tag("Paths", tag("Absolute", "false", type="bool")),
            tag("SpatialRefSys", tag("ProjectionsEnabled", "1", type="int")),
            tag("PAL", tag("ShowingPartialsLabels", "false", type="bool")),
        ),
        tag("projectMetadata", tag("title", title)),
        _themes(printed, drawn),
        tag("Layouts", *(_layout(result, page, drawn, bounds) for page in printed)),
        tag("ProjectViewSettings", tag("DefaultViewExtent", _crs(zones.crs), **extent)),
        projectname=title,
        version=QGIS_VERSION,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", DOCTYPE + tostring(project, encoding="unicode"))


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


def _source(look: Look) -> str:
    return f"./plan.gpkg|layername={look.layer}"


def _layer(result: Result, name: str, look: Look) -> Element:
    layer = styled("maplayer", result, look, type="vector")
    layer.extend(
        (
            tag("id", _id(name)),
            tag("datasource", _source(look)),
            tag("layername", look.title),
            tag("provider", "ogr", encoding="UTF-8"),
        )
    )
    table = result.layers[look.layer]
    if isinstance(table, gpd.GeoDataFrame) and table.crs:
        layer.append(tag("srs", _crs(table.crs)))
    return layer


def _node(name: str, look: Look, shown: bool, *children: Element) -> Element:
    return tag(
        "layer-tree-layer",
        *children,
        id=_id(name),
        name=look.title,
        source=_source(look),
        providerKey="ogr",
        checked="Qt::Checked" if shown else "Qt::Unchecked",
        expanded=int(shown and name not in NOT_IN_LEGEND),
    )


def _tree(result: Result, drawn: dict[str, Look]) -> Element:
    root = tag("layer-tree-group")
    for title, names in GROUPS.items():
        if nodes := [
            _node(name, drawn[name], name in MAPS["plan"]) for name in names if name in drawn
        ]:
            heading = say(result, *title)
            root.append(
                tag("layer-tree-group", *nodes, name=heading, checked="Qt::Checked", expanded=1)
            )
    return root


def _themes(printed: Sequence[Page], drawn: dict[str, Look]) -> Element:
    """A map theme for each page, to bring its layers to the canvas in one click."""
    themes = tag("visibility-presets")
    for page in printed:
        shown = [name for name in MAPS[page.key] if name in drawn]
        layers = (tag("layer", id=_id(name), style="default", visible=1) for name in shown)
        themes.append(tag("visibility-preset", *layers, name=page.name))
    return themes


def _legends(names: Sequence[str], drawn: dict[str, Look]) -> list[Element]:
    """Two columns. QGIS would balance them badly, and run into the table below."""
    columns, lines = [tag("layer-tree-group"), tag("layer-tree-group")], [0, 0]
    # Single symbols last, each under the shorter column.
    for name in sorted(names, key=lambda name: len(drawn[name].rules) == 1):
        if name not in NOT_IN_LEGEND:
            look, shorter = drawn[name], lines.index(min(lines))
            # A single symbol has a label of its own, and needs no heading.
            heading = "hidden" if len(look.rules) == 1 else "subgroup"
            title = drawn[name.removesuffix(PRINTED)].title
            settings = options({"legend/title-style": heading, "legend/title-label": title})
            columns[shorter].append(_node(name, look, True, tag("customproperties", settings)))
            lines[shorter] += len(look.rules) + (heading != "hidden")
    return columns


def _layout(result: Result, page: Page, drawn: dict[str, Look], bounds: Box) -> Element:
    names = [
        name + PRINTED if name + PRINTED in drawn else name
        for name in MAPS[page.key]
        if name in drawn
    ]
    if not result.summary["unserved"]:
        names = [name for name in names if name != "unserved"]
    return print_layout(result, page, bounds, [_id(name) for name in names], _legends(names, drawn))
