"""The layer `shelters`, and the order in which to build the proposed ones."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter.city.campuses import campus_name
from geo_shelter.results.numbering import numbered_city
from geo_shelter.results.planning import Planning

_COLUMNS = [
    *("site_id", "name", "address", "zone_id", "capacity", "cost", "open", "assigned"),
    *("occupancy", "must_open", "barred", "capacity_estimated", "cost_estimated", "snap_m"),
    *("doubtful", "status", "destination_id", "destination", "reserve_used"),
    *("build_order", "adds_in_time", "number"),
]


def _destinations(sites: pd.DataFrame) -> pd.DataFrame:
    """The busiest open site of a campus leads it. A closed site stands for itself."""
    leads = sites[["site_id", "name"]].set_axis(["destination_id", "destination"], axis=1)
    used = sites[sites["open"]].sort_values("assigned", ascending=False, kind="stable")
    campus = used[used["number"].duplicated(keep=False)].groupby("number")
    for column, values in (
        ("destination_id", campus["site_id"].transform("first")),
        ("destination", campus["name"].transform(campus_name)),
    ):
        leads.loc[values.index, column] = values
    return leads


def reserve_used(planning: Planning) -> np.ndarray:
    aim = np.floor(planning.study.sites.fill * planning.problem.capacity + 1e-9).astype(np.int64)
    return np.maximum(planning.assigned - aim, 0)


def shelters_layer(planning: Planning) -> gpd.GeoDataFrame:
    assigned, (order, in_time) = planning.assigned, planning.build_order
    sites = numbered_city(planning).sites
    sites = sites.assign(
        number=sites["number"].astype("Int64").where(planning.plan.open),
        open=planning.plan.open,
        assigned=assigned,
        occupancy=assigned / np.maximum(planning.problem.capacity, 1),
        reserve_used=reserve_used(planning),
        build_order=pd.Series(range(1, len(order) + 1), order, "Int64"),
        adds_in_time=pd.Series(np.diff(in_time), order, "Int64"),
    )
    return sites.assign(**_destinations(sites))[[*_COLUMNS, "geometry"]]


def build_order_table(planning: Planning) -> pd.DataFrame:
    """Row 0 is the state before building. `in_time`, `share` and `cost` are running totals."""
    order, in_time = planning.build_order
    sites = planning.city.sites.iloc[order]
    return pd.DataFrame(
        {
            "order": np.arange(len(sites) + 1),
            "site_id": [None, *sites["site_id"]],
            "name": [None, *sites["name"]],
            "adds": np.diff(in_time, prepend=in_time[0]),
            "in_time": in_time,
            "share": in_time / planning.problem.people.sum(),
            "cost": np.cumsum([0.0, *sites["cost"]]),
        }
    )
