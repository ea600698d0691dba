"""Which rows count: not the closed ones, not copies, and of several dates only the latest."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter.config.reading import Reading, Register
from geo_shelter.readers.cells import listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.rows import identity
from geo_shelter.readers.rows.dates import Dates, date_columns
from geo_shelter.readers.rows.status import Status, closed_reasons, statuses
from geo_shelter.readers.table import Mask, Table

Outcome = Literal["dropped", "repeated", "doubtful"]
# Years further off than this belong to another calendar.
_LAST_FORECAST_YEAR = 2200
_MOST_STATUSES = 20


@dataclass(frozen=True)
class RowStates:
    """What the rules make of each row of `table`, whose rows are `noun`, such as "shelters".

    `copied` is the row that a row repeats, and `later` the one that replaces it; 0 for none.
    `closed` is the cell that marks it as closed, in words. `dates` decided which row is later.
    """

    table: Table
    spec: Register
    noun: str
    copied: Ints
    later: Ints
    closed: NDArray[np.object_]
    statuses: list[Status]
    dates: Dates | None

    @property
    def repeated(self) -> Mask:
        return np.asarray((self.copied > 0) | (self.later > 0))

    @property
    def used(self) -> Mask:
        return np.asarray(
            ~(self.repeated & (self.spec.repeats == "drop"))
            & ~((self.closed != "") & (self.spec.closed == "drop"))
        )

    def verdict(self, i: int, fault: str = "", doubts: Iterable[str] = ()) -> tuple[Outcome, str]:
        """What becomes of the row at a position, given what else is wrong or odd about it.

        The reason is "" for a sound row.
        """
        repeat = f"it repeats row {self.copied[i]}" if self.copied[i] else ""
        if self.later[i]:
            repeat = f"row {self.later[i]} lists it again at a later date"
        closed = self.closed[i] and f"the list marks it as closed: {self.closed[i]}"
        if repeat and self.spec.repeats == "drop":
            return "repeated", repeat
        if closed and self.spec.closed == "drop":
            return "dropped", closed
        if fault:
            return "dropped", fault
        return "doubtful", "; ".join(filter(None, (closed, *doubts, repeat)))

    def report(self, concerned: Mask) -> None:
        """Say what became of the rows that concern the study. Copies are left to the caller."""
        table, dropping = self.table, self.spec.repeats == "drop"
        counted = concerned & ~(self.repeated & dropping)
        if self.dates and (outdated := int((concerned & (self.later > 0)).sum())):
            outcome = f'Every row counts, because {table.key}.repeats is "keep".'
            if dropping:
                outcome = (
                    f"Each counts once, by its latest row{_span(self.dates, counted)}, so "
                    f"{outdated:,} older rows are set aside. To plan for another date, name it in "
                    f"{table.key}.where."
                )
            table.warn(
                f"{self.noun} are listed on several dates (column {self.dates.column}). {outcome}"
            )
        closed = counted & (self.closed != "")
        said = []
        if closed.any():
            outcome = f'They are set aside. To use them, set {table.key}.closed = "keep".'
            if self.spec.closed == "keep":
                outcome = f'They may be used, because {table.key}.closed is "keep".'
            cells = listing(self.closed[closed], 6, longest=80)
            said = [
                f"the list marks {closed.sum():,} of the {self.noun} as closed ({cells}).",
                outcome,
            ]
        sure = True
        for status in self.statuses:
            values, understood = status.open_values(counted & ~closed)
            sure &= understood
            if values:
                shown = listing(values, _MOST_STATUSES, longest=80)
                said.append(f"{'In' if said else 'in'} {status.column}, taken as open: {shown}.")
        if not sure:
            said.append(f"If one of these means closed, name it in {table.key}.exclude.")
        if said:
            (table.warn if closed.any() or not sure else table.note)(" ".join(said))


def rows_to_judge(table: Table, spec: Register) -> tuple[Table, Ints]:
    """The table after `where` and `exclude`, and the numbers of the rows that passed them.

    Dated rows stay if they fail only for their status, since they may replace an older row.
    """
    keep = selected(table, spec)
    chosen = table.rows[keep]
    if not keep.all() and date_columns(table, spec.date_column):
        own = [status.column for status in statuses(table, spec.status_column)]
        keep = _passing(table, spec, [column for column in table.columns if column not in own])
    return table.subset(keep), chosen


def judge_places(table: Table, spec: Register, noun: str, lon: Floats, lat: Floats) -> RowStates:
    """Judge a list of shelters or facilities, whose id, name and address have their roles."""
    # Years of the last century are those in which the places were built.
    dates = [
        column
        for column in date_columns(table, spec.date_column)
        if spec.date_column or not _mostly_before_2000(column)
    ]

    def same(column: Dates) -> Ints:
        groups, apart = identity.same_places(table, lon, lat, column.codes)
        if apart:
            table.warn(
                f"{apart:,} rows share a name and a place, and differ in {column.column}. Each "
                f"counts, because it has its own id. Otherwise choose a date in {table.key}.where."
            )
        return groups

    spots = identity.grouped(lon.round(6), lat.round(6))
    return _judge(table, spec, noun, spots, dates, statuses(table, spec.status_column), same)


def judge_records(
    table: Table, spec: Register, noun: str, spots: Ints, figures: Iterable[str]
) -> RowStates:
    """Judge addresses or counts of people, which have no name to be known by.

    Rows are about the same thing if they share a spot, and all but their `figures`, dates and
    status. So two flats at one address, or the men and women of a zone, stay apart.
    """
    dates, found = date_columns(table, spec.date_column), statuses(table, spec.status_column)

    def same(_: Dates) -> Ints:
        changing = {*figures, *identity.row_counters(table)}
        changing |= {column.column for column in dates} | {status.column for status in found}
        return identity.equal_in(table, (c for c in table.columns if c not in changing), spots)

    return _judge(table, spec, noun, spots, dates, found, same)


def warn_of_rejections(table: Table, outcomes: Mapping[str, int]) -> None:
    if outcomes:
        counts = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
        table.warn(
            f"some rows were set aside or are in doubt: {counts}. The rejected layer says why."
        )


def _judge(
    table: Table,
    spec: Register,
    noun: str,
    spots: Ints,
    dates: list[Dates],
    found: list[Status],
    same: Callable[[Dates], Ints],
) -> RowStates:
    later, deciding = np.zeros(len(table), np.int64), None
    # A study may ask for an earlier date. Its other filters must not revive an old row.
    wanted = _passing(table, spec, [column.column for column in dates])
    groups = np.empty(0, np.int64)
    for column in dates:
        # A less certain column, such as the time of the last edit, must not split one date.
        if len(column.texts) < 2 or (deciding and column.tier > deciding.tier):
            continue
        groups = groups if deciding else same(column)
        replacing = _later_rows(table, column, groups, wanted & (later == 0))
        if replacing.any():
            later, deciding = later + replacing, deciding or column
    counters = identity.row_counters(table)
    alike = identity.equal_in(table, (c for c in table.columns if c not in counters), spots)
    first = table.rows[identity.first_of(alike)[alike]]
    copied = np.where(first == table.rows, 0, first)
    if deciding:
        table.roles["date"] = deciding.column
    if found:
        table.roles["status"] = found[0].column
    closed = closed_reasons(found, len(table))
    return RowStates(table, spec, noun, copied, later, closed, found, deciding)


def _later_rows(table: Table, dates: Dates, groups: Ints, among: Mask) -> Ints:
    """For each row, the latest row of its group; 0 if none is later.

    Rows of one date never replace each other: they are different things, or plain repeats.
    """
    rows = np.flatnonzero(among)
    answers = []
    for order in dates.orders():
        last = pd.Series(order[rows], rows).groupby(groups[rows]).transform("idxmax").to_numpy(int)
        answers.append(np.where(order[rows] < order[last], last, -1))
    remedy = f"choose one with {table.key}.where."
    if not np.array_equal(answers[0], answers[-1]):
        raise table.error(
            f"rows are listed on several dates, but {dates.column} does not show whether the day "
            f"or the month comes first. Write the dates as 2025-06-30, or {remedy}"
        )
    replaced, latest = rows[answers[0] >= 0], answers[0][answers[0] >= 0]
    years = dates.years()[latest]
    ahead = (years > datetime.date.today().year + 1) & (years <= _LAST_FORECAST_YEAR)
    for i in latest[ahead][:1]:
        raise table.error(
            f"{dates.column} is {dates.texts[dates.codes[i]]}, so this row is a forecast, and may "
            f"not replace an earlier one. Of the dates, {remedy}",
            table.rows[i],
        )
    later = np.zeros(len(table), np.int64)
    later[replaced] = table.rows[latest]
    return later


def _passing(table: Table, spec: Reading, columns: list[str]) -> Mask:
    """The rows that pass the study's filters on these columns alone."""
    where = {name: value for name, value in spec.where.items() if table.lookup(name) in columns}
    exclude = spec.exclude if all(table.lookup(name) in columns for name in spec.exclude) else {}
    return selected(replace(table, log=ReadLog()), Reading(where=where, exclude=exclude))


def _mostly_before_2000(dates: Dates) -> bool:
    years = dates.years()
    return bool(2 * ((years > 1800) & (years < 2000)).sum() > np.count_nonzero(years))


def _span(dates: Dates, rows: Mask) -> str:
    """The dates of these rows for a message, as in " (2019 to 2024)"."""
    rows = rows & (dates.years() > 0)
    if not rows.any():
        return ""
    order, codes = dates.orders()[0][rows], dates.codes[rows]
    ends = (dates.texts[codes[i]] for i in (order.argmin(), order.argmax()))
    return f" ({' to '.join(dict.fromkeys(ends))})"
