"""An address as its residents write it, put together from a register's columns."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter import countries
from geo_shelter._utils.arrays import Floats
from geo_shelter.config.population import Addresses
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold, tidy
from geo_shelter.readers.rows.identity import first_of, grouped
from geo_shelter.readers.table import Table

# English and French put the number before the street.
_NUMBER_FIRST = re.compile(
    r"(?i)\b(street|st|road|rd|avenue|ave|lane|ln|drive|dr|way|close|place|court|ct|boulevard|blvd"
    r"|terrace|crescent|rue|ruelle|quai|all[ée]e|impasse|chemin|route|cours|passage|square)\b"
)
_UNSPACED = re.compile(r"[\u3040-\u9fff]$")
# The parts that follow a house number, in order, with the sign that comes before each.
_NUMBER_PARTS = {"second_number": "/", "number_suffix": "", "number_addition": "-"}
# Czech addresses leave out the mark of the usual kind of number.
_NO_PART = {"", "-", "null", "none", "n/a", "č.p."}


def described(table: Table, spec: Addresses) -> tuple[pd.Categorical, pd.Categorical, Floats]:
    """Each address's street, its label, and the floor that its text gives (NaN for none)."""
    street = _streets(table, spec)
    number_column = _number_column(table, spec, street)
    address_column = None
    if spec.address_column or street is None or number_column is None:
        address_column = table.column("address", spec.address_column, "address_column")
    written = plain_texts(table, address_column or number_column)
    parts = list(map(countries.split_address, written.categories))
    own_street = _categories([part[0] for part in parts], written.codes)
    number = _categories([part[1] for part in parts], written.codes)
    floor = np.array([part[2] for part in parts], float)[written.codes]
    street = own_street if street is None else street
    if address_column:
        return street, _labels(own_street, number), floor
    return street, _labels(street, _whole_numbers(table, spec, number)), floor


def plain_texts(table: Table, column: str | None) -> pd.Categorical:
    """A column with full-width digits made plain; all blank for no column."""
    if column is None:
        return _categories([""], np.zeros(len(table), int))
    codes, cells = table.distinct(column)
    texts = [tidy(unicodedata.normalize("NFKC", cell)) for cell in cells]
    # Some programs add ".0" to whole numbers.
    return _categories(
        [t[:-2] if t.endswith(".0") and t[:-2].isdigit() else t for t in texts], codes
    )


def combined(function: Callable[..., str], *columns: pd.Categorical) -> pd.Categorical:
    """The function of each row's values, called once for each distinct combination of them."""
    group = grouped(*(column.codes for column in columns))
    first = first_of(group)
    return _categories(list(map(function, *(np.asarray(c[first]) for c in columns))), group)


def _categories(texts: list[str], codes: Any) -> pd.Categorical:
    """`texts[code]` for each code. Texts may repeat."""
    merged, distinct = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object))


def _streets(table: Table, spec: Addresses) -> pd.Categorical | None:
    """A register in several languages fills one column of names, or more. The first is taken."""
    if spec.street_column:
        columns = [table.require(spec.street_column, "street_column")]
    else:
        columns = table.candidates("address_street")
        columns = [c for c in columns if c not in table.numeric_columns(columns)] or columns
    villages = table.candidates("locality")[:1]
    if not columns and not any(headings.tier(c, "address_street") == 0 for c in table.columns):
        return None
    if not (columns := columns + villages):
        return None
    table.roles["address_street"] = columns[0]
    if not spec.street_column:
        table.note(f"street taken from column {', or else '.join(columns)}.")
    street = combined(
        lambda *names: next(filter(None, names), ""), *(plain_texts(table, c) for c in columns)
    )
    for column in reversed(table.candidates("street_prefix")):
        street = combined(_with_word_before, street, plain_texts(table, column))
    suffixes = [c for c in table.candidates("number_suffix") if _holds_street_types(table, c)]
    for column in suffixes + table.candidates("street_suffix"):
        if column not in suffixes and not _may_end_a_street(table, column):
            continue
        street = combined(_with_word_after, street, plain_texts(table, column))
    lanes = [name for name in countries.STREET_PARTS if name in table.cells]

    def with_lanes(name: str, *texts: str) -> str:
        # A lane may be a bare number, under the heading that would follow it in an address.
        pairs = zip(texts, lanes, strict=True)
        return name + "".join(text + lane * text.isdigit() for text, lane in pairs)

    return combined(with_lanes, street, *(plain_texts(table, lane) for lane in lanes))


def _with_word_before(street: str, word: str) -> str:
    known = not street or _is_blank(word) or f"{street} ".lower().startswith(f"{word} ".lower())
    return street if known else f"{word} {street}"


def _with_word_after(street: str, word: str) -> str:
    known = not street or _is_blank(word) or word.lower() in street.lower().split()[1:]
    return street if known else f"{street} {word}"


def _holds_street_types(table: Table, column: str) -> bool:
    """A column headed "suffix" may belong to the street, and a "road type" may be its class."""
    codes, texts = table.distinct(column)
    typed = np.array([bool(_NUMBER_FIRST.fullmatch(text)) for text in texts])[codes]
    return bool(2 * typed.sum() > np.array([bool(text) for text in texts])[codes].sum())


def _may_end_a_street(table: Table, column: str) -> bool:
    return "typ" not in fold(column) or _holds_street_types(table, column)


def _number_column(table: Table, spec: Addresses, street: pd.Categorical | None) -> str | None:
    found = [] if spec.number_column else table.candidates("house_number")
    if found and headings.tier(found[0], "serial") is not None:
        # "No" counts the rows, unless its numbers start again on each street.
        several = street is None or len(street.categories) > 1
        if several and table.cells[found[0]].is_unique:
            return None
    return table.column("house_number", spec.number_column, "number_column")


def _whole_numbers(table: Table, spec: Addresses, number: pd.Categorical) -> pd.Categorical:
    """House numbers with the parts that stand in other columns."""
    given = spec.suffix_column and table.require(spec.suffix_column, "suffix_column")
    parts = {
        column: sign
        for role, sign in _NUMBER_PARTS.items()
        for column in table.candidates(role)
        if column not in table.roles.values() and not _holds_street_types(table, column)
    }
    if given:
        parts.setdefault(given, "")
    for column, sign in parts.items():
        number = combined(partial(_with_part, sign), number, plain_texts(table, column))
    if parts:
        table.note(f"house numbers completed from {' and '.join(parts)}.")
    for column in table.candidates("number_prefix"):
        number = combined(_with_word_before, number, plain_texts(table, column))
    return number


def _with_part(sign: str, number: str, part: str) -> str:
    """A single letter joins the number, as in 12a. Anything longer stands apart, as in 12 bis."""
    if _is_blank(part) or (part == "0" and sign != "/"):
        return number
    if not part[0].isalnum() or not number:
        return number + part
    if (
        part[0].isalpha()
        and number.lower().endswith(part.lower())
        and number[0].isdigit()
        and not sign
    ):
        return number  # The number already has its letter.
    return number + (sign or ("" if len(part) == 1 and part.isalpha() else " ")) + part


def _is_blank(part: str) -> bool:
    return fold(part) in _NO_PART


def _labels(street: pd.Categorical, number: pd.Categorical) -> pd.Categorical:
    """A street such as Le Bourg follows the order of most other streets."""
    names = [name for name in street.categories if name]
    mostly_first = 2 * sum(bool(_NUMBER_FIRST.search(name)) for name in names) > len(names)

    def label(name: str, house: str) -> str:
        if _UNSPACED.search(name):
            return name + house
        first = mostly_first or _NUMBER_FIRST.search(name)
        return (f"{house} {name}" if first else f"{name} {house}").strip()

    return combined(label, street, number)
