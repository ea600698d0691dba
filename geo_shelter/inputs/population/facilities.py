"""Schools, hospitals and care homes, whose people are added to the residents."""

from collections import Counter

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter.config.population import Facilities
from geo_shelter.inputs.population.residents import Find, Floats
from geo_shelter.inputs.sites.site_list import MAX_CAPACITY, is_summary
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import Positions, require_positions
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.rows.identity import first_of, grouped
from geo_shelter.readers.rows.rules import RowStates, judge_places, warn_of_rejections
from geo_shelter.readers.table import Table

_KEY = "population.facilities"


def read_facilities(
    specs: list[Facilities], zones: gpd.GeoDataFrame, find: Find, log: ReadLog
) -> gpd.GeoDataFrame | None:
    """Points inside the zones, with `name`, `people` and `elderly` (0 if the study gives none)."""
    if not specs:
        return None
    return pd.concat([_read(spec, zones, find, log) for spec in specs], ignore_index=True)


def listed_facilities(
    table: Table, spec: Facilities, positions: Positions
) -> tuple[gpd.GeoDataFrame, RowStates]:
    """One record for each row, in degrees, with its `_fault` and `_doubt`; and the rows' states."""
    table.dispensable = ("name",)
    names = table.labels(table.column("name", spec.name_column, "name_column"))
    people, elderly = _counts(table, spec)
    points = positions.shapes.loc[table.rows].representative_point().to_crs(4326).to_numpy()
    lon, lat = shapely.get_x(points), shapely.get_y(points)
    states = judge_places(table, spec, "facilities", lon, lat)
    alike = grouped(np.array(names, object), people, lon, lat, states.used)
    twins = table.rows[first_of(alike)[alike]]
    rows = table.rows.tolist()
    columns = {
        "name": names,
        "people": people,
        "elderly": elderly,
        "_fault": [positions.faults.get(row, "") for row in rows],
        "_doubt": [
            f"it has the name, position and people of row {twin}"
            if name and twin != row and not repeated
            else positions.doubts.get(row, "")
            for name, twin, row, repeated in zip(names, twins, rows, states.repeated, strict=True)
        ],
    }
    return gpd.GeoDataFrame(columns, geometry=points, crs=4326), states


def _read(spec: Facilities, zones: gpd.GeoDataFrame, find: Find, log: ReadLog) -> gpd.GeoDataFrame:
    table = read_table(find(spec.file, f"{_KEY}.file"), spec, _KEY, log)
    if not len(table):
        raise table.error(f"it has headings but no rows. Change {_KEY}.file.")
    positions = require_positions(table, spec, zones.geometry)
    table = table.subset(~is_summary(table, positions))
    keep = selected(table, spec)
    listed, states = listed_facilities(table, spec, positions)
    placed = listed.to_crs(zones.crs)
    inside = placed.intersects(zones.union_all()).to_numpy()
    concerned = keep & (inside | listed.geometry.isna().to_numpy())
    states.report(concerned)
    problems: Counter[str] = Counter()
    for i, facility in listed[keep].to_dict("index").items():
        fault = facility["_fault"] or count_fault(facility["people"], facility["elderly"])
        status, reason = states.verdict(i, fault, [facility["_doubt"]])
        if not concerned[i]:
            status, reason = "dropped", "it lies outside the area"
        if reason:
            keep[i] = status == "doubtful"
            problems.update([status] if concerned[i] else [])
            point, row = facility["geometry"], int(table.rows[i])
            where = (None, None) if point is None else (point.x, point.y)
            log.rejections.append(
                Rejection(table.file, row, facility["name"], status, reason, *where)
            )
    warn_of_rejections(table, problems)
    if not keep.any():
        table.warn(f"it adds nobody to the area. Check {_KEY}.")
    kept = placed.loc[keep & (placed["people"] > 0), ["name", "people", "elderly", "geometry"]]
    return kept.astype({"people": "int64", "elderly": "int64"})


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
    column = table.column("elderly", spec.elderly_column, "elderly_column")
    blank = [not text for text in table.text(column)]
    return people, np.where(blank, 0, table.numbers(column, "count").round())


def count_fault(people: float, elderly: float) -> str:
    """Why a facility's figures are of no use; "" if they are sound."""
    if not 0 <= people <= MAX_CAPACITY:
        return f"its number of people is blank, or is not a number from 0 to {MAX_CAPACITY:,}"
    return "" if 0 <= elderly <= people else "its elderly are not a number from 0 to its people"
