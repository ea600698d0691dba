"""Matching a table's rows to zones, by code or by name."""

import re
from collections import defaultdict
from dataclasses import dataclass

import geopandas as gpd

from geo_shelter import countries
from geo_shelter.readers import headings
from geo_shelter.readers.address_check import district_texts
from geo_shelter.readers.cells import fold, fold_key, listing
from geo_shelter.readers.table import Mask, Table


@dataclass(frozen=True)
class Join:
    """For each zone, the positions of the rows that match it."""

    by: str
    rows: list[list[int]]

    @property
    def score(self) -> tuple[int, int]:
        return sum(map(bool, self.rows)), sum(len(found) == 1 for found in self.rows)

    @property
    def complete(self) -> bool:
        return self.score[1] == len(self.rows) == len({found[0] for found in self.rows if found})

    def contradicts(self, other: "Join") -> bool:
        """Whether the other serves most zones, and gives some of them another row."""
        pairs = zip(self.rows, other.rows, strict=True)
        differs = any(len(theirs) == 1 and theirs != own for own, theirs in pairs)
        return differs and 2 * other.score[1] > len(self.rows)


def best_join(
    table: Table, zones: gpd.GeoDataFrame, key_column: str | None, among: Mask | None = None
) -> Join | None:
    """The way of matching that serves most zones; None if no row, of those `among`, matches any."""
    columns = [table.require(key_column, "key_column")] if key_column else table.columns
    stated = district_texts(table)
    names, districts = list(zones["name"]), list(zones["district"])
    full_names = [district + name for district, name in zip(districts, names, strict=True)]
    joins = []
    for column in columns:
        keys = table.text(column)
        if not key_column and not _may_be_key(column, keys):
            continue
        if among is not None:
            keys = [key if usable else "" for key, usable in zip(keys, among, strict=True)]
        for ids in (zones["zone_id"], zones.get("_code", []), full_names):
            if len(ids) and list(ids) != names:
                joins.append(Join(column, _matches(keys, list(ids))))
        # A village's name recurs in other districts, so where both sides state one it must agree.
        by_name = [
            [row for row in found if same_district(stated[row], district)]
            for found, district in zip(_matches(keys, names), districts, strict=True)
        ]
        joins.append(Join(column, by_name))
    joins = [join for join in joins if join.score[0]]
    best = max(joins, key=lambda join: join.score, default=None)
    for rival in joins:
        if best and best.complete and best.contradicts(rival):
            raise table.error(
                f"columns {best.by} and {rival.by} match the zones to different rows. "
                f"Set {table.key}.key_column to the right one."
            )
    return best


def district_join(table: Table, districts: list[str]) -> Join:
    stated = district_texts(table)
    rows = [
        [
            row
            for row, text in enumerate(stated)
            if text and name and same_district(text, name, True)
        ]
        for name in districts
    ]
    return Join("district", rows)


def same_district(one: str, other: str, exactly: bool = False) -> bool:
    """Whether two texts can name one district. Unless `exactly`, a part left out agrees."""
    one, other = fold(one), fold(other)
    if one == other or not (one and other):
        return True
    first, second = countries.stated_place(one), countries.stated_place(other)
    if not (any(first) and any(second)):
        return one.endswith(other) or other.endswith(one)
    if exactly and first[1] != second[1]:
        return False
    return all(a == b or not (a and b) for a, b in zip(first, second, strict=True))


def one_row_each(join: Join, table: Table, labels: list[str]) -> list[int]:
    """Each zone's row. A zone with none, or with several, is an error."""
    missing = [label for label, found in zip(labels, join.rows, strict=True) if not found]
    if missing:
        raise table.error(
            f"no row for {listing(missing, 8)}, matching by {join.by}. Add the rows or correct "
            "their spelling, or leave those zones out with area.exclude."
        )
    owners: dict[int, str] = {}
    for label, found in zip(labels, join.rows, strict=True):
        if len(found) > 1:
            raise table.error(
                f"rows {listing(table.rows[found], 6)} all match {label}, by {join.by}. "
                f"Keep one, or choose among them with {table.key}.where."
            )
        if found[0] in owners:
            raise table.error(
                f"it matches both {owners[found[0]]} and {label}, by {join.by}. "
                f"Give the table a column of zone ids.",
                table.rows[found[0]],
            )
        owners[found[0]] = label
    table.note(f"rows matched to zones by {join.by}.")
    return list(owners)


def _may_be_key(column: str, keys: list[str]) -> bool:
    """Short numbers match ids by chance, unless the heading says that they are ids."""
    if headings.tier(column, "people") is not None or headings.tier(column, "serial") is not None:
        return False
    named = any(headings.tier(column, role) is not None for role in ("zone_id", "zone_name"))
    return named or any(len(key) > 4 or not key.isdigit() for key in keys[:50] if key)


def _code(key: str) -> str:
    """The US census puts a summary level, such as 1400000US, before the code of the map's files."""
    return fold_key(re.sub(r"^\d{3}[0-9A-Z]{2,4}US(?=\d)", "", key))


def _matches(keys: list[str], wanted: list[str]) -> list[list[int]]:
    rows = defaultdict(list)
    for position, key in enumerate(keys):
        if key:
            rows[_code(key)].append(position)
    return [rows.get(_code(key), []) for key in wanted]
