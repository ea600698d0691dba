"""Residents placed on street nodes, with every zone's total kept exact."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, Ints, apportion, totals
from geo_shelter.city.hazard.buildings import centres
from geo_shelter.city.network.streets import StreetLayout
from geo_shelter.city.overlay import covered, polygon_at
from geo_shelter.config.population import Population
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.residents import Residents

# People farther than this from any street have no route.
SNAP_LIMIT_M = 300
OFF_NETWORK = -1
_CLUSTER_ROUNDS = 25


def zone_at(xy: Floats, zones: gpd.GeoDataFrame) -> Ints:
    zone = np.full(len(xy), -1, np.int64)
    point, polygon = polygon_at(xy, zones.geometry)
    zone[point] = polygon
    return zone


def doorsteps(streets: StreetLayout, land: gpd.GeoDataFrame) -> Flags:
    """The nodes where people may live: at ground level, off trunk roads, not in parks or water."""
    ordinary = streets.at_grade & ~streets.links["highway"].str.startswith("trunk").to_numpy(bool)
    on_street = np.isin(np.arange(len(streets.xy)), streets.ends[ordinary])
    return on_street & ~covered(streets.xy, land.geometry[land["kind"] != "works"])


def homes_from_buildings(
    buildings: gpd.GeoDataFrame, unmapped: pd.DataFrame, zones: gpd.GeoDataFrame
) -> pd.DataFrame:
    """x, y, zone, weight (floor area) and imputed."""
    mapped = pd.DataFrame(centres(buildings), columns=["x", "y"]).assign(
        living_m2=buildings["living_m2"], imputed=False
    )
    homes = pd.concat([mapped, unmapped.assign(imputed=True)], ignore_index=True)
    homes = homes[homes["living_m2"] > 0].rename(columns={"living_m2": "weight"})
    return homes.assign(zone=zone_at(homes[["x", "y"]].to_numpy(), zones)).query("zone >= 0")


def _homes_from_points(points: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> pd.DataFrame:
    return points.get_coordinates().assign(
        weight=points["people"].astype(float),
        imputed=False,
        zone=pd.Index(zones["zone_id"]).get_indexer(points["zone_id"]),
    )


def _gather(homes: pd.DataFrame, nodes: Ints, xy: Floats, limit_m: float) -> pd.DataFrame:
    """Sum the homes at their nearest nodes. One out of reach stays where it is."""
    spots = homes[["x", "y"]].to_numpy(copy=True)
    distance, nearest = KDTree(xy[nodes]).query(spots, distance_upper_bound=limit_m)
    reached = np.isfinite(distance)
    node = np.append(nodes, OFF_NETWORK)[nearest]
    spots[reached] = xy[node[reached]]
    return (
        homes.assign(node=node, x=spots[:, 0], y=spots[:, 1])
        .assign(imputed=homes["imputed"] * homes["weight"])
        .groupby(["node", "x", "y"], as_index=False)[["weight", "imputed"]]
        .sum()
    )


def _merged(points: pd.DataFrame, count: int) -> pd.DataFrame:
    """Weighted k-means, each cluster moved onto its own node nearest the centre."""
    xy, weight = points[["x", "y"]].to_numpy(), points["weight"].to_numpy()
    if count >= len(points):
        return points
    seeds = [int(weight.argmax())]
    while len(seeds) < count:
        seeds.append(int((vq(xy, xy[seeds])[1] ** 2 * weight).argmax()))
    middles = xy[seeds]
    for _ in range(_CLUSTER_ROUNDS):
        cluster, distance = vq(xy, middles)
        mass = totals(cluster, weight, count)
        sums = np.column_stack([totals(cluster, weight * axis, count) for axis in xy.T])
        middles[mass > 0] = sums[mass > 0] / mass[mass > 0, None]
    ordered = points.assign(cluster=cluster).iloc[np.argsort(distance, kind="stable")]
    how = {"node": "first", "x": "first", "y": "first", "weight": "sum", "imputed": "sum"}
    return ordered.groupby("cluster").agg(how)


def _zone_people(spec: Population, residents: Residents, floor: Floats) -> Ints:
    people = residents.people
    if people is None:
        people = apportion(spec.total or 0, floor if floor.any() else np.ones(len(floor)))
    people = apportion(round(people.sum() * spec.share), people)
    if people.sum() == 0:
        raise InputError(
            f"Nobody lives in the area by {spec.file or 'the zones file'} (population). "
            "Check population.column and population.share."
        )
    return people


def _points_per_zone(count: int, people: Ints) -> Ints:
    lived_in = people > 0
    if count < lived_in.sum():
        raise InputError(
            f"population.demand_points is {count}, but each of the {lived_in.sum()} inhabited "
            "zones needs a point. Raise it."
        )
    return lived_in + apportion(count - int(lived_in.sum()), people)


def place_people(
    zones: gpd.GeoDataFrame,
    residents: Residents,
    homes: pd.DataFrame,
    xy: Floats,
    doorstep: Flags,
    spec: Population,
) -> gpd.GeoDataFrame:
    """Demand points: zone_id, node, people, elderly, imputed_share and weight."""
    nodes = np.flatnonzero(doorstep)
    node_zone = zone_at(xy[nodes], zones)
    if residents.points is not None:
        homes = _homes_from_points(residents.points, zones)
    floor = totals(homes["zone"].to_numpy(), homes["weight"].to_numpy(), len(zones))
    people = _zone_people(spec, residents, floor)
    quota = _points_per_zone(spec.demand_points, people) if spec.demand_points else None
    homes_by_zone = dict(list(homes.groupby("zone")))
    parts = []
    for zone in np.flatnonzero(people):
        own_nodes = nodes[node_zone == zone]
        own_homes = homes_by_zone.get(zone)
        if own_homes is None:
            middle = zones.geometry.iloc[zone].representative_point()
            spots = xy[own_nodes] if len(own_nodes) else shapely.get_coordinates(middle)
            own_homes = pd.DataFrame(spots, columns=["x", "y"]).assign(weight=1.0, imputed=True)
        if residents.points is None and len(own_nodes):
            points = _gather(own_homes, own_nodes, xy, np.inf)
        else:
            points = _gather(own_homes, nodes, xy, SNAP_LIMIT_M)
        if quota is not None:
            points = _merged(points, quota[zone])
        count = apportion(people[zone], points["weight"].to_numpy())
        elderly = np.full(len(count), np.nan)
        if residents.elderly is not None and residents.people is not None:
            share = min(residents.elderly[zone] / residents.people[zone], 1)
            elderly = apportion(round(share * people[zone]), count).astype(float)
        zone_id = zones["zone_id"].iloc[zone]
        parts.append(points.assign(zone_id=zone_id, people=count, elderly=elderly)[count > 0])
    # An order that does not depend on the order of the zones keeps plans the same.
    demand = pd.concat(parts).sort_values(["node", "x", "y", "people"], ignore_index=True)
    return gpd.GeoDataFrame(
        demand[["zone_id", "node", "people", "elderly", "weight"]].assign(
            imputed_share=demand["imputed"] / demand["weight"]
        ),
        geometry=gpd.points_from_xy(demand["x"], demand["y"]),
        crs=zones.crs,
    )
