"""Address points, which show where in a zone its people live, and on which floor."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geo_shelter import countries
from geo_shelter.config.population import Addresses
from geo_shelter.inputs.population.address_labels import combined, described, plain_texts
from geo_shelter.inputs.population.residents import Find, Floats
from geo_shelter.inputs.population.window import rows_within
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold, fold_key, listing
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.rows.identity import first_of, grouped
from geo_shelter.readers.rows.rules import RowStates, judge_records, rows_to_judge
from geo_shelter.readers.table import Mask, Table

_KEY = "population.addresses"
_MOST_FLOORS = 170
_GROUND_FLOOR = re.compile("g|gf|ground(floor)?|eg|rdc|parter|přízemí|קרקע")
_FLOOR = re.compile(r"(?P<below>-|b|지하)?(?P<level>\d+)(\.0|f|st|nd|rd|th|階|층)?(floor)?")
MOST_NAMESAKES = 0.05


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
    table, chosen_rows = rows_to_judge(table, spec)
    area = gpd.GeoSeries([zones.union_all().buffer(reach_m)], crs=zones.crs)
    window = rows_within(table, spec, area)
    table = window.table
    chosen = np.isin(table.rows, chosen_rows)
    if not chosen.any():
        raise table.error(f"no address lies in the area. Check {_KEY}.file and {_KEY}.crs.")
    if window.faults:
        row, reason = next(iter(window.faults.items()))
        table.warn(
            f"{len(window.faults):,} addresses were left out, because they have no usable "
            f"position. The first is row {row}: {reason}."
        )
    listed, states = listed_addresses(table, spec, window.x, window.y, chosen)
    keep = chosen & states.used
    if not keep.any():
        _, reason = states.verdict(int(chosen.argmax()))
        raise table.error(
            f"no address in the area is left, this one because {reason}. Check {_KEY}.where, or "
            f'set {_KEY}.closed = "keep".',
            table.rows[chosen][0],
        )
    table = table.subset(keep)
    listed = listed[keep].reset_index(drop=True)
    listed.insert(2, "weight", _weights(table, spec))
    return listed.assign(unit=_units(table, unit_column or spec.unit_column))


def listed_addresses(
    table: Table, spec: Addresses, x: Floats, y: Floats, chosen: Mask
) -> tuple[pd.DataFrame, RowStates]:
    """Each row's `x`, `y`, `floor`, `street` and `label`, and what the row rules make of it."""
    table.dispensable = ("address", "house_number", "floor", "address_unit")
    street, label, floor = described(table, spec)
    if column := table.column("floor", spec.floor_column, "floor_column"):
        stated = _floors(table, column)
        floor = np.where(np.isnan(stated), floor, stated)
    floor = np.where((floor != 0) & (np.abs(floor) <= _MOST_FLOORS), floor, np.nan)
    weights = []
    if spec.weight_column:
        weights = [table.require(spec.weight_column, "weight_column")]
        table.roles["weight"] = weights[0]
    spots = grouped(x, y)
    states = judge_records(table, spec, "addresses", spots, weights)
    states.report(chosen)
    if spec.repeats == "drop" and (copies := int((chosen & (states.copied > 0)).sum())):
        table.note(f"{copies:,} rows repeat another address, and were counted once.")
    keep = chosen & states.used
    _warn_of_unclear_labels(table, street[keep], label[keep], spots[keep])
    columns = {"x": x, "y": y, "floor": floor, "street": street, "label": label}
    return pd.DataFrame(columns), states


def _warn_of_unclear_labels(
    table: Table, street: pd.Categorical, label: pd.Categorical, spots: NDArray[np.int64]
) -> None:
    """Residents look their shelter up by the label, so each place needs one of its own."""
    if "address" not in table.roles and (street == "").all():
        table.warn(
            "no column of streets found, so residents cannot look up their address. Set "
            f"{_KEY}.street_column or address_column. Its columns: {listing(table.columns, 30)}."
        )
        return
    places = pd.Series(label[first_of(grouped(label.codes, spots))])
    again = places[places.duplicated() & (places != "")]
    if len(again) > MOST_NAMESAKES * len(places):
        table.warn(
            f'{len(again):,} addresses, such as "{again.iloc[0]}", read the same as one at another '
            f"position. Each is kept. If a column tells them apart, set {_KEY}.number_column or "
            "suffix_column."
        )


def _floors(table: Table, column: str) -> Floats:
    texts = plain_texts(table, column)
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
    units = plain_texts(table, column)
    if column is None:
        return units
    districts = table.candidates("district") or table.candidates("district_code")
    parents = [plain_texts(table, name) for name in districts[:1] if name != column]
    for name in (table.candidates("zone_name") or table.candidates("zone_id"))[:1]:
        villages = plain_texts(table, name)
        spread = pd.Series(villages.codes).groupby(units.codes).nunique()
        is_village = headings.tier(name, "zone_name") == 0 or headings.tier(name, "zone_id") == 0
        numbered = headings.tier(column, "address_unit") is not None or (spread > 1).mean() > 0.5
        if name != column and is_village and numbered:
            parents.append(villages)

    def full_name(unit: str, *above: str) -> str:
        own = fold_key(unit) if unit.isdigit() else unit
        return " ".join(filter(None, [*above, own])) if unit else ""

    return combined(full_name, units, *parents)
