"""How a file is read, for the analyst to check before a study relies on it."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray

from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import EQUAL_AREA
from geo_shelter.inputs.sites.site_list import (
    capacity_fault,
    is_summary,
    listed_sites,
    repeat_reason,
    warn_of_closed_and_outdated,
)
from geo_shelter.readers.cells import listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import Positions, locate
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.table import Mask, Table

_SHOWN = 15


def inspect_file(path: Path, spec: Sites | None = None) -> dict[str, Any]:
    """Read any table or layer as a study would, and report on it in plain JSON types.

    `rows` leaves out blank rows, totals and footnotes. `sites` counts the rows with a usable
    position, and `capacity` is their sum, repeats included; it is None if the file gives none.
    """
    spec = spec or Sites()
    log = ReadLog()
    if Path(path).name.lower().endswith((".osm", ".pbf", ".osm.gz", ".osm.bz2", ".graphml")):
        raise InputError(
            f"{Path(path).name}: this is a street map, and inspect shows tables and layers. "
            "Name it as streets.osm in a study."
        )
    table = read_table(Path(path), spec, "sites", log, browsing=True)
    table.dispensable = ("id", "name", "address", "cost", "floor_area")
    positions = locate(table, spec)
    chosen = selected(table, spec) & ~is_summary(table, positions)
    if positions is None:
        chosen &= ~_unlabelled_total(table, chosen)
    sites = listed_sites(table, spec, positions)[chosen]
    warn_of_closed_and_outdated(table, sites, spec)
    placed = sites[sites.geometry.notna()]
    counted = placed if positions else sites
    capacity = counted["capacity"][counted["capacity"] >= 0]
    estimated = counted["capacity_estimated"][capacity.index]
    people = _people(table)
    has_capacity = "capacity" in table.roles or "floor_area" in table.roles
    if positions is None:
        table.note("no positions found; if it has some, set sites.x_column and sites.y_column.")
    elif not has_capacity:
        table.note("no capacities found; a list of sites needs sites.capacity_column.")
    shapes = positions.shapes[chosen].dropna() if positions else gpd.GeoSeries()
    return {
        "file": table.file,
        "format": table.format,
        "layer": table.layer,
        "layers": table.layers,
        "encoding": table.encoding,
        "crs": _crs_name(positions),
        "geometry": dict(Counter(shapes.geom_type)),
        "area_km2": round(float(shapes.to_crs(EQUAL_AREA).area.sum()) / 1e6, 4)
        if len(shapes)
        else 0,
        "rows": len(sites),
        "blank_rows": table.blank_rows,
        "sites": len(placed),
        "repeats": int((sites["_repeats"] > 0).sum()),
        "capacity": None if estimated.all() else int(capacity[~estimated].sum()),
        "estimated_capacity": int(capacity[estimated].sum()) if estimated.any() else None,
        "people": None if people is None else round(people[chosen].sum()),
        "bounds": shapes.to_crs(4326).total_bounds.round(7).tolist() if len(shapes) else None,
        "columns": table.roles,
        "all_columns": table.columns,
        "rejected": [asdict(item) for item in _rejections(sites, table, spec, has_capacity)],
        "notes": log.notes,
        "warnings": log.warnings,
    }


def describe(report: dict[str, Any]) -> str:
    """The report as plain text for a terminal."""
    statuses = Counter(item["status"] for item in report["rejected"])
    facts = {
        "Format": report["format"],
        "Layer": report["layer"],
        "Encoding": report["encoding"],
        "Coordinates": report["crs"],
        "Rows": report["rows"],
        "Blank rows": report["blank_rows"] or None,
        "With a position": report["sites"],
        "Capacity": "not given" if report["capacity"] is None else report["capacity"],
        "From floor area": report["estimated_capacity"],
        "People": report["people"],
        "Area": f"{report['area_km2']:,.2f} km²" if report["area_km2"] else None,
        "Bounds": report["bounds"] and ", ".join(f"{edge:.5f}" for edge in report["bounds"]),
        "Columns used": ", ".join(f"{k} = {v}" for k, v in report["columns"].items()) or "none",
        "All columns": listing(report["all_columns"], 40),
        "Rejected": ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        or "none",
    }
    lines = [report["file"]]
    for label, value in facts.items():
        if value is not None:
            lines.append(f"  {label:<16} {f'{value:,}' if isinstance(value, int) else value}")
    worst_first = sorted(report["rejected"], key=lambda item: item["status"] != "dropped")
    for item in worst_first[:_SHOWN]:
        which = f"row {item['row']} {item['name']}".rstrip()
        lines.append(f"    {which}: {item['status']}, {item['reason']}")
    if len(worst_first) > _SHOWN:
        lines.append(f"    and {len(worst_first) - _SHOWN:,} more; --json lists them all")
    for label, key in (("Note", "notes"), ("Warning", "warnings")):
        texts = [text.removeprefix(f"{report['file']}: ") for text in report[key]]
        lines += [f"{label}: {text}" for text in texts if " taken from column " not in text]
    # A file's own text must not be able to steer the terminal.
    return "\n".join("".join(c if c >= " " else " " for c in line) for line in lines)


def _crs_name(positions: Positions | None) -> str | None:
    if positions is None:
        return None
    if positions.crs.equals(4326, ignore_axis_order=True):
        return "EPSG:4326"
    code = positions.crs.to_epsg()
    return f"EPSG:{code}" if code else str(positions.crs.name)


def _people(table: Table) -> NDArray[np.float64] | None:
    """The population column, if the file plainly has one."""
    columns = table.candidates("people")
    if len(columns) != 1:
        return None
    try:
        people = np.nan_to_num(table.numbers(columns[0], "count"))
    except InputError as error:
        table.warn(str(error).removeprefix(table.file).lstrip(",: "))
        return None
    table.roles["people"] = columns[0]
    return people


def _unlabelled_total(table: Table, chosen: Mask) -> Mask:
    """A first or last row that is the sum of the others, as a county is above its districts."""
    found = np.zeros(len(table), bool)
    if (people := _people(table)) is not None and chosen.sum() > 3:
        for i in np.flatnonzero(chosen)[[0, -1]]:
            if 0 < 2 * people[i] == people[chosen].sum():
                table.note(f"row {table.rows[i]} is the sum of the others, and was not counted.")
                found[i] = True
                break
    return found


def _rejections(
    sites: gpd.GeoDataFrame, table: Table, spec: Sites, has_capacity: bool
) -> list[Rejection]:
    unusable = ~(sites["capacity"] > 0) & has_capacity
    odd = (sites["_fault"] != "") | (sites["_doubt"] != "") | (sites["_repeats"] > 0) | unusable
    odd |= sites["_closed"] != ""
    found = []
    for site in sites[odd | sites["row"].isin(table.damaged)].to_dict("records"):
        point, row = site["geometry"], site["row"]
        where = (None, None) if point is None else (point.x, point.y)
        status: Literal["dropped", "repeated", "doubtful"] = "dropped"
        if site["_fault"] or row in table.damaged:
            reason = site["_fault"] or table.damaged[row]
        elif site["_repeats"]:
            status, reason = "repeated", repeat_reason(site)
        elif site["_closed"]:
            status, reason = "dropped" if spec.closed == "drop" else "doubtful", site["_closed"]
        elif has_capacity and not site["capacity"] > 0:
            reason = capacity_fault(site)
        else:
            status, reason = "doubtful", site["_doubt"]
        found.append(Rejection(table.file, row, site["name"], status, reason, *where))
    return found
