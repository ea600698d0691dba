"""The fewest new shelters that get 80% of central Tel Aviv inside in 90 seconds.

The rival is the best choice from a 100 m grid, by an integer programme that shares no code with
the planner. The grid's points may stand anywhere, and have a straight walk to the nearest node.
In a second trial they stand on that node, in the street, which no real shelter could.
"""

import argparse
import math
import time
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial import KDTree

from benchmarks.common import data_folder, print_table
from geo_shelter._utils.progress import Progress
from geo_shelter.city.assemble import City, city_from_inputs, mapped_area
from geo_shelter.city.new_sites import with_proposed_sites
from geo_shelter.city.travel import problem_from_city
from geo_shelter.config.loading import load_study
from geo_shelter.config.study import Study
from geo_shelter.inputs.osm.map_file import read_osm
from geo_shelter.inputs.study_inputs import read_inputs
from geo_shelter.solve import Problem, audit
from geo_shelter.solve.planner import make_front
from geo_shelter.solve.request import Request
from geo_shelter.solve.warning.siren import Siren
from geo_shelter.solve.warning.siting import build_order
from geo_shelter.storage.data_folder import DataFolder
from geo_shelter.stress.queues import door_rates

WARNING_MINUTES, PLACES, SHARE, GRID_M = 1.5, 120, 0.8, 100


def tel_aviv(max_minutes: float, share: float = SHARE) -> tuple[Study, City]:
    root = data_folder() / "other_cities" / "tel_aviv"
    settings = {
        "walking.warning_minutes": WARNING_MINUTES,
        "walking.max_minutes": max_minutes,
        "sites.new.capacity": PLACES,
        "solver.within_share": share,
        "solver.score_only": False,
    }
    study = load_study(root / "study.toml", settings)
    inputs = read_inputs(study, DataFolder(root, study))
    osm = read_osm(root / "streets.osm.pbf", mapped_area(inputs, study), inputs.zones.crs)
    return study, with_proposed_sites(city_from_inputs(inputs, osm, study, None), osm, None, study)


def on_a_grid(city: City, *, moved: bool) -> City:
    west, south, east, north = city.zones.total_bounds + np.repeat([-GRID_M, GRID_M], 2)
    x, y = np.meshgrid(np.arange(west, east, GRID_M), np.arange(south, north, GRID_M))
    xy = np.column_stack([x.ravel(), y.ravel()])
    snap_m, node = KDTree(city.node_xy).query(xy)
    columns = {"node": node, "snap_m": snap_m, "capacity": PLACES, "cost": 1.0}
    grid = gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=city.sites.crs)
    grid = grid.assign(snap_m=0.0 if moved else snap_m, must_open=False, barred=False)
    grid = grid[snap_m < GRID_M]
    listed = city.sites[city.sites["must_open"]]
    return replace(city, sites=pd.concat([listed[grid.columns], grid], ignore_index=True))


def problem_and_siren(city: City, study: Study) -> tuple[Problem, Siren]:
    listed = city.sites["must_open"].to_numpy(bool)
    problem = problem_from_city(city.roads, city.demand, city.sites, study.walking, listed)
    return problem, Siren(WARNING_MINUTES, 0, door_rates(problem.capacity, study.stress))


def fewest_by_milp(problem: Problem, siren: Siren, wanted: int, seconds: float) -> list[str]:
    """The fewest new sites found, the bound on that, and the most that all could get in time."""
    near = np.flatnonzero(problem.minutes <= siren.warning_minutes)
    point, site, walk = problem.pair_demand[near], problem.pair_site[near], problem.minutes[near]
    pairs, sites = np.arange(len(near)), len(problem.cost)
    at_site = sparse.csr_array((np.ones(len(near)), (pairs, site)), (len(near), sites))
    # For each pair: those who reach its door no earlier must get through in the time that is left.
    first, second = (at_site @ at_site.T).nonzero()
    later = walk[second] >= walk[first]
    queue = sparse.csr_array((np.ones(later.sum()), (first[later], second[later])))
    admitted = np.floor(siren.door_rate[site] * (siren.warning_minutes - walk) + 1e-7)
    admitted = np.minimum(admitted, problem.capacity[site])
    one_pair = np.minimum(admitted, problem.people[point])
    sent = sparse.csr_array((np.ones(len(near)), (point, pairs)), (len(problem.people), len(near)))
    rows = sparse.block_array(
        [
            [queue, -at_site * admitted[:, None]],
            [sparse.eye_array(len(near)), -at_site * one_pair[:, None]],
            [sent, None],
        ]
    )
    rules = [LinearConstraint(rows, ub=np.append(np.zeros(2 * len(near)), problem.people))]
    in_time = np.append(np.ones(len(near)), np.zeros(sites))
    bounds = Bounds(np.append(0 * pairs, problem.must_open), np.where(in_time, np.inf, 1))
    most = round(-milp(-in_time, constraints=rules, bounds=bounds).fun)
    if most < wanted:
        return ["no choice reaches it", "", f"{most:,} with all of them"]
    rules.append(LinearConstraint(in_time, lb=wanted))
    new = np.append(0 * pairs, ~problem.must_open)
    found = milp(
        new, constraints=rules, integrality=new, bounds=bounds, options={"time_limit": seconds}
    )
    if found.x is None:
        return ["none found in the time", "", ""]
    least = math.ceil(found.mip_dual_bound - 1e-6)
    return [f"{found.fun:.0f}", f"{least}", f"{found.x @ in_time:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-minutes", type=float, default=WARNING_MINUTES)
    parser.add_argument("--share", type=float, default=SHARE)
    parser.add_argument("--milp-seconds", type=float, default=60)
    asked = parser.parse_args()
    study, city = tel_aviv(asked.max_minutes, asked.share)
    problem, siren = problem_and_siren(city, study)
    proposed, start = ~problem.must_open, time.process_time()
    request = Request(problem, study.solver, siren, siren.start_minutes, proposed)
    front = make_front(request, Progress())
    order, in_time = build_order(request, front.plans[0])
    seconds = time.process_time() - start
    audit(problem, front.plans[0])
    ours = [len(order), front.proof.least_sites, f"{in_time[-1]:,}", f"{seconds:.0f}"]

    rows = [["geo-shelter", f"{proposed.sum():,}", *ours]]
    wanted = request.wanted
    for name, moved in (("as it lies", False), ("moved onto the streets", True)):
        grid, grid_siren = problem_and_siren(on_a_grid(city, moved=moved), study)
        start = time.process_time()
        rival = fewest_by_milp(grid, grid_siren, wanted, asked.milp_seconds)
        places, spent = f"{(~grid.must_open).sum():,}", f"{time.process_time() - start:.0f}"
        rows.append([f"{GRID_M} m grid, {name}", places, *rival, spent])
    print(f"Wanted in time: {wanted:,}. With the listed shelters alone: {in_time[0]:,}.")
    print_table(
        ["Method", "Places", "New shelters", "Lower bound", "People in time", "CPU seconds"], rows
    )


if __name__ == "__main__":
    main()
