"""Fill in what an older result lacks, so that every output is drawn by one code path."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geo_shelter.export.minute_marks import mark_minutes
from geo_shelter.results.instructions import every_instruction, instructions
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
    points = layers["demand"].set_index("demand_id")[["late", "backup_site_id", "backup_minutes"]]
    for name in layers.keys() & {"routes", "advice_routes"}:
        if "backup_site_id" not in layers[name]:
            layers[name] = layers[name].join(points, on="demand_id")
    return Result(layers, defaults | summary, result.folder)


def instructions_of(result: Result) -> gpd.GeoDataFrame:
    """What every home of a completed result is told. `shelter_id` is the site to walk to."""
    layers = result.layers
    stored = any("home_id" in layers.get(key, ()) for key in ("addresses", "homes"))
    table = every_instruction(layers) if stored else _instructions_by_point(layers)
    return table.assign(
        shelter_id=table["site_id"].where(table["held"] != "no", table["nearest_site_id"])
    )


def _instructions_by_point(layers: dict[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    """An older result knows only demand points, so an address is told what its point is told."""
    demand = layers["demand"]
    unplaced = demand.assign(people=demand["unserved"], site_id=None).query("people > 0")
    shares = pd.concat([layers["routes"], unplaced])[["demand_id", "site_id", "people"]]
    points = demand.set_index("demand_id").get_coordinates()
    shares = shares.join(points, on="demand_id").reset_index(drop=True)
    table = instructions(shares.assign(home_id=shares["demand_id"], address=""), layers)
    if "addresses" not in layers:
        return table
    doors = layers["addresses"][["address", "demand_id", "geometry"]]
    doors = doors.assign(home_id=len(demand) + doors.index)
    told = table.drop(columns=["address", "home_id", "people", "places", "geometry"])
    return pd.concat([table, doors.merge(told)], ignore_index=True)
