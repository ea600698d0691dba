"""The [area] and [streets] sections of a study. docs/study.md describes each key."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geo_shelter._utils.settings import Section
from geo_shelter.config.reading import Reading


class Area(Reading):
    zones: str | None = None
    place: str | None = None
    osm_id: Annotated[str, Field(pattern=r"^[RW]\d+$")] | None = None
    box: tuple[float, float, float, float] | None = None
    id_column: str | None = None
    name_column: str | None = None
    buffer_m: Annotated[float, Field(ge=0, le=10_000)] = 500

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("zones", "place", "osm_id", "box")
        if self.box:
            west, south, east, north = self.box
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError("box must be [west, south, east, north] in degrees")
        return self


class Streets(Section):
    osm: str | None = None
    lines: str | None = None
    layer: str | None = None
    encoding: str | None = None
    crs: str | None = None
    name_column: str | None = None
    class_column: str | None = None

    @model_validator(mode="after")
    def _some_source(self) -> Self:
        if self.osm is None and self.lines is None:
            raise ValueError("give osm (an OSM or GraphML file) or lines (a line layer)")
        return self
