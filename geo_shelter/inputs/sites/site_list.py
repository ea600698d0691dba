"""A list of shelters as its file has it: one record a row, with nothing yet judged by the area."""

import hashlib
from collections import Counter, defaultdict
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter.config.sites import Sites
from geo_shelter.inputs.sites.indoor_places import indoor_column, indoor_places
from geo_shelter.readers.cells import fold
from geo_shelter.readers.positions import Positions
from geo_shelter.readers.rows.rules import RowStates, judge_places
from geo_shelter.readers.table import Table

# Larger than any shelter, and smaller than any telephone number.
MAX_CAPACITY = 2_000_000
_CROWDED_POINT = 5


def listed_sites(
    table: Table, spec: Sites, positions: Positions | None
) -> tuple[gpd.GeoDataFrame, RowStates]:
    """One record for each row of the table, in degrees, and what the row rules make of each.

    Beside the sites' own columns, `_fault` says why a row has no position, and `_doubt` what is
    odd about it. Unknown capacity is NaN, and `_over_limit` holds a figure that was too large.
    """
    names = table.labels(table.column("name", spec.name_column, "name_column"))
    addresses = table.labels(table.column("address", spec.address_column, "address_column"))
    ids = table.codes(table.column("id", spec.id_column, "id_column"))
    if table.damaged:  # shifted cells could bring another column's text into the outputs
        for i in np.flatnonzero(np.isin(table.rows, list(table.damaged))):
            names[i] = addresses[i] = ids[i] = ""
    points = np.full(len(table), None)
    if positions:
        points = positions.shapes.loc[table.rows].representative_point().to_crs(4326).to_numpy()
    faults, doubts = (positions.faults, positions.doubts) if positions else ({}, {})
    sites = gpd.GeoDataFrame(
        {
            "name": names,
            "address": addresses,
            **_capacity(table, spec),
            "cost": table.numbers(table.column("cost", spec.cost_column, "cost_column"), "money"),
            "row": table.rows,
            "_fault": [faults.get(row, "") for row in table.rows.tolist()],
            "_doubt": [doubts.get(row, "") for row in table.rows.tolist()],
        },
        geometry=points,
        crs=4326,
    )
    x, y = shapely.get_x(points), shapely.get_y(points)
    spots = [f"{lon:.6f},{lat:.6f}" for lon, lat in zip(x.tolist(), y.tolist(), strict=True)]
    states = judge_places(table, spec, "shelters", x, y)
    sites["site_id"] = _site_ids(sites, ids, spots, states.repeated.tolist())
    sites["_listed_id"] = ids
    sites["_doubt"] = _doubts(sites, spots, states.repeated.tolist())
    return sites, states


def is_summary(table: Table, positions: Positions | None) -> np.ndarray:
    """Which rows are totals or footnotes. One with a position is a site, whatever its name."""
    rows = table.summaries & positions.faults.keys() if positions else table.summaries
    return np.isin(table.rows, list(rows))


def capacity_fault(site: dict[str, Any]) -> str:
    """Why the site's capacity is of no use; "" if it is sound."""
    capacity, figure = site["capacity"], site["_over_limit"]
    if capacity > 0:
        return ""
    if np.isnan(capacity) and figure:
        # A longer figure is not shown, as it may be a telephone number.
        shown = f" of {figure:,.0f}" if figure < 10_000_000 else ""
        return f"its capacity{shown} is over the limit of {MAX_CAPACITY:,}"
    if np.isnan(capacity):
        return "its capacity is blank, or is not a number of people"
    return "its capacity is negative" if capacity < 0 else "its capacity is 0"


def _capacity(table: Table, spec: Sites) -> dict[str, np.ndarray]:
    column, given, found = None, spec.capacity_column, table.candidates("capacity")
    if not given and (given := indoor_column(found)):
        table.note(f"capacity taken from {given}, as outdoor places give no cover.")
    if given or not spec.floor_area_column or len(found) == 1:
        column = table.column("capacity", given, "capacity_column")
    capacity = indoor_places(table, column)
    over_limit = np.where(capacity > MAX_CAPACITY, capacity, 0)
    capacity[over_limit > 0] = np.nan
    floor = np.full(len(table), np.nan)
    if spec.floor_area_column or column is None:
        floor_column = table.column("floor_area", spec.floor_area_column, "floor_area_column")
        floor = table.numbers(floor_column, "area")
    estimated = np.isnan(capacity) & ~np.isnan(floor)
    capacity = np.where(estimated, floor / spec.m2_per_person, capacity)
    return {
        "capacity": np.floor(capacity + 1e-9),
        "capacity_estimated": estimated,
        "_over_limit": over_limit,
    }


def _site_ids(
    sites: gpd.GeoDataFrame, listed: list[str], spots: list[str], copies: list[bool]
) -> list[str]:
    """Ids that depend on a row's content and not on its place in the file."""
    names, addresses = sites["name"].tolist(), sites["address"].tolist()
    uses = Counter(listed_id for listed_id, copy in zip(listed, copies, strict=True) if not copy)
    holders = defaultdict(list)
    for i, listed_id in enumerate(listed):
        if not listed_id or uses[listed_id] > 1:
            digest = hashlib.sha256(f"{fold(names[i])}|{spots[i]}".encode()).hexdigest()
            listed_id = f"{listed_id}-{digest[:4]}" if listed_id else f"s{digest[:8]}"
        holders[listed_id].append(i)
    ids = [""] * len(sites)
    taken = set(holders)
    capacity = sites["capacity"].fillna(0).tolist()
    for base, rows in holders.items():
        rows.sort(key=lambda i: (copies[i], addresses[i], -capacity[i], names[i], spots[i]))
        ids[rows[0]], number = base, 1
        for i in rows[1:]:
            while ids[i] == "" or ids[i] in taken:
                number += 1
                ids[i] = f"{base}-{number}"
            taken.add(ids[i])
    return ids


def _doubts(sites: gpd.GeoDataFrame, spots: list[str], copies: list[bool]) -> list[str]:
    """Add the signs of a failed geocoder, and of one site listed twice in different words."""
    fields = (sites[c].tolist() for c in ("name", "address", "capacity", "row"))
    records = list(zip(spots, *fields, copies, strict=True))
    addresses = defaultdict(set)
    for spot, _, address, *_ in records:
        addresses[spot].add(address)
    doubts = sites["_doubt"].tolist()
    first: dict[tuple[str, str, str, float], int] = {}
    for i, (spot, name, address, capacity, row, repeats) in enumerate(records):
        twin = first.setdefault((spot, name, address, capacity), row)
        if doubts[i] or repeats or "nan" in spot:
            continue
        if twin != row and capacity > 0:
            doubts[i] = f"it has the name, address, position and capacity of row {twin}"
        elif len(addresses[spot]) >= _CROWDED_POINT:
            doubts[i] = f"{len(addresses[spot])} different addresses share its position"
    return doubts
