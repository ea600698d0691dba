"""Lists that have a row for each shelter and date, of which only the latest counts."""

import re
import unicodedata
from collections import defaultdict

import numpy as np
import pandas as pd

from geo_shelter.config.sites import Sites
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold
from geo_shelter.readers.filters import selected
from geo_shelter.readers.table import Table

Moment = tuple[int, ...]
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\b(.*)")
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_LOG_DATES = 3


def later_rows(table: Table, spec: Sites, ids: list[str], spots: list[str]) -> list[int]:
    """For each row, the row that lists the same shelter on its latest date; 0 if this is it.

    Rows of one date never replace each other: they are different shelters, or plain repeats.
    """
    later = [0] * len(table)
    for column in table.candidates("date"):
        texts = table.text(column)
        readings = [[_moment(text, first) for text in texts] for first in _day_first(texts)]
        usable = np.array([bool(moment) for moment in readings[0]], bool)
        usable &= _wanted_dates(table, spec, column)
        groups = _shelters(table, ids, spots, readings[0], np.flatnonzero(usable).tolist())
        later, *others = (_latest(groups, moments, table.rows.tolist()) for moments in readings)
        if any(other != later for other in others):
            raise table.error(
                f"shelters are listed on several dates, but {column} does not show whether the day "
                "or the month comes first. Write the dates as 2025-06-30, or choose one with "
                "sites.where."
            )
        if any(later):
            table.roles["date"] = column
            break
    return later


def _wanted_dates(table: Table, spec: Sites, column: str) -> np.ndarray:
    """A study may ask for an earlier date. Its other filters must not revive an old row."""
    where = {name: value for name, value in spec.where.items() if table.lookup(name) == column}
    exclude = spec.exclude if all(table.lookup(name) == column for name in spec.exclude) else {}
    return selected(table, spec.model_copy(update={"where": where, "exclude": exclude}))


def _shelters(
    table: Table, ids: list[str], spots: list[str], moments: list[Moment], usable: list[int]
) -> list[list[int]]:
    """The positions of the rows of each shelter."""
    names, addresses = (table.text(table.roles.get(role)) for role in ("name", "address"))
    parts = [table.text(c) for c in table.columns if headings.tier(c, "site_part") is not None]

    def grouped(ids: list[str]) -> list[list[int]]:
        groups = defaultdict(list)
        owners: dict[tuple[str, ...], int] = {}
        for i in usable:
            name, address, *part = (fold(texts[i]) for texts in (names, addresses, *parts))
            spot = "" if "nan" in spots[i] else spots[i]
            # Under one id, a shelter may be renamed, or have its address or position corrected.
            places = [(ids[i], place) for place in (address, spot) if place]
            whole = [(name, address, spot)] if name or address or spot else []
            keys = [(*key, *part) for key in (places if ids[i] else whole)]
            owner = next((owners[key] for key in keys if key in owners), i)
            owners |= dict.fromkeys(keys, owner)
            groups[owner].append(i)
        return list(groups.values())

    if len(set(ids)) == len(ids):  # a log may number its rows, and not its shelters
        groups = grouped([""] * len(ids))
        logged = [rows for rows in groups if len({moments[i] for i in rows}) >= _LOG_DATES]
        if 2 * sum(map(len, logged)) > len(usable):
            return groups
    return grouped(ids)


def _latest(groups: list[list[int]], moments: list[Moment], rows: list[int]) -> list[int]:
    later = [0] * len(rows)
    for group in groups:
        last = max(group, key=moments.__getitem__)
        for i in group:
            later[i] = rows[last] if moments[i] < moments[last] else 0
    return later


def _day_first(texts: list[str]) -> list[bool]:
    """Whether the day comes before the month: one answer, or both if the dates do not show."""
    dates = [date for text in set(texts) if (date := _YEAR_LAST.match(text))]
    if not dates or any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return [True]
    return [False] if any(int(date[3]) > 12 for date in dates) else [True, False]


def _moment(text: str, day_first: bool) -> Moment:
    """Numbers that sort as the dates do, in any calendar; empty if the text is no date."""
    text = unicodedata.normalize("NFKC", text).lower()
    if _MONTH_NAME.search(text):
        date = pd.to_datetime(text, errors="coerce")
        return () if pd.isna(date) else tuple(date.timetuple()[:6])
    if found := _YEAR_LAST.match(text):
        day, month = found.group(1, 3) if day_first else found.group(3, 1)
        text = f"{found[4]:0>4} {month} {day} {found[5]}"
    numbers = [int(part) for part in re.findall(r"\d{1,18}", text)]
    if len(numbers) > 3 and re.search("[ap]m|[上下]午|오[전후]", text):
        numbers[3] = numbers[3] % 12 + 12 * bool(re.search("pm|下午|오후", text))
    return tuple(numbers)
