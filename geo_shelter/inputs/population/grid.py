"""People per cell, from a GeoTIFF such as those of WorldPop and GHSL."""

import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from geo_shelter._utils.limits import MAX_ROWS
from geo_shelter.config.population import Population
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog

CELL_M = 100


def grid_cells(
    path: Path, spec: Population, zones: gpd.GeoDataFrame, log: ReadLog
) -> tuple[gpd.GeoSeries, NDArray[np.float64]]:
    """The centres of the inhabited cells around the zones, and their people."""
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f'{path.name}: reading a GeoTIFF needs rasterio. Run: pip install "geo-shelter[grid]"'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with rasterio.open(path, driver="GTiff") as grid:
                crs = _grid_crs(grid, spec, path.name)
                top, left, values = _read_window(grid, zones.to_crs(crs), spec, path.name, log)
                transform = grid.transform
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path.name}: the GeoTIFF is damaged. Get it again.") from error
    if (values < 0).any():
        log.warnings.append(f"{path.name}: negative cells were read as having no data.")
    rows, columns = np.nonzero(values > 0)
    people = values[rows, columns]
    to_metres = Transformer.from_crs(crs, zones.crs, always_xy=True)

    def place(column: Any, row: Any) -> Any:
        return shapely.points(*to_metres.transform(*_apply(transform, left + column, top + row)))

    # A coarse cell is split, so that one on the border gives only its share.
    side = shapely.distance(place(0, 0), place(1, 1)) / np.sqrt(2)
    most = np.sqrt(MAX_ROWS / max(len(people), 1))
    parts = int(np.clip(round(side / CELL_M), 1, max(most, 1)))
    across, down = (step.ravel() for step in np.meshgrid(*[(np.arange(parts) + 0.5) / parts] * 2))
    points = place((columns[:, None] + across).ravel(), (rows[:, None] + down).ravel())
    log.notes.append(f"{path.name}: read as people per cell, with cells of about {side:,.0f} m.")
    return gpd.GeoSeries(points, crs=zones.crs), np.repeat(people / parts**2, parts**2)


def points_within(polygons: Any, wanted: NDArray[np.bool_]) -> tuple[NDArray[np.int64], Any]:
    """Evenly spaced points in each wanted polygon, at least one, and the polygon of each."""
    chosen = np.flatnonzero(wanted)
    bounds = shapely.bounds(polygons[chosen])
    corner, size = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    steps = np.clip((size / CELL_M).round(), 1, 50).astype(int)
    counts = steps.prod(axis=1)
    box = np.repeat(np.arange(len(chosen)), counts)
    number = np.arange(len(box)) - (np.cumsum(counts) - counts)[box]
    cell = np.column_stack(np.divmod(number, steps[box, 1]))
    points = shapely.points(corner[box] + (cell + 0.5) / steps[box] * size[box])
    inside = shapely.contains(polygons[chosen[box]], points)
    missed = np.setdiff1d(chosen, chosen[box[inside]])
    return (
        np.concatenate([chosen[box[inside]], missed]),
        np.concatenate([points[inside], shapely.point_on_surface(polygons[missed])]),
    )


def _apply(affine: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """Written out, as the operator for this differs between versions of the affine package."""
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def _grid_crs(grid: Any, spec: Population, file: str) -> CRS:
    try:
        if not grid.transform.is_identity:
            return CRS(spec.crs or grid.crs)
    except CRSError:
        pass
    raise InputError(
        f"{file}: it does not say where it is. Give a georeferenced grid, or set population.crs."
    )


def _read_window(
    grid: Any, zones: gpd.GeoDataFrame, spec: Population, file: str, log: ReadLog
) -> tuple[int, int, NDArray[np.float64]]:
    bands = [str(band) for band in grid.indexes]
    if (spec.layer is None and grid.count > 1) or (spec.layer or "1") not in bands:
        raise InputError(f"{file}: set population.layer to one of its bands, 1 to {grid.count}.")
    band = int(spec.layer or 1)
    west, south, east, north = zones.total_bounds
    corners = np.array([west, west, east, east]), np.array([south, north, south, north])
    columns, rows = _apply(~grid.transform, *corners)
    top, bottom = np.clip([np.floor(rows.min()), np.ceil(rows.max())], 0, grid.height).astype(int)
    left, right = np.clip([np.floor(columns.min()), np.ceil(columns.max())], 0, grid.width).astype(
        int
    )
    cells = int(bottom - top) * int(right - left)
    if not cells:
        raise InputError(f"{file}: the grid does not cover the area. Give one that does.")
    if cells > MAX_ROWS * 5:
        raise InputError(f"{file}: {cells:,} cells cover the area. Give a coarser grid.")
    covered = zones.intersection(shapely.box(*grid.bounds))
    if (
        shapely.area(covered.to_numpy()).sum()
        < 0.99 * shapely.area(zones.geometry.to_numpy()).sum()
    ):
        log.warnings.append(f"{file}: the grid covers only part of the area.")
    values = grid.read(band, window=((top, bottom), (left, right)), masked=True).astype(float)
    values = values * grid.scales[band - 1] + grid.offsets[band - 1]
    return int(top), int(left), np.nan_to_num(values.filled(0), posinf=0, neginf=0)
