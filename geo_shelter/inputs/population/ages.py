"""People aged 65 and over, from one column or from columns of ages."""

import re

import numpy as np
from numpy.typing import NDArray

from geo_shelter.readers.cells import fold
from geo_shelter.readers.table import Table

ELDERLY_FROM = 65
_AGE = re.compile(
    r"(?P<word>(?:people_?|pop_?)?aged?[_-]?)?(?P<low>\d{1,3})(?P<band>(?:[-_~–至]|to)\d{1,3})?"
    r"(?P<years>歲|歳|岁|세|years?)?(?P<open>_?(?:up|plus|\+|以上|이상|andover))?(?:人口?[數数]?)?"
    r"[_-]?(?P<sex>m|f|male|female|男性?|女性?)?"
)


def elderly_counts(
    table: Table, given: str | None, people: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Each row's elderly, or None if the table does not tell."""
    ages = {column: match for column in table.columns if (match := _age(column))}
    if not given and any(int(match["low"]) == 0 for match in ages.values()):
        # A table may give each age in total, by sex, or both.
        for by_sex in (False, True):
            lows = {c: int(m["low"]) for c, m in ages.items() if bool(m["sex"]) == by_sex}
            counts = {column: np.nan_to_num(table.numbers(column, "count")) for column in lows}
            adds_up = np.allclose(sum(counts.values()), np.nan_to_num(people), rtol=0.02, atol=1)
            if ELDERLY_FROM in lows.values() and adds_up:
                table.note(f"people aged {ELDERLY_FROM} and over added up from the age columns.")
                old = np.sum([counts[c] for c, low in lows.items() if low >= ELDERLY_FROM], axis=0)
                return np.minimum(old, np.nan_to_num(people))
        if not table.candidates("elderly"):
            table.warn(
                f"the ages were not used: they do not add up to the total, or no band starts at "
                f"{ELDERLY_FROM}. Set {table.key}.elderly_column."
            )
    column = table.column("elderly", given, "elderly_column")
    if column is None:
        return None
    elderly = table.numbers(column, "count")
    for position in np.flatnonzero(~((elderly >= 0) & (elderly <= people)) & (people > 0)):
        problem = f"{column} must be a number of people, from 0 to the row's total."
        if given:
            raise table.error(problem, table.rows[position])
        table.warn(f"ages were not used: in row {table.rows[position]}, {problem}")
        return None
    return np.nan_to_num(elderly)


def _age(column: str) -> re.Match[str] | None:
    match = _AGE.fullmatch(fold(column))
    return match if match and any(match.group("word", "band", "years", "open")) else None
