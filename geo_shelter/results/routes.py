"""A plan's routes drawn along the streets, and checked against the figures that chose them."""

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter._utils.arrays import Floats, Ints, row_starts, totals
from geo_shelter.city.advice import quickest_routes
from geo_shelter.city.assemble import City
from geo_shelter.city.network.routing import RouteSteps
from geo_shelter.city.network.walking import door_minutes, link_passable, trace_routes
from geo_shelter.config.walking import Walking
from geo_shelter.solve.audit import require
from geo_shelter.solve.problem import Plan, Problem


def _lines(
    paths: RouteSteps, roads: gpd.GeoDataFrame, homes: Floats, nodes: Floats, sites: Floats
) -> np.ndarray:
    """Each route's home, its first node, its links' vertices after their first, and the site."""
    xy, owner = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
    first = row_starts(owner, len(roads))
    counts = np.diff(first)[paths.link] - 1
    step = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(step)) - (np.cumsum(counts) - counts)[step] + 1
    link = paths.link[step]
    vertex = np.where(paths.backwards[step], first[link + 1] - 1 - rank, first[link] + rank)
    every = np.arange(len(homes))
    route = np.concatenate([every, every, paths.route[step], every])
    order = np.argsort(route, kind="stable")
    if len(order) == 0:
        return np.zeros(0, object)
    vertices = np.vstack([homes, nodes, xy[vertex], sites])
    return shapely.linestrings(vertices[order], indices=route[order])


def routes_and_flows(
    city: City, problem: Problem, plan: Plan, walking: Walking
) -> tuple[gpd.GeoDataFrame, Ints]:
    """A line for each of `plan.pairs`, and the people on each link."""
    point = problem.pair_demand[plan.pairs]
    demand, sites = city.demand.iloc[point], city.sites.iloc[problem.pair_site[plan.pairs]]
    origins, goals = (table["node"].to_numpy(np.int64) for table in (demand, sites))
    at_doors = door_minutes(demand["access_m"], walking) + door_minutes(sites["snap_m"], walking)
    on_streets = problem.minutes[plan.pairs] - at_doors
    paths = trace_routes(city.roads, walking, origins, goals, on_streets)
    homes, doors = (table.get_coordinates().to_numpy() for table in (demand, sites))
    routes = gpd.GeoDataFrame(
        {
            "demand_id": point,
            "site_id": sites["site_id"].to_numpy(),
            "zone_id": demand["zone_id"].to_numpy(),
            "people": plan.people,
            "minutes": problem.minutes[plan.pairs],
            "utility": problem.utility[plan.pairs],
            "passability": problem.passability[plan.pairs],
        },
        geometry=_lines(paths, city.roads, homes, city.node_xy[origins], doors),
        crs=city.roads.crs,
    )
    # A proposed site lies a little way along its street, and that corner is not drawn.
    corner_m = sites["snap_m"].to_numpy() - np.hypot(*(doors - city.node_xy[goals]).T)
    _audit_lines(
        routes, paths, corner_m * (sites["status"] == "proposed").to_numpy(), city.roads, walking
    )
    flow = totals(paths.link, plan.people[paths.route], len(city.roads)).astype(np.int64)
    return routes, flow


def advice_routes(
    city: City, demand: gpd.GeoDataFrame, nearest: Ints, walking: Walking
) -> gpd.GeoDataFrame:
    """The quickest way to the nearest shelter, for people whom the plan cannot place."""
    point = np.flatnonzero((demand["unserved"] > 0) & (nearest >= 0))
    steps, minutes = quickest_routes(city, point, nearest[point], walking)
    homes, sites = city.demand.iloc[point], city.sites.iloc[nearest[point]]
    starts, doors = (table.get_coordinates().to_numpy() for table in (homes, sites))
    columns = {"demand_id": point, "site_id": sites["site_id"].to_numpy()}
    return gpd.GeoDataFrame(
        columns | {"people": demand["unserved"].to_numpy()[point], "minutes": minutes},
        geometry=_lines(steps, city.roads, starts, city.node_xy[homes["node"]], doors),
        crs=city.roads.crs,
    )


def _audit_lines(
    routes: gpd.GeoDataFrame,
    paths: RouteSteps,
    corner_m: Floats,
    roads: gpd.GeoDataFrame,
    walking: Walking,
) -> None:
    passability = np.ones(len(routes))
    np.multiply.at(passability, paths.route, roads["passability"].to_numpy()[paths.link])
    pace = roads[["pace_forward", "pace_backward"]].to_numpy()[paths.link, paths.backwards]
    climbing = totals(
        paths.route, (pace - 1) * roads["length_m"].to_numpy()[paths.link], len(routes)
    )
    minutes = (routes.length + climbing + corner_m.clip(0)) / walking.speed / 60
    require(np.allclose(minutes, routes["minutes"], atol=0.02), "a line does not match its time")
    require(np.allclose(passability, routes["passability"]), "a line does not match its risk")
    require((routes["minutes"] <= walking.max_minutes).all(), "a walk is over the limit")
    require(link_passable(roads, walking)[paths.link].all(), "a route uses a closed street")
