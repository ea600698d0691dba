"""A result as a folium map and as a matplotlib figure, to show in a notebook and to add to."""

import html
from typing import Any, cast

import folium
import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geo_shelter.export.cartography import area_colours, positions
from geo_shelter.export.completion import completed
from geo_shelter.export.symbology import CATEGORIES, FLOW, MARKS
from geo_shelter.results.result import Result

_MARKERS = {"circle": "o", "square": "s", "triangle": "^"}
# The layers of points, each with its mark and its radius in pixels.
_POINTS = {
    "People with no place": (MARKS["unserved"], 3),
    "Shelters": (MARKS["shelter"], 6),
    "Proposed shelters": (MARKS["proposed"], 6),
}


def _parts(result: Result) -> dict[str, gpd.GeoDataFrame]:
    layers = completed(result).layers
    areas = layers["catchments"]
    shade = area_colours(layers)[positions(layers["shelters"]["site_id"], areas["site_id"])]
    shelters, flows = layers["shelters"].query("open"), layers["roads"].query("flow > 0")
    proposed = shelters["status"] == "proposed"
    return {
        "Service areas": areas.assign(colour=np.array(CATEGORIES)[shade]),
        "People on each street": flows.assign(
            width=0.3 + 3 * np.sqrt(flows["flow"] / max(flows["flow"].max(), 1))
        ),
        "People with no place": layers["demand"].query("unserved > 0"),
        "Shelters": shelters[~proposed],
        "Proposed shelters": shelters[proposed],
    }


def _caption(result: Result) -> str:
    summary = result.summary
    draft = [f"DRAFT: {reason['en']}" for reason in summary.get("draft", [])]
    basis = (
        f"An estimate that rests on the {len(summary['assumptions'])} assumptions in its summary."
    )
    return "\n".join([*draft, basis, *summary["credits"]])


def _as_text(value: object) -> str:
    """folium passes its content through a template and into JavaScript, so those signs go too."""
    return html.escape(str(value)).translate({ord(sign): f"&#{ord(sign)};" for sign in "{}`\\$"})


def _layer(name: str, table: gpd.GeoDataFrame, shown: list[str], **options: Any) -> folium.GeoJson:
    styled = [column for column in ("colour", "width") if column in table]
    table = table[[*shown, *styled, "geometry"]].to_crs(4326)
    table = table.assign(**{column: table[column].fillna("").map(_as_text) for column in shown})
    return folium.GeoJson(table, name=name, tooltip=folium.GeoJsonTooltip(shown), **options)


def _dot(name: str) -> dict[str, Any]:
    (colour, _), radius = _POINTS[name]
    return {
        "marker": folium.CircleMarker(
            radius=radius, color="white", weight=1, fill=True, fill_color=colour, fill_opacity=1
        )
    }


def folium_map(result: Result, tiles: str | None) -> folium.Map:
    shelter = ["site_id", "name", "assigned", "capacity"]
    styles: dict[str, tuple[list[str], dict[str, Any]]] = {
        "Service areas": (
            ["name", "people"],
            {
                "style_function": lambda f: {
                    "fillColor": f["properties"]["colour"],
                    "fillOpacity": 0.3,
                    "color": "white",
                    "weight": 1,
                }
            },
        ),
        "People on each street": (
            ["name", "flow"],
            {
                "style_function": lambda f: {
                    "color": FLOW,
                    "weight": round(f["properties"]["width"], 1),
                }
            },
        ),
        "People with no place": (["unserved", "reason"], _dot("People with no place")),
        "Shelters": (shelter, _dot("Shelters")),
        "Proposed shelters": (shelter, _dot("Proposed shelters")),
    }
    base = folium.Map(tiles=tiles, control_scale=True, prefer_canvas=True)
    for name, table in _parts(result).items():
        if len(table):
            _layer(name, table, styles[name][0], **styles[name][1]).add_to(base)
    west, south, east, north = result.layers["zones"].to_crs(4326).total_bounds.tolist()
    base.fit_bounds([(south, west), (north, east)])
    box = "position:absolute;z-index:999;left:56px;top:8px;max-width:60%;"
    box += "background:#fffd;font:11px sans-serif;padding:3px"
    note = "<br>".join(map(_as_text, _caption(result).split("\n")))
    root: Any = base.get_root()
    root.html.add_child(folium.Element(f'<div style="{box}">{note}</div>'))
    return base


def figure(result: Result, ax: Axes | None) -> Figure:
    import matplotlib.pyplot as plt  # here, so that a folium map starts no drawing backend

    ax = ax or plt.subplots(figsize=(8, 8), layout="constrained")[1]
    parts = _parts(result)
    areas, flows = parts.pop("Service areas"), parts.pop("People on each street")
    if len(areas):
        areas.plot(ax=ax, color=areas["colour"], alpha=0.3, edgecolor="white", linewidth=0.6)
    result.layers["roads"].plot(ax=ax, color="#bbbbbb", linewidth=0.3)
    if len(flows):
        flows.plot(ax=ax, color=FLOW, linewidth=flows["width"] / 1.5)
    for name, table in parts.items():
        (colour, shape), radius = _POINTS[name]
        if len(table):
            x, y = table.geometry.x, table.geometry.y
            ax.scatter(x, y, radius**2, colour, marker=_MARKERS[shape], label=name, zorder=3)
    west, south, east, north = result.layers["zones"].buffer(100).total_bounds
    ax.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], ylabel="")
    ax.set_title(result.summary["name"], parse_math=False)
    ax.set_xlabel(_caption(result), fontsize=7, wrap=True, parse_math=False)
    ax.legend(loc="best", fontsize=8)
    return cast(Figure, ax.get_figure(root=True))
