"""Capacities that are given as indoor and outdoor places. Only the indoor places give cover."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.readers.table import Table

_INDOOR = re.compile("[屋室][内內]|실내|옥내|indoors?|inside|innen|intérieur|interior|binnen")
_OUTDOOR = re.compile(
    "[屋室戶戸户]外|실외|옥외|outdoors?|outside|au(?:ss|ß)en|extérieur|exterior|buiten"
)
_SIDE = re.compile(f"({_INDOOR.pattern}|{_OUTDOOR.pattern})")
# A remark in brackets, such as how the figure was worked out. "(indoor)" is no remark.
_REMARK = re.compile(rf"\((?![^()]*(?:{_SIDE.pattern}))[^()]*\)")
_AROUND = " :;,/|、・+&=()"


def indoor_column(columns: list[str]) -> str | None:
    """Of columns of capacities for indoors and outdoors, the one for indoors."""
    others = [column for column in columns if not _OUTDOOR.search(column.lower())]
    is_indoor = len(others) == 1 and len(columns) > 1 and _INDOOR.search(others[0].lower())
    return others[0] if is_indoor else None


def indoor_places(table: Table, column: str | None) -> Floats:
    """A column of capacities, in which a cell may read "indoor 240 / outdoor 900"."""
    if column is None:
        return np.full(len(table), np.nan)
    sides = _SIDE.findall(column.lower())
    parts = {text: _indoor_part(text, sides) for text in set(table.text(column))}
    if any(part is not None for part in parts.values()):
        table.note(f"{column} gives indoor and outdoor places. Only the indoor places count.")
        pairs = zip(table.cells[column], map(parts.get, table.text(column)), strict=True)
        cells = np.array([cell if part is None else part for cell, part in pairs], object)
        table = replace(table, cells=table.cells.assign(**{column: cells}))
    return table.numbers(column, "count")


def _indoor_part(cell: str, heading_sides: list[str]) -> str | None:
    """The text of the indoor figure, "0" if all are outdoors, and None for any other cell."""
    text = _REMARK.sub("", unicodedata.normalize("NFKC", cell).lower())
    pieces = [piece.strip(_AROUND) for piece in _SIDE.split(text)]
    sides, figures = pieces[1::2], pieces[::2]
    if not sides and len(heading_sides) == 2 and text.count("/") == 1:
        sides, figures = heading_sides, [part.strip() for part in text.split("/")]
    elif sides and not (figures[0] and figures[-1]):
        figures = figures[:-1] if figures[0] else figures[1:]  # Words follow figures, or lead.
    else:
        return None
    indoors = [part for side, part in zip(sides, figures, strict=True) if _INDOOR.fullmatch(side)]
    if len(indoors) > 1:
        return None
    return re.sub("^(and|und|et) | (and|und|et)$", "", indoors[0]) if indoors else "0"
