"""The layers of plan.gpkg. docs/results.md describes each column."""

from dataclasses import asdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.assemble import City
from geo_shelter.city.network.streets import components
from geo_shelter.city.network.walking import link_passable
from geo_shelter.config.time_marks import PLAN_MINUTES
from geo_shelter.config.walking import Walking
from geo_shelter.results.planning import Planning
from geo_shelter.results.routes import routes_and_flows
from geo_shelter.solve.genetic.evolution import fitness
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.solver import objectives

REASONS = ("no route", "too far", "no room")
_SITE_COLUMNS = [
    *("site_id", "name", "address", "zone_id", "capacity", "cost", "open", "assigned"),
    *("occupancy", "must_open", "barred", "capacity_estimated", "cost_estimated", "snap_m"),
    "doubtful",
]
_DEMAND_COLUMNS = [
    *("demand_id", "zone_id", "people", "elderly", "unserved", "reason", "site_id"),
    *("mean_minutes", "imputed_share", "access_m", "facility"),
]
_ROAD_COLUMNS = [
    *("link_id", "name", "highway", "length_m", "bridge", "tunnel", "closed", "width_m"),
    *("blockage", "passability", "flow", "imputed", "zone_id", "risk_source", "steps", "slope"),
]
_BUILDING_COLUMNS = [
    *("building_id", "height_m", "height_imputed", "collapse_probability", "height_source")
]
_REJECTED_COLUMNS = ["file", "row", "name", "status", "reason"]


def _means(groups: Ints, values: Floats, weights: Floats | Ints, count: int) -> Floats:
    whole = totals(groups, weights, count)
    return totals(groups, values * weights, count) / np.where(whole > 0, whole, np.nan)


def _counts(groups: Ints, people: Ints, count: int) -> Ints:
    return totals(groups, people, count).astype(np.int64)


def _assigned(problem: Problem, plan: Plan) -> Ints:
    return _counts(problem.pair_site[plan.pairs], plan.people, len(problem.capacity))


def _shelters(city: City, problem: Problem, plan: Plan) -> gpd.GeoDataFrame:
    assigned = _assigned(problem, plan)
    occupancy = assigned / np.maximum(problem.capacity, 1)
    sites = city.sites.assign(open=plan.open, assigned=assigned, occupancy=occupancy)
    return sites[[*_SITE_COLUMNS, "geometry"]]


def _reasons(city: City, problem: Problem, plan: Plan, walking: Walking) -> np.ndarray:
    """Why each point's people would be left out, if they are."""
    ends = city.roads.loc[link_passable(city.roads, walking), ["u", "v"]].to_numpy(np.int64)
    island = np.append(components(ends, len(city.node_xy)), -1)
    with_sites = island[city.sites["node"].to_numpy()[~problem.barred]]
    connected = np.isin(island[city.demand["node"].to_numpy()], with_sites)
    # Among pruned pairs, an open site may be in reach without being listed.
    offered = ~problem.barred if problem.pruned else plan.open
    in_reach = np.zeros(len(problem.people), bool)
    in_reach[problem.pair_demand[offered[problem.pair_site]]] = True
    return np.select([~connected, ~in_reach], REASONS[:2], REASONS[2])


def _demand(planning: Planning, plan: Plan, routes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    city, problem = planning.city, planning.problem
    count, point, people = len(city.demand), routes["demand_id"].to_numpy(), routes["people"]
    unserved = problem.people - _counts(point, people.to_numpy(), count)
    busiest = routes.sort_values(["people", "minutes"], ascending=[False, True], kind="stable")
    demand = city.demand.assign(
        demand_id=np.arange(count),
        elderly=city.demand["elderly"].astype("Int64"),
        unserved=unserved,
        reason=np.where(unserved > 0, _reasons(city, problem, plan, planning.study.walking), ""),
        site_id=busiest.drop_duplicates("demand_id").set_index("demand_id")["site_id"],
        mean_minutes=_means(point, routes["minutes"].to_numpy(), people.to_numpy(), count),
    )
    return demand[[*_DEMAND_COLUMNS, "geometry"]]


def _zones(city: City, layers: dict[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    zones, count = city.zones[["zone_id", "name", "geometry"]], len(city.zones) + 1
    demand, routes, roads, sites = (layers[n] for n in ("demand", "routes", "roads", "shelters"))

    def zone(table: pd.DataFrame) -> Ints:
        """What lies in no zone goes to one extra, last, zone."""
        return pd.Index(zones["zone_id"]).get_indexer(table["zone_id"]) % count

    def summed(table: pd.DataFrame, values: pd.Series) -> Ints:
        return _counts(zone(table), values.to_numpy(), count)[:-1]

    def mean(table: pd.DataFrame, column: str, weight: str) -> Floats:
        return _means(zone(table), table[column].to_numpy(), table[weight].to_numpy(), count)[:-1]

    return zones.assign(
        people=summed(demand, demand["people"]),
        unserved=summed(demand, demand["unserved"]),
        mean_minutes=mean(routes, "minutes", "people"),
        max_minutes=zones["zone_id"].map(routes.groupby("zone_id")["minutes"].max()).astype(float),
        mean_passability=mean(routes, "passability", "people"),
        **{
            f"within_{limit}": summed(routes, routes["people"] * (routes["minutes"] <= limit))
            for limit in PLAN_MINUTES
        },
        capacity=summed(sites, sites["capacity"] * sites["open"]),
        mean_blockage=mean(roads, "blockage", "length_m"),
        imputed_share=mean(roads, "imputed", "length_m"),
    )


def _catchments(city: City, layers: dict[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    area, demand = city.zones.union_all(), layers["demand"]
    points = demand[~demand.get_coordinates().round(1).duplicated()]
    # The corners keep a lone point's cell finite and give it a neighbour.
    corners = shapely.get_coordinates(area.envelope.buffer(2 * area.envelope.length).envelope)[:4]
    seeds = shapely.multipoints(np.vstack([points.get_coordinates().round(1), corners]))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, ordered=True))[: len(points)]
    table = gpd.GeoDataFrame(points[["site_id"]], geometry=cells, crs=demand.crs)
    table = table.set_geometry(table.make_valid()).dropna().dissolve("site_id", as_index=False)
    shapely.prepare(area)
    crossing = ~shapely.contains_properly(area, table.geometry.to_numpy())
    table.loc[crossing, "geometry"] = table[crossing].intersection(area).buffer(0)
    sites = layers["shelters"][["site_id", "name", "assigned"]]
    table = table[table.area > 0].astype({"site_id": sites["site_id"].dtype}).merge(sites)
    return table.rename(columns={"assigned": "people"})


def plan_figures(problem: Problem, plan: Plan) -> dict[str, float]:
    minutes, sheltered = problem.minutes[plan.pairs], plan.sheltered or np.nan
    return {
        "sites": int(plan.open.sum()),
        "mean_minutes": float(plan.people @ minutes / sheltered),
        "mean_passability": plan.z2 / sheltered,
        **{f"within_{limit}": int(plan.people[minutes <= limit].sum()) for limit in PLAN_MINUTES},
    }


def _plans(planning: Planning) -> pd.DataFrame:
    problem, plans = planning.problem, planning.solution.plans
    scores = objectives(problem, plans, planning.study.solver.z2)
    table = pd.DataFrame(scores, columns=["z1", "z2", "z3"]).assign(
        sheltered=[plan.sheltered for plan in plans],
        weight=[float(plan.weight) for plan in plans],
        recommended=np.arange(len(plans)) == planning.solution.recommended,
    )
    table.insert(0, "plan_id", table.index + 1)
    return table.join(pd.DataFrame(plan_figures(problem, plan) for plan in plans)).assign(
        fitness=fitness(scores),
        bound=np.array([plan.bound for plan in plans], float),
        gap=np.array([plan.gap for plan in plans], float),
    )


def _plan_sites(planning: Planning) -> pd.DataFrame:
    plans = planning.solution.plans
    plan, site = np.nonzero([plan.open for plan in plans])
    assigned = np.concatenate([_assigned(planning.problem, plan)[plan.open] for plan in plans])
    site_id = planning.city.sites["site_id"].to_numpy()[site]
    return pd.DataFrame({"plan_id": plan + 1, "site_id": site_id, "assigned": assigned})


def _rejected(city: City) -> gpd.GeoDataFrame:
    columns = [*_REJECTED_COLUMNS, "lon", "lat"]
    rows = pd.DataFrame(map(asdict, city.log.rejections), columns=columns)
    lon, lat = rows[["lon", "lat"]].to_numpy(float).T
    points = gpd.GeoSeries.from_xy(lon, lat, crs=4326).to_crs(city.zones.crs)
    placed = np.isfinite(shapely.bounds(points.to_numpy())).all(axis=1)
    return gpd.GeoDataFrame(
        rows[_REJECTED_COLUMNS].astype({"row": "Int64"}), geometry=points.where(placed, None)
    )


def build_layers(planning: Planning) -> dict[str, pd.DataFrame]:
    city, problem, plan = planning.city, planning.problem, planning.solution.plans[planning.shown]
    routes, flow = routes_and_flows(city, problem, plan, planning.study.walking)
    roads = city.roads.assign(link_id=np.arange(len(flow)), flow=flow)
    layers = {
        "shelters": _shelters(city, problem, plan),
        "demand": _demand(planning, plan, routes),
        "routes": routes,
        "roads": roads[[*_ROAD_COLUMNS, "geometry"]],
    }
    if city.data_quality is not None:
        layers["data_quality"] = city.zones[["zone_id", "name", "geometry"]].join(city.data_quality)
    return layers | {
        "zones": _zones(city, layers),
        "catchments": _catchments(city, layers),
        "buildings": city.buildings[[*_BUILDING_COLUMNS, "geometry"]],
        "open_land": city.open_land[["kind", "geometry"]],
        "plans": _plans(planning),
        "plan_sites": _plan_sites(planning),
        "rejected": _rejected(city),
        "provenance": pd.DataFrame(planning.provenance.items(), columns=["key", "value"]),
    }
