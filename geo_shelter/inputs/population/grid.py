"""People per cell, from a GeoTIFF such as those of WorldPop and GHSL."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.config.population import Population
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import EQUAL_AREA
from geo_shelter.inputs.rasters import MOST_CELLS, VOID_MARKS, Band, Cells, open_band
from geo_shelter.readers.log import ReadLog

_MOST_INHABITED_CELLS = 1_000_000
# The square metres that each unit counts people in, its name, and how files write it.
_DENSITIES = {
    "km2": (1e6, "km²", r"km\s*(\^|\*\*)?-?[2²]|km⁻²|(sq\w*)[ ._]*(km|kilomet)|平方公里"),
    "hectare": (1e4, "hectare", r"(/|per[ _])\s*ha\b|\bha\^?-1|hectare|\bpph\b|公頃"),
    "mile2": (2_589_988.11, "square mile", r"mi(le)?\^?-?[2²]|(sq\w*)[ ._]*mi"),
    "acre": (4046.856, "acre", r"(/|per[ _])\s*acre"),
    "m2": (1.0, "m²", r"(/|per[ _])\s*(m\^?[2²]|sq\w*[ ._]*m(et|\b))|\bm\^?-2"),
}
_PER_CELL = r"(/|per[ _])\s*(\w+[ -])?(cell|pixel)|\bcounts?\b"
_DENSITY_WORDS = r"densit|densid|dichte|dichtheid|密度"
# The names under which WorldPop and GPW publish people per km².
_DENSITY_PRODUCTS = r"_pd_\d{4}_1km|gpw.v4.population.density"
# Whole districts reach a third of this, and only single blocks of towers pass it.
_CROWDED_PER_KM2 = 150_000
# A cell is out of place with this many people, and this many times the people of nearly all others.
_SPIKE_PEOPLE, _SPIKE_RATIO = 5000, 20


def density_unit(text: str) -> str | None:
    return next((unit for unit, about in _DENSITIES.items() if re.search(about[2], text)), None)


def _grid_unit(band: Band, log: ReadLog) -> str:
    """What the file says that its values count people in: a cell, or one of `_DENSITIES`."""
    unit, title, name = band.unit.lower(), band.title.lower(), band.file.lower()
    if stated := density_unit(unit):
        return stated
    if re.search(_PER_CELL, f"{unit} {title}"):
        return "cell"
    is_density = re.search(_DENSITY_WORDS, f"{unit} {title}")
    if (is_density or re.search(r"/|\bper\b|每", title)) and (stated := density_unit(title)):
        return stated
    if re.search(_DENSITY_PRODUCTS, name):
        return "km2"
    if is_density or re.search(_DENSITY_WORDS, name):
        log.warnings.append(
            f"{band.file}: it is called a density, but gives no unit. It was read as people per "
            f"{'km²' if is_density else 'cell'}. Check the total, and set population.grid_unit."
        )
    return "km2" if is_density else "cell"


def _undeclared_voids(band: Band, stored: Floats) -> Flags:
    """The largest number of the file's type, and usual marks that stand far above all else."""
    marked = np.isin(stored, VOID_MARKS) & (stored > 0)
    largest = np.iinfo(band.dtype).max if band.dtype.kind in "iu" else np.inf
    void: Flags = (stored >= min(largest, 1e9)) & (largest > 255)
    usual = stored[~marked & ~void & (stored > 0)]
    return void | marked & (stored > (2 * usual.max() if len(usual) else 32_000))


def _outlines(cells: Cells, rows: Any, columns: Any, to_metres: Transformer, size: int = 1) -> Any:
    across, down = np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * size
    corners = cells.xy(columns[:, None] + across, rows[:, None] + down)
    return np.stack(to_metres.transform(*corners), axis=-1)


def cell_areas(band: Band, cells: Cells) -> Floats:
    """The square metres of a cell in each row, as a column."""
    rows, width = np.arange(len(cells.stored)), cells.stored.shape[1]
    to_metres = Transformer.from_crs(band.crs, EQUAL_AREA, always_xy=True)
    corners = _outlines(cells, rows, np.full(len(rows), width // 2), to_metres)
    return np.nan_to_num(shapely.area(shapely.polygons(np.nan_to_num(corners, posinf=0))))[:, None]


def people_in_cells(
    band: Band, cells: Cells, unit: str | None, log: ReadLog, sampled: float = 1
) -> Floats:
    """The people of each cell, with 0 in every void. `cells` are one in `sampled` of the file's."""
    unit, area = unit or _grid_unit(band, log), cell_areas(band, cells) / sampled
    void = _undeclared_voids(band, cells.stored)
    if void.any():
        log.warnings.append(
            f"{band.file}: cells of {cells.stored[void].max():,.10g} were read as having no data, "
            f"since that number usually marks a void. There are {void.sum():,} of them."
        )
    people: Floats = np.nan_to_num(band.scaled(np.where(void, np.nan, cells.stored)))
    if (people < 0).any():
        log.warnings.append(f"{band.file}: negative cells were read as having no data.")
    per_m2, name = _DENSITIES[unit][:2] if unit in _DENSITIES else (None, "cell")
    people = np.maximum(people, 0) * (area / per_m2 if per_m2 else 1)
    side = np.sqrt(np.median(area))
    log.notes.append(f"{band.file}: read as people per {name}, with cells of about {side:,.0f} m.")
    lived_in = people[people > 0]
    if not len(lived_in):
        return people
    # A fine grid puts a building's people into a few cells, so it counts as one of 30 m.
    if (usual := np.median(lived_in) / max(side, 30) ** 2 * 1e6) > _CROWDED_PER_KM2:
        log.warnings.append(
            f"{band.file}: its usual cell has {usual:,.0f} people per km², which is hard to "
            "believe. If its values are a density, set population.grid_unit."
        )
    others = np.quantile(lived_in, 0.9, method="lower")
    if lived_in.max() > max(_SPIKE_PEOPLE, _SPIKE_RATIO * others, _CROWDED_PER_KM2 * side**2 / 1e6):
        log.warnings.append(
            f"{band.file}: one cell holds {lived_in.max():,.0f} people, and most hold at most "
            f"{others:,.0f}. If that number marks a void, set it as the file's no-data value."
        )
    return people


def grid_cells(
    path: Path, spec: Population, zones: gpd.GeoDataFrame, log: ReadLog
) -> gpd.GeoDataFrame:
    """The outlines of the inhabited cells around the zones, with their `people`."""
    with open_band(path, "population", spec.crs, spec.layer) as band:
        area = zones.geometry.segmentize(500).to_crs(band.crs)
        top, bottom, left, right = window = band.window(area.total_bounds)
        if (count := (bottom - top) * (right - left)) > MOST_CELLS:
            raise InputError(f"{path.name}: {count:,} cells cover the area. Give a coarser grid.")
        covered = shapely.intersection(area.to_numpy(), shapely.box(*band.dataset.bounds))
        if shapely.area(covered).sum() < 0.99 * shapely.area(area.to_numpy()).sum():
            log.warnings.append(f"{path.name}: the grid covers only part of the area.")
        cells = band.read(window)
        people, size = people_in_cells(band, cells, spec.grid_unit, log), 1
    while np.count_nonzero(people) > _MOST_INHABITED_CELLS:
        for axis in (0, 1):
            people = np.add.reduceat(people, np.arange(0, people.shape[axis], 2), axis)
        size *= 2
    rows, columns = np.nonzero(people)
    to_metres = Transformer.from_crs(band.crs, zones.crs, always_xy=True)
    outlines = shapely.polygons(_outlines(cells, rows * size, columns * size, to_metres, size))
    return gpd.GeoDataFrame({"people": people[rows, columns]}, geometry=outlines, crs=zones.crs)
