"""Schools, hospitals and care homes, whose people are added to the residents."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter.config.population import Facilities
from geo_shelter.inputs.population.residents import Find, Floats
from geo_shelter.inputs.sites.site_list import MAX_CAPACITY, is_summary
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import require_positions
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.table import Table

_KEY = "population.facilities"


def read_facilities(
    specs: list[Facilities], zones: gpd.GeoDataFrame, find: Find, log: ReadLog
) -> gpd.GeoDataFrame | None:
    """Points inside the zones, with `name`, `people` and `elderly` (0 if the study gives none)."""
    if not specs:
        return None
    return pd.concat([_read(spec, zones, find, log) for spec in specs], ignore_index=True)


def _read(spec: Facilities, zones: gpd.GeoDataFrame, find: Find, log: ReadLog) -> gpd.GeoDataFrame:
    table = read_table(find(spec.file, f"{_KEY}.file"), spec, _KEY, log)
    if not len(table):
        raise table.error(f"it has headings but no rows. Change {_KEY}.file.")
    table.dispensable = ("name",)
    table = table.subset(selected(table, spec))
    positions = require_positions(table, spec, zones.geometry)
    points = positions.shapes.representative_point().to_crs(zones.crs)
    names = table.labels(table.column("name", spec.name_column, "name_column"))
    people, elderly = _counts(table, spec)
    inside = points.intersects(zones.union_all()).to_numpy()
    keep = ~is_summary(table, positions)
    degrees = points.to_crs(4326).to_numpy()
    seen: dict[tuple[object, ...], int] = {}
    unusable = 0
    for i in np.flatnonzero(keep):
        row = int(table.rows[i])
        where = (None, None) if degrees[i] is None else (degrees[i].x, degrees[i].y)
        first = seen.setdefault((*where, *table.cells.iloc[i]), row)
        fault = positions.faults.get(row) or (inside[i] and _count_fault(people[i], elderly[i]))
        unusable += bool(fault)
        keep[i] = not fault and inside[i] and first == row
        if fault or not inside[i]:
            reason = fault or "it lies outside the area"
            log.rejections.append(Rejection(table.file, row, names[i], "dropped", reason, *where))
        elif first != row:
            reason = f"it repeats row {first}"
            log.rejections.append(Rejection(table.file, row, names[i], "repeated", reason, *where))
    if unusable:
        table.warn(f"{unusable:,} facilities could not be used. See the rejected layer.")
    if not keep.any():
        table.warn(f"it adds nobody to the area. Check {_KEY}.")
    frame = gpd.GeoDataFrame(
        {"name": names, "people": people, "elderly": elderly}, geometry=points.array
    )
    return frame[keep & (people > 0)].astype({"people": "int64", "elderly": "int64"})


def _counts(table: Table, spec: Facilities) -> tuple[Floats, Floats]:
    if spec.value is not None:
        people = np.full(len(table), float(spec.value))
    elif column := table.column("occupants", spec.column, "column"):
        people = table.numbers(column, "count").round()
    else:
        raise table.error(
            f"no column of people found. Set {_KEY}.column, or give one number for every row as "
            f"{_KEY}.value. {table.suggestion()}"
        )
    if spec.elderly_column is None:
        return people, (people * (spec.elderly_share or 0)).round()
    column = table.require(spec.elderly_column, "elderly_column")
    blank = [not text for text in table.text(column)]
    return people, np.where(blank, 0, table.numbers(column, "count").round())


def _count_fault(people: float, elderly: float) -> str:
    if not 0 <= people <= MAX_CAPACITY:
        return f"its number of people is blank, or is not a number from 0 to {MAX_CAPACITY:,}"
    return "" if 0 <= elderly <= people else "its elderly are not a number from 0 to its people"
