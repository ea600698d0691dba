"""The candidate shelters of a study: filtered, corrected, placed in the area and marked."""

import difflib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter.config.reading import Filter
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.sites.placement import place_sites
from geo_shelter.inputs.sites.site_list import capacity_fault, is_summary, listed_sites
from geo_shelter.readers import headings
from geo_shelter.readers.address_check import stated_places
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.choice import ReadOptions
from geo_shelter.readers.filters import matches, selected, values_hint
from geo_shelter.readers.formats.gdal_layers import table_from_frame
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import require_positions
from geo_shelter.readers.reader import read_table
from geo_shelter.readers.rows.rules import RowStates, judge_places, warn_of_rejections
from geo_shelter.readers.table import Mask, Table

COLUMNS = ["site_id", "name", "address", "capacity", "capacity_estimated", "cost"]
COLUMNS += ["must_open", "barred", "row"]
_BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}


def read_sites(
    spec: Sites, zones: gpd.GeoDataFrame, find: Callable[[str, str], Path], log: ReadLog
) -> gpd.GeoDataFrame:
    """Read the list of sites, and keep those that serve the area.

    Returns
    -------
    GeoDataFrame
        `COLUMNS` and a point in the zones' system, sorted by `site_id`. `cost` is NaN where the
        file gives none. Rows that concern the area but were set aside go to `log.rejections`.
    """
    if spec.file is None:
        raise InputError("The study has no list of sites. Give sites.file.")
    table = read_table(find(spec.file, "sites.file"), spec, "sites", log)
    if not len(table):
        raise table.error("it lists no sites. Add rows to it, or change sites.file.")
    positions = require_positions(table, spec, zones.geometry)
    summary = is_summary(table, positions)
    if summary.any():
        table.note(f"rows {listing(table.rows[summary])} are totals or notes.")
    table = table.subset(~summary)
    sites, states = listed_sites(table, spec, positions)
    if sites["capacity"].isna().all() and all(o.capacity is None for o in spec.overrides.values()):
        raise _no_capacities(table)
    if "name" not in table.roles:
        table.warn("no column of names found, so the sites have none. Set sites.name_column.")
    result = _finish(sites, states, spec, zones)
    if estimated := int(result["capacity_estimated"].sum()):
        table.warn(
            f"the capacity of {estimated:,} sites is estimated from {table.roles['floor_area']}, "
            f"at {spec.m2_per_person:g} m² a person (sites.m2_per_person)."
        )
    if "cost" in table.roles and (unpriced := int(result["cost"].isna().sum())):
        table.warn(
            f"{unpriced:,} sites have no {table.roles['cost']}, so theirs follows from "
            "sites.cost_per_site and sites.cost_per_place."
        )
    return result


def finish_sites(
    frame: gpd.GeoDataFrame, spec: Sites, zones: gpd.GeoDataFrame, log: ReadLog
) -> gpd.GeoDataFrame:
    """Treat candidates from OpenStreetMap as `read_sites` treats the rows of a file.

    `frame` has `site_id`, `name`, `address`, `capacity`, `capacity_estimated` and a geometry.
    Filters may name any of its columns. `kind` is kept, and `row` is 0.
    """
    table = table_from_frame(frame, ReadOptions("OpenStreetMap", "sites", log))
    if not len(table):
        raise table.error("it has no candidate sites here. Give a list as sites.file.")
    sites = frame.assign(
        name=table.labels("name"),
        address=table.labels("address"),
        capacity=np.floor(frame["capacity"].astype(float)),
        cost=frame.get("cost", np.nan),
        row=0,
        _fault="",
        _doubt="",
        _over_limit=0,
        _listed_id="",
    )
    points = frame.geometry.make_valid().representative_point().to_crs(4326)
    states = judge_places(table, spec, "shelters", points.x.to_numpy(), points.y.to_numpy())
    return _finish(sites.set_geometry(points), states, spec, zones)


def no_sites(crs: Any) -> gpd.GeoDataFrame:
    """An empty list, for a study that only proposes shelters."""
    kinds = dict.fromkeys(("site_id", "name", "address"), object) | {"capacity": int, "cost": float}
    kinds |= dict.fromkeys(("capacity_estimated", "must_open", "barred"), bool) | {"row": int}
    return gpd.GeoDataFrame(
        {k: np.empty(0, kind) for k, kind in kinds.items()}, geometry=[], crs=crs
    )


def _finish(
    sites: gpd.GeoDataFrame, states: RowStates, spec: Sites, zones: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """`sites` is in degrees, and has one record for each row of the table that was judged."""
    table = states.table
    sites = sites.reset_index(drop=True).assign(_repeated=states.repeated, _closed=states.closed)
    stated = stated_places(table)
    for i in _apply_overrides(sites, spec, table):
        stated[i] = ("", "")
    chosen = selected(table, spec)
    placed = sites.to_crs(zones.crs)
    beyond = placed.geometry.notna() & ~np.isfinite(placed.geometry.x)
    placed.loc[beyond, "geometry"] = shapely.Point(1e8, 1e8)  # too far away to project
    placement = place_sites(placed.geometry, stated, zones, spec.margin_m)
    keep = chosen & placement.concerned
    _check_numbers(sites, table, chosen & states.used, keep & states.used)
    states.report(keep)

    problems: Counter[str] = Counter()
    records = sites.assign(lon=sites.geometry.x, lat=sites.geometry.y)[keep].to_dict("index")
    for i, site in records.items():
        fault = site["_fault"] or placement.faults.get(i)
        fault = fault or ("it has no geometry" if np.isnan(site["lon"]) else capacity_fault(site))
        status, reason = states.verdict(i, fault, (site["_doubt"], placement.doubts.get(i, "")))
        if reason:
            keep[i] = status == "doubtful"
            problems[status] += 1
            lon, lat = (None if np.isnan(site[axis]) else site[axis] for axis in ("lon", "lat"))
            reason = reason if status == "repeated" else f"{reason} (site {site['site_id']})"
            table.log.rejections.append(
                Rejection(table.file, site["row"] or None, site["name"], status, reason, lon, lat)
            )
    if not keep.any():
        raise _no_sites(table, placed[chosen], zones, problems["dropped"])
    warn_of_rejections(table, problems)

    placed["must_open"] = _marked(sites, table, spec.must_open, "must_open", keep)
    placed["barred"] = _marked(sites, table, spec.barred, "barred", np.ones_like(keep))
    kept = placed[keep]
    for site in kept[kept["must_open"] & kept["barred"]].head(1).itertuples():
        raise table.error(
            f"site {site.site_id} ({site.name}) is in both sites.must_open and sites.barred. "
            "Take it out of one.",
            site.row or None,
        )
    if spec.largest:
        order = ["must_open", "barred", "capacity", "site_id"]
        kept = kept.sort_values(order, ascending=[False, True, False, True])
        kept = kept.head(max(spec.largest, int(kept["must_open"].sum())))
    kept = kept[[*COLUMNS, *({"kind"} & set(kept.columns)), "geometry"]]
    types = {"capacity": "int64", "capacity_estimated": bool, "cost": float, "row": "int64"}
    return kept.astype(types).sort_values("site_id", ignore_index=True)


def _apply_overrides(sites: gpd.GeoDataFrame, spec: Sites, table: Table) -> list[int]:
    """Change `sites` in place, and return those that were moved."""
    index = {site_id: i for i, site_id in enumerate(sites["site_id"].tolist())}
    moved = []
    for site_id, change in spec.overrides.items():
        if site_id not in index:
            sharing = sites["site_id"][sites["_listed_id"] == site_id]
            hint = f" Rows with that id are now {listing(sharing)}." if len(sharing) else ""
            table.warn(f"sites.overrides names {site_id}, which is not in the list.{hint}")
            continue
        i = index[site_id]
        if change.capacity is not None:
            sites.loc[i, ["capacity", "capacity_estimated"]] = [float(change.capacity), False]
        if change.cost is not None:
            sites.loc[i, "cost"] = change.cost
        if (change.lon is None) != (change.lat is None):
            raise InputError(f"sites.overrides.{site_id}: lon and lat go together. Give both.")
        if change.lon is not None:
            sites.loc[i, "geometry"] = shapely.Point(change.lon, change.lat)
            sites.loc[i, ["_fault", "_doubt"]] = ""
            moved.append(i)
    return moved


def _check_numbers(sites: gpd.GeoDataFrame, table: Table, chosen: Mask, concerned: Mask) -> None:
    for field in ("capacity", "cost"):
        for site in sites[chosen & (sites[field] < 0)].head(1).itertuples():
            role = "floor_area" if field == "capacity" and site.capacity_estimated else field
            raise table.error(
                f"{table.roles.get(role, role)} is negative, for {site.name or site.site_id}. Give "
                f'a {field} of 0 or more, in the file or in sites.overrides."{site.site_id}".',
                site.row or None,
            )
    column = table.roles.get("cost")
    texts = table.text(column)
    # A blank cost takes the study's formula. One that is merely unreadable must not.
    for i in np.flatnonzero(concerned & sites["cost"].isna() & (sites["_fault"] == "")):
        if fold(texts[i]) not in _BLANKS:
            problem = f'{column} is "{texts[i]}". Give a plain number, or leave it blank.'
            raise table.error(problem, table.rows[i])


def _no_capacities(table: Table) -> InputError:
    why = ""
    meant = [c for c in table.columns if headings.tier(c, "capacity") is not None]
    if column := table.roles.get("capacity") or next(iter(meant), None):
        text = next(filter(None, table.text(column)), "")
        # The text itself is not shown: it may be a telephone number.
        why = f": {column} {'holds no numbers of people' if text else 'is empty'}"
    return table.error(
        f"it gives no capacities{why}. Fill in a column of them and set sites.capacity_column, "
        f"or set sites.floor_area_column. {table.suggestion()}"
    )


def _no_sites(
    table: Table, sites: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, dropped: int
) -> InputError:
    if dropped:
        first = next(r for r in reversed(table.log.rejections) if r.status == "dropped")
        remedy = "Correct them, or check the columns named under [sites]."
        if (sites["_closed"][sites["row"] == first.row] != "").any():
            remedy = 'If closed shelters would open in an emergency, set sites.closed = "keep".'
        return table.error(
            f"no sites are left: all {dropped:,} that may be in the area were dropped, this one "
            f"because {first.reason}. {remedy}",
            first.row,
        )
    nearest = sites.distance(zones.union_all()).min()
    from_map = table.file == "OpenStreetMap"
    where = "" if np.isnan(nearest) else f"; the nearest is {nearest / 1000:,.1f} km away"
    return table.error(
        f"no sites lie in the area{where}. Check sites.file, sites.where and sites.crs, "
        "or raise sites.margin_m." + " To use parks too, set sites.parks = true." * from_map
    )


def _marked(
    sites: gpd.GeoDataFrame, table: Table, wanted: Filter | list[str], setting: str, among: Mask
) -> Mask:
    """The sites that a filter, or a list of ids and names, picks. Each entry must pick some."""
    marked = np.zeros(len(sites), bool)
    if not wanted:
        return marked
    if isinstance(wanted, dict):
        marked = matches(table, wanted, setting)
        if not (marked & among).any():
            name, value = next(iter(wanted.items()))
            hint = values_hint(table.subset(among), table.require(name, setting), value)
            raise table.error(f"sites.{setting} matches none of the study's sites. {hint}")
        if len(missed := table.rows[marked & ~among & ~sites["_repeated"]]):
            table.warn(f"sites.{setting} also matches rows that are left out: {listing(missed)}.")
        return marked
    labels = [np.array([fold(t) for t in sites[c]]) for c in ("site_id", "_listed_id", "name")]
    for entry in wanted:
        hits = (label == fold(entry) for label in labels)
        found = next((hit for hit in hits if fold(entry) and hit.any()), None)
        if found is None or not (found & among).any():
            known = [*sites["site_id"][among], *sites["name"][among]]
            near = difflib.get_close_matches(entry, known, 3)
            problem = (
                "is no site's id or name"
                if found is None
                else "is outside the area, closed or left out"
            )
            hint = f" Did you mean {listing(near)}?" if near and found is None else ""
            raise table.error(
                f'sites.{setting} names "{entry}", which {problem}. Correct or remove it.{hint}'
            )
        if (count := int((found & among & ~sites["_repeated"]).sum())) > 1:
            table.warn(f'"{entry}" in sites.{setting} matches {count:,} sites.')
        marked |= found
    return marked
