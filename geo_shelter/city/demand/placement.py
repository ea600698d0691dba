"""Homes gathered into demand points beside the street nodes, with every zone's total kept exact."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.cluster.vq import vq

from geo_shelter._utils.arrays import Flags, Floats, Ints, apportion, totals
from geo_shelter.city.network.access import Obstacles, nearest_links
from geo_shelter.city.network.streets import StreetLayout, nearer_end
from geo_shelter.city.overlay import zone_at
from geo_shelter.config.population import Population
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.residents import Residents

# People farther than this from any street have no route.
SNAP_LIMIT_M = 300
OFF_NETWORK = -1
# Homes share a point only if they are about as far from its node: in the first band, or in one
# of the narrower bands beyond it. These are shares of the longest link.
_FIRST_BAND, _BAND = 0.7, 0.4
_OFF_NETWORK_CELL_M = 100
_CLUSTER_ROUNDS = 25


def join_homes(
    homes: pd.DataFrame, streets: StreetLayout, usable: Flags, obstacles: Obstacles
) -> pd.DataFrame:
    """Adds the `node` where each home's walk enters the network, and `access_m` to that node."""
    xy = homes[["x", "y"]].to_numpy(float)
    on_trunk = streets.links["highway"].str.startswith("trunk").to_numpy(bool)
    link, along = nearest_links(streets, xy, usable & ~on_trunk, SNAP_LIMIT_M, obstacles)
    left = link < 0
    link[left], along[left] = nearest_links(streets, xy[left], usable, SNAP_LIMIT_M, obstacles)
    node = np.where(link >= 0, nearer_end(streets, np.maximum(link, 0), along), OFF_NETWORK)
    return homes.assign(node=node, access_m=np.hypot(*(xy - streets.xy[node]).T) * (link >= 0))


def _first_of_each(group: Ints, rank: Floats) -> Ints:
    """The row of lowest rank in each group. Groups are numbered from 0, with none missing."""
    order = np.lexsort((rank, group))
    return order[np.unique(group[order], return_index=True)[1]]


def _by_node(homes: pd.DataFrame, link_m: float) -> tuple[Ints, Floats]:
    """Each home's group, and how unlike its group's mean walk to the node its own is."""
    node, access, weight = (homes[name].to_numpy() for name in ("node", "access_m", "weight"))
    cell = homes[["x", "y"]].to_numpy() // _OFF_NETWORK_CELL_M * (node < 0)[:, None]
    band = np.ceil(np.maximum(access / link_m - _FIRST_BAND, 0) / _BAND)
    keys = pd.DataFrame(np.column_stack([homes["zone"], homes["unit"], node, band, cell]))
    group = keys.groupby(list(keys)).ngroup().to_numpy()
    mean = totals(group, access * weight, 1) / totals(group, weight, 1)
    return group, np.abs(access - mean[group]).round(3)


def _clusters(xy: Floats, weight: Floats, count: int) -> tuple[Ints, Floats]:
    """Weighted k-means: each point's cluster, and its distance from the centre."""
    if count >= len(xy):
        return np.arange(len(xy)), np.zeros(len(xy))
    seeds = [int(weight.argmax())]
    while len(seeds) < count:
        seeds.append(int((vq(xy, xy[seeds])[1] ** 2 * weight).argmax()))
    middles = xy[seeds]
    for _ in range(_CLUSTER_ROUNDS):
        cluster, distance = vq(xy, middles)
        mass = totals(cluster, weight, count)
        sums = np.column_stack([totals(cluster, weight * axis, count) for axis in xy.T])
        middles[mass > 0] = sums[mass > 0] / mass[mass > 0, None]
    return cluster, distance


def _points_per_zone(count: int, people: Ints) -> Ints:
    lived_in = people > 0
    if count < lived_in.sum():
        raise InputError(
            f"population.demand_points is {count}, but each of the {lived_in.sum()} inhabited "
            "zones needs a point. Raise it."
        )
    return lived_in + apportion(count - int(lived_in.sum()), people)


def _merged(homes: pd.DataFrame, group: Ints, typical: Ints, quota: Ints) -> tuple[Ints, Ints]:
    """Fewer groups, each shown by the typical home nearest its centre."""
    points, weight = homes.iloc[typical], totals(group, homes["weight"].to_numpy(), 1)
    xy, cluster, distance = points[["x", "y"]].to_numpy(), *np.zeros((2, len(typical)))
    for zone, rows in points.groupby("zone").indices.items():
        number, distance[rows] = _clusters(xy[rows], weight[rows], quota[zone])
        cluster[rows] = number + zone * len(typical)
    merged = np.unique(cluster, return_inverse=True)[1]
    distance[points["node"].to_numpy() < 0] = np.inf
    return merged[group], typical[_first_of_each(merged, distance)]


def _counted(points: pd.DataFrame, people: Ints, residents: Residents) -> pd.DataFrame:
    count, elderly = np.zeros(len(points), np.int64), np.full(len(points), np.nan)
    for zone, rows in points.groupby("zone").indices.items():
        count[rows] = apportion(people[zone], points["weight"].to_numpy()[rows])
        if residents.elderly is not None and residents.people is not None:
            share = min(residents.elderly[zone] / residents.people[zone], 1)
            elderly[rows] = apportion(round(share * people[zone]), count[rows])
    return points.assign(people=count, elderly=elderly)


def facility_points(
    facilities: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, spec: Population
) -> pd.DataFrame:
    """Schools, hospitals and care homes, each a point of its own, to pass to `join_homes`."""
    points = facilities.get_coordinates()
    people = (facilities["people"] * spec.share).round().astype(np.int64)
    return points.assign(
        zone=zone_at(points.to_numpy(), zones),
        people=people,
        elderly=np.minimum((facilities["elderly"].astype(float) * spec.share).round(), people),
        weight=0.0,
        imputed_share=0.0,
        facility=facilities["name"],
    )


def place_people(
    zones: gpd.GeoDataFrame,
    homes: pd.DataFrame,
    facilities: pd.DataFrame | None,
    people: Ints,
    residents: Residents,
    spec: Population,
    link_m: float,
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """The demand points, and the homes with the `point` of each (-1 if nobody was put there).

    A point stands on one of its own homes, so that its routes start at a real door.
    """
    # An order that does not depend on the order of any file keeps plans the same.
    homes = homes[people[homes["zone"]] > 0].sort_values(["x", "y", "weight"], ignore_index=True)
    group, unlike = _by_node(homes, link_m)
    typical = _first_of_each(group, unlike)
    if spec.demand_points:
        group, typical = _merged(
            homes, group, typical, _points_per_zone(spec.demand_points, people)
        )
    weight = totals(group, homes["weight"].to_numpy(), 1)
    imputed = totals(group, (homes["weight"] * (homes["source"] == "imputed")).to_numpy(), 1)
    points = homes.iloc[typical].assign(
        weight=weight, imputed_share=imputed / weight, facility="", group=np.arange(len(weight))
    )
    points = pd.concat([_counted(points, people, residents), facilities], ignore_index=True)
    points = points[points["people"] > 0].sort_values(["node", "x", "y", "people"])
    points = points.reset_index(drop=True)
    shown = points["group"].dropna().astype(int)
    point = np.full(len(weight), -1)
    point[shown] = shown.index
    columns = [
        "node",
        "access_m",
        "people",
        "elderly",
        "weight",
        "imputed_share",
        "facility",
        "unit",
    ]
    demand = gpd.GeoDataFrame(
        points[columns].assign(zone_id=zones["zone_id"].to_numpy()[points["zone"]]),
        geometry=gpd.points_from_xy(points["x"], points["y"]),
        crs=zones.crs,
    )
    return demand, homes.assign(point=point[group])
