"""People aged 65 and over, from one column or from columns of ages."""

import re

import numpy as np
from numpy.typing import NDArray

from geo_shelter.readers.cells import fold
from geo_shelter.readers.table import Table

ELDERLY_FROM = 65
_YEARS = "歲|歳|岁|세|years?|yrs|рок(?:ів|и)|лет|lata?|let|jahre|ans"
_AND_OVER = (
    "up|plus|\\+|以上|이상|(?:and|or|&)(?:over|older|above|more)|[іта]+старш[еі]|istarsi|iwięcej"
    "|avíce|ומעלה|undälter|etplus|[-~–〜]"
)
_AGE = re.compile(
    r"(?P<word>(?:people_?|pop_?)?aged?[_-]?|גיל(?:אי)?|вік|wiek|věk)?"
    r"(?:(?P<under>under_?|<|до|[-~〜])|(?P<over>over_?|>=|≥))?(?P<low>\d{1,3})"
    rf"(?P<band>(?:{_YEARS})?(?:[-_~–〜至]|to)\d{{1,3}})?(?P<years>{_YEARS})?"
    rf"(?:(?P<open>_?(?:{_AND_OVER}))|(?P<below>未[滿満]|以下|미만))?(?:{_YEARS})?(?:人口?[數数]?)?"
    r"[_-]?(?P<sex>m|f|male|female|男性?|女性?)?"
)


def elderly_counts(
    table: Table, given: str | None, people: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Each row's elderly, or None if the table does not tell."""
    ages = {column: match for column in table.columns if (match := _age(column))}
    open_bands = [
        column
        for column, m in ages.items()
        if _youngest(m) == ELDERLY_FROM and (m["open"] or m["over"]) and not (m["band"] or m["sex"])
    ]
    if not given and 0 in map(_youngest, ages.values()):
        # A table may give each age in total, by sex, or both.
        for by_sex in (False, True):
            lows = {c: _youngest(m) for c, m in ages.items() if bool(m["sex"]) == by_sex}
            counts = {column: np.nan_to_num(table.numbers(column, "count")) for column in lows}
            adds_up = np.allclose(sum(counts.values()), np.nan_to_num(people), rtol=0.02, atol=1)
            if ELDERLY_FROM in lows.values() and adds_up:
                table.note(f"people aged {ELDERLY_FROM} and over added up from the age columns.")
                if (missing := np.nansum(people) - np.sum(list(counts.values()))) >= len(people):
                    table.warn(
                        f"the age columns leave out {missing:,.0f} people, "
                        f"who count as under {ELDERLY_FROM}."
                    )
                old = np.sum([counts[c] for c, low in lows.items() if low >= ELDERLY_FROM], axis=0)
                return np.minimum(old, np.nan_to_num(people))
        if not (table.candidates("elderly") or open_bands):
            table.warn(
                f"the ages were not used: they do not add up to the total, or no band starts at "
                f"{ELDERLY_FROM}. Set {table.key}.elderly_column."
            )
    column = table.column("elderly", given, "elderly_column")
    if column is None and len(open_bands) == 1:
        column = open_bands[0]
        table.note(f"elderly taken from column {column}.")
    if column is None:
        return None
    elderly = table.counts(column)
    for position in np.flatnonzero(~((elderly >= 0) & (elderly <= people)) & (people > 0)):
        problem = f"{column} must be a number of people, from 0 to the row's total."
        if given:
            raise table.error(problem, table.rows[position])
        table.warn(f"ages were not used: in row {table.rows[position]}, {problem}")
        return None
    return np.nan_to_num(elderly)


def _age(column: str) -> re.Match[str] | None:
    match = _AGE.fullmatch(fold(column))
    signs = ("word", "band", "years", "open", "under", "over")
    return match if match and any(match.group(*signs)) else None


def _youngest(age: re.Match[str]) -> int:
    return 0 if age["under"] or age["below"] else int(age["low"])
