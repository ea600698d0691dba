"""The settings of a study, validated. docs/study.md describes each key."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, model_validator

from geo_shelter._utils.settings import Section
from geo_shelter.config.area import Area, Streets
from geo_shelter.config.damage import Damage
from geo_shelter.config.fetch import Fetch
from geo_shelter.config.formats import with_format_defaults
from geo_shelter.config.population import Population
from geo_shelter.config.service_areas import Areas
from geo_shelter.config.sites import Sites
from geo_shelter.config.stress import Stress
from geo_shelter.config.walking import Walking
from geo_shelter.solve.settings import Solver


class Study(Section):
    """Everything that decides a result. Make one with `load_study`."""

    format_version: Literal[1, 2] = 1
    name: str = "Study"
    language: Literal["en", "zh-TW"] = "en"
    credits: list[str] = []
    sample_seed: Annotated[int, Field(ge=0)] | None = None
    area: Area = Area()
    streets: Streets
    population: Population = Population()
    sites: Sites = Sites()
    areas: Areas = Areas()
    walking: Walking = Walking()
    damage: Damage = Damage()
    solver: Solver = Solver()
    stress: Stress = Stress()
    fetch: Fetch = Fetch()

    _path: Path | None = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _format_defaults(cls, settings: Any) -> Any:
        return with_format_defaults(settings) if isinstance(settings, dict) else settings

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
