"""Small made-up towns, with just the columns that a stress test reads."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter.city.assemble import City
from geo_shelter.city.hazard.debris import passability
from geo_shelter.city.travel import problem_from_city
from geo_shelter.config.stress import Stress
from geo_shelter.config.walking import Walking
from geo_shelter.solve.solver import allocate
from geo_shelter.stress.evacuation import evacuation_from_plan

UNHINDERED = Stress(queues=False, elderly_speed=1.0)


def town(xy, links, homes, sites):
    """Links: (u, v, metres, blockage). Homes: (node, people, elderly). Sites: (node, places, m)."""
    roads = pd.DataFrame(links, columns=["u", "v", "length_m", "blockage"])
    roads = roads.assign(
        passability=passability(roads["blockage"].to_numpy(), 1.8),
        steps=False,
        highway="footway",
        width_m=np.nan,
        bridge=False,
        tunnel=False,
        pace_forward=1.0,
        pace_backward=1.0,
    )
    demand = pd.DataFrame(homes, columns=["node", "people", "elderly"])
    xy, every = np.array(xy, float), np.arange(len(roads))
    x, y = xy[roads["u"]].T
    hazards = {"link": every, "source": every, "x": x, "y": y, "failure": roads["blockage"]}
    return City(
        zones=pd.DataFrame({"zone_id": ["even", "odd"], "daytime": np.nan}),
        roads=gpd.GeoDataFrame(roads, geometry=shapely.linestrings(xy[roads[["u", "v"]]])),
        buildings=None,
        open_land=None,
        demand=demand.assign(
            zone_id=np.where(demand["node"] % 2, "odd", "even"), weight=1.0, access_m=0.0
        ),
        sites=pd.DataFrame(sites, columns=["node", "capacity", "snap_m"]).assign(
            cost=1.0, must_open=True, barred=False, campus=np.arange(len(sites))
        ),
        hazards=pd.DataFrame(hazards).assign(reach=1.0),
        node_xy=xy,
        log=None,
    )


def random_town(seed, side=8):
    """A ragged grid, with closed streets, shared nodes, a home off the streets, and little room."""
    random = np.random.default_rng(seed)
    count = side * side
    xy = 180.0 * np.indices((side, side)).reshape(2, -1).T
    ends = [(n, n + 1) for n in range(count) if (n + 1) % side]
    ends += [(n, n + side) for n in range(count - side)] + [(0, 1), (5, 5)]
    risks = random.choice([0, 0.1, 0.4, 0.7, 1], len(ends), p=[0.2, 0.3, 0.3, 0.15, 0.05])
    links = [(*end, random.uniform(180, 300), risk) for end, risk in zip(ends, risks, strict=True)]
    nodes = np.sort([-1, *random.integers(count, size=50)])
    people = random.integers(1, 200, len(nodes))
    homes = np.column_stack([nodes, people, random.integers(people + 1)])
    places = random.dirichlet(np.ones(7)) * people.sum() * random.uniform(0.8, 1.6)
    at = random.integers(count, size=6)
    sites = zip([*at, at[0]], places.astype(int), random.uniform(0, 150, 7), strict=True)
    return town(xy, links, homes, list(sites))


def lane_and_bypasses(people=100):
    """People walk 0-1-2-3 in 12 minutes. Link 1 has a bypass of +1 minute, link 2 of +7."""
    links = [(0, 1, 240, 0), (1, 2, 240, 0), (2, 3, 240, 0), (1, 2, 300, 0), (2, 3, 660, 0)]
    return town([(0, 0), (240, 0), (480, 0), (720, 0)], links, [(0, people, 0)], [(3, people, 0)])


def planned(city, settings=UNHINDERED, walking=None):
    """The problem, its best plan with every site open, and their evacuation."""
    walking = walking or Walking()
    problem = problem_from_city(city.roads, city.demand, city.sites, walking)
    plan = allocate(problem, np.ones(len(city.sites), bool))
    return problem, plan, evacuation_from_plan(city, problem, plan, walking, settings)


def blocking(city, *links, hit=()):
    closed = [*links, *(len(city.roads) + site for site in hit)]
    return np.isin(np.arange(len(city.roads) + len(city.sites)), closed)
