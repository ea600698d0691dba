"""How a file is read, for the analyst to check before a study relies on it."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geo_shelter.config.population import Addresses, Facilities, Population
from geo_shelter.config.reading import Register
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import EQUAL_AREA
from geo_shelter.inputs.population.addresses import listed_addresses
from geo_shelter.inputs.population.ages import elderly_counts
from geo_shelter.inputs.population.facilities import count_fault, listed_facilities
from geo_shelter.inputs.population.row_rules import judge_counts, report_counts
from geo_shelter.inputs.raster_report import describe_raster
from geo_shelter.inputs.sites.site_list import capacity_fault, is_summary, listed_sites
from geo_shelter.readers import headings
from geo_shelter.readers.cells import listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import Positions, locate, require_positions
from geo_shelter.readers.reader import is_grid, read_table
from geo_shelter.readers.rows.rules import RowStates
from geo_shelter.readers.table import Mask, Table

# Each kind of table, by its settings: its section of the study, and its name in the report.
KINDS: dict[type[Register], tuple[str, str]] = {
    Addresses: ("population.addresses", "addresses"),
    Facilities: ("population.facilities", "facilities"),
    Population: ("population", "population"),
    Sites: ("sites", "sites"),
}
_FIGURES = ("capacity", "estimated_capacity", "people", "elderly", "addresses", "examples")
_SHOWN = 15


@dataclass(frozen=True)
class _Reading:
    """A table read as one kind. `faults` and `doubts` are by row, and `counted` rows are data."""

    states: RowStates
    counted: Mask
    figures: dict[str, Any]
    names: list[str]
    faults: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)


def inspect_file(path: Path, spec: Register | None = None) -> dict[str, Any]:
    """Read a table, layer or raster as a study would, and report on it in plain JSON types.

    The class of `spec` gives the kind of table. For `Sites` with only the keys that all kinds
    share, the headings do. docs/inputs.md describes the report.
    """
    path, spec, log = Path(path), spec or Sites(), ReadLog()
    if path.name.lower().endswith((".osm", ".pbf", ".osm.gz", ".osm.bz2", ".graphml")):
        raise InputError(
            f"{path.name}: this is a street map, and inspect shows tables, layers and rasters. "
            "Name it as streets.osm in a study."
        )
    if is_grid(path):
        return describe_raster(path, spec.crs, spec.layer)
    table = read_table(path, spec, KINDS[type(spec)][0], log, browsing=True, bulk=True)
    spec = _as_its_kind(table, spec)
    table.key, kind = KINDS[type(spec)]
    if kind != "addresses" and pd.ArrowDtype in map(type, table.cells.dtypes):
        log = ReadLog()  # Only a register of addresses may be read without looking for totals.
        table = read_table(path, spec, table.key, log, browsing=True)
    needs_positions = isinstance(spec, Addresses | Facilities)
    positions = require_positions(table, spec) if needs_positions else locate(table, spec)
    table = table.subset(~is_summary(table, positions))
    reading = _READERS[kind](table, spec, positions, selected(table, spec))
    counted = reading.counted
    shapes = positions.shapes.loc[table.rows[counted]].dropna() if positions else gpd.GeoSeries()
    polygons = shapes[shapely.get_dimensions(shapes.to_numpy()) == 2]
    is_known = kind != "sites" or reading.figures["capacity"] or (shapes.geom_type == "Point").any()
    return {
        "file": table.file,
        "kind": kind if is_known else None,
        "format": table.format,
        "layer": table.layer,
        "layers": table.layers,
        "encoding": table.encoding,
        "crs": _crs_name(positions),
        "geometry": dict(Counter(shapes.geom_type)),
        "area_km2": round(float(polygons.to_crs(EQUAL_AREA).area.sum()) / 1e6, 4)
        if len(polygons)
        else 0,
        "rows": int(counted.sum()),
        "blank_rows": table.blank_rows,
        "sites": len(shapes),
        "repeats": int(reading.states.repeated[counted].sum()),
        **dict.fromkeys(_FIGURES) | reading.figures,
        "bounds": shapes.to_crs(4326).total_bounds.round(7).tolist() if len(shapes) else None,
        "columns": table.roles,
        "all_columns": table.columns,
        "rejected": [asdict(item) for item in _rejections(reading, positions)],
        "notes": log.notes,
        "warnings": log.warnings,
    }


def _as_its_kind(table: Table, spec: Register) -> Register:
    """The settings for the kind of table that the headings show, unless the user chose one."""
    shared = spec.model_dump(exclude_unset=True)
    if not isinstance(spec, Sites) or shared.keys() - Register.model_fields.keys():
        return spec

    def has(*roles: str) -> bool:
        return any(headings.tier(c, role) is not None for c in table.columns for role in roles)

    named = any(headings.tier(column, "name") == 0 for column in table.columns)
    placed = table.geometry is not None or has("lon", "x", "coordinates")
    if has("capacity") or (has("floor_area") and not has("people")):
        return spec
    if placed and has("house_number") and has("address_street") and not named:
        return Addresses(file=table.file, **shared)
    if has("people"):
        return Population(**shared)
    if placed and len(table.candidates("occupants")) == 1:
        return Facilities(file=table.file, **shared)
    return spec


def _as_sites(table: Table, spec: Sites, positions: Positions | None, chosen: Mask) -> _Reading:
    table.dispensable = ("id", "name", "address", "cost", "floor_area")
    sites, states = listed_sites(table, spec, positions)
    states.report(chosen)
    counted = sites[chosen & (sites.geometry.notna() | (positions is None))]
    capacity = counted["capacity"][counted["capacity"] >= 0]
    estimated = counted["capacity_estimated"][capacity.index]
    has_capacity = "capacity" in table.roles or "floor_area" in table.roles
    if positions is None:
        table.note("no positions found; if it has some, set sites.x_column and sites.y_column.")
    elif not has_capacity:
        table.note("no capacities found; a list of sites needs sites.capacity_column.")
    people = _people(table, None) if len(table.candidates("people")) == 1 else None
    figures = {
        "capacity": None if estimated.all() else int(capacity[~estimated].sum()),
        "estimated_capacity": int(capacity[estimated].sum()) if estimated.any() else None,
        "people": None if people is None else round(people[chosen].sum()),
    }
    unusable = sites[~(sites["capacity"] > 0) & has_capacity].to_dict("records")
    faults = {site["row"]: capacity_fault(site) for site in unusable}
    return _Reading(states, chosen, figures, sites["name"].tolist(), faults, _doubts(table, sites))


def _as_facilities(table: Table, spec: Facilities, positions: Positions, chosen: Mask) -> _Reading:
    listed, states = listed_facilities(table, spec, positions)
    states.report(chosen)
    faults = np.array(list(map(count_fault, listed["people"], listed["elderly"])), object)
    used = listed[chosen & states.used & (faults == "") & listed.geometry.notna()]
    figures = {"people": int(used["people"].sum()), "elderly": int(used["elderly"].sum()) or None}
    by_row = dict(zip(table.rows.tolist(), faults, strict=True))
    return _Reading(
        states, chosen, figures, listed["name"].tolist(), by_row, _doubts(table, listed)
    )


def _as_addresses(table: Table, spec: Addresses, positions: Positions, chosen: Mask) -> _Reading:
    lon, lat = _degrees(positions, table.rows)
    placed = chosen & ~np.isnan(lon)
    listed, states = listed_addresses(table, spec, lon, lat, placed)
    places = listed[placed & states.used].drop_duplicates(["x", "y", "label"])["label"]
    spaced = places.iloc[:: max(len(places) // 5, 1)].head(5)
    figures = {"addresses": len(places), "examples": [label for label in spaced if label]}
    return _Reading(states, chosen, figures, listed["label"].tolist())


def _as_population(
    table: Table, spec: Population, positions: Positions | None, chosen: Mask
) -> _Reading:
    table.dispensable = ("people", "elderly")
    people = _people(table, spec.column)
    column = table.roles.get("people")
    keys = [table.require(spec.key_column, "key_column")] if spec.key_column else []
    keys += table.candidates("zone_id") + table.candidates("zone_name")
    others = [c for c in table.columns if c != column and headings.tier(c, "date") is None]
    key = next(iter(keys + others * (positions is None)), None)
    states = judge_counts(table, spec, column, key, positions)
    report_counts(states, chosen, added_up=True)
    figures = {}
    if people is not None:
        if positions is None:
            chosen = chosen & ~_unlabelled_total(table, people, chosen & states.used)
        used = chosen & states.used
        elderly = elderly_counts(table.subset(used), spec.elderly_column, people[used])
        figures = {"people": round(people[used].sum())}
        figures |= {} if elderly is None else {"elderly": round(elderly.sum())}
    return _Reading(states, chosen, figures, table.labels(key))


_READERS: dict[str, Any] = {
    "sites": _as_sites,
    "facilities": _as_facilities,
    "addresses": _as_addresses,
    "population": _as_population,
}


def describe(report: dict[str, Any]) -> str:
    """The report as plain text for a terminal."""
    rejected = report.get("rejected", [])
    facts = {
        "Read as": report["kind"],
        "Format": report["format"],
        "Coordinates": report["crs"],
        "Bounds": report["bounds"] and ", ".join(f"{edge:.5f}" for edge in report["bounds"]),
    }
    if "rows" in report:  # A raster's figures are in its notes.
        facts |= _table_facts(report)
    lines = [report["file"]]
    for label, value in facts.items():
        if value is not None:
            lines.append(f"  {label:<16} {f'{value:,}' if isinstance(value, int) else value}")
    worst_first = sorted(rejected, key=lambda item: item["status"] != "dropped")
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


def _table_facts(report: dict[str, Any]) -> dict[str, Any]:
    statuses = Counter(item["status"] for item in report["rejected"])
    no_capacity = report["capacity"] is None and report["kind"] == "sites"
    capacity = report["capacity"]
    if capacity and statuses.keys() & {"dropped", "repeated"}:
        capacity = f"{capacity:,}, before any row is set aside"
    return {
        "Layer": report["layer"],
        "Encoding": report["encoding"],
        "Rows": report["rows"],
        "Blank rows": report["blank_rows"] or None,
        "With a position": report["sites"],
        "Capacity": "not given" if no_capacity else capacity,
        "From floor area": report["estimated_capacity"],
        "People": report["people"],
        "Elderly": report["elderly"],
        "Addresses": report["addresses"],
        "Examples": "; ".join(report["examples"] or []) or None,
        "Area": f"{report['area_km2']:,.2f} km²" if report["area_km2"] else None,
        "Columns used": ", ".join(f"{k} = {v}" for k, v in report["columns"].items()) or "none",
        "All columns": listing(report["all_columns"], 40),
        "Rejected": ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        or "none",
    }


def _crs_name(positions: Positions | None) -> str | None:
    if positions is None:
        return None
    if positions.crs.equals(4326, ignore_axis_order=True):
        return "EPSG:4326"
    code = positions.crs.to_epsg()
    return f"EPSG:{code}" if code else str(positions.crs.name)


def _people(table: Table, given: str | None) -> NDArray[np.float64] | None:
    """The population column, if the file plainly has one."""
    if (column := table.column("people", given, "column")) is None:
        return None
    try:
        return np.nan_to_num(table.numbers(column, "count"))
    except InputError as error:
        table.warn(str(error).removeprefix(table.file).lstrip(",: "))
        del table.roles["people"]
        return None


def _unlabelled_total(table: Table, people: NDArray[np.float64], chosen: Mask) -> Mask:
    """A first or last row that is the sum of the others, as a county is above its districts."""
    found = np.zeros(len(table), bool)
    if chosen.sum() > 3:
        for i in np.flatnonzero(chosen)[[0, -1]]:
            if 0 < 2 * people[i] == people[chosen].sum():
                table.note(f"row {table.rows[i]} is the sum of the others, and was not counted.")
                found[i] = True
                break
    return found


def _doubts(table: Table, listed: pd.DataFrame) -> dict[int, str]:
    return dict(zip(table.rows.tolist(), listed["_doubt"], strict=True))


def _degrees(positions: Positions, rows: NDArray[np.int64]) -> tuple[Any, Any]:
    """The longitude and latitude of each row; NaN for none."""
    points = positions.shapes.loc[rows].representative_point().to_crs(4326).to_numpy()
    return shapely.get_x(points), shapely.get_y(points)


def _rejections(reading: _Reading, positions: Positions | None) -> list[Rejection]:
    states, table = reading.states, reading.states.table
    lost = table.damaged | (positions.faults if positions else {})
    doubts = (positions.doubts if positions else {}) | reading.doubts
    flagged = [row for found in (lost, reading.faults, doubts) for row in found if found[row]]
    odd = np.isin(table.rows, flagged) | states.repeated | (states.closed != "")
    odd &= reading.counted
    rows = table.rows[odd]
    lon, lat = _degrees(positions, rows) if positions else np.full((2, len(rows)), np.nan)
    found = []
    for i, row, x, y in zip(np.flatnonzero(odd).tolist(), rows.tolist(), lon, lat, strict=True):
        status, reason = states.verdict(i, reading.faults.get(row, ""), [doubts.get(row, "")])
        if row in lost:
            status, reason = "dropped", lost[row]
        where = (None, None) if np.isnan(x) else (float(x), float(y))
        found.append(Rejection(table.file, row, reading.names[i], status, reason, *where))
    return found
