"""The [population] section of a study. docs/study.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geo_shelter._utils.settings import Count, Share
from geo_shelter.config.reading import Register


class Addresses(Register):
    file: str
    optional: bool = False
    weight_column: str | None = None
    floor_column: str | None = None
    street_column: str | None = None
    number_column: str | None = None
    suffix_column: str | None = None
    address_column: str | None = None
    unit_column: str | None = None


class Facilities(Register):
    file: str
    column: str | None = None
    value: Count | None = None
    name_column: str | None = None
    elderly_column: str | None = None
    elderly_share: Share | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("column", "value")
        self._at_most_one("elderly_column", "elderly_share")
        return self


class Population(Register):
    file: str | None = None
    total: Annotated[int, Field(ge=1)] | None = None
    column: str | None = None
    key_column: str | None = None
    elderly_column: str | None = None
    grid_unit: Literal["cell", "km2", "hectare", "mile2", "acre", "m2"] | None = None
    share: Annotated[float, Field(gt=0, le=10)] = 1.0
    demand_points: Count | None = None
    addresses: Addresses | None = None
    facilities: list[Facilities] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("file", "total")
        return self
