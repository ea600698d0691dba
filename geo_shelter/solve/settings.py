"""The [solver] section of a study. docs/study.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geo_shelter._utils.settings import Count, NotNegative, Positive, Section, Share


class Solver(Section):
    """The question that `solve` answers, and how hard it searches.

    Parameters
    ----------
    algorithm
        The genetic algorithm: ``"rrwm"``, ``"rwga"`` or ``"soga"``. ``"exact"`` runs RRWM, and
        then gives the recommended plan's integer programme to HiGHS.
    refine
        Whether to improve the genetic algorithm's plans by optimal allocation and local search.
    seed
        Starts the random numbers.
    weight
        From 0 to 1. A plan's value is weight × Z1 + (1 − weight) × Z2.
    z2
        Whether the front sums passability over ``"people"``, over used ``"pairs"``, or as the
        ``"log"`` of each used pair's.
    budget, max_sites
        The most that a plan may cost, and the most sites that it may open.
    add_budget, add_sites
        The same limits, counted on top of the must-open sites.
    within_minutes, within_share
        A time target: find the cheapest plan that shelters this share of people within this time.
        A study with ``walking.warning_minutes`` may give the share alone.
    score_only
        Score the must-open sites, or all sites if there are none, without a search.
    population, generations
        The size of the genetic algorithm's run. By default 500 each, or fewer on large problems.
    crossover, mutation
        The chance that two parents are crossed, and that each site of a child is flipped.
    soga_weights
        The fixed weights of Z1, Z2 and Z3 for ``"soga"``.
    effort
        Scales the work of the search.
    time_limit_s
        Ends the search after this many seconds, with the best front so far.
    threads
        How many threads to use. The result does not depend on it.
    """

    algorithm: Literal["rrwm", "rwga", "soga", "exact"] = "rrwm"
    refine: bool = True
    seed: Annotated[int, Field(ge=0)] = 0
    weight: Share = 0.5
    z2: Literal["people", "pairs", "log"] = "people"
    budget: NotNegative | None = None
    max_sites: Count | None = None
    add_budget: NotNegative | None = None
    add_sites: Annotated[int, Field(ge=0)] | None = None
    within_minutes: Positive | None = None
    within_share: Annotated[float, Field(gt=0, le=1)] | None = None
    score_only: bool = False
    population: Annotated[int, Field(ge=4, le=100_000)] | None = None
    generations: Count | None = None
    crossover: Share = 0.8
    mutation: Share = 0.06
    soga_weights: tuple[NotNegative, NotNegative, NotNegative] = (1, 1, 1)
    effort: Annotated[float, Field(gt=0, le=1000)] = 1.0
    time_limit_s: Positive | None = None
    threads: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._at_most_one("budget", "add_budget")
        self._at_most_one("max_sites", "add_sites")
        if self.within_minutes is not None and self.within_share is None:
            raise ValueError("within_minutes and within_share go together; give both")
        return self
