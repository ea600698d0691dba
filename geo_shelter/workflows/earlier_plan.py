"""An earlier plan, carried over to today's demand points and sites."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.assemble import City
from geo_shelter.city.households import households
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.results.numbering import with_earlier_numbers
from geo_shelter.results.planning import EarlierPlan, Planning, home_routes, site_ids
from geo_shelter.solve.request import Earlier, Request

# A site is the same at any id within the first distance, and with its id and name within the
# second. Within the third, it was moved if it also keeps its capacity or a name of its own.
SAME_PLACE_M, SAME_ID_M, CORRECTED_M = 25, 100, 2000
# A home farther than this from every earlier one is new, and was told no shelter.
SAME_HOME_M = 150
# A building may have this many addresses on one spot.
_SAME_SPOT = 16


def same_sites(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> Ints:
    """Today's row of each earlier site, or -1. Ids alone would not do: some are row numbers."""
    xy, today = old.to_crs(new.crs).get_coordinates().to_numpy(), new.get_coordinates().to_numpy()
    near = KDTree(xy).sparse_distance_matrix(KDTree(today), SAME_ID_M, output_type="ndarray")
    row = pd.Index(new["site_id"]).get_indexer(pd.Index(old["site_id"]))
    same_id = pd.DataFrame({"i": np.flatnonzero(row >= 0), "j": row[row >= 0]})
    pairs = pd.concat([pd.DataFrame(near)[["i", "j"]], same_id], ignore_index=True)
    metres = np.hypot(*(xy[pairs["i"]] - today[pairs["j"]]).T)
    was, now = old.iloc[pairs["i"]], new.iloc[pairs["j"]]
    for key in ("site_id", "name", "capacity"):
        pairs[key] = was[key].to_numpy() != now[key].to_numpy()
    own_name = ((old["name"] != "") & ~old["name"].duplicated(keep=False)).to_numpy()[pairs["i"]]
    reach = np.where(own_name | ~pairs["capacity"], CORRECTED_M, SAME_ID_M)
    reach[pairs["site_id"] | pairs["name"]] = SAME_PLACE_M
    # The places for new shelters are laid out and numbered anew in every run.
    proposed = (was["status"] == "proposed").to_numpy(), (now["status"] == "proposed").to_numpy()
    reach[proposed[0] & proposed[1]], reach[~proposed[0] & proposed[1]] = SAME_ID_M, -1
    pairs.loc[proposed[1], ["site_id", "name"]] = True
    pairs = pairs.assign(metres=metres, far=metres > SAME_ID_M)[metres <= reach]
    row, taken = np.full(len(old), -1), set()
    best_first = pairs.sort_values(["far", "name", "capacity", "site_id", "metres"])
    for one, other in best_first[["i", "j"]].to_numpy():
        if row[one] < 0 and other not in taken:
            row[one] = other
            taken.add(other)
    return row


def _same_homes(before: Planning, homes: pd.DataFrame, crs: object) -> Ints:
    """The nearest earlier home of each of today's, or -1. A home prefers one of its own address."""
    old = before.homes.query("people > 0")
    spots = gpd.GeoSeries.from_xy(old["x"], old["y"], crs=before.city.demand.crs).to_crs(crs)
    tree = KDTree(spots.get_coordinates())
    apart, near = tree.query(homes[["x", "y"]].to_numpy(), k=_SAME_SPOT)
    near = np.minimum(near, len(old) - 1)
    for key in ("label", "people"):
        apart += 0.01 * (old[key].to_numpy()[near] != homes[key].to_numpy()[:, None])
    best = near[np.arange(len(homes)), apart.argmin(axis=1)]
    return np.where(apart.min(axis=1) <= SAME_HOME_M, old.index.to_numpy()[best], -1)


def _who_went_where(before: Planning, city: City, row: Ints, *, adjusting: bool) -> EarlierPlan:
    """A what-if has the same homes as before."""
    old, plan, homes = before.city, before.plan, households(city).query("people > 0")
    was = homes.index if adjusting else _same_homes(before, homes, city.demand.crs)
    shares = home_routes(before).set_index("home")[["site", "people", "minutes"]]
    routes = homes[["point"]].assign(was=was).join(shares, on="was", how="inner")
    if routes.empty:
        raise InputError(
            f"--keep: the plan of {before.study.name} is for another area. Give an earlier "
            "result of this study."
        )
    routes = routes.reset_index(names="home").sort_values("home", kind="stable")
    # Rounding each home's running total makes its rows add up to today's people.
    by_home, old_site = routes.groupby("home")["people"], routes["site"].to_numpy()
    total = by_home.cumsum() / by_home.transform("sum") * homes["people"][routes["home"]].to_numpy()
    people = total.round() - total.round().groupby(routes["home"]).shift(fill_value=0)
    routes = routes.drop(columns="was").assign(
        site=np.append(row, -1)[old_site],
        site_id=site_ids(old)[old_site],
        people=people.astype(int),
    )
    routes, was_open = routes[routes["people"] > 0], np.zeros(len(city.sites), bool)
    was_open[row[plan.open & (row >= 0)]] = True
    gone = old.sites["site_id"][plan.open & (row < 0)].tolist()
    return EarlierPlan("adjust" if adjusting else "keep", routes, was_open, gone)


def _by_site(request: Request, pairs: Ints, people: Ints) -> Floats:
    """For each site, all that decides who fits in it, and who is in time."""
    problem, siren, sites = request.problem, request.siren, len(request.problem.cost)
    walked = people * problem.minutes[pairs]
    sums = (totals(problem.pair_site[pairs], figure, sites) for figure in (people, walked))
    asked = np.full((sites, 3), (siren.warning_minutes, siren.start_minutes, request.wanted))
    return np.column_stack([*sums, problem.capacity, siren.door_rate, asked])


def _question(study: Study, request: Request) -> tuple[object, ...]:
    """What a search for sites depends on, besides the earlier sites and their people."""
    problem = request.problem
    listed = ~problem.barred & (True if request.proposed is None else ~request.proposed)
    sums = problem.people.sum(), problem.capacity[listed].sum(), problem.must_open.sum()
    return study.walking, study.sites.new, request.searches, request.limits, *sums


def carried_over(
    before: Planning, study: Study, city: City, request: Request
) -> tuple[City, EarlierPlan, Earlier]:
    """The city with its earlier numbers, and the earlier plan for the layers and the planner."""
    adjusting, problem, sites = request.chosen is not None, request.problem, len(city.sites)
    row = np.arange(sites) if adjusting else same_sites(before.city.sites, city.sites)
    city = city if adjusting else with_earlier_numbers(city, before.city, row)
    earlier = _who_went_where(before, city, row, adjusting=adjusting)
    placed = (
        earlier.routes.query("site >= 0").groupby(["point", "site"], as_index=False)["people"].sum()
    )
    point, site, people = (placed[key].to_numpy(np.int64) for key in ("point", "site", "people"))
    pair = pd.Index(problem.pair_demand * sites + problem.pair_site).get_indexer(
        point * sites + site
    )
    now = _by_site(request, pair[pair >= 0], people[pair >= 0])[row[row >= 0]]
    then = _by_site(before.request, before.plan.pairs, before.plan.people)[row >= 0]
    steady = np.zeros(sites, bool)
    steady[row[row >= 0]] = np.isclose(now, then, rtol=1e-9).all(axis=1)
    steady &= earlier.was_open
    same = _question(study, request) == _question(before.study, before.request)
    settled = same and not earlier.gone and bool(steady[earlier.was_open].all())
    return city, earlier, Earlier(point, site, people, earlier.was_open, steady, settled)
