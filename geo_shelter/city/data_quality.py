"""For each zone, where its people and its street risk came from, and which file would help."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter.city.hazard.buildings import centres
from geo_shelter.city.overlay import zone_at

PEOPLE_SOURCES = ("addresses", "points", "buildings", "imputed")
RISK_SOURCES = ("footprints", "addresses", "given", "imputed")
# A zone's data is thin when more than this share of its people, or of its streets, is imputed.
THIN_SHARE = 1 / 3
THIN_HEIGHTS = 0.8


def _shares(
    zone: object, source: object, amount: object, sources: tuple[str, ...], zones: int
) -> pd.DataFrame:
    rows = pd.DataFrame({"zone": zone, "source": source, "amount": amount})
    sums = rows.groupby(["zone", "source"])["amount"].sum().unstack()
    sums = sums.reindex(index=range(zones), columns=list(sources)).fillna(0).astype(float)
    return sums.div(sums.sum(axis=1), axis=0)


def data_quality(
    zones: gpd.GeoDataFrame,
    homes: pd.DataFrame,
    roads: gpd.GeoDataFrame,
    buildings: gpd.GeoDataFrame,
) -> pd.DataFrame:
    """A row for each zone. docs/results.md describes the columns."""
    count, road_zone = len(zones), pd.Index(zones["zone_id"]).get_indexer(roads["zone_id"])
    people = _shares(homes["zone"], homes["source"], homes["weight"], PEOPLE_SOURCES, count)
    risk = _shares(road_zone, roads["risk_source"], roads["length_m"], RISK_SOURCES, count)
    guessed = np.where(buildings["height_source"] == "typical", "typical", "known")
    building_zone = zone_at(centres(buildings), zones)
    heights = _shares(building_zone, guessed, buildings.area, ("typical", "known"), count)[
        "typical"
    ]
    needs = np.select(
        [people["imputed"] > THIN_SHARE, risk["imputed"] > THIN_SHARE, heights > THIN_HEIGHTS],
        ["population.addresses", "damage.footprints", "damage.heights"],
        "",
    )
    table = pd.concat([people.add_prefix("people_"), risk.add_prefix("risk_")], axis=1)
    return table.assign(heights_typical=heights, would_help=needs).rename_axis(columns=None)
