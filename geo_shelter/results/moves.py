"""Who goes to another shelter than in an earlier plan, and why."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter.results.planning import EarlierPlan, Planning, home_routes, site_ids

# A walk that changes by less than this is neither a gain nor a loss.
NOTICEABLE_MINUTES = 0.25
_NEARLY_FULL = 0.85


def _matched(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Pair off those who leave a site with those of the same home who arrive at another."""
    both = before.merge(
        after, "outer", ["home", "point", "site", "lost"], suffixes=("_before", "_after")
    )
    change = both["people_after"].fillna(0) - both["people_before"].fillna(0)
    left, came = both.assign(people=-change)[change < 0], both.assign(people=change)[change > 0]
    # Each home loses as many as it gains, so the two running totals meet at every home's end.
    ends = [side["people"].cumsum().to_numpy(np.int64) for side in (left, came)]
    cuts = np.union1d(*ends)
    left, came = (
        left.iloc[np.searchsorted(ends[0], cuts)],
        came.iloc[np.searchsorted(ends[1], cuts)],
    )
    return pd.DataFrame(
        {
            "demand_id": left["point"].to_numpy(np.int64),
            "people": np.diff(cuts, prepend=0),
            "from_site": left["site"].to_numpy(np.int64),
            "to_site": came["site"].to_numpy(np.int64),
            "from_site_id": left["site_id"].to_numpy(object),
            "from_minutes": left["minutes_before"].to_numpy(float),
            "to_minutes": came["minutes_after"].to_numpy(float),
        }
    )


def _reasons(planning: Planning, earlier: EarlierPlan, moves: pd.DataFrame) -> np.ndarray:
    problem, source, goal = (
        planning.problem,
        moves["from_site"].to_numpy(),
        moves["to_site"].to_numpy(),
    )
    sites = len(problem.capacity)
    routes = problem.pair_demand * sites + problem.pair_site
    closed = (source < 0) | problem.barred[source] | ~planning.plan.open[source]
    quicker = moves["to_minutes"] < moves["from_minutes"] - NOTICEABLE_MINUTES
    crowded = (
        planning.assigned[source]
        >= _NEARLY_FULL * planning.study.sites.fill * problem.capacity[source]
    )
    causes = {
        "had no place": moves["from_site_id"].isna(),
        "shelter closed": closed,
        "no route": ~np.isin(moves["demand_id"].to_numpy() * sites + source, routes),
        "better shelter": (goal >= 0) & ~earlier.was_open[goal] & quicker,
        "keeps its area whole": (goal >= 0) & ~crowded & (planning.city.units is not None),
    }
    return np.select(list(causes.values()), list(causes), "no room")


def moves_layer(
    planning: Planning, earlier: EarlierPlan, demand: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    after = home_routes(planning).assign(lost="")
    # A site that is gone and "no place" both have the row -1, and must not pass for each other.
    gone = earlier.routes["site_id"].where(earlier.routes["site"] < 0).fillna("")
    after = after[after["home"].isin(earlier.routes["home"])]
    moves = _matched(earlier.routes.assign(lost=gone), after)
    alike = moves.groupby([key for key in moves if key != "people"], dropna=False, as_index=False)
    moves = alike["people"].sum().astype({"from_site_id": object})
    ids, homes = site_ids(planning.city), demand.iloc[moves["demand_id"]]
    moves = moves.assign(
        zone_id=homes["zone_id"].to_numpy(),
        to_site_id=ids[moves["to_site"]],
        reason=_reasons(planning, earlier, moves),
    )
    columns = ["demand_id", "zone_id", "people", "from_site_id", "to_site_id"]
    columns += ["from_minutes", "to_minutes", "reason"]
    return gpd.GeoDataFrame(moves[columns], geometry=homes.geometry.to_numpy(), crs=demand.crs)


def changes(planning: Planning, earlier: EarlierPlan, moves: pd.DataFrame) -> dict[str, Any]:
    """The summary's `changes`. People who gain or lose a place are among the gainers and losers."""
    people, ids, is_open = moves["people"], planning.city.sites["site_id"], planning.plan.open
    before, after = (moves[column].fillna(np.inf) for column in ("from_minutes", "to_minutes"))
    return {
        "kind": earlier.kind,
        "moved": int(people.sum()),
        "moved_share": float(people.sum() / planning.problem.people.sum()),
        "gainers": int(people[after < before - NOTICEABLE_MINUTES].sum()),
        "losers": int(people[after > before + NOTICEABLE_MINUTES].sum()),
        "newly_sheltered": int(people[moves["from_site_id"].isna()].sum()),
        "newly_unserved": int(people[moves["to_site_id"].isna()].sum()),
        "opened": ids[is_open & ~earlier.was_open].tolist(),
        "closed": [*ids[earlier.was_open & ~is_open], *earlier.gone],
        "by_reason": {str(why): int(n) for why, n in people.groupby(moves["reason"]).sum().items()},
    }
