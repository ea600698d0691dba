"""Fill in what an older result lacks, so that every output is drawn by one code path."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geo_shelter.export.minute_marks import mark_minutes
from geo_shelter.results.numbering import printed_numbers
from geo_shelter.results.result import Result


def completed(result: Result) -> Result:
    """A copy with every key and column of today. It gains no layer, since QGIS reads the file."""
    summary, layers = result.summary, dict(result.layers)
    unchecked = [entry for entry in summary.get("assumptions", []) if entry["key"] == "osm_sites"]
    defaults: dict[str, Any] = {
        "time_bands": sorted(summary.get("within", ()), key=mark_minutes),
        "warning": None,
        "areas": None,
        "changes": None,
        "fill": 1,
        "scored": any(entry["key"] == "scored" for entry in summary.get("findings", [])),
        "priced": True,
        "draft": unchecked,
    }
    sites = layers["shelters"]
    columns: dict[str, dict[str, Any]] = {
        "shelters": {
            "status": "guessed" if unchecked else "listed",
            "destination_id": sites["site_id"],
            "destination": sites["name"],
            "reserve_used": 0,
            "number": printed_numbers,
        },
        "demand": {
            **dict.fromkeys(("backup_site_id", "nearest_site_id"), None),
            **dict.fromkeys(("backup_minutes", "nearest_minutes"), float("nan")),
            "late": 0,
        },
        "plans": {"whole_areas": False},
    }
    for name, added in columns.items():
        layers[name] = layers[name].assign(**{c: added[c] for c in added if c not in layers[name]})
    return Result(layers, defaults | summary, result.folder)


def walks_of(result: Result) -> gpd.GeoDataFrame:
    """The planned routes, then those of people for whom no place is `held`."""
    layers = result.layers
    walks = [layers["routes"].assign(held=True)]
    if len(advice := layers.get("advice_routes", pd.DataFrame())):
        zone = advice["demand_id"].map(layers["demand"].set_index("demand_id")["zone_id"])
        walks.append(advice.assign(zone_id=zone, held=False))
    return pd.concat(walks, ignore_index=True)
