"""The settings of a study, validated. docs/study.md describes each key."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

FORMAT_VERSION = 1

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Cell = str | bool | int | float
# Column name to the value, or any of the values, that a row must have. "*" matches any text.
Filter = dict[str, Cell | list[Cell]]


class Section(BaseModel):
    # Defaults are validated too, so that 30 is 30.0 in cache keys and records, given or not.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")


class Reading(Section):
    """How to read a file, where the file itself does not tell."""

    layer: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    crs: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    coordinates_column: str | None = None
    where: Filter = {}
    exclude: Filter = {}
    filters_optional: bool = False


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


class Population(Reading):
    file: str | None = None
    total: Annotated[int, Field(ge=1)] | None = None
    column: str | None = None
    key_column: str | None = None
    elderly_column: str | None = None
    share: Annotated[float, Field(gt=0, le=10)] = 1.0
    demand_points: Count | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("file", "total")
        return self


class SiteOverride(Section):
    capacity: Annotated[int, Field(ge=0)] | None = None
    cost: NotNegative | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None


class Sites(Reading):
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
    repeats: Literal["drop", "keep"] = "drop"
    largest: Count | None = None
    margin_m: NotNegative = 0
    snap_limit_m: Positive = 150
    m2_per_person: Positive = 1.0
    cost_per_site: NotNegative = 1_000_000
    cost_per_place: NotNegative = 1_000
    currency: str = "NT$"


class Overlay(Reading):
    """An optional layer. Its value is a column, a column through `values`, or one `value`."""

    file: str
    column: str | None = None
    values: dict[str, float] = {}
    value: float | None = None


class Walking(Section):
    max_minutes: Annotated[float, Field(gt=0, le=600)] = 30
    speed: Positive = 1.0
    optimistic_speed: Positive = 1.34
    sensitivity: Positive = 1.0
    utility: Literal["nearest", "pair"] = "nearest"
    risk_minutes: NotNegative = 10
    all_pairs_up_to: Annotated[int, Field(ge=0)] = 6_000_000
    nearest_sites: Count = 20


class Damage(Section):
    collapse_probability: Share = 0.1
    bridge_failure: Share = 0.1
    tunnel_failure: Share = 0.05
    passability_decay: Positive = 1.8
    walker_width_m: NotNegative = 1.0
    debris_volume: Positive = 0.5
    debris_volume_spread: Positive = 0.15
    debris_angle: Annotated[float, Field(gt=0, lt=90)] = 45
    debris_angle_spread: Positive = 13.5
    default_height_m: Positive = 12
    heights: Overlay | None = None
    collapse: Overlay | None = None
    zones: Overlay | None = None
    road_widths: Overlay | None = None
    blockage: Overlay | None = None
    closed_roads: Overlay | None = None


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


class Stress(Section):
    samples: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    clustering: Annotated[float, Field(ge=0, lt=1)] = 0.0
    cluster_m: Positive = 300
    queues: bool = True
    door_flow: Positive = 1.3
    door_min_m: Positive = 1.2
    places_per_door_m: Positive = 400
    elderly_speed: Positive = 0.8
    daytime_total: Annotated[int, Field(ge=1)] | None = None
    daytime: Overlay | None = None


class Fetch(Section):
    taipei_open_data: bool = False
    overpass_url: str = "https://overpass-api.de/api"
    nominatim_url: str = "https://nominatim.openstreetmap.org"
    data_taipei_url: str = "https://data.taipei"
    population_url: str = "https://www.ris.gov.tw"
    deadline_s: Positive = 600


class Study(Section):
    """Everything that decides a result. Make one with `load_study`."""

    format_version: Literal[1] = 1
    name: str = "Study"
    language: Literal["en", "zh-TW"] = "en"
    credits: list[str] = []
    sample_seed: Annotated[int, Field(ge=0)] | None = None
    area: Area = Area()
    streets: Streets
    population: Population = Population()
    sites: Sites = Sites()
    walking: Walking = Walking()
    damage: Damage = Damage()
    solver: Solver = Solver()
    stress: Stress = Stress()
    fetch: Fetch = Fetch()

    _path: Path | None = PrivateAttr(default=None)

    def __eq__(self, other: object) -> bool:
        """Equal settings make equal studies, wherever each was read from."""
        return isinstance(other, Study) and self.model_dump() == other.model_dump()

    @property
    def path(self) -> Path | None:
        """The file that the study was read from."""
        return self._path

    @property
    def fictional(self) -> bool:
        """Whether the inputs are the generated town."""
        return self.sample_seed is not None
