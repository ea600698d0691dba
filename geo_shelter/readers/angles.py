"""Longitudes and latitudes in degrees and minutes, in one cell or in a column for each part."""

import re
import unicodedata

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.readers import headings
from geo_shelter.readers.table import Table

_ANGLE = re.compile(
    r"([nsew-]?) ?(\d+(?:\.\d+)?)(?: ?[°º度도od:]? ?|-)"
    r"(?:(?<!\d)(\d+(?:\.\d+)?)(?: ?['′’分분m:]? ?|-)"
    r"(?:(?<![\d.])(\d+(?:\.\d+)?) ?(?:[\"”秒초]|''|′′)?)?)? ?([nsew]?)"
)
_COMPASS = str.maketrans("東东西南北", "eewsn")
_DEGREES = "deg(rees?)?|grad[eio]?s?|градус(и|ы|ів)?|stopnie|stupně|도|度|°"
_MINUTES = "(dec(imal)?)?min(ut[eioy]?[ns]?)?|хвилини?|минуты?|분|分|'|′"
_SECONDS = 'se[ck]([ou]nd[eioy]?[ns]?)?|секунд[иы]?|초|秒|"|′′'
# What a heading may say after or before its axis, as in "Latitude (minutes)" and "dms_lat".
_FORMS = {
    "decimal": f"dd|dec(imal)?e?({_DEGREES})?|({_DEGREES})dec(imal)?|十進位?|десяткова",
    "degrees": f"d|{_DEGREES}",
    "minutes": f"m|{_MINUTES}",
    "seconds": f"s|{_SECONDS}",
    "hemisphere": "hem(i(sphere)?)?|dir(ection)?|ref|ns|ew",
    "written": f"d?dm[ms]?|ddmm(ss)?|gms|({_DEGREES})(and)?({_MINUTES})(and)?({_SECONDS})?",
}
_ONE_MINUTE = 1.01 / 60


def with_angles(values: Floats, texts: list[str]) -> Floats:
    """Fill in cells such as 25°02'31"N and 25 02.5 N."""
    for position in np.flatnonzero(np.isnan(values)):
        text = unicodedata.normalize("NFKC", texts[position]).lower().replace(",", ".")
        text = re.sub("[經経经緯纬]", "", text).translate(_COMPASS).strip()
        if re.search("[°º度도:nsew ]", text) and (match := _ANGLE.fullmatch(text)):
            degrees, minutes, seconds = (float(part or 0) for part in match.group(2, 3, 4))
            if minutes < 60 and seconds <= 60 and not (match[3] and degrees % 1):
                sign = -1 if set(match[1] + match[5]) & set("sw-") else 1
                values[position] = sign * (degrees + minutes / 60 + seconds / 3600)
    return values


def angle_columns(table: Table) -> tuple[list[str], list[str]]:
    """The columns that may hold whole longitudes, and those for latitudes.

    Decimal degrees come before degrees and minutes. Parts are joined in a new column if need be.
    """
    axes = [_axis(table, role) for role in ("lon", "lat")]
    if all(decimal for decimal, _ in axes):
        both = [(decimal[0], angles) for decimal, angles in axes if angles is not None]
        filled = all(np.isfinite(a).sum() <= sum(map(bool, table.text(c))) for c, a in both)
        if filled or len(both) < 2:
            _warn_of_differences(table, both)
            return axes[0][0], axes[1][0]
    if any(angles is None for _, angles in axes):
        return table.candidates("lon"), table.candidates("lat")
    names = [f"{role} in degrees and minutes" for role in ("longitude", "latitude")]
    joined = {name: np.array(axis[1], object) for name, axis in zip(names, axes, strict=True)}
    table.cells = table.cells.assign(**joined)
    return names[:1], names[1:]


def _warn_of_differences(table: Table, axes: list[tuple[str, Floats]]) -> None:
    differs = np.zeros(len(table), bool)
    for column, angles in axes:
        differs |= abs(abs(table.numbers(column, "coordinate")) - abs(angles)) > _ONE_MINUTE
    if differs.any():
        table.warn(
            "the decimal degrees were used, but differ from the degrees and minutes in "
            f"{differs.sum():,} rows. The first is row {table.rows[differs][0]}."
        )


def _axis(table: Table, role: str) -> tuple[list[str], Floats | None]:
    """The axis's columns of decimal degrees, and its angles from any other columns."""
    plain = table.candidates(role)
    forms = {column: form for column in table.columns if (form := _form(column, role))}
    if len({*plain, *forms}) < 2:
        return list({*plain, *forms}), None
    parts = {form: column for column, form in reversed(forms.items())}
    whole = [c for c in dict.fromkeys([*plain, *forms]) if forms.get(c, "decimal") == "decimal"]
    degrees = [column for column in forms if forms[column] == "degrees"]
    counted = [column for column in degrees if _is_whole(table, column)]
    whole += [column for column in degrees if column not in counted]
    written = [c for c in whole if not table.numeric_columns([c]) or _is_written(table, c)]
    written += [column for column in forms if forms[column] == "written"]
    decimal = _without_parts(table, [column for column in whole if column not in written])
    angles = None
    if counted and "minutes" in parts:
        angles = _joined(table, counted[0], parts)
    elif written:
        texts = table.text(written[0])
        angles = with_angles(np.full(len(table), np.nan), texts)
    return decimal, angles if angles is not None and np.isfinite(angles).any() else None


def _form(column: str, role: str) -> str | None:
    """How a column gives an angle of this axis, if its heading says so."""
    text = re.sub(r"[^\w°'′\"]|_", "", unicodedata.normalize("NFKC", column).lower())
    for form, words in _FORMS.items():
        for pattern in (f"(?P<axis>.+?)(in)?({words})", f"({words})(?P<axis>.+)"):
            found = re.fullmatch(pattern, text)
            if found and headings.tier(found["axis"], role) == 0:
                return form
    return None


def _is_whole(table: Table, column: str) -> bool:
    return all(re.fullmatch(r"(-?\d+(\.0*)?°?)?", text) for text in table.distinct(column)[1])


def _is_written(table: Table, column: str) -> bool:
    texts = [text for text in table.sample().text(column) if text]
    return 2 * sum(bool(re.search(r"\d\D+\d+[^\d.,]|\d[°º度: ]+\d", t)) for t in texts) > len(texts)


def _without_parts(table: Table, columns: list[str]) -> list[str]:
    """Under headings in any language, the decimal degrees are those that extend the whole ones."""
    if len(columns) < 3:
        return columns
    values = {column: np.abs(table.sample().numbers(column, "coordinate")) for column in columns}
    counted = [column for column in columns if _is_whole(table, column)]
    extending = [
        column
        for column in columns
        if column not in counted
        and any(np.mean(np.trunc(values[column]) == values[c]) > 0.5 for c in counted)
    ]
    return extending or columns


def _joined(table: Table, degrees: str, parts: dict[str, str]) -> Floats:
    minutes, seconds = (
        np.array([_part(text) for text in table.text(parts.get(part))])
        for part in ("minutes", "seconds")
    )
    angles = np.abs(table.numbers(degrees, "coordinate")) + minutes / 60
    angles += np.where(np.array(table.text(parts.get("seconds"))) == "", 0, seconds) / 3600
    signs = zip(table.text(degrees), table.text(parts.get("hemisphere")), strict=True)
    negative = [
        a.startswith("-") or b.lower().translate(_COMPASS)[:1] in ("s", "w") for a, b in signs
    ]
    return np.where(negative, -angles, angles)


def _part(text: str) -> float:
    """Minutes or seconds, which are never grouped in thousands."""
    found = re.fullmatch(r"-?(\d\d?(?:[.,]\d*)?)\D{0,2}", text.strip())
    value = float(found[1].replace(",", ".")) if found else np.nan
    return value if value <= 60 else np.nan
