"""From a grid of cells to a table: find the headings, and tell data from titles and totals."""

import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from geo_shelter import countries
from geo_shelter.errors import InputError
from geo_shelter.readers.cells import cell_text, fold
from geo_shelter.readers.headings import is_heading, qualifiers
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.numbers import is_unit
from geo_shelter.readers.table import Table, check_row_count, frame_of

Grid = list[list[Any]]
Numbered = list[tuple[int, list[Any]]]

_TOTAL = re.compile(
    r"((grand|sub)-?)?totals?|sum|summe|gesamt|insgesamt|totale|totaal|yhteensä|razem|итого|всего"
    r"|[ву]сього|разом|ogółem|łącznie|suma|celkem|součet|סה[\"״]?כ|סךהכו?ל"
    rf"|.{{0,8}}[總総总合小][計计]|計|共計|[합총소]?계|{countries.TOTAL_LABELS}"
)
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*\D{0,2}")
_TITLE_ROWS = 50


def table_from_grid(grid: Grid, file: str, key: str, log: ReadLog, *, cut: bool = False) -> Table:
    """`grid[0]` is row 1. `cut` says that the text ended without a line break."""
    used = [(number, row) for number, row in enumerate(grid, 1) if not _is_blank(row)]
    if not used:
        raise InputError(f"{file}: the file has no rows. Give one with headings and data.")
    start = _heading_row([row for _, row in used[: _TITLE_ROWS + 200]])
    heading_number, top = used[start]
    names = [cell_text(cell) for cell in top]
    if sum(bool(re.search(r"^-?\d+[.,]\d{3}", name)) for name in names) and not _known(top):
        raise InputError(
            f"{file}, row {heading_number}: this looks like data, not headings. "
            "Add a first row that names the columns."
        )
    body = used[start + 1 :]
    names, aliases, depth = _with_second_row(names, [row for _, row in body[:60]])
    units: list[str] = []
    if len(body) > depth + 1 and _is_unit_row(body[depth][1]):
        units = [cell_text(cell) for cell in body[depth][1]]
        depth += 1
    blank_rows = len(grid) - heading_number - len(body)
    repeated = [top, *(row for _, row in body[:depth])]  # printed lists repeat them on each page
    body = _one_table(body[depth:], repeated, file)

    width = len(names)
    check_row_count(len(body), file, width)
    rows = [row if len(row) == width else (row + [""] * width)[:width] for _, row in body]
    cells = frame_of(names, rows, [number for number, _ in body])
    table = Table(file, key, log, cells, blank_rows=blank_rows)
    table.aliases = {c: alias for c, alias in zip(cells.columns, aliases, strict=False) if alias}
    table.units = {c: unit for c, unit in zip(cells.columns, units, strict=False) if unit}
    table.title_units = _title_units([row for _, row in used[:start]])
    table.damaged = _damaged(body, width, cut)
    table.summaries = _summaries(body, width)
    spare = [c for c, name in zip(cells, names, strict=True) if not name and not any(table.text(c))]
    table.cells = cells.drop(columns=spare)
    if start or depth:
        rows_used = f"row {heading_number}" + (" and the next" if depth else "")
        table.note(f"headings taken from {rows_used}.")
    return table


def has_known_headings(grid: Grid) -> bool:
    """Whether a sheet looks like a list, and not like notes."""
    return any(_known(row) >= 2 for row in grid[:_TITLE_ROWS])


def _is_blank(row: list[Any]) -> bool:
    """Dashes alone are a ruled line, or a row of units that gives none."""
    return all(isinstance(cell, str) and not cell.strip("-–—") for cell in row)


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _known(row: list[Any]) -> int:
    return sum(isinstance(cell, str) and cell != "" and is_heading(cell) for cell in row[:40])


def _is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(cell_text(cell)))


def _heading_row(rows: Grid) -> int:
    usual = statistics.median_high(map(_filled, rows))
    wide = [
        position
        for position, row in enumerate(rows[:_TITLE_ROWS])
        if _filled(row) >= max(min(2, usual), 0.6 * usual) or _known(row) >= 2
    ]
    first = wide[0] if wide else 0
    # A line such as "Updated:, 2024-05-01" can be wide enough too.
    for position in wide[1:8]:
        row = rows[position]
        beneath_merged = position == first + 1 and any(
            above and not cell for above, cell in zip(rows[first], row, strict=False)
        )
        if _known(row) > max(_known(rows[first]), 0 if _filled(row) > _filled(rows[first]) else 1):
            if beneath_merged or any(map(_is_number, row)) or _known(rows[first]) >= 2:
                continue
            return position
    return first


def _with_second_row(names: list[str], below: Grid) -> tuple[list[str], list[str], int]:
    """Headings, their aliases, and how many more rows they took."""
    if len(below) < 2 or any(
        _is_number(cell) and not str(cell).endswith(("歲", "+")) for cell in below[0]
    ):
        return names, [], 0
    if _is_unit_row(below[0]):
        return names, [], 0
    second = [cell_text(cell) for cell in below[0]]
    counts = Counter(i for row in below[1:] for i, cell in enumerate(row) if _is_number(cell))
    over_numbers = [i for i, text in enumerate(second) if text and 2 * counts[i] > len(below) - 1]
    padded = names + [""] * (len(second) - len(names))
    if any(not padded[i] for i in over_numbers):
        merged, above = [], ""
        for name, part in zip(padded, second + [""] * len(padded), strict=False):
            above = name or (above if part else "")
            merged.append(above if part in ("", above) else f"{above} {part}".strip())
        return merged, second, 1
    if over_numbers and _known(second) >= (1 if len(over_numbers) > 1 else 2):
        return names, second, 1
    return names, [], 0


def _is_unit_row(row: list[Any]) -> bool:
    texts = [text for text in map(cell_text, row) if text]
    units = [
        text
        for text in texts
        if len(text) < 20 and not is_heading(text.replace("m2", "")) and is_unit(text)
    ]
    return 3 * len(units) >= len(texts) and not any(map(_is_number, texts))


def _title_units(titles: Grid) -> list[str]:
    """The units in lines such as "Population (thousands)" and "單位：千人、戶"."""
    units: list[str] = []
    for row in titles:
        line = unicodedata.normalize("NFKC", " ".join(map(cell_text, row))).lower()
        stated = re.search(r"(?:[單单]位|単位|단위|\bunits?) *:([^)]*)|\b(in [a-z]+s)\b", line)
        units += re.split("[、;]|, ", stated[1] or stated[2]) if stated else qualifiers(f" {line}")
    return units


def _one_table(body: Numbered, headings: Grid, file: str) -> Numbered:
    """The rows without repeated headings. Other headings would put values in the wrong column."""
    forms = [[fold(cell_text(cell)) for cell in row] for row in headings]
    words = {cell for cell in headings[0] if isinstance(cell, str) and cell}
    kept = []
    for number, row in body:
        if row in headings:
            continue
        if len(words.intersection(row)) < 2 or any(map(_is_number, row)):
            kept.append((number, row))
        elif any(
            a and a != b for a, b in zip(map(fold, map(cell_text, row)), forms[0], strict=False)
        ):
            raise InputError(
                f"{file}, row {number}: a second table starts here, with other headings. "
                "Give both the same columns, or keep one table to a file."
            )
    return kept


def _damaged(body: Numbered, width: int, cut: bool) -> dict[int, str]:
    lengths = Counter(len(row) for _, row in body)
    usual = max(width, lengths.most_common(1)[0][0]) if body else width
    # An unquoted separator shifts cells to the right, if only into a column that is mostly blank.
    last_is_blank = 2 * sum(row[width - 1 : width] == [""] for _, row in body) > len(body)
    damaged = {
        number: "it has more cells than there are headings; put quotes round text with a separator"
        for number, row in body
        if _filled(row[width:]) or (len(row) > usual and last_is_blank and row[width - 1] != "")
    }
    if len(lengths) > 1:
        damaged = _shifted(body, width, lengths) | damaged
    if cut and len(body) > 1 and len(body[-1][1]) < width and lengths[width] == len(body) - 1:
        damaged[body[-1][0]] = "the file is cut off in this row"
    return damaged


def _shifted(body: Numbered, width: int, lengths: Counter[int]) -> dict[int, str]:
    """Rows of an odd length whose cells show that they are out of place."""
    full = [row for _, row in body[:200] if len(row) >= width]
    numeric = [[_is_number(row[i]) for row in full if row[i] != ""] for i in range(width)]
    shortest = min((length for length in lengths if length >= width), default=width)
    found = {}
    for number, row in body:
        if len(row) > shortest and re.search(r"(^|\0)\d{1,3}\0\d{3}(\0|$)", "\0".join(row)):
            found[number] = "a number seems split at its comma; put quotes round it"
        elif 1 < len(row) < width and 2 * lengths[width] > len(body):
            last_is_due = sum(numeric[-1]) == len(full)
            pairs = zip(row, numeric, strict=False)
            if last_is_due or any(c and set(usual) == {not _is_number(c)} for c, usual in pairs):
                found[number] = "it has fewer cells than there are headings; add the missing one"
    return found


def total_rows(body: Iterable[tuple[int, Sequence[Any]]]) -> set[int]:
    """The rows labelled as totals: in one of the first columns, or in their first text."""
    found = set()
    for number, row in body:
        later = next((c for c in row if isinstance(c, str) and c and not _NUMBER.fullmatch(c)), "")
        for label in (*row[:4], later):
            if isinstance(label, str) and 0 < len(label) < 20 and _is_total(label):
                found.add(number)
    return found


@lru_cache(maxsize=2**12)
def _is_total(label: str) -> bool:
    # Most labels are codes. A total's has no digit at its end, and folding a code is slow.
    return not label[-1].isdecimal() and bool(_TOTAL.fullmatch(fold(label).rstrip(":")))


def _summaries(body: Numbered, width: int) -> set[int]:
    found = total_rows(body)
    for number, row in reversed(body):
        if _filled(row) == 1 and width > 1 and not any(map(_is_number, row)):
            found.add(number)
        elif number not in found:
            break
    return found
