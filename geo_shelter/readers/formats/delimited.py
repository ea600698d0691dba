"""CSV and its kin, with any usual separator."""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geo_shelter.errors import InputError
from geo_shelter.readers.choice import ReadOptions
from geo_shelter.readers.formats.sheet_layout import Grid, table_from_grid
from geo_shelter.readers.headings import is_heading
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.table import Table, check_row_count

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "，": "commas"}
_BULK_LINES = 5_000
_HEAD_CHARACTERS = 20_000
_LONGEST_CELL = 2**27  # a boundary as WKT is far longer than the csv module allows by default


def read_delimited(text: str, file: str, key: str, log: ReadLog) -> Table:
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    if re.search(r"[\0-\x08]", text[:5000]):
        raise InputError(
            f"{file}: it holds NUL or other binary bytes, so it is damaged or of another format. "
            "Save it as CSV, xlsx, ODS, GeoPackage, shapefile, GeoJSON or KML."
        )
    check_row_count(text.count("\n") - 1, file)
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint, which it shows as no row
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:200_000])
    grid = _split(text, separator, file)
    table = table_from_grid(grid, file, key, log, cut=not text.endswith("\n"))
    table.format = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
    if separator == ",":
        table.usual_decimal = table.usual_decimal or "."
    return table


def read_bulk(text: str, utf8: bytes, request: ReadOptions) -> Table | None:
    """A long table with one row of headings, whose cells stay in Arrow, with their spaces.

    `utf8` is the same text. None if it is short or irregular, which `read_delimited` deals with.
    """
    lines = utf8.count(b"\n") + (not text.endswith("\n"))
    head = text[:_HEAD_CHARACTERS].rpartition("\n")[0] + "\n"
    if lines < _BULK_LINES or head.count("\n") < 3 or head.count('"') % 2:
        return None
    first = read_delimited(head, request.file, request.key, ReadLog())
    if not len(first) or first.rows[0] != 2:
        return None
    check_row_count(lines - 1, request.file, len(first.columns))
    ragged: list[int] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row.number)
        return "skip" if len(ragged) < lines / 1000 else "error"

    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(utf8),
            # Arrow numbers the rows only when it reads them on one thread.
            pyarrow.csv.ReadOptions(column_names=first.columns, skip_rows=1, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=_separator(head), ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(first.columns, pa.string())),
        )
    except ValueError:  # Arrow's errors, and a separator that it cannot use
        return None
    if len(columns) + len(ragged) != lines - 1:  # a quotation mark ran over the end of a line
        return None
    cells = columns.to_pandas(types_mapper=pd.ArrowDtype)
    cells.index = np.delete(np.arange(2, lines + 1), np.array(ragged, int) - 2)
    table = replace(first, cells=cells, log=request.log, summaries=set(), damaged={})
    if ragged:
        table.warn(
            f"{len(ragged):,} rows were left out, because they have more or fewer cells than "
            f"there are headings. The first is row {ragged[0]}."
        )
    return table


def table_signs(sample: str) -> tuple[bool, bool]:
    """Whether text has even rows under known headings, and whether it has even rows at all."""
    text = re.sub(r"\r+\n?", "\n", sample).strip()
    if "\n" not in text or text.startswith(("<", "{", "[")):
        return False, False
    known, share = _fit(text, _separator(text))
    return known > 1 and share > 0.5, share > 0.9


def _separator(sample: str) -> str:
    fits = {option: _fit(sample, option) for option in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    if not fits[best][0]:
        # Spaces also part the words of one cell, so they need known headings and even rows.
        known, share = _fit(sample, " ")
        if known > 2 and share > 1:
            return " "
    return best


def _fit(text: str, separator: str) -> tuple[int, float]:
    """Known headings, then the share of rows that split into the same number of cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [row for row in itertools.islice(reader, 200) if any(row)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0.01 * (separator == ",")
    width, count = widths.most_common(1)[0]
    known = max(sum(map(is_heading, row[:30])) for row in rows[:12])
    return known if known > 1 else 0, count / len(rows) + min(width, 50) / 1000


def _split(text: str, separator: str, file: str, *, strict: bool = True) -> Grid:
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    grid: Grid = []
    line = 0
    try:
        for row in reader:
            # A stray quote is harmless until it swallows the lines after it.
            if reader.line_num > line + 1 and _swallows_rows(row, separator, grid, strict):
                raise InputError(
                    f"{file}, line {line + 1}: a quotation mark is not closed. Close or remove it."
                )
            line = reader.line_num
            grid.append([cell.strip() for cell in row])
    except csv.Error as error:
        if not strict:
            raise InputError(f"{file}, line {line + 1}: {error}. Save it again as CSV.") from error
        return _split(text, separator, file, strict=False)
    return grid


def _swallows_rows(row: list[str], separator: str, before: Grid, strict: bool) -> bool:
    width = len(before[-1]) if before else 0
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    full = sum(line.count(separator) >= width - 1 for line in inner) if width > 2 else 0
    return full > 1 if strict else bool(full) or len(row) != width
