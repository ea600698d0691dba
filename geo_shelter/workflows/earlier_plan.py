"""An earlier plan, carried over to today's demand points and sites."""

from dataclasses import replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Ints
from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results.planning import EarlierPlan, Planning, site_ids
from geo_shelter.solve import Problem
from geo_shelter.solve.solver import limits_of

# A site is the same if it has the same id within the first distance, or any id within the second.
SAME_ID_M, SAME_PLACE_M = 100, 25
# A home farther than this from every earlier one is new, and was told no shelter.
SAME_HOME_M = 150


def same_sites(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> Ints:
    """Today's row of each earlier site, or -1. Ids alone would not do: some are row numbers."""
    xy, today = old.to_crs(new.crs).get_coordinates().to_numpy(), new.get_coordinates().to_numpy()
    near = KDTree(xy).sparse_distance_matrix(KDTree(today), SAME_ID_M, output_type="ndarray")
    pairs = pd.DataFrame(near)
    for key in ("site_id", "name", "capacity"):
        pairs[key] = old[key].to_numpy()[pairs["i"]] != new[key].to_numpy()[pairs["j"]]
    pairs = pairs[(pairs["v"] <= SAME_PLACE_M) | ~(pairs["site_id"] | pairs["name"])]
    row, taken = np.full(len(old), -1), set()
    for one, other in pairs.sort_values(["name", "capacity", "site_id", "v"])[
        ["i", "j"]
    ].to_numpy():
        if row[one] < 0 and other not in taken:
            row[one] = other
            taken.add(other)
    return row


def _homes(city: City) -> pd.DataFrame:
    """x, y, point, and the share of the point's people who live there."""
    points = city.demand.get_coordinates().assign(point=np.arange(len(city.demand)), weight=1.0)
    known = points[:0] if city.homes is None else city.homes[list(points)]
    homes = pd.concat([known, points[~points["point"].isin(known["point"])]], ignore_index=True)
    return homes.assign(share=homes["weight"] / homes.groupby("point")["weight"].transform("sum"))


def _same_points(old: City, new: City) -> pd.DataFrame:
    """point, old_point, and the share of the point's people who lived at that old point."""
    before, now = _homes(old), _homes(new)
    spots = gpd.GeoSeries.from_xy(before["x"], before["y"], crs=old.demand.crs).to_crs(
        new.demand.crs
    )
    tree = KDTree(spots.get_coordinates())
    apart, home = tree.query(now[["x", "y"]].to_numpy(), distance_upper_bound=SAME_HOME_M)
    found = now[np.isfinite(apart)].assign(
        old_point=before["point"].to_numpy()[home[np.isfinite(apart)]]
    )
    return found.groupby(["point", "old_point"], as_index=False)["share"].sum()


def _whole_people(routes: pd.DataFrame, people: Ints) -> pd.Series:
    """Rounds each point's running total, so that its routes add up to its people."""
    by_point = routes["share"].groupby(routes["point"])
    total = (by_point.cumsum() / by_point.transform("sum") * people[routes["point"]]).round()
    return (total - total.groupby(routes["point"]).shift(fill_value=0)).astype(np.int64)


def carried_over(before: Planning, city: City, kind: Literal["keep", "adjust"]) -> EarlierPlan:
    """With "adjust", `city` has the same demand points and sites as before."""
    problem, plan, old = before.problem, before.plan, before.city
    point, site = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]
    every, sheltered = (
        np.arange(len(problem.people)),
        np.bincount(point, plan.people, len(problem.people)),
    )
    routes = pd.DataFrame(
        {
            "old_point": np.append(point, every),
            "old_site": np.append(site, np.full(len(every), -1)),
            "part": np.append(plan.people, problem.people - sheltered)
            / problem.people[np.append(point, every)],
            "minutes": np.append(problem.minutes[plan.pairs], np.zeros(len(every))),
        }
    )
    row, points = (
        np.arange(len(old.sites)),
        pd.DataFrame({"point": every, "old_point": every, "share": 1.0}),
    )
    if kind == "keep":
        row, points = same_sites(old.sites, city.sites), _same_points(old, city)
    if points.empty:
        raise InputError(
            f"--keep: the plan of {before.study.name} is for another area. Give an earlier "
            "result of this study."
        )
    routes = (
        points.merge(routes[routes["part"] > 0])
        .eval("share = share * part")
        .eval("minutes = minutes * share")
    )
    routes = routes.groupby(["point", "old_site"], as_index=False)[["share", "minutes"]].sum()
    old_site, was_open = routes["old_site"].to_numpy(), np.zeros(len(city.sites), bool)
    routes = routes.assign(
        site=np.append(row, -1)[old_site],
        site_id=site_ids(old)[old_site],
        people=_whole_people(routes, city.demand["people"].to_numpy()),
        minutes=(routes["minutes"] / routes["share"]).where(old_site >= 0),
    )
    was_open[row[plan.open & (row >= 0)]] = True
    routes = routes.loc[routes["people"] > 0, ["point", "site", "site_id", "people", "minutes"]]
    return EarlierPlan(kind, routes, was_open, old.sites["site_id"][plan.open & (row < 0)].tolist())


def with_earlier_sites(study: Study, problem: Problem, earlier: EarlierPlan) -> Problem:
    """The same problem, in which the sites that were open stay open as far as the limits allow."""
    kept = problem.must_open | (earlier.was_open & ~problem.barred)
    limits = limits_of(problem, study.solver, 0)
    if problem.cost[kept].sum() <= limits.budget and kept.sum() <= limits.max_sites:
        return replace(problem, must_open=kept)
    return replace(problem, barred=~kept)


def absolute_limits(study: Study, problem: Problem) -> Study:
    """`add_budget` and `add_sites` count from the study's must-open sites, not the kept ones."""
    limits = limits_of(problem, study.solver, 0)
    given = {"budget": limits.budget, "max_sites": limits.max_sites}
    settings = {key: None if np.isinf(value) else value for key, value in given.items()}
    solver = study.solver.model_copy(update=settings | {"add_budget": None, "add_sites": None})
    return study.model_copy(update={"solver": solver})
