"""The row rules as they apply to a table that counts people."""

from dataclasses import replace

import numpy as np

from geo_shelter.config.reading import Register
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.positions import Positions
from geo_shelter.readers.rows.dates import date_columns
from geo_shelter.readers.rows.identity import grouped
from geo_shelter.readers.rows.rules import RowStates, judge_records
from geo_shelter.readers.table import Mask, Table

_HOUSEHOLD_PEOPLE = 6


def judge_counts(
    table: Table, spec: Register, column: str | None, key: str | None, positions: Positions | None
) -> RowStates:
    """`column` holds the people, and `key` names each row's zone, if any column does."""
    if key in table.cells:
        table.roles["zone"] = str(key)
    codes = [c for c in table.columns if c == key or headings.tier(c, "zone_id") == 0]
    spots = np.zeros(len(table), np.int64)
    if positions:
        spots = grouped(positions.shapes.loc[table.rows].to_wkb().to_numpy())
        codes += table.candidates("id")
    figures = table.numeric_columns([c for c in table.columns if c not in codes])
    figures += [column] if column else []
    # A zone's name may be spelt another way from one year to the next.
    names = [c for c in table.columns if c == key or headings.tier(c, "zone_name") is not None]
    spellings = (np.array([fold(text).rstrip(".") for text in table.text(c)]) for c in names)
    spots = grouped(spots, *spellings)
    states = judge_records(table, spec, "people", spots, figures + names)
    if (
        column
        and positions
        and states.repeated.any()
        and _lists_households(table, column, positions)
    ):
        table.warn(
            "its rows are small enough to be households, so those at one position were all added "
            f"up. If they are copies or years, remove them or choose with {table.key}.where."
        )
        none = np.zeros(len(table), np.int64)
        return replace(states, copied=none, later=none)
    return states


def report_counts(states: RowStates, concerned: Mask, *, added_up: bool = False) -> None:
    """With `added_up`, a zone may get the people of any number of rows."""
    table = states.table
    states.report(concerned)
    copies = concerned & (states.copied > 0) & (states.later == 0)
    if copies.any() and states.spec.repeats == "drop":
        table.warn(
            f"{copies.sum():,} rows copy an earlier row, and were not counted: "
            f"{listing(table.rows[copies], 6)}."
        )
    if added_up and states.dates is None:
        for dates in date_columns(table, states.spec.date_column)[:1]:
            years = np.unique(dates.years()[concerned])
            if dates.tier == 0 and len(years) > 1:
                table.warn(
                    f"rows of several years ({dates.column}: {listing(years, 6)}) were added up. "
                    f"If they count the same people, choose one with {table.key}.where."
                )


def _lists_households(table: Table, column: str, positions: Positions) -> bool:
    """The households of one building may be alike in every cell."""
    people = table.counts(column)
    people = people[people > 0]
    points = (positions.shapes.dropna().geom_type == "Point").all()
    return bool(points and len(people) and np.median(people) <= _HOUSEHOLD_PEOPLE)
