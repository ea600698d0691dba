"""The [walking] section of a study. docs/study.md describes each key."""

from typing import Annotated, Literal

from pydantic import Field

from geo_shelter._utils.settings import Count, NotNegative, Positive, Section


class Elevation(Section):
    """A `surface` model, such as Copernicus's, includes buildings and trees."""

    file: str
    crs: str | None = None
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
    avoid_steps: bool = False
    elevation: Elevation | None = None
