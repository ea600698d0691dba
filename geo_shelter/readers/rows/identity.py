"""Which rows of a table are about the same thing. Such rows get the same group number."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold, fold_key
from geo_shelter.readers.table import Table

# About 50 m, by which a position may be corrected from one year's list to the next.
_CORRECTION_DEGREES = 0.0005
_LOG_DATES = 3


def grouped(first: Any, *others: Any) -> Ints:
    """Groups of the rows that are equal in every array, numbered from 0 as they first appear."""
    groups = pd.factorize(first, use_na_sentinel=False)[0]
    for values in others:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return np.asarray(groups, np.int64)


def first_of(groups: Ints) -> Ints:
    """The position of each group's first row."""
    return np.flatnonzero(~pd.Series(groups).duplicated().to_numpy())


def equal_in(table: Table, columns: Iterable[str], spots: Ints) -> Ints:
    """Groups of the rows that share a spot, and their cells in these columns."""
    return grouped(spots, *(table.distinct(column)[0] for column in columns))


def row_counters(table: Table) -> list[str]:
    """The columns that only number the rows. Data frames save theirs without a heading."""

    def counts_up(column: str) -> bool:
        texts = table.text(column)
        return all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)

    return [
        column
        for column in table.columns
        if column not in table.roles.values()
        and (
            headings.tier(column, "serial") is not None
            or (column in ("column 1", "Unnamed: 0") and counts_up(column))
        )
    ]


def same_places(table: Table, lon: Floats, lat: Floats, dates: Ints) -> tuple[Ints, int]:
    """Groups of the rows of each shelter or facility, known by its id or else by its name.

    Also returns how many dated rows have the name and place of another, but an id of their own.
    """
    chosen = [table.roles["id"]] if "id" in table.roles else table.candidates("id")
    codes = zip(*(map(fold_key, table.text(column)) for column in chosen), strict=True)
    ids = [" ".join(parts).strip() for parts in codes] or [""] * len(table)
    by_id, by_name = _linked(table, ids, lon, lat), _linked(table, [""] * len(ids), lon, lat)
    named = np.array([bool(name) for name in table.text(table.roles.get("name"))], bool)
    date_counts = pd.Series(dates).groupby(by_name).transform("nunique").to_numpy()
    several = named & (date_counts > 1)
    if len(set(ids)) < len(ids):
        return by_id, 0
    # A log may number its rows, and not its shelters.
    if np.mean(date_counts >= _LOG_DATES) > 0.5 or (several.mean() > 0.8 and by_name.max() > 0):
        return by_name, 0
    return by_id, int(several.sum())


def _linked(table: Table, ids: list[str], lon: Floats, lat: Floats) -> Ints:
    names, addresses = (
        [fold(text) for text in table.text(table.roles.get(role))] for role in ("name", "address")
    )
    parts = [table.text(c) for c in table.columns if headings.tier(c, "site_part") is not None]
    spots = _spots([own or name for own, name in zip(ids, names, strict=True)], lon, lat)
    owners: dict[tuple[str, ...], int] = {}
    groups = []
    for i, (own, name, address, spot) in enumerate(zip(ids, names, addresses, spots, strict=True)):
        # Under one id, a place may be renamed, or have its address or position corrected.
        places = [(own, place) for place in (address, spot) if place]
        whole = [(name, address, spot)] if name or address or spot else []
        keys = [(*key, *(fold(texts[i]) for texts in parts)) for key in (places if own else whole)]
        groups.append(next((owners[key] for key in keys if key in owners), i))
        owners |= dict.fromkeys(keys, groups[-1])
    return grouped(np.array(groups, np.int64))


def _spots(labels: list[str], lon: Floats, lat: Floats) -> list[str]:
    """Each row's position as text. Where all the rows of a label lie close together, it is one."""
    frame = pd.DataFrame({"lon": lon, "lat": lat})
    low, high = (frame.groupby(np.array(labels)).transform(end) for end in ("min", "max"))
    close = ((high - low).max(axis=1) <= _CORRECTION_DEGREES) & (np.array(labels) != "")
    frame[close] = low[close]
    return ["" if np.isnan(x + y) else f"{x:.6f},{y:.6f}" for x, y in frame.to_numpy().tolist()]
