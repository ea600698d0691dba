"""A list of shelters as its file has it: one record a row, with nothing yet judged by the area."""

import hashlib
from collections import Counter, defaultdict

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter.sources import headings
from geo_shelter.sources.cells import fold, listing
from geo_shelter.sources.positions import Positions
from geo_shelter.sources.table import Table
from geo_shelter.study import Sites

# Larger than any shelter, and smaller than any telephone number.
MAX_CAPACITY = 2_000_000
_CROWDED_POINT = 5


def listed_sites(table: Table, spec: Sites, positions: Positions | None) -> gpd.GeoDataFrame:
    """One record for each row of the table, in degrees.

    Beside the sites' own columns, `_fault` says why a row has no position, `_doubt` what is odd
    about it, and `_repeats` which earlier row it copies (0 for none). Unknown capacity is NaN.
    """
    names = table.text(table.column("name", spec.name_column, "name_column"))
    addresses = table.text(table.column("address", spec.address_column, "address_column"))
    points = np.full(len(table), None)
    if positions:
        points = positions.shapes.representative_point().to_crs(4326).to_numpy()
    faults, doubts = (positions.faults, positions.doubts) if positions else ({}, {})
    sites = gpd.GeoDataFrame(
        {
            "name": [" ".join(name.split()) for name in names],
            "address": [" ".join(address.split()) for address in addresses],
            **_capacity(table, spec),
            "cost": table.numbers(table.column("cost", spec.cost_column, "cost_column"), "money"),
            "row": table.rows,
            "_fault": [faults.get(row, "") for row in table.rows.tolist()],
            "_doubt": [doubts.get(row, "") for row in table.rows.tolist()],
        },
        geometry=points,
        crs=4326,
    )
    x, y = shapely.get_x(points).tolist(), shapely.get_y(points).tolist()
    spots = [f"{lon:.6f},{lat:.6f}" for lon, lat in zip(x, y, strict=True)]
    ids = table.text(_id_column(table, spec))
    sites["_repeats"] = _repeats(table, spots)
    sites["site_id"] = _site_ids(sites, ids, spots)
    sites["_listed_id"] = ids
    sites["_doubt"] = _with_shared_points(sites, spots)
    return sites


def is_summary(table: Table, positions: Positions | None) -> np.ndarray:
    """Which rows are totals or footnotes. One with a position is a site, whatever its name."""
    rows = table.summaries & positions.faults.keys() if positions else table.summaries
    return np.isin(table.rows, list(rows))


def capacity_fault(capacity: float) -> str:
    """Why a site with this capacity is of no use."""
    if np.isnan(capacity):
        return "its capacity is blank, or is not a number of people"
    return "its capacity is negative" if capacity < 0 else "its capacity is 0"


def _capacity(table: Table, spec: Sites) -> dict[str, np.ndarray]:
    column = None
    if spec.capacity_column or not spec.floor_area_column or len(table.candidates("capacity")) == 1:
        column = table.column("capacity", spec.capacity_column, "capacity_column")
    capacity = table.numbers(column, "count")
    capacity[capacity > MAX_CAPACITY] = np.nan
    floor = np.full(len(table), np.nan)
    if spec.floor_area_column or column is None:
        floor_column = table.column("floor_area", spec.floor_area_column, "floor_area_column")
        floor = table.numbers(floor_column, "area")
    estimated = np.isnan(capacity) & ~np.isnan(floor)
    capacity = np.where(estimated, floor / spec.m2_per_person, capacity)
    return {"capacity": np.floor(capacity + 1e-9), "capacity_estimated": estimated}


def _id_column(table: Table, spec: Sites) -> str | None:
    if not spec.id_column and len(found := table.candidates("id")) > 1:
        table.warn(f"the id could be in any of {listing(found)}. Set {table.key}.id_column.")
        return None
    return table.column("id", spec.id_column, "id_column")


def _repeats(table: Table, spots: list[str]) -> list[int]:
    """Rows are repeats if all but a row counter is the same."""
    compared = [
        column
        for column in table.columns
        if headings.tier(column, "serial") is None or column in table.roles.values()
    ]
    first: dict[tuple[str, ...], int] = {}
    rows = table.rows.tolist()
    keys = zip(spots, *map(table.text, compared), strict=True)
    originals = [first.setdefault(key, row) for key, row in zip(keys, rows, strict=True)]
    return [
        0 if original == row else original for original, row in zip(originals, rows, strict=True)
    ]


def _site_ids(sites: gpd.GeoDataFrame, listed: list[str], spots: list[str]) -> list[str]:
    """Ids that depend on a row's content and not on its place in the file."""
    names, addresses = sites["name"].tolist(), sites["address"].tolist()
    copies = (sites["_repeats"] > 0).tolist()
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


def _with_shared_points(sites: gpd.GeoDataFrame, spots: list[str]) -> list[str]:
    """A geocoder that fails puts many addresses on one point."""
    addresses = defaultdict(set)
    for spot, address in zip(spots, sites["address"].tolist(), strict=True):
        addresses[spot].add(address)
    return [
        f"{len(addresses[spot])} different addresses share its position"
        if not doubt and "nan" not in spot and len(addresses[spot]) >= _CROWDED_POINT
        else doubt
        for spot, doubt in zip(spots, sites["_doubt"].tolist(), strict=True)
    ]
