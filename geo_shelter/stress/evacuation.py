"""A city and a plan as the arrays that samples run on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags, Floats, Ints, apportion, row_starts, totals
from geo_shelter.city.advice import Advice, advise
from geo_shelter.city.assemble import City
from geo_shelter.city.network.dijkstra import Network, by_time
from geo_shelter.city.network.routing import RouteSteps, first_by_node, trace_steps
from geo_shelter.city.network.walking import door_minutes, trace_routes, walking_network
from geo_shelter.config.stress import Stress
from geo_shelter.config.time_marks import PLAN_MINUTES, STRESS_MINUTES, counted_marks
from geo_shelter.config.walking import Walking
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.stress.crowding import Traffic, empty_streets, walkable_widths
from geo_shelter.stress.damage import DamageModel, damage_model, with_hits
from geo_shelter.stress.detours import Routes
from geo_shelter.stress.nearest import Crowd, Shelters
from geo_shelter.stress.parties import form_parties, given_courses
from geo_shelter.stress.queues import door_rates
from geo_shelter.stress.walkers import Parties
from geo_shelter.stress.wayfinding import Courses, StreetMap, street_map

# Sums of the same minutes in another order differ by less than this.
ROUNDING_MINUTES = 1e-5


@dataclass(frozen=True, eq=False)
class OnFoot:
    """What it takes to follow people link by link.

    `courses` are the plan's routes, and then each point's way to its nearest shelter. `parties`
    are those of `plan`, `residents` and `daytime`, and their groups are demand points.
    """

    street_map: StreetMap
    traffic: Traffic
    courses: Courses
    parties: dict[str, Parties]
    on_a_route: Flags


@dataclass(frozen=True, eq=False)
class Evacuation:
    """`planned` has a group for each of `routes`; `residents` and `daytime` one for each point.

    `sites` are the city's rows of the `shelters`, each on its `campus`, and `used_links` are the
    links of the routes. `marks` and `late` are minutes from the alarm, and people set off at
    `start`. Informed people on uncrowded streets need no `on_foot`.
    """

    damage: DamageModel
    network: Network
    node_xy: Floats
    sites: Ints
    campus: Ints
    shelters: Shelters
    routes: Routes
    used_links: Ints
    planned: Crowd
    residents: Crowd
    daytime: Crowd | None
    zones: int
    speed: float
    slowdown: float
    limit: float
    marks: tuple[float, ...]
    start: float
    late: float
    informed: bool
    on_foot: OnFoot | None = None

    def streets(self, blocked: Flags | None = None) -> Network:
        return by_time(self.network, blocked)


def _routes(
    network: Network,
    paths: RouteSteps,
    origin: Ints,
    access: Floats,
    site: Ints,
    minutes: Floats,
    shelters: Shelters,
) -> Routes:
    first = row_starts(paths.route, len(origin))
    running = np.concatenate([[0], np.cumsum(paths.minutes(network))])
    return Routes(
        origin=origin,
        access=access,
        site=site,
        minutes=minutes,
        site_first=row_starts(site, len(shelters.node)),
        by_site=np.argsort(site, kind="stable"),
        first=first,
        link=paths.link,
        node=network.ends[paths.link, 1 - paths.backwards],
        walked=running[1:] - running[first[paths.route]] + access[paths.route],
    )


def _daytime_people(city: City, zone: Ints, settings: Stress) -> Ints | None:
    weight = city.demand["weight"].to_numpy(float)
    if settings.daytime_total:
        return apportion(settings.daytime_total, weight)
    by_zone = city.zones["daytime"].to_numpy(float)
    if settings.daytime is None or np.isnan(by_zone[zone]).any():
        return None
    lived_in, people = np.unique(zone), np.zeros(len(zone), np.int64)
    counts = apportion(round(by_zone[lived_in].sum()), by_zone[lived_in])
    for k, count in zip(lived_in, counts, strict=True):
        people[zone == k] = apportion(count, weight[zone == k])
    return people if people.any() else None


def _on_foot(
    evacuation: Evacuation,
    city: City,
    walking: Walking,
    settings: Stress,
    paths: RouteSteps,
    point: Ints,
    advice: Advice,
) -> OnFoot:
    """`paths` and `point` are those of the plan's routes."""
    streets, shelters, routes = evacuation.streets(), evacuation.shelters, evacuation.routes
    from_homes = walking_network(city.roads, walking, from_homes=True)
    limit = evacuation.limit + ROUNDING_MINUTES
    known = street_map(streets, from_homes, city.node_xy, shelters, limit)
    node = city.demand["node"].to_numpy(np.int64)
    near = np.flatnonzero((node >= 0) & (known.nearest[node, 0] >= 0))
    nearest = known.nearest[node[near], 0].astype(np.int64)
    direct = trace_steps(streets, node[near], shelters.node[nearest])
    both = zip(paths, direct._replace(route=direct.route + len(point)), strict=True)
    group, site = np.append(point, near), np.append(routes.site, nearest)
    courses = given_courses(streets, shelters, RouteSteps._make(map(np.concatenate, both)), site)

    def parties(crowd: Crowd, by_route: Ints, by_point: Ints, then: Ints) -> Parties:
        people, course = np.append(by_route, by_point[near]), np.arange(len(site))
        return form_parties(crowd, evacuation.slowdown, group, people, site, course, then)

    residents, placed = evacuation.residents, evacuation.planned.people
    unplaced = residents.people - totals(point, placed, len(node)).astype(np.int64)
    second = pd.Index(evacuation.sites).get_indexer(advice.second(group, evacuation.sites[site]))
    setting_off = {"plan": parties(residents, placed, unplaced, second.astype(np.int64))}
    for name, crowd in ("residents", residents), ("daytime", evacuation.daytime):
        if crowd is not None:
            setting_off[name] = parties(crowd, 0 * placed, crowd.people, np.full(len(site), -1))
    widths = walkable_widths(city.roads, settings) if settings.crowding else np.zeros(0)
    metres = city.roads["length_m"].to_numpy(float)[: len(widths)]
    on_a_route = np.isin(np.arange(len(city.roads)), routes.link)
    return OnFoot(
        known, empty_streets(metres, widths, walking.speed), courses, setting_off, on_a_route
    )


def evacuation_from_plan(
    city: City,
    problem: Problem,
    plan: Plan,
    walking: Walking,
    settings: Stress,
    deadline: float | None = None,
) -> Evacuation:
    """`walking` is what the problem was built with. People are also counted at `deadline`."""
    network, demand = walking_network(city.roads, walking), city.demand
    nodes = len(network.first) - 1
    site_node = city.sites["node"].to_numpy(np.int64)
    sites = np.flatnonzero(plan.open)[np.argsort(site_node[plan.open], kind="stable")]
    shelters = Shelters(
        first=row_starts(site_node[sites], nodes),
        node=site_node[sites],
        last_leg=door_minutes(city.sites["snap_m"], walking)[sites],
        capacity=problem.capacity[sites],
        rate=door_rates(problem.capacity[sites], settings),
    )

    node, access = demand["node"].to_numpy(np.int64), door_minutes(demand["access_m"], walking)
    zone = pd.Index(city.zones["zone_id"]).get_indexer(demand["zone_id"]).astype(np.int64)
    slowdown = max(walking.speed / settings.elderly_speed, 1.0)
    elderly = np.nan_to_num(demand["elderly"].to_numpy(float)) * (slowdown > 1)
    slow = np.minimum(elderly / np.maximum(problem.people, 1), 1)

    def crowd(points: Ints, people: Ints, slow: Floats) -> Crowd:
        first = first_by_node(node[points], nodes)
        return Crowd(first, people, slow[points], zone[points], access[points])

    order = np.argsort(problem.pair_demand[plan.pairs], kind="stable")
    pairs, everywhere = plan.pairs[order], np.arange(len(demand))
    point, site = problem.pair_demand[pairs], pd.Index(sites).get_indexer(problem.pair_site[pairs])
    minutes = problem.minutes[pairs]
    on_streets = minutes - shelters.last_leg[site] - access[point]
    paths = trace_routes(city.roads, walking, node[point], shelters.node[site], on_streets)
    routes = _routes(
        network, paths, node[point], access[point], site.astype(np.int64), minutes, shelters
    )
    by_day = _daytime_people(city, zone, settings)
    links, campus = len(city.roads), pd.factorize(city.sites["campus"])[0].astype(np.int64)
    hazards = with_hits(city.hazards, links, city.node_xy[site_node], campus, settings.shelter_hit)
    evacuation = Evacuation(
        damage=damage_model(
            hazards, links + len(site_node), settings.clustering, settings.cluster_m
        ),
        network=network,
        node_xy=city.node_xy,
        sites=sites,
        campus=campus[sites],
        shelters=shelters,
        routes=routes,
        used_links=np.unique(routes.link),
        planned=crowd(point, plan.people[order], slow),
        residents=crowd(everywhere, problem.people, slow),
        daytime=None if by_day is None else crowd(everywhere, by_day, np.zeros(len(demand))),
        zones=len(city.zones),
        speed=walking.speed,
        slowdown=slowdown,
        limit=float(walking.max_minutes),
        marks=tuple(counted_marks(walking.warning_minutes, deadline, STRESS_MINUTES)),
        start=float(walking.start_minutes),
        late=walking.warning_minutes or PLAN_MINUTES[-1],
        informed=settings.informed,
    )
    if settings.informed and not settings.crowding:
        return evacuation
    advice = advise(city, problem, plan, walking)
    on_foot = _on_foot(evacuation, city, walking, settings, paths, point, advice)
    return replace(evacuation, on_foot=on_foot)
