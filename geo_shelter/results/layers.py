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
from geo_shelter.results.coverage import coverage_table
from geo_shelter.results.instructions import audit_instructions, housed, instruction_layers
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


def _advised_minutes(planning: Planning, point: Ints, site: Ints) -> Floats:
    city, minutes = planning.city, np.full(len(site), np.nan)
    known = (site >= 0) & (city.demand["node"].to_numpy()[point] >= 0)
    minutes[known] = quickest_routes(city, point[known], site[known], planning.study.walking)[1]
    return minutes


def _second_shelters(
    planning: Planning, advice: Advice, point: Ints, site: Ints
) -> dict[str, np.ndarray]:
    second = advice.second(point, site)
    return {
        "backup_site_id": site_ids(planning.city)[second],
        "backup_minutes": _advised_minutes(planning, point, second),
    }


def _routes(planning: Planning, advice: Advice) -> tuple[gpd.GeoDataFrame, Ints]:
    """The layer `routes`, and the people on each link."""
    study, problem, plan = planning.study, planning.problem, planning.plan
    routes, flow = routes_and_flows(planning.city, problem, plan, study.walking)
    in_time = planning.assessment.in_time if planning.request.in_time_first else plan.people
    pairs = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]
    routes = routes.assign(late=plan.people - in_time, **_second_shelters(planning, advice, *pairs))
    return routes.sort_values(["demand_id", "site_id"], ignore_index=True), flow


def _demand(planning: Planning, advice: Advice, routes: pd.DataFrame) -> gpd.GeoDataFrame:
    study, city, problem, plan = planning.study, planning.city, planning.problem, planning.plan
    count, point = len(city.demand), problem.pair_demand[plan.pairs]
    unserved = problem.people - _counts(point, plan.people, count)
    ids, every = site_ids(city), np.arange(count)
    demand = city.demand.assign(
        demand_id=every,
        elderly=city.demand["elderly"].astype("Int64"),
        unserved=unserved,
        reason=np.where(unserved > 0, _reasons(city, problem, plan, study.walking), ""),
        site_id=ids[advice.first],
        mean_minutes=_means(point, problem.minutes[plan.pairs], plan.people, count),
        unit_id=None
        if city.units is None
        else city.units["unit_id"].to_numpy()[city.demand["unit"]],
        **_second_shelters(planning, advice, every, advice.first),
        nearest_site_id=ids[advice.nearest],
        nearest_minutes=_advised_minutes(planning, every, advice.nearest),
        late=_counts(routes["demand_id"].to_numpy(), routes["late"].to_numpy(), count),
    )
    return demand[[*_DEMAND_COLUMNS, "geometry"]]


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
    if planning.request.in_time_first:
        layers["coverage_gaps"] = service_areas.coverage_gaps(demand)
    if planning.request.builds:
        layers["build_order"] = build_order_table(planning)
    if planning.earlier:
        layers["moves"] = moves_layer(planning, planning.earlier, demand)
    return layers


def build_layers(planning: Planning) -> dict[str, pd.DataFrame]:
    city, walking = planning.city, planning.study.walking
    advice = advise(city, planning.problem, planning.plan, walking)
    routes, flow = _routes(planning, advice)
    roads = city.roads.assign(link_id=np.arange(len(flow)), flow=flow)
    demand, homes = _demand(planning, advice, routes), housed(planning)
    unplaced = advice_routes(city, demand, advice.nearest, walking)
    point = unplaced["demand_id"].to_numpy()
    layers = {
        "shelters": shelters_layer(planning),
        "demand": demand,
        "routes": routes,
        "advice_routes": unplaced.assign(
            **_second_shelters(planning, advice, point, advice.nearest[point])
        ),
        "roads": roads[[*_ROAD_COLUMNS, "geometry"]],
    }
    if city.units is not None:
        layers["units"] = service_areas.unit_parts(city, homes, advice)
    layers |= _when_they_apply(planning, demand)
    layers |= instruction_layers(planning, homes, layers)
    audit_instructions(layers)
    return layers | {
        "zones": _zones(planning, layers),
        "catchments": service_areas.catchments(city, layers, homes),
        "buildings": city.buildings[[*_BUILDING_COLUMNS, "geometry"]],
        "open_land": city.open_land[["kind", "geometry"]],
        "coverage": coverage_table(planning),
        "plans": _plans(planning),
        "plan_sites": _plan_sites(planning),
        "rejected": _rejected(city),
        "provenance": pd.DataFrame(planning.provenance.items(), columns=["key", "value"]),
    }
