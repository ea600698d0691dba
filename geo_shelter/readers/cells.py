"""The text of a cell, and the forms of it in which cells are compared."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from geo_shelter import countries

_INVISIBLE = re.compile(r"[\s\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad]+")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\0-\x1f\x7f-\x9f]")


def cell_text(cell: Any) -> str:
    """A cell as a spreadsheet shows it: 12.0 is "12", and nothing is ""."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() else repr(float(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return "" if cell is None else str(cell)


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Text without what people do not see as a difference: case, spaces, width, variants."""
    plain = unicodedata.normalize("NFKC", text).casefold().translate(countries.SAME_CHARACTERS)
    return _INVISIBLE.sub("", plain)


def unaccented(text: str) -> str:
    """Latin letters without their accents, which published headings often leave out."""
    return re.sub("[à-ž]", lambda m: unicodedata.normalize("NFD", m[0])[0], text).replace("ł", "l")


def tidy(text: str) -> str:
    """Text on one line, without control codes, and with accents joined to their letters."""
    return " ".join(_CONTROLS.sub(" ", unicodedata.normalize("NFC", text)).split())


def fold_key(text: str) -> str:
    """A code or name to join by. Spreadsheets drop leading zeros and add ".0"."""
    folded = fold(text)
    digits = re.fullmatch(r"'?0*(\d+)(?:[.,]0+)?", folded)
    return digits[1] if digits else folded


def listing(items: Iterable[object], most: int = 12, longest: int = 40) -> str:
    """Distinct items for a message, cut short if there are many."""
    distinct = [str(item)[:longest] for item in dict.fromkeys(items)]
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
