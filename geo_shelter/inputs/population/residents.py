"""Residents by zone, from a table, a layer, a grid or one total; and people by day."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geo_shelter._utils.limits import MAX_PEOPLE
from geo_shelter.config.population import Population
from geo_shelter.config.reading import Overlay, Register
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.ages import elderly_counts
from geo_shelter.inputs.population.cells import CELL_M, pieces_in_zones, points_within
from geo_shelter.inputs.population.grid import grid_cells
from geo_shelter.inputs.population.joins import Join, best_join, district_join, one_row_each
from geo_shelter.inputs.population.row_rules import judge_counts, report_counts
from geo_shelter.readers.cells import listing
from geo_shelter.readers.filters import selected
from geo_shelter.readers.log import ReadLog, Rejection
from geo_shelter.readers.positions import Positions, locate
from geo_shelter.readers.reader import is_grid, read_table
from geo_shelter.readers.rows.rules import RowStates, rows_to_judge
from geo_shelter.readers.table import Mask, Table

Find = Callable[[str, str], Path]
Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
_MOST_ZONES = 100_000
# Up to a square of 1 km. In larger polygons, buildings place people better than an even spread.
_SMALL_POLYGON_M2 = 1_100_000


@dataclass(frozen=True)
class Residents:
    """`people` and `elderly` are in the zones' order. `points` say where in each zone they live.

    `people` is None only when one total was given for several zones. With `cell_m`, the
    points stand for cells of about that size. `cells` are the polygons that people were shared
    out from, with their `people` and perhaps `elderly`.
    """

    people: Counts | None
    elderly: Counts | None = None
    points: gpd.GeoDataFrame | None = None
    cell_m: float = 0
    cells: gpd.GeoDataFrame | None = None


def read_population(
    spec: Population, zones: gpd.GeoDataFrame, zones_path: Path | None, find: Find, log: ReadLog
) -> Residents:
    """Read how many people live in each zone. A zone without a figure is an error."""
    if spec.total is not None:
        _check_total(spec.total, "population.total")
        return Residents(np.array([spec.total], np.int64) if len(zones) == 1 else None)
    if spec.file is None:
        return _from_zones_file(spec, zones, zones_path, log)
    path = find(spec.file, "population.file")
    if is_grid(path):
        return from_cells(grid_cells(path, spec, zones, log), zones, path.name, log, placed=True)

    table = read_table(path, spec, "population", log)
    table, chosen_rows = rows_to_judge(table, spec)
    chosen = np.isin(table.rows, chosen_rows)
    column = _people_column(table, "people", spec.column)
    positions = None if spec.key_column else locate(table, spec, zones.geometry)
    finer = positions is not None and len(table) > _MOST_ZONES
    join = None if finer else best_join(table, zones, spec.key_column, chosen)
    states = judge_counts(table, spec, column, join.by if join else None, positions)
    current = join
    if join and not states.used.all():
        current = best_join(table, zones, spec.key_column, chosen & states.used)
    if positions and not (current and _agrees(current, positions, zones)):
        return _from_layer(states, chosen, column, positions, spec, zones)
    if join is None:
        raise table.error(
            f"no row matches the id or name of any zone, such as {listing(_labels(zones), 3)}. Set "
            "area.id_column and population.key_column to columns that hold the same codes."
        )
    rows = _current_rows(current or join, join, states, _labels(zones))
    _check_not_parts(table, join.by, column, rows)
    return _from_rows(table, rows, column, spec)


def read_daytime(
    spec: Overlay, zones: gpd.GeoDataFrame, find: Find, log: ReadLog
) -> dict[str, int]:
    """People by day, keyed by `zone_id` if the table is by zone, else by the zones' `district`.

    The result is empty, with a warning, if the area is only part of a district that is counted.
    """
    table = read_table(find(spec.file, "stress.daytime.file"), spec, "stress.daytime", log)
    table = table.subset(selected(table, spec))
    column = _people_column(table, "daytime", spec.column)
    districts = list(dict.fromkeys(zones["district"]))
    by_zone, by_district = best_join(table, zones, None), district_join(table, districts)
    if by_zone and (by_zone.complete or by_district.score[0] < len(districts)):
        keys, join, labels = list(zones["zone_id"]), by_zone, _labels(zones)
    elif not all(districts):
        raise table.error(
            "no row matches a zone, and the zones do not name their district. "
            "Give a table by zone, or stress.daytime_total."
        )
    elif not np.all(zones.get("_whole_district", True)):
        table.warn("not used, as the area is only part of a district. Give stress.daytime_total.")
        return {}
    else:
        keys, join, labels = districts, by_district, districts
    rules = Register(where=spec.where, exclude=spec.exclude)
    rows = _current_rows(join, join, judge_counts(table, rules, column, join.by, None), labels)
    people = table.counts(column)
    _check_counts(table, column, people, rows)
    return {key: round(people[row]) for key, row in zip(keys, rows, strict=True)}


def _current_rows(join: Join, unjudged: Join, states: RowStates, labels: list[str]) -> list[int]:
    """Each zone's one row that the row rules leave. `unjudged` also has the rows set aside."""
    table, used = states.table, states.used
    current = [[row for row in found if used[row]] for found in join.rows]
    for label, found, listed in zip(labels, current, unjudged.rows, strict=True):
        for row in [] if found else [row for row in listed if states.closed[row]]:
            raise table.error(
                f"it is the row for {label}, but is marked as closed ({states.closed[row]}). "
                'Leave the zone out with area.exclude, or set population.closed = "keep".',
                table.rows[row],
            )
    rows = one_row_each(replace(join, rows=current), table, labels)
    report_counts(states, np.isin(np.arange(len(table)), np.concatenate(unjudged.rows)))
    return rows


def _labels(zones: gpd.GeoDataFrame) -> list[str]:
    pairs = zip(zones["name"], zones["zone_id"], strict=True)
    return [name if name == zone_id else f"{name} ({zone_id})" for name, zone_id in pairs]


def _people_column(table: Table, role: str, given: str | None) -> str:
    if not len(table):
        raise table.error(f"it has headings but no rows. Change {table.key}.file.")
    if column := table.column(role, given, "column"):
        return column
    raise table.error(f"no column of people found. Set {table.key}.column. {table.suggestion()}")


def _check_total(total: float, source: str) -> None:
    if not 0.5 <= total <= MAX_PEOPLE:
        raise InputError(
            f"{source}: it gives the area {total:,.0f} people; that must be from 1 to "
            f"{MAX_PEOPLE:,}. Check that it covers the area, and check population.column."
        )


def _check_counts(table: Table, column: str, people: Floats, rows: list[int]) -> None:
    for row in rows:
        if not people[row] >= 0:
            number = int(table.rows[row])
            problem = f'{column} is "{table.text(column)[row]}". Give a number of people, 0 or more'
            raise table.error(f"{table.damaged.get(number, problem)}.", number)


def _check_not_parts(table: Table, key: str, column: str, rows: list[int]) -> None:
    """A table by sex or age may name a zone on one of its rows, which then holds only a part."""
    people = table.counts(column)
    named = np.array([bool(text) for text in table.text(key)])
    unnamed = ~named & ~np.isnan(people)
    if unnamed.sum() < max(named.sum() / 2, 2):
        return
    block = np.cumsum(named)
    beneath = np.bincount(block[unnamed], people[unnamed], block[-1] + 1)
    parts = [r for r in rows if beneath[block[r]] not in (0, people[r])]
    parts = [r for r in parts if table.rows[r] not in table.summaries]
    if 2 * len(parts) > len(rows):
        raise table.error(
            f"the rows beneath it have no {key}, so its {column} may be only a part of the zone's. "
            "Give one row for each zone, with its total.",
            table.rows[parts[0]],
        )


def _whole(values: Floats) -> Counts:
    """Round so that the total is kept: the largest remainders go up."""
    counts = np.floor(values + 1e-9).astype(np.int64)
    short = round(float(values.sum())) - int(counts.sum())
    counts[np.argsort(counts - values, kind="stable")[:short]] += 1
    return counts


def _residents(people: Floats, elderly: Floats | None, file: str) -> Residents:
    _check_total(people.sum(), file)
    whole = _whole(people)
    return Residents(whole, None if elderly is None else np.minimum(_whole(elderly), whole))


def _from_zones_file(
    spec: Population, zones: gpd.GeoDataFrame, path: Path | None, log: ReadLog
) -> Residents:
    remedy = "Give population.file, population.total, or population.column of the zones file."
    if path is None or "_row" not in zones:
        raise InputError(f"The study has no population. {remedy}")
    first = zones.iloc[0]
    how = {"layer": first["_layer"] or None, "encoding": first["_encoding"] or None}
    table = read_table(path, spec.model_copy(update=how), "population", log)
    column = table.column("people", spec.column, "column")
    if column is None:
        raise table.error(f"no column of people found. {remedy} {table.suggestion()}")
    for name in zones["name"][zones["_parts"] > 1]:
        raise table.error(
            f"{name} has several rows, whose {column} may be parts or repeats. Merge the rows."
        )
    return _from_rows(table, list(table.cells.index.get_indexer(zones["_row"])), column, spec)


def _from_rows(table: Table, rows: list[int], column: str, spec: Population) -> Residents:
    people = table.counts(column)
    _check_counts(table, column, people, rows)
    ordered = np.sort(rows)
    used = table.subset(np.isin(np.arange(len(table)), rows))
    elderly = elderly_counts(used, spec.elderly_column, people[ordered])
    if elderly is not None:
        elderly = elderly[np.searchsorted(ordered, rows)]
    if (people[rows] % 1).any():
        table.warn(f"{column} has fractions, which were rounded. Check that it counts people.")
    return _residents(people[rows], elderly, table.file)


def _agrees(join: Join, positions: Positions, zones: gpd.GeoDataFrame) -> bool:
    """Whether the rows are the zones themselves, and not other things with the same numbers."""
    shapes = positions.shapes.to_crs(zones.crs).to_numpy()
    matched = [zone for zone, found in enumerate(join.rows) if found]
    own = shapes[[join.rows[zone][0] for zone in matched]]
    outline = zones.geometry.to_numpy()[matched]
    size = np.nan_to_num(shapely.area(own)) / shapely.area(outline)
    if 2 * len(matched) < len(zones) or (size.any() and not join.complete):
        return False
    spots = shapely.point_on_surface(shapes)
    inside = spots[shapely.intersects(zones.union_all(), spots)]
    at_home = shapely.intersects(outline, shapely.point_on_surface(own)) | shapely.is_missing(own)
    at_home &= (size == 0) | (abs(size - 1) < 0.3)
    return bool(at_home.mean() >= 0.8 and len(set(shapely.to_wkb(inside))) <= 1.1 * len(zones))


def _from_layer(
    states: RowStates,
    chosen: Mask,
    column: str,
    positions: Positions,
    spec: Population,
    zones: gpd.GeoDataFrame,
) -> Residents:
    table = states.table
    people = table.counts(column)
    lost = {row: why for row, why in positions.faults.items() if row not in table.summaries}
    for row, reason in sorted((lost | positions.doubts).items()):
        table.log.rejections.append(
            Rejection(table.file, row, "", "dropped" if row in lost else "doubtful", reason)
        )
    if lost:
        missed = np.nansum(people[np.isin(table.rows, list(lost))])
        table.warn(f"{len(lost):,} rows with {missed:,.0f} people have no usable position.")
    shapes = positions.shapes.to_crs(zones.crs)
    near = np.zeros(len(table), bool)
    near[shapes.sindex.query(zones.geometry, "intersects")[1]] = True
    report_counts(states, near & chosen, added_up=True)
    near &= chosen & states.used
    _check_counts(table, column, people, list(np.flatnonzero(near)))
    table, shapes, people = table.subset(near), shapes[near], people[near]
    elderly = elderly_counts(table, spec.elderly_column, people)
    if near.any() and (shapes.area > 0).all():
        return _by_area(shapes, people, elderly, zones, table)
    if 2 * shapes.to_wkb().nunique() <= len(shapes) and len(shapes):
        table.warn(
            "most positions have several rows, which were added up. If they are years or "
            f"totals with their parts, choose among them with {table.key}.where."
        )
    return _from_points(
        shapes.representative_point(), people, elderly, zones, table.file, table.log
    )


def _by_area(
    shapes: gpd.GeoSeries,
    people: Floats,
    elderly: Floats | None,
    zones: gpd.GeoDataFrame,
    table: Table,
) -> Residents:
    """Share each polygon's people among the zones that it overlaps. Small ones also place them."""
    pieces = pieces_in_zones(shapes, zones)
    zone, source = pieces["zone"].to_numpy(), pieces["cell"].to_numpy()
    outlines, polygons = zones.geometry.to_numpy(), shapes.to_numpy()
    covered = np.bincount(zone, pieces.area, len(zones)) / shapely.area(outlines)
    names = zones["name"].to_numpy()
    sizes = shapely.area(polygons)
    finer = sizes[source] < 0.6 * shapely.area(outlines)[zone]
    is_finer = people[source][finer].sum() > people[source].sum() / 2
    is_small = people[sizes <= _SMALL_POLYGON_M2].sum() > 0.9 * people.sum()
    # A published grid leaves out its empty squares.
    is_sparse_grid = is_small and np.ptp(sizes) < 0.02 * sizes.max() and is_finer
    if (covered < 0.01).any() and not is_sparse_grid:
        raise table.error(
            f"no polygon covers {listing(names[covered < 0.01], 8)}. Give a layer that does, or "
            "leave those zones out with area.exclude."
        )
    if (covered > 1.5).any():
        raise table.error(
            f"its polygons overlap in {listing(names[covered > 1.5], 8)}, which would count people "
            "twice. Keep one level of them with population.where."
        )
    if (covered < 0.9).any() and not is_sparse_grid:
        table.warn(f"its polygons cover only part of {listing(names[covered < 0.9], 8)}.")
    if is_finer and not is_small:
        table.warn(
            "its polygons are too large to show where people live, so only each zone's total is "
            "used. To keep each polygon's own figure, give this layer as area.zones."
        )
    placed = bool(is_finer and is_small)
    how = "placed within their own polygons" if placed else "shared among the zones by area"
    table.note(f"people were {how}.")
    counts = {"people": people} | ({} if elderly is None else {"elderly": elderly})
    cells = gpd.GeoDataFrame(counts, geometry=polygons, crs=zones.crs)
    return from_cells(cells, zones, table.file, table.log, placed=placed)


def from_cells(
    cells: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, file: str, log: ReadLog, *, placed: bool
) -> Residents:
    """Share each cell's people among the zones by area. If `placed`, they also stay in the cell."""
    pieces = pieces_in_zones(cells.geometry, zones)
    counts = cells.drop(columns="geometry").iloc[pieces["cell"]].reset_index(drop=True)
    counts = counts.mul(pieces["share"], axis=0)
    if placed:
        piece, points = points_within(pieces.geometry.to_numpy())
        counts = counts.iloc[piece].div(np.bincount(piece)[piece], axis=0)
    else:
        counts = counts.groupby(pieces["zone"]).sum().reindex(range(len(zones)), fill_value=0)
    people = counts["people"].to_numpy(float)
    elderly = counts["elderly"].to_numpy(float) if "elderly" in counts else None
    if not placed:
        return replace(_residents(people, elderly, file), cells=cells)
    spots = gpd.GeoSeries(points, crs=zones.crs)
    found = _from_points(spots, people, elderly, zones, file, log)
    return replace(found, cell_m=CELL_M, cells=cells)


def _from_points(
    points: gpd.GeoSeries,
    people: Floats,
    elderly: Floats | None,
    zones: gpd.GeoDataFrame,
    file: str,
    log: ReadLog,
) -> Residents:
    pairs = pd.DataFrame(points.sindex.query(zones.geometry, "intersects").T, columns=["z", "p"])
    pairs = pairs.sort_values(["z", "p"]).drop_duplicates("p")  # on a border, the first zone wins
    zone, point = pairs["z"].to_numpy(), pairs["p"].to_numpy()
    _check_total(people[point].sum(), file)
    # Rounding the running total keeps the sum, and keeps sparse places from rounding to nobody.
    whole = np.diff(np.floor(np.cumsum(people[point]) + 0.5), prepend=0).astype(np.int64)
    totals = np.bincount(zone, whole, len(zones)).astype(np.int64)
    if not totals.all():
        log.warnings.append(f"{file}: nobody lives in {listing(zones['name'][totals == 0], 8)}.")
    frame = gpd.GeoDataFrame(
        {"zone_id": zones["zone_id"].to_numpy()[zone], "people": whole},
        geometry=points.to_numpy()[point],
        crs=zones.crs,
    )
    old = None
    if elderly is not None:
        old = np.minimum(
            _whole(np.bincount(zone, elderly[point], len(zones)).astype(float)), totals
        )
    return Residents(totals, old, frame[whole > 0].reset_index(drop=True))
