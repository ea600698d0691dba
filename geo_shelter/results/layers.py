"""The layers of plan.gpkg. docs/results.md describes each column."""

from dataclasses import asdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.advice import Advice, advise, quickest_routes
from geo_shelter.city.assemble import City
from geo_shelter.city.network.streets import components
from geo_shelter.city.network.walking import link_passable
from geo_shelter.config.walking import Walking
from geo_shelter.results import service_areas
from geo_shelter.results.arrivals import inside_at_marks
from geo_shelter.results.moves import moves_layer
from geo_shelter.results.planning import Planning, site_ids
from geo_shelter.results.routes import advice_routes, routes_and_flows
from geo_shelter.results.shelters import build_order_table, shelters_layer
from geo_shelter.solve.genetic.evolution import fitness
from geo_shelter.solve.problem import Plan, Problem, site_loads
from geo_shelter.solve.solver import objectives

REASONS = ("no route", "too far", "no room")
_DEMAND_COLUMNS = [
    *("demand_id", "zone_id", "people", "elderly", "unserved", "reason", "site_id"),
    *("mean_minutes", "imputed_share", "access_m", "facility", "unit_id"),
    *("backup_site_id", "backup_minutes", "nearest_site_id", "nearest_minutes", "late"),
]
_ROAD_COLUMNS = [
    *("link_id", "name", "highway", "length_m", "bridge", "tunnel", "closed", "width_m"),
    *("blockage", "passability", "flow", "imputed", "zone_id", "risk_source", "steps", "slope"),
    "step_free",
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


def _advised_minutes(city: City, site: Ints, walking: Walking) -> Floats:
    minutes, point = (
        np.full(len(site), np.nan),
        np.flatnonzero((site >= 0) & (city.demand["node"] >= 0)),
    )
    minutes[point] = quickest_routes(city, point, site[point], walking)[1]
    return minutes


def _demand(planning: Planning, advice: Advice) -> gpd.GeoDataFrame:
    study, city, problem, plan = planning.study, planning.city, planning.problem, planning.plan
    count, point = len(city.demand), problem.pair_demand[plan.pairs]
    unserved = problem.people - _counts(point, plan.people, count)
    ids = site_ids(city)
    in_time = planning.assessment.in_time if planning.request.in_time_first else plan.people
    demand = city.demand.assign(
        demand_id=np.arange(count),
        elderly=city.demand["elderly"].astype("Int64"),
        unserved=unserved,
        reason=np.where(unserved > 0, _reasons(city, problem, plan, study.walking), ""),
        site_id=ids[advice.first],
        mean_minutes=_means(point, problem.minutes[plan.pairs], plan.people, count),
        unit_id=None
        if city.units is None
        else city.units["unit_id"].to_numpy()[city.demand["unit"]],
        backup_site_id=ids[advice.second],
        backup_minutes=_advised_minutes(city, advice.second, study.walking),
        nearest_site_id=ids[advice.nearest],
        nearest_minutes=_advised_minutes(city, advice.nearest, study.walking),
        late=_counts(point, plan.people - in_time, count),
    )
    return demand[[*_DEMAND_COLUMNS, "geometry"]]


def _addresses(homes: pd.DataFrame, demand: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    homes = homes[homes["label"] != ""]
    columns = ["zone_id", "unit_id", "demand_id", "site_id", "backup_site_id", "nearest_site_id"]
    points = demand.iloc[homes["point"]]
    table = points[[*columns, "backup_minutes"]].assign(
        minutes=points["mean_minutes"].fillna(points["nearest_minutes"])
    )
    table.insert(0, "address", homes["label"].to_numpy())
    geometry = gpd.points_from_xy(homes["x"], homes["y"])
    table = gpd.GeoDataFrame(table.reset_index(drop=True), geometry=geometry, crs=demand.crs)
    return table.drop_duplicates(["address", "zone_id", "site_id"], ignore_index=True)


def _zones(planning: Planning, layers: dict[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    city, problem, plan = planning.city, planning.problem, planning.plan
    zones, count = city.zones[["zone_id", "name", "geometry"]], len(city.zones) + 1
    demand, routes, roads, sites = (layers[n] for n in ("demand", "routes", "roads", "shelters"))

    def zone(table: pd.DataFrame) -> Ints:
        """What lies in no zone goes to one extra, last, zone."""
        return pd.Index(zones["zone_id"]).get_indexer(table["zone_id"]) % count

    def summed(table: pd.DataFrame, values: pd.Series) -> Ints:
        return _counts(zone(table), values.to_numpy(), count)[:-1]

    def mean(table: pd.DataFrame, column: str, weight: str) -> Floats:
        return _means(zone(table), table[column].to_numpy(), table[weight].to_numpy(), count)[:-1]

    home_zone = zone(demand)[problem.pair_demand[plan.pairs]]
    inside = inside_at_marks(planning.study, planning.request, plan)
    return zones.assign(
        people=summed(demand, demand["people"]),
        unserved=summed(demand, demand["unserved"]),
        mean_minutes=mean(routes, "minutes", "people"),
        max_minutes=zones["zone_id"].map(routes.groupby("zone_id")["minutes"].max()).astype(float),
        mean_passability=mean(routes, "passability", "people"),
        **{
            f"within_{key}": _counts(home_zone, people, count)[:-1]
            for key, people in inside.items()
        },
        capacity=summed(sites, sites["capacity"] * sites["open"]),
        mean_blockage=mean(roads, "blockage", "length_m"),
        imputed_share=mean(roads, "imputed", "length_m"),
    )


def plan_figures(planning: Planning, plan: Plan) -> dict[str, float]:
    minutes, sheltered = planning.problem.minutes[plan.pairs], plan.sheltered or np.nan
    return {
        "sites": int(plan.open.sum()),
        "mean_minutes": float(plan.people @ minutes / sheltered),
        "mean_passability": plan.z2 / sheltered,
        **{
            f"within_{key}": int(people.sum())
            for key, people in inside_at_marks(planning.study, planning.request, plan).items()
        },
    }


def _plans(planning: Planning) -> pd.DataFrame:
    problem, plans = planning.problem, planning.front.plans
    scores = objectives(problem, plans, planning.study.solver.z2)
    table = pd.DataFrame(scores, columns=["z1", "z2", "z3"]).assign(
        sheltered=[plan.sheltered for plan in plans],
        weight=[float(plan.weight) for plan in plans],
        recommended=np.arange(len(plans)) == planning.front.recommended,
    )
    table.insert(0, "plan_id", table.index + 1)
    return table.join(pd.DataFrame(plan_figures(planning, plan) for plan in plans)).assign(
        fitness=fitness(scores),
        bound=np.array([plan.bound for plan in plans], float),
        gap=np.array([plan.gap for plan in plans], float),
        whole_areas=~np.isin(np.arange(len(plans)), list(planning.front.unfinished))
        & (planning.city.units is not None),
    )


def _plan_sites(planning: Planning) -> pd.DataFrame:
    plans = planning.front.plans
    plan, site = np.nonzero([plan.open for plan in plans])
    assigned = np.concatenate([site_loads(planning.problem, plan)[plan.open] for plan in plans])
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


def _when_they_apply(planning: Planning, demand: gpd.GeoDataFrame) -> dict[str, pd.DataFrame]:
    city, layers = planning.city, {}
    if city.data_quality is not None:
        layers["data_quality"] = city.zones[["zone_id", "name", "geometry"]].join(city.data_quality)
    if city.homes is not None and (city.homes["label"] != "").any():
        layers["addresses"] = _addresses(city.homes, demand)
    if planning.request.in_time_first:
        layers["coverage_gaps"] = service_areas.coverage_gaps(demand)
    if planning.request.builds:
        layers["build_order"] = build_order_table(planning)
    if planning.earlier:
        layers["moves"] = moves_layer(planning, planning.earlier, demand)
    return layers


def build_layers(planning: Planning) -> dict[str, pd.DataFrame]:
    city, problem, plan, walking = (
        planning.city,
        planning.problem,
        planning.plan,
        planning.study.walking,
    )
    routes, flow = routes_and_flows(city, problem, plan, walking)
    roads = city.roads.assign(link_id=np.arange(len(flow)), flow=flow)
    advice = advise(city, problem, plan, walking)
    demand = _demand(planning, advice)
    layers = {
        "shelters": shelters_layer(planning),
        "demand": demand,
        "routes": routes,
        "advice_routes": advice_routes(city, demand, advice.nearest, walking),
        "roads": roads[[*_ROAD_COLUMNS, "geometry"]],
    }
    if city.units is not None:
        layers["units"] = service_areas.unit_parts(city, demand, advice.first)
    return (
        layers
        | _when_they_apply(planning, demand)
        | {
            "zones": _zones(planning, layers),
            "catchments": service_areas.catchments(city, layers, advice.first),
            "buildings": city.buildings[[*_BUILDING_COLUMNS, "geometry"]],
            "open_land": city.open_land[["kind", "geometry"]],
            "plans": _plans(planning),
            "plan_sites": _plan_sites(planning),
            "rejected": _rejected(city),
            "provenance": pd.DataFrame(planning.provenance.items(), columns=["key", "value"]),
        }
    )
