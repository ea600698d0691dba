"""The settings of a study, validated. docs/study.md describes each key."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticCustomError

from geo_shelter._utils.settings import Section
from geo_shelter._utils.translation import LANGUAGE_TAG, catalogue_files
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
    catalogue: str | None = None
    language: Literal["en", "zh-TW", "he", "ja", "ko", "uk"] | str = "en"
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

    @field_validator("language")
    @classmethod
    def _language_has_texts(cls, language: str, info: ValidationInfo) -> str:
        own = info.data.get("catalogue") and LANGUAGE_TAG.fullmatch(language)
        if language not in catalogue_files() and not own:
            raise PydanticCustomError(
                "language",
                'Use one of {known}, or a tag such as "fr" together with catalogue = "FILE.po"',
                {"known": ", ".join(catalogue_files())},
            )
        return language

    @field_validator("solver")
    @classmethod
    def _share_has_a_time(cls, solver: Solver, info: ValidationInfo) -> Solver:
        walking = info.data.get("walking")
        timeless = solver.within_share is not None and solver.within_minutes is None
        if timeless and walking is not None and walking.warning_minutes is None:
            raise ValueError(
                "within_share needs a time: give solver.within_minutes or walking.warning_minutes"
            )
        return solver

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
