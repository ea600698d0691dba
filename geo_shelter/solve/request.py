"""All that is asked of a plan, and the one order of priorities in which plans are compared."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Ints
from geo_shelter.errors import InputError
from geo_shelter.solve.areas.reserve import usable_capacity
from geo_shelter.solve.areas.units import Units
from geo_shelter.solve.goal import Goal, with_rounding_slack
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.warning.siren import Siren, inside_by


class Earlier(NamedTuple):
    """How many people went from which point to which site in an earlier plan.

    Nothing has changed for a `steady` site or its people. `settled` says that the plan answered
    this same request, so that a search has nothing new to find.
    """

    point: Ints
    site: Ints
    people: Ints
    was_open: Flags
    steady: Flags
    settled: bool = False


@dataclass(frozen=True, eq=False)
class Request:
    """Every option has a neutral default. The planner's steps read these, and never the study.

    `warning` makes being in time the first aim. `proposed` marks the places where a shelter could
    be built, and `chosen` the exact sites of a what-if. `fill` is the share of each site's places
    to aim for. Each of the `units` goes whole to one site, and few leave their `earlier` sites.
    """

    problem: Problem
    settings: Solver = field(default_factory=Solver)
    warning: Siren | None = None
    start_minutes: float = 0.0
    proposed: Flags | None = None
    chosen: Flags | None = None
    fill: float = 1.0
    units: Units | None = None
    earlier: Earlier | None = None

    def refuse_conflicts(self) -> None:
        """Called before planning, and not for a stored result, which must always open."""
        settings, warning = self.settings, self.warning
        if settings.within_share and not (settings.within_minutes or warning):
            raise InputError("solver.within_minutes and within_share go together. Give both.")
        if self.in_time_first and self.target_minutes != self.siren.warning_minutes:
            raise InputError(
                "solver.within_minutes and walking.warning_minutes give two different times. "
                "Remove within_minutes; within_share then counts the people inside in time."
            )
        if self.in_time_first and self.searches:
            cause = "[sites.new]" if self.builds else "walking.warning_minutes"
            for key in ("refine", "algorithm"):
                if getattr(settings, key) != getattr(Solver(), key):
                    raise InputError(
                        f"solver.{key} does not work with {cause}, whose sites are chosen by "
                        f"another search. Remove solver.{key}."
                    )
        if not settings.refine and (settings.within_minutes or settings.algorithm == "exact"):
            raise InputError(
                'solver.within_minutes and algorithm = "exact" need solver.refine = true.'
            )
        if settings.within_minutes and settings.algorithm == "exact":
            raise InputError(
                'solver.algorithm = "exact" does not work with solver.within_minutes. '
                "Remove one of them."
            )
        if self.scores and self.builds and not self.fixed.any():
            raise InputError(
                "solver.score_only scores the shelters that exist, but none is listed. Give "
                "sites.file, or remove solver.score_only to propose new ones."
            )

    @property
    def scores(self) -> bool:
        """Whether the shelters that exist are only scored."""
        return self.settings.score_only

    @property
    def builds(self) -> bool:
        return self.proposed is not None

    @property
    def in_time_first(self) -> bool:
        return self.warning is not None

    @property
    def searches(self) -> bool:
        """Whether the planner chooses the sites."""
        return self.chosen is None and not self.scores

    @property
    def places_after_share(self) -> bool:
        """Once a share is in time at listed sites, a place for everyone comes next."""
        listed = not self.builds and not self.scores
        return self.in_time_first and listed and self.wanted > 0

    @cached_property
    def siren(self) -> Siren:
        """With no warning, the doors have no queues, and only a time target makes anyone late."""
        no_queues = np.full(len(self.problem.cost), np.inf)
        minutes = self.settings.within_minutes or math.inf
        return self.warning or Siren(minutes, self.start_minutes, no_queues)

    @property
    def target_minutes(self) -> float:
        return self.settings.within_minutes or self.siren.warning_minutes

    @property
    def longest_timely_walk(self) -> float:
        return self.siren.warning_minutes - self.siren.start_minutes

    @cached_property
    def wanted(self) -> int:
        """The people who must be in time."""
        return math.ceil((self.settings.within_share or 0) * self.problem.people.sum() - 1e-9)

    @cached_property
    def fixed(self) -> Flags:
        """The sites that every plan opens."""
        problem = self.problem
        if self.chosen is not None:
            return self.chosen
        if not self.scores or problem.must_open.any():
            return problem.must_open
        return ~problem.barred if self.proposed is None else ~problem.barred & ~self.proposed

    @cached_property
    def offered(self) -> Problem:
        """The problem with only the sites that a plan may open."""
        if self.searches:
            return self.problem
        return replace(self.problem, must_open=self.fixed, barred=~self.fixed)

    @cached_property
    def usable(self) -> Ints:
        """The places of each site that are not in reserve."""
        return usable_capacity(self.offered, self.fill)

    @cached_property
    def limits(self) -> Goal:
        """The budget and the number of sites, which count the must-open sites too."""
        problem, settings = self.problem, self.settings
        if not self.searches:
            return Goal(0)
        spent, sites = problem.cost[problem.must_open].sum(), int(problem.must_open.sum())
        budget = settings.budget if settings.add_budget is None else spent + settings.add_budget
        most = settings.max_sites if settings.add_sites is None else sites + settings.add_sites
        if budget is not None and spent > with_rounding_slack(budget):
            raise InputError(
                f"solver.budget is {budget:,.0f}, but the sites of sites.must_open cost "
                f"{spent:,.0f}. Raise it, or give solver.add_budget, the sum to spend on top of "
                "them."
            )
        if most is not None and sites > most:
            raise InputError(
                f"solver.max_sites is {most}, but sites.must_open names {sites}. "
                "Raise it, or give solver.add_sites, the number to open on top of them."
            )
        budget = np.inf if budget is None else with_rounding_slack(budget)
        return Goal(0, budget=budget, max_sites=np.inf if most is None else most)

    @property
    def is_limited(self) -> bool:
        return self.limits.budget < np.inf or self.limits.max_sites < np.inf

    def allows(self, is_open: Flags) -> bool:
        cost = self.problem.cost[is_open].sum()
        return bool(cost <= self.limits.budget and is_open.sum() <= self.limits.max_sites)

    def with_sites(self, *, must_open: Flags, barred: Flags) -> "Request":
        """The same limits on the whole plan, although `add_budget` counts from `must_open`."""
        limits = {"budget": self.limits.budget, "max_sites": self.limits.max_sites}
        given = {key: None if np.isinf(value) else value for key, value in limits.items()}
        settings = self.settings.model_copy(update=given | {"add_budget": None, "add_sites": None})
        problem = replace(self.problem, must_open=must_open, barred=barred)
        return replace(self, problem=problem, settings=settings)

    def plan(self, pairs: Ints, people: Ints, weight: float) -> Plan:
        """The plan that sends these people along these pairs."""
        return plan_from_allocation(self.offered, pairs, people, weight)

    def in_time(self, plan: Plan) -> Ints:
        """For each of the plan's routes, the people who are inside in time."""
        return inside_by(self.problem, plan, self.siren, self.siren.warning_minutes)

    def rank(self, plan: Plan) -> tuple[int, int]:
        """What comes before all else, the higher the better. No later aim may lower it.

        The later aims are few moves, then whole units, the reserve and the value.
        """
        in_time = int(self.in_time(plan).sum())
        if self.places_after_share:
            return min(in_time, self.wanted), plan.sheltered
        if self.in_time_first:
            return in_time, plan.sheltered
        return plan.sheltered, min(in_time, self.wanted)
