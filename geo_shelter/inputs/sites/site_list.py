"""A list of shelters as its file has it: one record a row, with nothing yet judged by the area."""

import hashlib
from collections import Counter, defaultdict
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter.config.sites import Sites
from geo_shelter.inputs.sites.dated_rows import later_rows
from geo_shelter.inputs.sites.status import closed_reasons
from geo_shelter.readers import headings
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.positions import Positions
from geo_shelter.readers.table import Table

# Larger than any shelter, and smaller than any telephone number.
MAX_CAPACITY = 2_000_000
_CROWDED_POINT = 5


def listed_sites(table: Table, spec: Sites, positions: Positions | None) -> gpd.GeoDataFrame:
    """One record for each row of the table, in degrees.

    Beside the sites' own columns, `_fault` says why a row has no position, `_doubt` what is odd
    about it, and `_closed` what marks it as closed. `_repeats` is the row that it copies or, if
    `_outdated`, that replaces it (0 for none). Unknown capacity is NaN, and `_over_limit` holds
    a figure that was too large.
    """
    names = table.labels(table.column("name", spec.name_column, "name_column"))
    addresses = table.labels(table.column("address", spec.address_column, "address_column"))
    ids = table.codes(table.column("id", spec.id_column, "id_column"))
    if table.damaged:  # shifted cells could bring another column's text into the outputs
        for i in np.flatnonzero(np.isin(table.rows, list(table.damaged))):
            names[i] = addresses[i] = ids[i] = ""
    points = np.full(len(table), None)
    if positions:
        points = positions.shapes.representative_point().to_crs(4326).to_numpy()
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
    x, y = shapely.get_x(points).tolist(), shapely.get_y(points).tolist()
    spots = [f"{lon:.6f},{lat:.6f}" for lon, lat in zip(x, y, strict=True)]
    later = np.array(later_rows(table, spec, ids, spots), int)
    sites["_outdated"] = later > 0
    sites["_repeats"] = np.where(later, later, _repeats(table, spots))
    sites["_closed"] = closed_reasons(table)
    sites["site_id"] = _site_ids(sites, ids, spots)
    sites["_listed_id"] = ids
    sites["_doubt"] = _doubts(sites, spots)
    return sites


def is_summary(table: Table, positions: Positions | None) -> np.ndarray:
    """Which rows are totals or footnotes. One with a position is a site, whatever its name."""
    rows = table.summaries & positions.faults.keys() if positions else table.summaries
    return np.isin(table.rows, list(rows))


def repeat_reason(site: dict[str, Any]) -> str:
    if site["_outdated"]:
        return f"row {site['_repeats']} lists the same shelter at a later date"
    return f"it repeats row {site['_repeats']}" if site["_repeats"] else ""


def warn_of_closed_and_outdated(table: Table, sites: gpd.GeoDataFrame, spec: Sites) -> None:
    if spec.repeats == "drop" and (outdated := int(sites["_outdated"].sum())):
        table.warn(
            f"shelters are listed on several dates (column {table.roles['date']}). Each counts "
            f"once, by its latest row, so {outdated:,} older rows are set aside."
        )
    closed = sites["_closed"][(sites["_closed"] != "") & (sites["_repeats"] == 0)]
    if len(closed):
        cells = listing((reason.partition(": ")[2] for reason in closed), 4)
        outcome = 'They are set aside. To use them, set sites.closed = "keep".'
        if spec.closed == "keep":
            outcome = 'They may be used, because sites.closed is "keep".'
        table.warn(f"the list marks {len(closed):,} of the shelters as closed ({cells}). {outcome}")


def capacity_fault(site: dict[str, Any]) -> str:
    """Why the site's capacity is of no use."""
    capacity, figure = site["capacity"], site["_over_limit"]
    if np.isnan(capacity) and figure:
        # A longer figure is not shown, as it may be a telephone number.
        shown = f" of {figure:,.0f}" if figure < 10_000_000 else ""
        return f"its capacity{shown} is over the limit of {MAX_CAPACITY:,}"
    if np.isnan(capacity):
        return "its capacity is blank, or is not a number of people"
    return "its capacity is negative" if capacity < 0 else "its capacity is 0"


def _capacity(table: Table, spec: Sites) -> dict[str, np.ndarray]:
    column = None
    if spec.capacity_column or not spec.floor_area_column or len(table.candidates("capacity")) == 1:
        column = table.column("capacity", spec.capacity_column, "capacity_column")
    capacity = table.numbers(column, "count")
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


def _doubts(sites: gpd.GeoDataFrame, spots: list[str]) -> list[str]:
    """Add the signs of a failed geocoder, and of one site listed twice in different words."""
    fields = (sites[c].tolist() for c in ("name", "address", "capacity", "row", "_repeats"))
    records = list(zip(spots, *fields, strict=True))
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
