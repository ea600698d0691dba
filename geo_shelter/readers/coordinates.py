"""Finding the columns that hold positions, and reading their numbers."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from geo_shelter.config.reading import Reading
from geo_shelter.readers.angles import angle_columns, with_angles
from geo_shelter.readers.cells import cell_text, fold, listing
from geo_shelter.readers.numbers import parse_numbers
from geo_shelter.readers.table import Table

Floats = NDArray[np.float64]

_WKT = re.compile(r"(?i)(srid=\d+;)?(multi)?(point|linestring|polygon)\s*[zm]*\s*\(")
_PAIR = re.compile(r"[(\[]?-?\d+[.,]\d{3,}\s*[,;/ ]\s*-?\d+[.,]\d{3,}[)\]]?")
_PLAIN_PAIR = re.compile(r"(-?[0-9]+\.[0-9]+), ?(-?[0-9]+\.[0-9]+)")
# Socrata portals put the position on a line beneath the address.
_AFTER_ADDRESS = re.compile(r"(?s).*\n(\(-?\d+\.\d+, ?-?\d+\.\d+\))$")
_ANGLES = re.compile(r"(?i)([nsew] ?)?\d[\d.]*°[^°]+\d°")
_GEOJSON = re.compile(r'\{.*"(coordinates|type)"\s*:')


@dataclass(frozen=True)
class Coordinates:
    """Numbers in the order that the headings claim. `ordered` is False if they claim none."""

    x: Floats
    y: Floats
    ordered: bool


def coordinate_columns(table: Table, spec: Reading) -> list[str]:
    """The x and y columns, or one that holds both, or none."""
    if spec.coordinates_column:
        return [table.require(spec.coordinates_column, "coordinates_column")]
    if spec.x_column or spec.y_column:
        if not (spec.x_column and spec.y_column):
            raise table.error(f"{table.key}.x_column and y_column go together. Give both.")
        return [table.require(spec.x_column, "x_column"), table.require(spec.y_column, "y_column")]
    # Degrees need no coordinate system, so they come first unless the study gives one.
    projected = _is_projected(spec.crs)
    for in_degrees in (not projected, projected):
        xs, ys = angle_columns(table) if in_degrees else map(table.candidates, "xy")
        if xs and ys:
            return _one_pair(table, xs, ys, projected)
    forms = _PAIR, _AFTER_ADDRESS, _ANGLES, _WKT, _GEOJSON
    both = table.candidates("coordinates") or [
        column for column in table.columns if _mostly(table, column, *forms)
    ]
    both = [column for column in both if not _mostly(table, column, _ANGLES)] or both
    if len(both) > 1:
        raise table.error(
            f"the position could be in any of {listing(both)}. Set {table.key}.coordinates_column."
        )
    return both


def _one_pair(table: Table, xs: list[str], ys: list[str], projected: bool) -> list[str]:
    """Of several pairs, the one in the expected unit. Pairs that disagree need the user."""
    pairs = [[x, y] for x, y in zip(xs, ys, strict=True)] if len(xs) == len(ys) else []
    if len(pairs) == 1:
        return pairs[0]
    fitting = []
    for pair in pairs:
        found = read_coordinates(table.sample(), pair)
        values = np.column_stack([found.x, found.y])
        known = values[np.isfinite(values)]
        if len(known) and (np.median(np.abs(known)) > 180) == projected:
            fitting.append((-len(known), pair, values))
    if fitting:
        _, pair, values = min(fitting, key=lambda option: option[0])
        tolerance = 30 if projected else 0.0003
        if not any((np.abs(values - other) > tolerance).any() for _, _, other in fitting):
            return pair
    raise table.error(
        f"the position could be in any of {listing(xs + ys)}. "
        f"Set {table.key}.x_column and {table.key}.y_column."
    )


def _is_projected(crs: str | None) -> bool:
    try:
        return bool(crs and CRS(crs).is_projected)
    except CRSError:  # reported when the coordinates are read
        return False


def degree_columns(table: Table) -> list[str]:
    """Columns whose values, whatever their headings, could be longitudes or latitudes."""
    pattern = re.compile(r"-?1?\d?\d[.,]\d{3,}$")
    return [column for column in table.columns if _mostly(table, column, pattern)]


def written_shapes(table: Table, column: str) -> NDArray[np.object_] | None:
    """The shapes of a column of WKT or GeoJSON; None if it is neither."""
    texts = table.text(column)
    with np.errstate(invalid="ignore"):
        if _mostly(table, column, _WKT):
            texts = [re.sub(r"(?i)^srid=\d+;", "", text) for text in texts]
            return shapely.force_2d(shapely.from_wkt(np.array(texts, object), on_invalid="fix"))
        if _mostly(table, column, _GEOJSON):
            return shapely.force_2d(shapely.from_geojson(np.array(texts, object), "ignore"))
    return None


def read_coordinates(table: Table, columns: list[str]) -> Coordinates:
    if len(columns) == 2:
        x, y = (with_angles(table.numbers(c, "coordinate"), table.text(c)) for c in columns)
        ordered = True
    else:
        halves = [_halves(text) for text in table.text(columns[0])]
        x, y = (
            with_angles(parse_numbers(texts, "coordinate", None, "."), texts)
            for texts in ([half[0] for half in halves], [half[1] for half in halves])
        )
        # 經緯度 is the word for a position, and says nothing of the order.
        heading = fold(columns[0])
        lon_first = bool(re.search("(lon|lng).*lat|x.?y", heading))
        ordered = lon_first or bool(re.search("lat.*(lon|lng)|[緯纬].*[經経经]", heading))
        if not lon_first:
            x, y = y, x
    damaged = np.isin(table.rows, list(table.damaged))
    return Coordinates(np.where(damaged, np.nan, x), np.where(damaged, np.nan, y), ordered)


def _mostly(table: Table, column: str, *patterns: re.Pattern[str]) -> bool:
    texts = [text for text in map(cell_text, table.cells[column].head(200)) if text]
    return 2 * sum(any(pattern.match(text) for pattern in patterns) for text in texts) > len(texts)


def _halves(text: str) -> tuple[str, str]:
    if plain := _PLAIN_PAIR.fullmatch(text):
        return plain[1], plain[2]
    if beneath := _AFTER_ADDRESS.match(text):
        text = beneath[1]
    text = unicodedata.normalize("NFKC", text).strip("()[] ")
    for separator in (r"\s*[;/|、]\s*", r"\s*,\s+", r"\s*,\s*", r"\s+", r"(?<=[NSEW])\s+"):
        parts = re.split(separator, text)
        if len(parts) == 2 and not (separator == r"\s*,\s*" and re.search(r"\d \d", text)):
            return parts[0].replace(",", "."), parts[1].replace(",", ".")
    parts = text.split(",")
    if len(parts) == 4 and "." not in text:  # decimal commas
        return ".".join(parts[:2]), ".".join(parts[2:])
    return (parts[0], parts[1]) if len(parts) == 3 and text.count(".") >= 2 else ("", "")
