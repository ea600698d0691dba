"""A table of the report, as cells for the page and as a CSV file."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from geo_shelter.export.wording import NOTHING, Words, gap_percent, number, percent

Kind = Literal["text", "id", "count", "decimal", "exact", "share", "gap", "flag"]


@dataclass(frozen=True)
class Column:
    label: str
    kind: Kind
    values: list[Any]
    on_page: bool = True


@dataclass(frozen=True)
class ReportTable:
    columns: list[Column]
    words: Words

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.on_page]

    def cell(self, column: Column, row: int) -> str:
        """A value as the page shows it."""
        return self._shown(column.kind, column.values[row])

    def _shown(self, kind: Kind, value: Any) -> str:
        if pd.isna(value):
            return "" if kind == "text" else NOTHING
        match kind:
            case "count" | "decimal":
                return number(value, 1 if kind == "decimal" else 0)
            case "id":
                return str(int(value))
            case "exact":
                return f"{value:,.6f}".rstrip("0").rstrip(".")
            case "share":
                return percent(value)
            case "gap":
                return gap_percent(value)
            case "flag":
                return self.words("common.yes" if value else "common.no")
        return str(value)

    def write_csv(self, path: Path) -> None:
        # Excel takes a file without the byte-order mark for the local code page.
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(_inert(column.label) for column in self.columns)
            writer.writerows(zip(*map(self._csv_cells, self.columns), strict=True))

    def _csv_cells(self, column: Column) -> Iterable[str]:
        # Each distinct value is written once, since a city's addresses repeat most of theirs.
        codes, distinct = pd.factorize(np.array(column.values, dtype=object))
        cells = [self._csv_cell(column.kind, value) for value in distinct]
        return list(np.array([*cells, ""], dtype=object)[codes])

    def _csv_cell(self, kind: Kind, value: Any) -> str:
        if kind == "text":
            return _inert(str(value))
        if kind in ("flag", "gap"):
            return self._shown(kind, value)
        return f"{value:.6f}".rstrip("0").rstrip(".")


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if risky else text
