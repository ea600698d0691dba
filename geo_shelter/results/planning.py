"""All that a run knows, from which any of its plans can be written."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Flags, Ints, totals
from geo_shelter.city.assemble import City
from geo_shelter.city.households import households
from geo_shelter.config.study import Study
from geo_shelter.solve.areas.groups import overlay
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.solver import Solution


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """Who went where before, for the demand points of today.

    `routes` has point, site (today's row, or -1), site_id (None if they had no place), people and
    minutes. `gone` are the ids of open sites that today's list lacks.
    """

    kind: Literal["keep", "adjust"]
    routes: pd.DataFrame
    was_open: Flags
    gone: list[str]


@dataclass(frozen=True, eq=False)
class Planning:
    """A study with its city, problem and front. `shown` is the index of the plan in the layers.

    `figures` is stored as JSON. It may hold `finished`, the indices of the plans that have whole
    areas, the shown plan's `whole_areas_cost` and `reserve_cost`, the figures of `siting`, the
    people whom whole areas `made_late`, whether that meant `areas_given_up`, and what
    was `adjusted`.
    """

    study: Study
    city: City
    problem: Problem
    solution: Solution
    shown: int
    provenance: dict[str, str] = field(default_factory=dict)
    credits: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    earlier: EarlierPlan | None = None

    @property
    def plan(self) -> Plan:
        return self.solution.plans[self.shown]

    @property
    def assigned(self) -> Ints:
        """The people at each site."""
        return site_loads(self.problem, self.plan)

    @cached_property
    def homes(self) -> pd.DataFrame:
        return households(self.city)

    @cached_property
    def home_shares(self) -> pd.DataFrame:
        """home (a row of `homes`), site (a row of the sites, or -1 for no place) and people.

        The rows of a point add up to the plan's routes. A home with nobody has no row.
        """
        problem, plan = self.problem, self.plan
        point, every = problem.pair_demand[plan.pairs], np.arange(len(problem.people))
        left_out = problem.people - totals(point, plan.people, len(every)).astype(np.int64)
        order = np.argsort(np.append(point, every), kind="stable")
        site = np.append(problem.pair_site[plan.pairs], np.full(len(every), -1))[order]
        quotas = np.append(plan.people, left_out)[order]
        home, share, people = overlay(self.homes["people"].to_numpy(), quotas)
        return pd.DataFrame({"home": home, "site": site[share], "people": people})


def site_loads(problem: Problem, plan: Plan) -> Ints:
    return totals(problem.pair_site[plan.pairs], plan.people, len(plan.open)).astype(np.int64)


def site_ids(city: City) -> np.ndarray:
    """By row, with None last, so that the row -1 stands for no site."""
    return np.array([*city.sites["site_id"], None], object)
