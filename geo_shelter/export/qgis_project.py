"""Write plan.qgz: the layers of plan.gpkg in groups, and print layouts."""

import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
from pyproj import CRS

from geo_shelter.export.qgis_style.aliases import say
from geo_shelter.export.qgis_style.elements import DOCTYPE, QGIS_VERSION, options, tag
from geo_shelter.export.qgis_style.layout import Box, print_layout
from geo_shelter.export.qgis_style.looks import Look, looks
from geo_shelter.export.qgis_style.qml import styled
from geo_shelter.result import Result

# Looks by group, from the top of the map down.
GROUPS = {
    ("Plan", "避難方案"): ("shelters", "unserved", "flows", "routes", "demand", "catchments"),
    ("Stress test", "壓力測試"): (
        "robust_sites",
        "stress_shelters",
        "stress_roads",
        "stress_zones",
    ),
    ("Risk and zones", "風險與分區"): ("blockage", "boundaries", "zones"),
    ("Background", "底圖"): ("plain_streets", "buildings", "open_land"),
    ("Tables", "資料表"): ("rejected", "plans", "plan_sites", "stress_scenarios", "provenance"),
}
PLAN_MAP: Sequence[str] = (
    "shelters",
    "unserved",
    "flows",
    "blockage",
    "boundaries",
    "buildings",
    "open_land",
)
STRESS_MAP = ("stress_shelters", "stress_roads", "plain_streets", "stress_zones", "open_land")
NOT_IN_LEGEND = ("plain_streets", "buildings", "open_land")


def write_project(result: Result, path: Path) -> None:
    """Write a QGIS project that reads the plan.gpkg beside it."""
    drawn = looks(result)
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
    if result.summary.get("fictional"):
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
        tag("Layouts", *_layouts(result, drawn, bounds)),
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
        if nodes := [_node(name, drawn[name], name in PLAN_MAP) for name in names if name in drawn]:
            heading = say(result, *title)
            root.append(
                tag("layer-tree-group", *nodes, name=heading, checked="Qt::Checked", expanded=1)
            )
    return root


def _legend(names: Sequence[str], drawn: dict[str, Look]) -> Element:
    root = tag("layer-tree-group")
    for name in names:
        if name not in NOT_IN_LEGEND:
            # A single symbol has a label of its own, and needs no heading.
            heading = "hidden" if len(drawn[name].rules) == 1 else "subgroup"
            settings = tag("customproperties", options({"legend/title-style": heading}))
            root.append(_node(name, drawn[name], True, settings))
    return root


def _layouts(result: Result, drawn: dict[str, Look], bounds: Box) -> list[Element]:
    pages = [(say(result, "Shelter plan", "避難方案"), PLAN_MAP, _plan_figures(result))]
    if "stress_zones" in drawn:
        pages.append((say(result, "Stress test", "壓力測試"), STRESS_MAP, _stress_figures(result)))
    layouts = []
    for title, wanted, figures in pages:
        names = [name for name in wanted if name in drawn]
        ids = [_id(name) for name in names]
        layouts.append(print_layout(result, title, figures, bounds, ids, _legend(names, drawn)))
    return layouts


def _share(part: float, whole: float = 1) -> str:
    """A percentage that never rounds up to everyone."""
    share = part / whole if whole else 0
    return "100%" if share >= 1 else f"{min(share, 0.999):.1%}"


def _plan_figures(result: Result) -> list[str]:
    t, s = partial(say, result), result.summary
    plan = t("Plan {plan_id}", "方案 {plan_id}")
    if s["recommended"]:
        plan += t(", recommended", "（建議方案）")
    if s.get("stopped_early"):
        plan += t("; search stopped early", "，搜尋提前結束")
    lines = [
        plan,
        t(
            "{sites_open:,} of {sites_total:,} sites open, for {currency} {z3:,.0f}",
            "{sites_total:,} 處中啟用 {sites_open:,} 處，成本 {currency} {z3:,.0f}",
        ),
        t(
            "{sheltered:,} of {people:,} people sheltered",
            "{people:,} 人中 {sheltered:,} 人獲安置",
        ),
    ]
    if s.get("imputed", {}).get("site_cost"):
        lines[1] += t(" (estimated)", "（推估）")
    if s["unserved"]:
        lines.append(t("{unserved:,} people have no shelter", "{unserved:,} 人未獲安置"))
    lines = [text.format_map(s) for text in lines]
    for minutes, people in s["within"].items():
        share = _share(people, s["people"])
        lines.append(
            t(f"{share} within {minutes} minutes' walk", f"{share} 步行 {minutes} 分鐘內抵達")
        )
    lines.append(t("Larger circles take more people.", "圓點越大，分配人數越多。"))
    return lines


def _stress_figures(result: Result) -> list[str]:
    t = partial(say, result)
    stress = result.summary.get("stress")
    if not stress:
        return []
    samples, plan_id = stress["samples"], result.summary["plan_id"]
    lines = [
        t(
            f"Plan {plan_id} under {samples:,} samples of damage",
            f"方案 {plan_id}，{samples:,} 次災損模擬",
        ),
        t("Sheltered, on average and in the worst 5%:", "進入避難處所的比例（平均／最差 5%）："),
    ]
    row = stress["scenarios"]["plan"]
    for minutes in (5, 10, 15, 30):
        mean, worst = _share(row[f"mean_{minutes}"]), _share(row[f"worst_{minutes}"])
        lines.append(
            t(f"{mean} and {worst} within {minutes} minutes", f"{minutes} 分鐘內 {mean}／{worst}")
        )
    return lines
