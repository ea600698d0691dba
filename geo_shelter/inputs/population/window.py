"""The rows of a long table that lie in an area, found with little work for each row."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter import countries
from geo_shelter.config.reading import Reading
from geo_shelter.readers.coordinates import Floats
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.positions import require_positions, within
from geo_shelter.readers.table import SAMPLE_ROWS, Mask, Table


@dataclass(frozen=True)
class Window:
    """The rows in the area with their centres in its system, and the rows that have no position."""

    table: Table
    x: Floats
    y: Floats
    faults: dict[int, str]


def rows_within(table: Table, spec: Reading, area: gpd.GeoSeries) -> Window:
    """`area` is one polygon in metres. Rows that share a position are located once."""
    spot = np.arange(len(table))
    if table.geometry is None and len(table) > SAMPLE_ROWS:
        sample = replace(table.sample(), log=ReadLog())
        crs = require_positions(sample, spec, area).crs
        columns = [table.roles[role] for role in ("x", "y", "coordinates") if role in table.roles]
        columns = [column for column in columns if column in table.cells]
        if len(columns) == 2:
            box = area.envelope.segmentize(500).to_crs(countries.with_datum_shift(crs)).total_bounds
            table = table.subset(_may_be_within(table, columns, box))
        if columns:
            spot = table.cells.groupby(columns, sort=False, observed=True).ngroup().to_numpy()
    if not len(table):
        return Window(table, np.empty(0), np.empty(0), {})
    distinct = table.subset(~pd.Series(spot).duplicated().to_numpy())
    positions = require_positions(distinct, spec, area)
    centres = positions.shapes.to_crs(area.crs).to_numpy()
    drawn = shapely.get_type_id(centres) > shapely.GeometryType.POINT
    centres = np.where(drawn, shapely.centroid(np.where(drawn, centres, None)), centres)
    # Rounding removes the noise that a trip through degrees leaves.
    x, y = shapely.get_x(centres).round(3), shapely.get_y(centres).round(3)
    polygon = area.iloc[0]
    shapely.prepare(polygon)
    inside = shapely.intersects_xy(polygon, x, y)[spot]
    lost = np.isin(distinct.rows, list(positions.faults))[spot]
    pairs = zip(table.rows[lost].tolist(), distinct.rows[spot[lost]].tolist(), strict=True)
    faults = {row: positions.faults[first] for row, first in pairs if row not in table.summaries}
    return Window(table.subset(inside), x[spot[inside]], y[spot[inside]], faults)


def _may_be_within(table: Table, columns: list[str], box: Any) -> Mask:
    """Rows in the box in either axis order, and those that are not plain numbers."""
    x, y = (_plain_numbers(table.cells[column]) for column in columns)
    return np.asarray(within(x, y, box) | within(y, x, box) | np.isnan(x + y) | (x == y))


def _plain_numbers(cells: pd.Series) -> Floats:
    try:
        return np.asarray(cells.astype("float64[pyarrow]"), float)
    except (ValueError, TypeError):  # Arrow is much quicker, but refuses a column with a bad cell
        codes, distinct = pd.factorize(cells)
        return np.asarray(pd.to_numeric(np.asarray(distinct, object), errors="coerce"), float)[
            codes
        ]
