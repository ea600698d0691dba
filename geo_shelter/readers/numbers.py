"""Numbers as people write them, with either decimal mark, digit groups and units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geo_shelter import countries

Kind = Literal["count", "area", "money", "measure", "coordinate"]

_CURRENCY = r"(?:nt|us)?\$|[€£¥₩]|ntd|twd|usd|eur|gbp|jpy|krw|chf|[₴₪]|uah|pln|czk|ils"
_WRITTEN = re.compile(
    rf"(?:約|约|약|最多|最大|~|ca\.?|approx\.?|about|max\.?|up to)? ?(?P<sign>[-+]?) ?"
    rf"(?:{_CURRENCY})? ?(?P<sign2>-?)(?P<digits>\d+(?:[ '’]\d{{3}}(?!\d))*(?:[.,]\d+)*|[.,]\d+)\.?"
    r"(?P<power>e[-+]?\d{1,3})? ?(?P<scale>[千천萬万만億]?) ?(?P<unit>.*)"
)
_SCALES = {"": 1, "千": 1e3, "천": 1e3, "萬": 1e4, "万": 1e4, "만": 1e4, "億": 1e8}
# A unit that is not listed may change the meaning ("1.5k", "40 households"), so it is unreadable.
_UNITS: dict[Kind, dict[str, float]] = {
    "count": {
        r"(?!.*([/每]|\bper\b))([人名位명]|people|pers|pax|places|pl[aä]t?z|resid|inhab|hab|einw"
        r"|henk|os[oó]b|чел|ос[іо]б|люд|місць|miejsc|míst|נפש|אנשים|איש)\D*": 1,
    },
    "area": {
        r"m\^?2|sq\.? ?m|square met(er|re)s|平方公尺|平方米|平米": 1,
        r"м2|кв\.? ?м\.?|м\.? ?кв\.?|מ[\"״]?ר": 1,
        "ha|公頃": 1e4,
        r"km\^?2|sq\.? ?km|平方公里": 1e6,
        r"sq\.? ?ft|ft2|square feet": 0.09290304,
        "acres?": 4046.8564224,
    }
    | countries.AREA_UNITS,
    "money": {rf"{_CURRENCY}|[元円원]|kr\.?|zł|грн\.?|kč": 1},
    "measure": {r"m|met(er|re)s?|公尺|米": 1, "cm|公分": 0.01, "ft|feet": 0.3048, "%": 0.01},
    "coordinate": {"°|m": 1},
}
# Multiples as headings write them, before or after the unit.
_MULTIPLES = {
    r"\b(thousands?|k|tsd|tausend)\b|(x ?)?(?<!\d)(1[,.' ]?|')?000s?(?![,.]?\d)|^[千仟천]": 1e3,
    r"\b(millions?|mio|mn)\b|^(百萬|百万|백만)": 1e6,
    r"\b(тис|тыс|tys|tis|אלפי|אלפים)\b\.?": 1e3,
    r"\b(млн|mln|mil)\b\.?": 1e6,
    r"^[萬万만]": 1e4,
    r"^[億亿억]": 1e8,
    r"\b(billions?|bn)\b": 1e9,
}
_PLAIN = re.compile(r"-?[0-9]+(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousNumberError(ValueError):
    """A cell such as 1.234, where nothing shows which mark is the decimal one."""

    def __init__(self, position: int) -> None:
        self.position = position


class _Written(NamedTuple):
    digits: str
    factor: float
    power: str = ""


def parse_numbers(
    cells: Sequence[Any], kind: Kind, decimal: str | None = None, usual: str | None = None
) -> NDArray[np.float64]:
    """Read a column, with NaN for blank and unreadable cells.

    `decimal` is the mark that the user gave, and `usual` the one seen in the rest of the file.
    """
    values = np.full(len(cells), np.nan)
    if decimal and kind == "coordinate":
        # Lists with decimal commas often have coordinates pasted in with points.
        decimal = usual_mark(cells) or decimal
    written: dict[int, _Written] = {}
    marks: Counter[str | None] = Counter()
    for position, cell in enumerate(cells):
        if not isinstance(cell, str):
            if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
                values[position] = cell
        elif decimal != "," and _PLAIN.fullmatch(cell):
            values[position] = float(cell)
            marks["." if "." in cell else None] += 1
        elif cell and (parts := _split(cell, kind)):
            if parts.power:  # digits before an exponent are never grouped
                values[position] = _value(parts, "," if "," in parts.digits else ".")
                continue
            mark = _decimal_mark(parts.digits)
            # Among decimal points, "1,20" people is a slip for 1,200 or 120.
            slip = kind == "count" and (decimal or usual) == "." and mark == ","
            if slip and "." not in parts.digits:
                continue
            written[position] = parts
            marks[mark] += 1
    del marks[None]
    unclear = sum(bool(_EITHER.fullmatch(parts.digits)) for parts in written.values())
    for position, parts in written.items():
        mark = decimal or _decimal_mark(parts.digits)
        if not mark and _EITHER.fullmatch(parts.digits):
            mark = next(iter(marks)) if len(marks) == 1 else None
            mark = mark if marks else _likely_mark(parts.digits[-4], kind, usual)
            # A few fractions are too little reason to read 1.200 people as one.
            if kind == "count" and mark == parts.digits[-4] and marks[mark] <= unclear:
                mark = mark if parts.factor >= 1000 else None
            if not mark:
                raise AmbiguousNumberError(position)
        values[position] = _value(parts, mark or ".")
    values[~np.isfinite(values)] = np.nan
    return values


def unit_factor(unit: str, kind: Kind) -> float | None:
    """What a unit such as "萬元" or "sq ft" multiplies by; None if it is no unit of this kind."""
    text = unicodedata.normalize("NFKC", unit).lower().strip("()[] ")
    text = re.sub(rf"^(in |unit: ?|[單单]位:? ?|{countries.CURRENCY_WORDS})", "", text)
    multiple = 1.0
    if kind == "money":
        text = re.sub(rf"^m(?=({_CURRENCY})$)|(?:(?<=[$€£])|(?<=[a-z]{{3}} ))m$", " mio ", text)
    for pattern, size in _MULTIPLES.items():
        if kind in ("count", "money", "area") and re.search(pattern, text):
            text, multiple = re.sub(pattern, "", text).strip(" ,").removeprefix("of "), size
            break
    sizes = (size for pattern, size in _UNITS[kind].items() if re.fullmatch(pattern, text))
    size = next(sizes, 0) if text else 1
    return multiple * size if size and unit.strip() else None


def is_unit(text: str) -> bool:
    return any(unit_factor(text, kind) for kind in _UNITS)


def usual_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark that nearly all of a file's unmistakable numbers use."""
    marked = (c for c in cells if isinstance(c, str) and ("." in c or "," in c))
    numbers = (c for c in marked if re.fullmatch(r"-?[\d.,]+\d", c))
    seen = Counter(map(_decimal_mark, numbers))
    return "." if seen["."] > 4 * seen[","] else "," if seen[","] > 4 * seen["."] else None


def _split(cell: str, kind: Kind) -> _Written | None:
    text = unicodedata.normalize("NFKC", cell).lower().strip().lstrip("'")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", re.sub("[−–]", "-", text))
    match = _WRITTEN.fullmatch(text)
    if not match:
        return None
    unit = match["unit"]
    sizes = [size for pattern, size in _UNITS[kind].items() if re.fullmatch(pattern, unit)]
    if unit and not sizes:
        return None
    sign = -1 if "-" in match["sign"] + match["sign2"] else 1
    factor = sign * _SCALES[match["scale"]] * (sizes[0] if unit else 1)
    return _Written(re.sub("[ '’]", "", match["digits"]), factor, match["power"] or "")


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark, where the digits alone show it."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        grouped = re.fullmatch(r"\d{1,3}(?:[.,]\d{2,3})*[.,]\d{3}", digits)
        return None if not grouped else "," if marks[0] == "." else "."
    return str(marks[-1])


def _likely_mark(seen: str, kind: Kind, usual: str | None) -> str | None:
    if kind == "count":  # people come whole, so the mark groups, unless the file says otherwise
        return {",": None if usual == "," else ".", ".": "," if usual == "," else None}[seen]
    return usual or (seen if kind == "coordinate" else None)


def _value(parts: _Written, mark: str) -> float:
    group = "," if mark == "." else "."
    whole, _, fraction = parts.digits.partition(mark)
    if not re.fullmatch(r"\d*|[1-9]\d{0,2}(?:[.,]\d{2,3})*[.,]\d{3}", whole):
        return math.nan
    if fraction and not fraction.isdigit():
        return math.nan
    value = float(f"{whole.replace(group, '') or 0}.{fraction or 0}{parts.power}") * parts.factor
    return value if abs(parts.factor) == 1 else round(value, 9)
