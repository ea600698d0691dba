"""What each home is told: the layers `addresses` and `homes`, which every output reads.

A home has one row. Only a building that is shared between sites has a row for each.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter.results.planning import Planning, site_ids
from geo_shelter.solve.audit import require

Layers = dict[str, pd.DataFrame]

COLUMNS = [
    *("address", "zone_id", "unit_id", "demand_id", "site_id", "backup_site_id"),
    *("nearest_site_id", "backup_minutes", "minutes", "home_id", "number", "people", "places"),
    *("held", "shared", "in_time"),
]
# More than any two homes lie apart, to keep a search among the homes of one demand point.
_APART_M = 1e7


def housed(planning: Planning) -> pd.DataFrame:
    """`planning.homes`, with the `site` that takes most of each (or -1), `unserved` and `home_id`.

    An address where nobody is thought to live follows its nearest neighbour.
    """
    homes, shares = planning.homes, planning.home_shares
    placed = shares[shares["site"] >= 0].sort_values("people", kind="stable")
    site = placed.groupby("home")["site"].last().reindex(homes.index, fill_value=-1)
    places = placed.groupby("home")["people"].sum().reindex(homes.index, fill_value=0)
    homes = homes.assign(site=site, unserved=homes["people"] - places)
    spots = np.column_stack([homes["x"], homes["y"], homes["point"] * _APART_M])
    empty = (homes["people"] == 0).to_numpy()
    neighbour = KDTree(spots[~empty]).query(spots[empty])[1]
    homes.loc[empty, "site"] = site[~empty].to_numpy()[neighbour]
    homes = homes.assign(home_id=homes.index)
    return homes[~empty | (homes["label"] != "")]


def instruction_layers(planning: Planning, homes: pd.DataFrame, layers: Layers) -> Layers:
    """`homes` are from `housed`. Those with an address go to `addresses`, the rest to `homes`."""
    shares = planning.home_shares.join(homes.drop(columns=["site", "people"]), on="home")
    shares = pd.concat([shares, homes[homes["people"] == 0]], ignore_index=True)
    shares = shares.rename(columns={"label": "address", "point": "demand_id"})
    table = instructions(shares.assign(site_id=site_ids(planning.city)[shares["site"]]), layers)
    known = table["address"] != ""
    parts = {"addresses": table[known], "homes": table[~known].drop(columns="address")}
    return {name: part.reset_index(drop=True) for name, part in parts.items() if len(part)}


def instructions(shares: pd.DataFrame, layers: Layers) -> gpd.GeoDataFrame:
    """`shares` has home_id, address, x, y, demand_id, people and site_id (null for no place)."""
    rows = _one_row_for_each_site(shares)
    demand = layers["demand"].set_index("demand_id")
    points = demand.loc[rows["demand_id"]].reset_index(drop=True)
    placed = rows["site_id"].notna()
    goal = rows["site_id"].where(placed, points["nearest_site_id"])
    walks = rows[["demand_id"]].assign(site_id=goal, held=placed)
    walks = walks.merge(every_walk(layers).drop(columns="geometry"), "left")
    number = goal.map(layers["shelters"].set_index("site_id")["number"]).astype("Int64")
    home = rows.assign(number=number).groupby("home_id")
    shared = home["number"].transform("nunique") > 1
    all_placed = home["places"].transform("sum") == home["people"].transform("sum")
    # The homes of one route reach the door together, so any of them may be among the late.
    in_time = _answers(
        all_placed & (walks["late"] == 0), placed & (walks["late"] < walks["people"])
    )
    table = rows.assign(
        **points.reindex(columns=["zone_id", "unit_id", "nearest_site_id"]),
        **{key: walks[key] for key in ("minutes", "backup_site_id", "backup_minutes")},
        number=number,
        held=_answers(placed & all_placed & ~shared, placed),
        shared=shared,
        in_time=in_time if "coverage_gaps" in layers else None,
    )
    geometry = gpd.points_from_xy(rows["x"], rows["y"])
    return gpd.GeoDataFrame(table[COLUMNS], geometry=geometry, crs=demand.crs)


def every_walk(layers: Layers) -> gpd.GeoDataFrame:
    """The planned routes, then those of people for whom no place is `held`."""
    walks = [layers["routes"].assign(held=True)]
    if len(advice := layers.get("advice_routes", pd.DataFrame())):
        zone = advice["demand_id"].map(layers["demand"].set_index("demand_id")["zone_id"])
        walks.append(advice.assign(zone_id=zone, held=False))
    return pd.concat(walks, ignore_index=True)


def _answers(wholly: pd.Series, partly: pd.Series) -> np.ndarray:
    return np.select([wholly, partly], ["yes", "partly"], "no").astype(object)


def _one_row_for_each_site(shares: pd.DataFrame) -> pd.DataFrame:
    """Adds `places`. People with no place count in their home's largest row, which comes first."""
    rows = shares.assign(places=shares["people"] * shares["site_id"].notna())
    rows = rows.sort_values(["home_id", "places"], ascending=[True, False], kind="stable")
    largest = rows.groupby("home_id")["site_id"].transform("first")
    rows["site_id"] = rows["site_id"].where(rows["site_id"].notna(), largest).astype(object)
    counts = ["people", "places"]
    rows[counts] = rows.groupby(["home_id", "site_id"], dropna=False)[counts].transform("sum")
    rows = rows.drop_duplicates(["home_id", "site_id"])
    return rows.sort_values(["home_id", "places"], ascending=[True, False], ignore_index=True)


def every_instruction(layers: Layers) -> gpd.GeoDataFrame:
    """Both layers as one table, in which a home with no known address has an empty one."""
    table = pd.concat([layers[key] for key in ("addresses", "homes") if key in layers])
    table = table.reindex(columns=[*COLUMNS, "geometry"]).reset_index(drop=True)
    return table.assign(address=table["address"].astype(object).fillna(""))


def audit_instructions(layers: Layers) -> None:
    """If everybody does as told, each shelter gets the people that the plan sends to it."""
    told, sites = every_instruction(layers), layers["shelters"].set_index("site_id")
    require(told["people"].sum() == layers["demand"]["people"].sum(), "some people are not told")
    places = told.groupby("site_id")["places"].sum().reindex(sites.index, fill_value=0)
    require((places == sites["assigned"]).all(), "the homes' places are not the shelters' people")
    promised = told[told["held"] == "yes"].groupby("site_id")["people"].sum()
    require(
        (promised <= sites["capacity"][promised.index]).all(),
        "more people are told that a place is held than a shelter has places",
    )
    placed = told[told["site_id"].notna()]
    require(placed[["number", "minutes"]].notna().all().all(), "a home is told no shelter")
