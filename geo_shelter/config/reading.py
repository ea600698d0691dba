"""The settings that say how a file is read."""

from typing import Literal

from geo_shelter._utils.settings import Section

Cell = str | bool | int | float
# Column name to the value, or any of the values, that a row must have. "*" matches any text.
Filter = dict[str, Cell | list[Cell]]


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


class Register(Reading):
    """A table whose rows may be closed, repeated, or listed on several dates."""

    status_column: str | None = None
    date_column: str | None = None
    repeats: Literal["drop", "keep"] = "drop"
    closed: Literal["drop", "keep"] = "drop"


class Overlay(Reading):
    """An optional layer. Its value is a column, a column through `values`, or one `value`."""

    file: str
    column: str | None = None
    values: dict[str, float] = {}
    value: float | None = None
