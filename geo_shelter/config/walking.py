"""The [walking] section of a study. docs/study.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geo_shelter._utils.settings import Count, NotNegative, Positive, Section


class Elevation(Section):
    """A `surface` model, such as Copernicus's, includes buildings and trees."""

    file: str
    crs: str | None = None
    layer: str | None = None
    unit: Literal["m", "ft", "dm", "cm", "mm"] | None = None
    model: Literal["terrain", "surface"] = "terrain"


class Walking(Section):
    max_minutes: Annotated[float, Field(gt=0, le=600)] = 30
    speed: Positive = 1.0
    optimistic_speed: Positive = 1.34
    sensitivity: Positive = 1.0
    utility: Literal["nearest", "pair"] = "nearest"
    risk_minutes: NotNegative = 10
    all_pairs_up_to: Annotated[int, Field(ge=0)] = 6_000_000
    nearest_sites: Count = 20
    warning_minutes: Annotated[float, Field(gt=0, le=600)] | None = None
    start_minutes: NotNegative = 0
    avoid_steps: bool = False
    elevation: Elevation | None = None

    @model_validator(mode="after")
    def _time_to_walk(self) -> Self:
        if self.warning_minutes is not None and self.start_minutes >= self.warning_minutes:
            raise ValueError("start_minutes must be less than warning_minutes")
        return self
