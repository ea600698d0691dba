"""The [sites] section of a study. docs/study.md describes each key."""

from typing import Annotated

from pydantic import Field

from geo_shelter._utils.settings import Count, NotNegative, Positive, Section
from geo_shelter.config.reading import Filter, Reading, Register


class SiteOverride(Section):
    capacity: Annotated[int, Field(ge=0)] | None = None
    cost: NotNegative | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None


class NewSites(Reading):
    """Shelters that the plan may propose. The polygons of `file` limit where."""

    capacity: Count
    cost: NotNegative | None = None
    file: str | None = None


class Sites(Register):
    file: str | None = None
    id_column: str | None = None
    name_column: str | None = None
    address_column: str | None = None
    capacity_column: str | None = None
    floor_area_column: str | None = None
    cost_column: str | None = None
    must_open: Filter | list[str] = []
    barred: Filter | list[str] = []
    overrides: dict[str, SiteOverride] = {}
    fill: Annotated[float, Field(gt=0, le=1)] = 1.0
    new: NewSites | None = None
    parks: bool = False
    largest: Count | None = None
    margin_m: NotNegative = 0
    snap_limit_m: Positive = 150
    m2_per_person: Positive = 1.0
    cost_per_site: NotNegative = 1_000_000
    cost_per_place: NotNegative = 1_000
    currency: str = "NT$"
