"""Ground heights from a GeoTIFF."""

import re
from pathlib import Path

import numpy as np
from pyproj import CRS, Transformer
from scipy import ndimage

from geo_shelter._utils.arrays import Flags, Floats, totals
from geo_shelter.config.walking import Elevation
from geo_shelter.errors import InputError
from geo_shelter.inputs.rasters import MOST_CELLS, VOID_MARKS, Band, Cells, open_band
from geo_shelter.readers.log import ReadLog

KEY = "walking.elevation"
_CELL_M = 20.0
# Whatever is narrower than this, on a surface model, is taken for a building or a tree.
_WIDEST_BUILDING_M = 180
_SMOOTHING_M = {"terrain": 20, "surface": 60}
_PLAUSIBLE_M, _HIGHEST_TOWN_M = (-450, 9000), 5200
# Each unit's length in metres, its name, and the ways in which files write it.
_UNITS = {
    "m": (1.0, "metres", r"m|met(er|re)s?"),
    "ft": (0.3048, "feet", r"(us|intl?)?ft(us)?|f(oo|ee)t"),
    "dm": (0.1, "decimetres", r"dm|decimet(er|re)s?"),
    "cm": (0.01, "centimetres", r"cm|centimet(er|re)s?"),
    "mm": (0.001, "millimetres", r"mm|millimet(er|re)s?"),
}
# A cliff is this high, and this many times the roughness of the ground behind it.
_CLIFF_M, _CLIFF_RATIO = 3.0, 3.0
# A patch of one value is a void if this share of its rim is a cliff.
_CLIFF_SHARE = 0.25
# A street this many cells from known ground takes the height of that ground.
_FILLED_CELLS = 2


def named_unit(text: str) -> str | None:
    """The one unit of height that a text names."""
    words = re.findall(r"(?<![a-z\d])[a-z]+", text.lower())  # "30m" is a cell's size
    found = [
        unit for unit, about in _UNITS.items() if any(re.fullmatch(about[2], w) for w in words)
    ]
    return found[0] if len(found) == 1 else None


def _height_unit(band: Band, given: str | None, log: ReadLog) -> str:
    axes = {axis.direction: named_unit(axis.unit_name) for axis in band.crs.axis_info}
    titled = re.search(r"(?:\bin |[(\[])([a-z ]+)", band.title.lower())
    stated = named_unit(band.unit) or axes.get("up") or named_unit(titled[1] if titled else "")
    if unit := given or stated:
        return unit
    doubts = {
        f'its unit, "{band.unit}", is not a unit of height': band.unit,
        "its coordinates are in feet, and it does not give the unit of its heights": (
            axes.get("east") == "ft"
        ),
        "its name suggests another unit": named_unit(band.file) not in (None, "m"),
    }
    if doubt := next(filter(doubts.get, doubts), None):
        log.warnings.append(
            f"{band.file}: {doubt}. The heights were read as metres. Check that, and set "
            f"{KEY}.unit."
        )
    return "m"


def _behind_cliffs(heights: Floats, marked: Flags) -> Flags:
    """The patches of marked cells that the ground around them does not run into."""
    patch, count = ndimage.label(marked, np.ones((3, 3)))
    # The first cell beside a patch may have been blended with it, so the third is judged.
    rim = ndimage.maximum_filter(patch, 7) * ~ndimage.maximum_filter(marked, 5)
    rows, columns = np.nonzero((rim > 0) & np.isfinite(heights))
    around = np.array(
        [
            heights[(rows + i).clip(0, len(rim) - 1), (columns + j).clip(0, rim.shape[1] - 1)]
            for i in (-1, 0, 1)
            for j in (-1, 0, 1)
        ]
    )
    roughness = np.fmax.reduce(around) - np.fmin.reduce(around)
    drop = np.abs(heights[rows, columns] - heights[marked][0])
    cliff, owner = drop > np.maximum(_CLIFF_M, _CLIFF_RATIO * roughness), rim[rows, columns]
    is_void = totals(owner, cliff - _CLIFF_SHARE, count + 1) > 0
    return marked & is_void[patch]


def heights_in_metres(
    band: Band, cells: Cells, unit: str | None, log: ReadLog, town: Flags | None = None
) -> Floats:
    """NaN in every void, declared or not. `town` marks the cells under the area's own streets."""
    factor, name, _ = _UNITS[_height_unit(band, unit, log)]
    heights: Floats = band.scaled(cells.stored) * factor
    log.notes.append(f"{band.file}: heights were read as {name}.")
    void = (heights <= _PLAUSIBLE_M[0]) | (heights >= _PLAUSIBLE_M[1])
    strange = heights[void]
    if len(np.unique(strange[strange > 0])) > 10 and (strange > 0).mean() > 0.5:
        raise InputError(
            f"{band.file}: it has heights of {np.median(strange):,.0f} m, which no land has. If "
            f"they are not {name}, set {KEY}.unit."
        )
    heights[void] = np.nan
    marks = [*np.unique(cells.stored[void])[:1]]
    for mark in (*VOID_MARKS, 0):
        marked = (cells.stored == mark) & ~void
        if not (marked.any() and (found := _behind_cliffs(heights, marked)).any()):
            continue
        if mark == 0 and town is not None and town.any() and found[town].mean() > 0.5:
            log.warnings.append(
                f"{band.file}: most of the area has a height of exactly 0, with cliffs around it. "
                "If 0 means no data, set that as the file's no-data value."
            )
            continue
        void |= found
        heights[found] = np.nan
        marks.append(mark)
    if marks:
        # Resampling blends the edge of an undeclared void with the ground beside it.
        edge = ndimage.maximum_filter(void, 3)
        heights[edge if np.isfinite(heights[~edge]).any() else void] = np.nan
        log.warnings.append(
            f"{band.file}: cells of {' and '.join(f'{mark:g}' for mark in marks)} do not fit the "
            "ground around them, so they were read as having no data. They may be voids, the sea, "
            "or the outside of a clipped area."
        )
    return heights


def _resampled(
    band: Band,
    spec: Elevation,
    town_xy: Floats,
    crs: CRS,
    box: Floats,
    cell: float,
    log: ReadLog,
) -> Floats:
    """Heights in square cells from the north-west corner of `box`. Voids go before any blending."""
    from rasterio import Affine
    from rasterio.transform import rowcol
    from rasterio.warp import Resampling, reproject

    columns, rows = np.ceil((box[2:] - box[:2]) / cell).astype(int).tolist()
    to_file = Transformer.from_crs(crs, band.crs.to_2d(), always_xy=True)
    window = band.window(to_file.transform_bounds(*box), margin=4)
    cells = band.read(window, min(25 * rows * columns, MOST_CELLS))
    town = np.zeros(cells.stored.shape, bool)
    if len(town_xy):
        at = np.array(rowcol(cells.transform, *to_file.transform(*town_xy.T)), int)
        town[tuple(at[:, ((at.T >= 0) & np.less(at.T, town.shape)).all(axis=1)])] = True
    heights = np.full((rows, columns), np.nan)
    reproject(
        heights_in_metres(band, cells, spec.unit, log, town),
        heights,
        src_transform=cells.transform,
        src_crs=band.crs.to_2d().to_wkt(),
        src_nodata=np.nan,
        dst_transform=Affine(cell, 0, box[0], 0, -cell, box[3]),
        dst_crs=crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
    )
    return heights


def ground_heights(
    path: Path, spec: Elevation, xy: Floats, in_area: Flags, crs: CRS, log: ReadLog
) -> Floats:
    """The smoothed height at each point; NaN where the file has none."""
    low, high = xy.min(axis=0) - _WIDEST_BUILDING_M, xy.max(axis=0) + _WIDEST_BUILDING_M
    cell = max(_CELL_M, float(np.sqrt(np.prod(high - low) / MOST_CELLS)))
    with open_band(path, KEY, spec.crs, spec.layer) as band:
        heights = _resampled(band, spec, xy[in_area], crs, np.append(low, high), cell, log)
    missing = np.isnan(heights)
    # Filled from the nearest known cell, so that the edge of the data makes no cliff.
    distance, nearest = ndimage.distance_transform_edt(missing, return_indices=True)
    at = np.array([high[1] - xy[:, 1], xy[:, 0] - low[0]]) / cell
    unknown = distance[tuple(at.astype(int))] > _FILLED_CELLS
    if missing.all() or unknown.all():
        raise InputError(f"{path.name} ({KEY}.file) does not cover the area. Give one that does.")
    if unknown.mean() > 0.05:
        log.warnings.append(
            f"{path.name} ({KEY}.file) has no height for {unknown.mean():.0%} of the streets, "
            "those around the area included. They count as level."
        )
    heights = heights[tuple(nearest)]
    if spec.model == "surface":
        heights = ndimage.grey_opening(heights, size=max(round(_WIDEST_BUILDING_M / cell), 3))
    heights = ndimage.gaussian_filter(heights, _SMOOTHING_M[spec.model] / cell, mode="nearest")
    found = ndimage.map_coordinates(heights, at - 0.5, order=1, mode="nearest")
    if (usual := np.median(found[~unknown])) > _HIGHEST_TOWN_M:
        log.warnings.append(
            f"{path.name}: it puts the streets at {usual:,.0f} m, higher than any town. The "
            f"heights are probably not metres: set {KEY}.unit."
        )
    return np.where(unknown, np.nan, found)
