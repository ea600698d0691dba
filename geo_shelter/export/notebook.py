"""A result as a folium map and as a matplotlib figure, to show in a notebook and to add to."""

import html
from typing import Any, cast

import folium
import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geo_shelter.results.result import Result

_AREA_COLOURS = (
    "#8dd3c7",
    "#fdb462",
    "#bebada",
    "#fb8072",
    "#80b1d3",
    "#b3de69",
    "#fccde5",
    "#ffed6f",
)
_SHELTER, _PROPOSED, _FLOW, _UNSERVED = "#0b4f8a", "#c2188b", "#444444", "#d7191c"


def _coloured(areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Neighbours get different colours, as far as the colours go."""
    one, other = areas.sindex.query(areas.geometry, "intersects")
    number = np.full(len(areas), -1)
    for area in range(len(areas)):
        taken = set(number[other[one == area]])
        turn = [(area + k) % len(_AREA_COLOURS) for k in range(len(_AREA_COLOURS))]
        number[area] = next((k for k in turn if k not in taken), turn[0])
    return areas.assign(colour=np.array(_AREA_COLOURS)[number])


def _parts(result: Result) -> dict[str, gpd.GeoDataFrame]:
    layers = result.layers
    shelters, flows = layers["shelters"].query("open"), layers["roads"].query("flow > 0")
    proposed = shelters.reindex(columns=["status"])["status"] == "proposed"
    return {
        "Service areas": _coloured(layers["catchments"]),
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


def _dot(colour: str, radius: int) -> dict[str, Any]:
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
                    "fillOpacity": 0.55,
                    "color": "white",
                    "weight": 1,
                }
            },
        ),
        "People on each street": (
            ["name", "flow"],
            {
                "style_function": lambda f: {
                    "color": _FLOW,
                    "weight": round(f["properties"]["width"], 1),
                }
            },
        ),
        "People with no place": (["unserved", "reason"], _dot(_UNSERVED, 3)),
        "Shelters": (shelter, _dot(_SHELTER, 6)),
        "Proposed shelters": (shelter, _dot(_PROPOSED, 6)),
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
        areas.plot(ax=ax, color=areas["colour"], alpha=0.7, edgecolor="white", linewidth=0.6)
    result.layers["roads"].plot(ax=ax, color="#bbbbbb", linewidth=0.3)
    if len(flows):
        flows.plot(ax=ax, color=_FLOW, linewidth=flows["width"] / 1.5)
    marks = [(_UNSERVED, "x", 10), (_SHELTER, "o", 30), (_PROPOSED, "D", 22)]
    for (name, table), (colour, marker, size) in zip(parts.items(), marks, strict=True):
        if len(table):
            ax.scatter(
                table.geometry.x,
                table.geometry.y,
                size,
                colour,
                marker=marker,
                label=name,
                zorder=3,
            )
    west, south, east, north = result.layers["zones"].buffer(100).total_bounds
    ax.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], ylabel="")
    ax.set_title(result.summary["name"], parse_math=False)
    ax.set_xlabel(_caption(result), fontsize=7, wrap=True, parse_math=False)
    ax.legend(loc="best", fontsize=8)
    return cast(Figure, ax.get_figure(root=True))
