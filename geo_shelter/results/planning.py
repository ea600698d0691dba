"""All that a run knows, from which any of its plans can be written."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags, Ints, row_starts
from geo_shelter.city.assemble import City
from geo_shelter.city.households import households
from geo_shelter.config.study import Study
from geo_shelter.results.arrivals import request_of
from geo_shelter.solve.areas.joining import deal_homes
from geo_shelter.solve.assessment import Assessment, assess
from geo_shelter.solve.planner import Front
from geo_shelter.solve.problem import Plan, Problem, site_loads
from geo_shelter.solve.request import Request
from geo_shelter.solve.warning.siting import build_order


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """Who went where before, for the homes of today.

    `routes` has home, point, site (today's row, or -1), site_id (None if they had no place), people
    and minutes. `gone` are the ids of open sites that today's list lacks.
    """

    kind: Literal["keep", "adjust"]
    routes: pd.DataFrame
    was_open: Flags
    gone: list[str]


@dataclass(frozen=True, eq=False)
class Planning:
    """A study with its city, problem and front. `shown` is the index of the plan in the layers.

    A plan that was adjusted has the changes in `provenance["adjusted"]`. `posted` is the site that
    each home was last told, or -1. A home keeps it where the plan leaves a choice.
    """

    study: Study
    city: City
    problem: Problem
    front: Front
    shown: int
    provenance: dict[str, str] = field(default_factory=dict)
    credits: list[str] = field(default_factory=list)
    earlier: EarlierPlan | None = None
    posted: Ints | None = None

    @property
    def plan(self) -> Plan:
        return self.front.plans[self.shown]

    @property
    def assigned(self) -> Ints:
        """The people at each site."""
        return site_loads(self.problem, self.plan)

    @cached_property
    def request(self) -> Request:
        chosen = self.plan.open if "adjusted" in self.provenance else None
        return request_of(self.study, self.city, self.problem, chosen)

    @cached_property
    def assessment(self) -> Assessment:
        recommended = self.shown == self.front.recommended
        return assess(self.request, self.plan, self.front.proof, recommended=recommended)

    @cached_property
    def build_order(self) -> tuple[Ints, Ints]:
        """If time comes first: the sites, and the people in time before them and after each."""
        if not self.request.in_time_first:
            return np.zeros(0, np.int64), np.zeros(1, np.int64)
        return build_order(self.request, self.plan)

    @cached_property
    def homes(self) -> pd.DataFrame:
        return households(self.city).assign(posted=-1 if self.posted is None else self.posted)

    @cached_property
    def home_shares(self) -> pd.DataFrame:
        """home (a row of `homes`), site (a row of the sites, or -1 for no place) and people.

        The rows of a point add up to the plan's routes. A home with nobody has no row.
        """
        problem, plan, homes = self.problem, self.plan, self.homes
        point, site = problem.pair_demand[plan.pairs], problem.pair_site[plan.pairs]
        whole, only_site = plan.people == problem.people[point], np.full(len(problem.people), -1)
        only_site[point[whole]] = site[whole]
        places: dict[int, dict[int, int]] = {}
        for shared, row, people in np.column_stack([point, site, plan.people])[~whole].tolist():
            places.setdefault(shared, {})[row] = people
        first, sizes = row_starts(homes["point"].to_numpy(), len(only_site)), homes["people"]
        wishes = homes[["people", "posted"]].to_numpy()
        dealt = [
            (first[shared] + home, row, people)
            for shared, own in places.items()
            for home, row, people in deal_homes(wishes[first[shared] : first[shared + 1]], own)
        ]
        rest = np.column_stack([homes.index, only_site[homes["point"]], sizes])
        rest = rest[~homes["point"].isin(places) & (sizes > 0)]
        rows = np.vstack([rest, np.array(dealt, np.int64).reshape(-1, 3)])
        table = pd.DataFrame(rows, columns=["home", "site", "people"])
        return table.sort_values("home", kind="stable", ignore_index=True)


def whole_homes(shares: pd.DataFrame, count: int) -> Ints:
    """For each of `count` homes, the site that all its people go to, or -1."""
    whole = shares.drop_duplicates("home", keep=False).set_index("home")["site"]
    return whole.reindex(range(count), fill_value=-1).to_numpy(np.int64)


def home_routes(planning: Planning) -> pd.DataFrame:
    """`home_shares`, with each home's point, and its minutes if it has a place."""
    problem, pairs, shares = planning.problem, planning.plan.pairs, planning.home_shares
    walks = {"point": problem.pair_demand[pairs], "site": problem.pair_site[pairs]}
    shares = shares.assign(point=planning.homes["point"].to_numpy()[shares["home"]])
    return shares.merge(pd.DataFrame(walks).assign(minutes=problem.minutes[pairs]), "left")


def site_ids(city: City) -> np.ndarray:
    """By row, with None last, so that the row -1 stands for no site."""
    return np.array([*city.sites["site_id"], None], object)
