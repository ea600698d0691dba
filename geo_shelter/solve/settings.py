"""The [solver] section of a study. docs/study.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geo_shelter._utils.settings import Count, NotNegative, Positive, Section, Share


class Solver(Section):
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
        if (self.within_minutes is None) != (self.within_share is None):
            raise ValueError("within_minutes and within_share go together; give both")
        return self
