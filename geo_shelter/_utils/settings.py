"""What every section of settings is built from."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from geo_shelter.errors import InputError

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]


class SettingError(InputError, ValidationError):
    """A bad setting given in Python. It is pydantic's error too, for code that catches that."""

    def __str__(self) -> str:
        return " ".join(_explained(self.title, fault) for fault in self.errors())


def _explained(section: str, fault: Any) -> str:
    key = ".".join([section, *map(str, fault["loc"])])
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}."
    if fault["type"] == "missing":
        return f"{key} is missing."
    if fault["type"] == "extra_forbidden":
        return f"{key} is not a setting."
    return f"{key} cannot be {fault['input']!r}. {fault['msg'].replace('Input', 'It', 1)}."


class Section(BaseModel):
    # Defaults are validated too, so that 30 is 30.0 in cache keys and records, given or not.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            faults: Any = error.errors()
            raise SettingError.from_exception_data(error.title, faults) from None

    # Tells pydantic not to call this when it validates a file, whose faults are explained there.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")
