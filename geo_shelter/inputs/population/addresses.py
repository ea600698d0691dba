"""Address points, which show where in a zone its people live, and on which floor."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter import countries
from geo_shelter.config.population import Addresses
from geo_shelter.inputs.population.residents import Find, Floats
from geo_shelter.inputs.population.window import rows_within
from geo_shelter.readers import headings
from geo_shelter.readers.cells import cell_text, fold, fold_key, tidy
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.table import Table

_KEY = "population.addresses"
_MOST_FLOORS = 170
_GROUND_FLOOR = re.compile("g|gf|ground(floor)?|eg|rdc|parter|přízemí|קרקע")
_FLOOR = re.compile(r"(?P<below>-|b|지하)?(?P<level>\d+)(\.0|f|st|nd|rd|th|階|층)?(floor)?")
# English and French put the number before the street.
_NUMBER_FIRST = re.compile(
    r"(?i)\b(street|st|road|rd|avenue|ave|lane|drive|way|close|place|court|boulevard|rue|quai)\b"
)
_UNSPACED = re.compile(r"[\u3040-\u9fff]$")


def read_addresses(
    spec: Addresses,
    zones: gpd.GeoDataFrame,
    reach_m: float,
    find: Find,
    log: ReadLog,
    unit_column: str | None = None,
) -> pd.DataFrame:
    """The distinct addresses within `reach_m` of the zones, in the zones' system.

    The columns are `x`, `y`, `weight` and `floor` (1 on the ground, negative below it, NaN if not
    stated), and the categories `street`, `label` and `unit`, which are "" if unknown.
    `unit_column` overrides the study's.
    """
    table = read_table(find(spec.file, f"{_KEY}.file"), spec, _KEY, log, bulk=True)
    table.dispensable = ("address", "address_street", "house_number", "floor", "address_unit")
    if spec.where or spec.exclude:
        table = table.subset(selected(table, spec))
    area = gpd.GeoSeries([zones.union_all().buffer(reach_m)], crs=zones.crs)
    window = rows_within(table, spec, area)
    table = window.table
    if not len(table):
        raise table.error(f"no address lies in the area. Check {_KEY}.file and {_KEY}.crs.")
    if window.faults:
        row, reason = next(iter(window.faults.items()))
        table.warn(
            f"{len(window.faults):,} addresses were left out, because they have no usable "
            f"position. The first is row {row}: {reason}."
        )
    compared = [column for column in table.columns if headings.tier(column, "serial") is None]
    rows = table.cells[compared].assign(_x=window.x, _y=window.y)
    first = ~rows.duplicated().to_numpy()
    if not first.all():
        table.note(f"{(~first).sum():,} rows repeat another address, and were counted once.")
        table = table.subset(first)
    street, label, floor = _described(table, spec)
    return pd.DataFrame(
        {
            "x": window.x[first],
            "y": window.y[first],
            "weight": _weights(table, spec),
            "floor": np.where((floor != 0) & (np.abs(floor) <= _MOST_FLOORS), floor, np.nan),
            "street": street,
            "label": label,
            "unit": _units(table, unit_column or spec.unit_column),
        }
    )


def _texts(table: Table, column: str | None) -> pd.Categorical:
    """A column with full-width digits made plain; all blank for no column."""
    if column is None:
        return _categories([""], np.zeros(len(table), int))
    codes, cells = pd.factorize(table.cells[column])
    texts = [tidy(unicodedata.normalize("NFKC", cell_text(c))) for c in cells.to_numpy(object)]
    # Some programs add ".0" to whole numbers.
    return _categories(
        [t[:-2] if t.endswith(".0") and t[:-2].isdigit() else t for t in texts], codes
    )


def _categories(texts: list[str], codes: Any) -> pd.Categorical:
    """`texts[code]` for each code. Texts may repeat."""
    merged, distinct = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object))


def _combined(function: Callable[..., str], *columns: pd.Categorical) -> pd.Categorical:
    """The function of each row's values, called once for each distinct combination of them."""
    group = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        group = pd.factorize(group * len(column.categories) + column.codes)[0]
    first = ~pd.Series(group).duplicated().to_numpy()
    return _categories(list(map(function, *(np.asarray(c[first]) for c in columns))), group)


def _described(table: Table, spec: Addresses) -> tuple[pd.Categorical, pd.Categorical, Floats]:
    """Each address's street, label and floor."""
    street_column = table.column("address_street", spec.street_column, "street_column")
    number_column = table.column("house_number", spec.number_column, "number_column")
    whole = spec.address_column or not (street_column and number_column)
    address_column = (
        table.column("address", spec.address_column, "address_column") if whole else None
    )
    written = _texts(table, address_column or number_column)
    streets, numbers, floors = zip(*map(countries.split_address, written.categories), strict=True)
    floor = np.array(floors, float)[written.codes]
    if column := table.column("floor", spec.floor_column, "floor_column"):
        stated = _floors(table, column)
        floor = np.where(np.isnan(stated), floor, stated)
    number = _categories(list(numbers), written.codes)
    street = own_street = _categories(list(streets), written.codes)
    if street_column:
        street = _streets(table, street_column)
    return street, _combined(_label, own_street if address_column else street, number), floor


def _streets(table: Table, column: str) -> pd.Categorical:
    parts = [name for name in countries.STREET_PARTS if name in table.cells]

    def joined(street: str, *texts: str) -> str:
        # A lane may be a bare number, under the heading that would follow it in an address.
        pairs = zip(texts, parts, strict=True)
        return street + "".join(text + name * text.isdigit() for text, name in pairs)

    return _combined(joined, *(_texts(table, name) for name in [column, *parts]))


def _label(street: str, number: str) -> str:
    if _UNSPACED.search(street):
        return street + number
    return (f"{number} {street}" if _NUMBER_FIRST.search(street) else f"{street} {number}").strip()


def _floors(table: Table, column: str) -> Floats:
    texts = _texts(table, column)
    levels = np.array([_level(text) for text in texts.categories], float)
    if (levels == 0).any():
        table.note(f"{column} has a floor 0 or G, so its floor 1 is the one above the ground.")
        levels[levels >= 0] += 1
    return np.asarray(levels[texts.codes])


def _level(text: str) -> float:
    folded = fold(text)
    if found := _FLOOR.fullmatch(folded):
        return int(found["level"]) * (-1 if found["below"] else 1)
    return 0 if _GROUND_FLOOR.fullmatch(folded) else countries.split_address(text)[2]


def _weights(table: Table, spec: Addresses) -> Floats:
    if spec.weight_column is None:
        return np.ones(len(table))
    column = table.require(spec.weight_column, "weight_column")
    weights = table.numbers(column, "count")
    blank = np.array([not text.strip() for text in table.text(column)])
    for i in np.flatnonzero(~(weights >= 0) & ~blank):
        problem = f'{column} is "{table.text(column)[i]}". Give a number, 0 or more.'
        raise table.error(problem, table.rows[i])
    if not np.nansum(weights):
        raise table.error(f"{column} is 0 or blank in all the area. Change {_KEY}.weight_column.")
    if blank.any():
        table.warn(f"{column} is blank at {blank.sum():,} addresses, so nobody is placed there.")
    return np.nan_to_num(weights)


def _units(table: Table, given: str | None) -> pd.Categorical:
    """Small units are often numbered afresh in each village, so their names include its name."""
    column = table.column("address_unit", given, "unit_column")
    units = _texts(table, column)
    if column is None:
        return units
    districts = table.candidates("district") or table.candidates("district_code")
    parents = [_texts(table, name) for name in districts[:1] if name != column]
    for name in (table.candidates("zone_name") or table.candidates("zone_id"))[:1]:
        villages = _texts(table, name)
        spread = pd.Series(villages.codes).groupby(units.codes).nunique()
        is_village = headings.tier(name, "zone_name") == 0 or headings.tier(name, "zone_id") == 0
        numbered = headings.tier(column, "address_unit") is not None or (spread > 1).mean() > 0.5
        if name != column and is_village and numbered:
            parents.append(villages)

    def full_name(unit: str, *above: str) -> str:
        own = fold_key(unit) if unit.isdigit() else unit
        return " ".join(filter(None, [*above, own])) if unit else ""

    return _combined(full_name, units, *parents)
