"""The columns that say when a row was true, and the order of their dates."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Ints
from geo_shelter.readers import headings
from geo_shelter.readers.cells import cell_text
from geo_shelter.readers.table import Table

Moment = tuple[int, ...]
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\b(.*)")
_COMPACT = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)?$")
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_PART_OF_YEAR = re.compile(rf"q?\d{{0,2}}[月월]?|({_MONTH_NAME.pattern})[a-z]*")
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}
# A date of this century: a year, a school year, or a day with perhaps its time.
_RECENT = re.compile(
    r"(\d\d?[./-] ?){0,2}20[0-4]\d(年|년|([/–-]\d{1,4}|[.年] ?\d\d?[.月] ?\d\d?)([ T./日-].*)?)?"
)
_FIGURES = ["capacity", "floor_area", "cost", "people", "occupants", "elderly", "id", "serial"]
_FIGURES += ["site_part", "house_number", "floor", "zone_id"]
_BY_CONTENT = 1


@dataclass(frozen=True)
class Dates:
    """One column of dates. Row `i` has `texts[codes[i]]`. A lower `tier` is a surer heading."""

    column: str
    tier: int
    codes: Ints
    texts: list[str]

    def orders(self) -> list[Ints]:
        """Each row's rank in time, with no date first. There are two if day and month may swap."""
        found = []
        for day_first in _day_first(self.texts):
            moments = [moment(text, day_first) for text in self.texts]
            rank = {when: i for i, when in enumerate(sorted(set(moments)))}
            found.append(np.array([rank[when] for when in moments], np.int64)[self.codes])
        return found

    def years(self) -> Ints:
        """Each row's first number, which is its year in whatever calendar; 0 for no date."""
        years = [(*moment(text, day_first=True), 0)[0] for text in self.texts]
        return np.array(years, np.int64)[self.codes]


def date_columns(table: Table, given: str | None) -> list[Dates]:
    """The column that the study names, or else those that hold dates, the surest first."""
    if given:
        column = table.require(given, "date_column")
        found = Dates(column, 0, *table.distinct(column))
        if not found.years().any():
            raise table.error(f"{column} holds no dates. Change {table.key}.date_column.")
        return [found]
    tiers = {}
    taken = {column for role, column in table.roles.items() if role != "date"}
    free = [column for column in table.columns if column not in taken]
    for column in free:
        names = (column, table.aliases.get(column, column))
        ranks = [rank for name in names if (rank := headings.tier(name, "date")) is not None]
        if ranks or _holds_dates(table, column):
            tiers[column] = min(ranks, default=_BY_CONTENT)
    # A month or a quarter in a column of its own orders the rows of one year.
    for column in free:
        if tiers and _is_part_of_year(table, column):
            tier = min(tiers.values())
            tiers.pop(column, None)
            tiers[column] = tier
    ranked = sorted(tiers, key=tiers.__getitem__)
    return [Dates(column, tiers[column], *table.distinct(column)) for column in ranked]


def _is_part_of_year(table: Table, column: str) -> bool:
    return headings.tier(column, "part_of_year") is not None and all(
        _PART_OF_YEAR.fullmatch(text.lower()) for text in table.distinct(column)[1]
    )


def _holds_dates(table: Table, column: str) -> bool:
    """Whether a column with an unknown heading is plainly one of dates."""
    first = [text for cell in table.cells[column].head(20) if (text := cell_text(cell).strip())]
    if not all(map(_RECENT.fullmatch, first)) or headings.is_unfit(column, "date"):
        return False
    if any(headings.tier(column, role) is not None for role in _FIGURES):
        return False
    texts = [text for text in table.distinct(column)[1] if text]
    return sum(bool(_RECENT.fullmatch(text)) for text in texts) > 0.9 * len(texts)


def _day_first(texts: list[str]) -> list[bool]:
    """Whether the day comes before the month: one answer, or both if the dates do not show."""
    dates = [date for text in texts if (date := _YEAR_LAST.match(text))]
    if not dates or any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return [True]
    return [False] if any(int(date[3]) > 12 for date in dates) else [True, False]


def moment(text: str, day_first: bool) -> Moment:
    """Numbers that sort as the dates do, in any calendar; empty if the text is no date."""
    text = _COMPACT.sub(r"\1 \2 \3", unicodedata.normalize("NFKC", text).lower())
    if _MONTH_NAME.search(text) and not pd.isna(date := pd.to_datetime(text, errors="coerce")):
        return tuple(date.timetuple()[:6])
    if found := _YEAR_LAST.match(text):
        day, month = found.group(1, 3) if day_first else found.group(3, 1)
        text = f"{found[4]:0>4} {month} {day} {found[5]}"
    numbers = [int(part) for part in re.findall(r"\d{1,18}", text.replace("元年", "1年"))]
    if len(numbers) == 2 and numbers[0] <= 31 and numbers[1] > 1000:  # 03/2024, or Q1 2024
        numbers.reverse()
    if numbers:
        numbers[0] += _ERAS.get(text[:2], 0)
    if len(numbers) > 3 and re.search("[ap]m|[上下]午|오[전후]", text):
        numbers[3] = numbers[3] % 12 + 12 * bool(re.search("pm|下午|오후", text))
    return tuple(numbers)
