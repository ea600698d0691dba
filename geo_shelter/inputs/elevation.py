"""Ground heights from a GeoTIFF."""

import warnings
from pathlib import Path

import numpy as np
from pyproj import CRS
from scipy import ndimage

from geo_shelter._utils.arrays import Floats
from geo_shelter.config.walking import Elevation
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog

_KEY = "walking.elevation"
_CELL_M = 20.0
_MOST_CELLS = 25_000_000
# Whatever is narrower than this, on a surface model, is taken for a building or a tree.
_WIDEST_BUILDING_M = 180
_SMOOTHING_M = {"terrain": 20, "surface": 60}
_PLAUSIBLE_M = (-450, 9000)


def _resampled(
    path: Path, spec: Elevation, crs: CRS, corner: Floats, cell: float, shape: tuple[int, int]
) -> Floats:
    try:
        import rasterio
        from rasterio.vrt import WarpedVRT
    except ImportError:
        raise InputError(
            f'{path.name} ({_KEY}.file) needs rasterio. Run: pip install "geo-shelter[grid]"'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with rasterio.open(path, driver="GTiff") as grid:
                if grid.transform.is_identity or not (spec.crs or grid.crs):
                    raise InputError(
                        f"{path.name} ({_KEY}.file) does not say where it is. Give a "
                        f"georeferenced GeoTIFF, or set {_KEY}.crs."
                    )
                with WarpedVRT(
                    grid,
                    src_crs=spec.crs or grid.crs,
                    crs=crs.to_wkt(),
                    transform=rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1]),
                    height=shape[0],
                    width=shape[1],
                    resampling=rasterio.enums.Resampling.bilinear,
                    nodata=np.nan,
                    dtype="float32",
                ) as warped:
                    return warped.read(1).astype(float) * grid.scales[0] + grid.offsets[0]
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"{path.name} ({_KEY}.file) cannot be read: {error}. Give a GeoTIFF in metres."
        ) from error


def ground_heights(path: Path, spec: Elevation, xy: Floats, crs: CRS, log: ReadLog) -> Floats:
    """The smoothed height at each point; NaN where the file has none."""
    low, high = xy.min(axis=0) - _WIDEST_BUILDING_M, xy.max(axis=0) + _WIDEST_BUILDING_M
    cell = max(_CELL_M, float(np.sqrt(np.prod(high - low) / _MOST_CELLS)))
    columns, rows = np.ceil((high - low) / cell).astype(int).tolist()
    heights = _resampled(path, spec, crs, np.array([low[0], high[1]]), cell, (rows, columns))
    missing = ~((heights > _PLAUSIBLE_M[0]) & (heights < _PLAUSIBLE_M[1]))
    at = np.array([high[1] - xy[:, 1], xy[:, 0] - low[0]]) / cell
    unknown = missing[tuple(at.astype(int))]
    if unknown.all():
        raise InputError(f"{path.name} ({_KEY}.file) does not cover the area. Give one that does.")
    if unknown.mean() > 0.05:
        log.warnings.append(
            f"{path.name} ({_KEY}.file) has no height for {unknown.mean():.0%} of the streets, "
            "those around the area included. They count as level."
        )
    # Filled from the nearest known cell, so that the edge of the data makes no cliff.
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    heights = heights[tuple(nearest)]
    if spec.model == "surface":
        heights = ndimage.grey_opening(heights, size=max(round(_WIDEST_BUILDING_M / cell), 3))
    heights = ndimage.gaussian_filter(heights, _SMOOTHING_M[spec.model] / cell, mode="nearest")
    found = ndimage.map_coordinates(heights, at - 0.5, order=1, mode="nearest")
    return np.where(unknown, np.nan, found)
