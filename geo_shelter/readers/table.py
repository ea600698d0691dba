"""A file of any format, once read: its cells, its shapes, and how to ask for a column."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geo_shelter._utils.limits import MAX_ROWS
from geo_shelter.errors import InputError
from geo_shelter.readers import headings
from geo_shelter.readers.cells import cell_text, fold, listing, tidy
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.numbers import (
    AmbiguousNumberError,
    Kind,
    parse_numbers,
    unit_factor,
    usual_mark,
)

Mask = NDArray[np.bool_]
SAMPLE_ROWS = 1_000
_DASHES = set("-‐–—―−－")
MAX_CELLS = 20 * MAX_ROWS


@dataclass
class Table:
    """`cells` holds text and numbers, indexed by row number. `key` is the study's section."""

    file: str
    key: str
    log: ReadLog
    cells: pd.DataFrame
    geometry: gpd.GeoSeries | None = None
    format: str = ""
    encoding: str | None = None
    layer: str | None = None
    layers: list[str] = field(default_factory=list)
    decimal: str | None = None
    usual_decimal: str | None = None
    blank_rows: int = 0
    # A second row of headings, such as a translation.
    aliases: dict[str, str] = field(default_factory=dict)
    # Units from a row beneath the headings, by column, and from the titles above them.
    units: dict[str, str] = field(default_factory=dict)
    title_units: list[str] = field(default_factory=list)
    # Rows whose cells cannot be trusted to be in their columns, and why.
    damaged: dict[int, str] = field(default_factory=dict)
    # Rows that are labelled as totals, or that look like footnotes.
    summaries: set[int] = field(default_factory=set)
    roles: dict[str, str] = field(default_factory=dict)
    # Roles to go without, with a warning, if several columns could have them.
    dispensable: tuple[str, ...] = ("id",)

    def __post_init__(self) -> None:
        check_row_count(len(self.cells), self.file)
        self.usual_decimal = self.usual_decimal or usual_mark(self.cells.head(300).to_numpy().flat)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> NDArray[np.int64]:
        return self.cells.index.to_numpy(np.int64)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def subset(self, keep: Mask) -> Self:
        geometry = None if self.geometry is None else self.geometry[keep]
        return replace(self, cells=self.cells[keep], geometry=geometry)

    def sample(self) -> Self:
        """Evenly spaced rows, enough to show what a long table is like."""
        return self.subset(np.arange(len(self)) % max(len(self) // SAMPLE_ROWS, 1) == 0)

    def note(self, text: str) -> None:
        if (line := f"{self.file}: {text}") not in self.log.notes:
            self.log.notes.append(line)

    def warn(self, text: str) -> None:
        if (line := f"{self.file}: {text}") not in self.log.warnings:
            self.log.warnings.append(line)

    def error(self, text: str, row: int | None = None) -> InputError:
        return InputError(f"{self.file}{'' if row is None else f', row {row}'}: {text}")

    def text(self, column: str | None) -> list[str]:
        """A column as text; all blank for no column."""
        if column is None:
            return [""] * len(self)
        return [c if isinstance(c, str) else cell_text(c) for c in self._values(column)]

    def _values(self, column: str) -> list[Any]:
        return list(self.cells[column].to_numpy(object))

    def distinct(self, column: str) -> tuple[NDArray[np.int64], list[str]]:
        """A column's distinct texts, and each row's position among them. Quick on long tables."""
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        texts = [" ".join(cell_text(cell).split()) for cell in cells.to_numpy(object)]
        merged, distinct = pd.factorize(np.array(texts, object))
        return merged[codes].astype(np.int64), list(distinct)

    def labels(self, column: str | None) -> list[str]:
        """A column of names, fit to show."""
        return [tidy(text) for text in self.text(column)]

    def codes(self, column: str | None) -> list[str]:
        """A column of ids, without the ".0" that some programs add to whole numbers."""
        return [t[:-2] if t.endswith(".0") and t[:-2].isdigit() else t for t in self.text(column)]

    def numbers(self, column: str | None, kind: Kind) -> NDArray[np.float64]:
        """A column as numbers, with NaN where there is none to trust."""
        if column is None:
            return np.full(len(self), np.nan)
        cells = self._values(column)
        for position in np.flatnonzero(np.isin(self.rows, list(self.damaged))):
            cells[position] = ""
        try:
            values = parse_numbers(cells, kind, self.decimal, self.usual_decimal)
        except AmbiguousNumberError as error:
            raise self.error(
                f'"{cells[error.position]}" in {column} could be thousands or a decimal. '
                f'Set {self.key}.decimal to "." or ",", whichever is the decimal mark.',
                self.rows[error.position],
            ) from None
        if (factor := self._factor(column, kind)) != 1:
            self.warn(f"plain numbers in {column} were multiplied by {factor:g} for its unit.")
            values[[cell_text(cell)[-1:].isdigit() for cell in cells]] *= factor
        return values

    def counts(self, column: str) -> NDArray[np.float64]:
        """A column of people, in which a dash means none, as it does in census tables."""
        values = self.numbers(column, "count")
        dashes = np.array([text in _DASHES for text in self.text(column)], bool)
        dashes &= ~np.isin(self.rows, list(self.damaged))
        if dashes.any():
            self.warn(f'"-" in {column} was read as none (0 people).')
        return np.where(dashes, 0, values)

    def _factor(self, column: str, kind: Kind) -> float:
        """What the unit in "cost (萬元)", beneath the heading or in the title multiplies by."""
        if kind == "coordinate":
            return 1
        own = [*headings.qualifiers(column), *headings.qualifiers(self.aliases.get(column, ""))]
        own += [self.units[column]] if column in self.units else []
        for unit in own + self.title_units:
            if (factor := unit_factor(unit, kind)) is not None:
                return factor
        for unit in own:
            if not headings.is_remark(unit):
                self.warn(
                    f'"{unit}" in the heading {column} is not a known unit, '
                    "so the numbers were read as they are. Check the column."
                )
        return 1

    def lookup(self, name: str) -> str | None:
        """The column that a user means by a name, whatever its case and spacing."""
        if name in self.cells:
            return name
        for same in (fold, lambda text: re.sub(r"[_\-]", "", fold(text))):
            found = [
                c for c in self.columns if same(name) in (same(c), same(self.aliases.get(c, c)))
            ]
            if len(found) > 1:
                raise self.error(f'"{name}" could be any of {listing(found)}. Write it exactly.')
            if found:
                return found[0]
        return None

    def require(self, name: str, setting: str) -> str:
        """The column that the study's key `setting` names."""
        if column := self.lookup(name):
            if f"{column} (2)" in self.cells and self.text(column) != self.text(f"{column} (2)"):
                self.warn(
                    f"two columns are called {column}, and the first was used. "
                    f'To use the second, write "{column} (2)".'
                )
            return column
        near = difflib.get_close_matches(name, self.columns, 1)
        hint = f"Did you mean {near[0]}?" if near else f"Use one of: {listing(self.columns, 30)}."
        raise self.error(f'there is no column "{name}", which {self.key}.{setting} names. {hint}')

    def candidates(self, role: str) -> list[str]:
        """The columns whose headings suit a role best, without empty ones and copies."""
        tiers: dict[int, list[str]] = {}
        for column in self.columns:
            names = (re.sub(r" \(\d+\)$", "", column), self.aliases.get(column, column))
            ranks = [rank for name in names if (rank := headings.tier(name, role)) is not None]
            if ranks and any(map(cell_text, self.cells[column])):
                tiers.setdefault(min(ranks), []).append(column)
        best = tiers[min(tiers)] if tiers else []
        return [
            c for i, c in enumerate(best) if all(self.text(c) != self.text(d) for d in best[:i])
        ]

    def column(self, role: str, given: str | None, setting: str) -> str | None:
        """The column for a role: the one given, else the one whose heading says so, else None."""
        if given:
            self.roles[role] = self.require(given, setting)
            return self.roles[role]
        found = self.candidates(role)
        label = role.replace("_", " ")
        if len(found) > 1:
            choice = f"the {label} could be in any of {listing(found)}. Set {self.key}.{setting}."
            if role not in self.dispensable:
                raise self.error(choice)
            self.warn(choice)
        if len(found) != 1:
            return None
        self.note(f"{label} taken from column {found[0]}.")
        if role in ("capacity", "people"):
            alike = [
                c for c in self.columns if c != found[0] and headings.tier(c, role) is not None
            ]
            rivals = [c for c in self.numeric_columns(alike) if self.text(c) != self.text(found[0])]
            if rivals:
                self.warn(
                    f"the {label} was taken from {found[0]}, and not {listing(rivals)}. "
                    f"Set {self.key}.{setting} to confirm or change that."
                )
        self.roles[role] = found[0]
        return found[0]

    def numeric_columns(self, among: list[str]) -> list[str]:
        """The columns that hold mostly numbers."""
        found = []
        for column in among:
            filled = [text for text in map(cell_text, self.cells[column].head(200)) if text]
            if 2 * sum(bool(re.match(r"-?\d", text)) for text in filled) > len(filled):
                found.append(column)
        return found

    def suggestion(self) -> str:
        numeric = self.numeric_columns([c for c in self.columns if c not in self.roles.values()])
        if numeric:
            return f"Columns with numbers: {listing(numeric, 20)}."
        return f"Its columns: {listing(self.columns, 20)}."


def check_row_count(rows: int, file: str, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{file}: more than {MAX_ROWS:,} rows. Cut it down to the study's area.")
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{file}: {rows:,} rows by {columns:,} columns is more than {MAX_CELLS:,} cells. "
            "Delete the columns and stray cells that are not needed."
        )


def frame_of(names: Sequence[str], rows: Sequence[Sequence[Any]], index: Sequence[int]) -> Any:
    """Cells under headings made unique: "name", "name (2)", and "column 3" for a blank one."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        base = " ".join(name.split()) or f"column {number}"
        name, copy = base, 1
        while name in unique:
            copy += 1
            name = f"{base} ({copy})"
        unique[name] = None
    return pd.DataFrame(list(rows), columns=list(unique), index=list(index), dtype=object)
