"""People from GHS-POP and terrain from Copernicus, each joined from tiles and cut to the area."""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from geo_shelter._utils import limits
from geo_shelter.config.fetch import Fetch
from geo_shelter.download import extent, sources
from geo_shelter.download.client import RequestFailed, Server
from geo_shelter.download.replies import BadReply
from geo_shelter.storage.parts import Parts

_GHS_GRID = "GHS_POP_E2025_GLOBE_R2023A_54009_100"
_GHS_CRS = "ESRI:54009"
_GHS_WEST_M, _GHS_NORTH_M, _GHS_TILE_M = -18_041_000, 9_000_000, 1_000_000
# Cells at the edge need their neighbours, and Copernicus shifts each tile by half a cell.
_EDGE_M = 100
# Copernicus gives the sea a height of 0.
_SEA_LEVEL_M = 1


def download_population(
    ground: BaseGeometry, path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts
) -> tuple[str, dict[str, Any]]:
    """Write the people in each cell as a GeoTIFF. Returns the source and what to record."""
    server = Server("GHS-POP", "ghs_population_url", settings, say, parts)
    ground = extent.buffered(ground, _EDGE_M)
    west, south, east, north = _bounds(ground, _GHS_CRS)
    rows = _tile_numbers(_GHS_NORTH_M - north, _GHS_NORTH_M - south, _GHS_TILE_M)
    columns = _tile_numbers(west - _GHS_WEST_M, east - _GHS_WEST_M, _GHS_TILE_M)
    folder = f"/GHS_POP_GLOBE_R2023A/{_GHS_GRID}/V1-0/tiles"
    names = [f"R{row + 1}_C{column + 1}" for row, column in product(rows, columns)]
    routes = {name: f"{folder}/{_GHS_GRID}_V1_0_{name}.zip" for name in names}
    tiles = _tiles(server, routes, lambda body: _checked_grid(_unzipped(body), ground))
    if not tiles:
        raise server.failure(f"has no tile for this area ({', '.join(names)})")
    people, profile = _mosaic(tiles.values(), ground)
    if not (people > 0).any():
        raise server.failure("has no people in this area; check that the area is on land")
    _write(path, np.where(people > 0, people, 0), profile)
    details: dict[str, Any] = {"source_tiles": list(tiles)}
    if missing := [name for name in names if name not in tiles]:
        details["warning"] = (
            f"GHS-POP has no tile {', '.join(missing)}, so {path.name} has no people there. "
            "Unless that is open sea, give your own file as population.file."
        )
    return server.url(folder), details


def download_terrain(
    ground: BaseGeometry, path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts
) -> tuple[str, dict[str, Any]]:
    """Write the heights in metres as a GeoTIFF. Returns the source and what to record."""
    from rasterio.transform import from_bounds

    server = Server("Copernicus", "copernicus_url", settings, say, parts)
    ground = extent.buffered(ground, _EDGE_M)
    west, south, east, north = ground.bounds
    corners = {
        f"{'NS'[lat < 0]}{abs(lat):02}_00_{'EW'[lon < 0]}{abs(lon):03}_00": (lon, lat)
        for lat, lon in product(_tile_numbers(south, north, 1), _tile_numbers(west, east, 1))
    }
    tiles = _terrain_tiles(server, corners, "10", ground)
    coarse = _coarse_terrain_tiles(server, [name for name in corners if name not in tiles], ground)
    tiles |= coarse
    details: dict[str, Any] = {"source_tiles": list(tiles)}
    if coarse:
        details["tiles_of_90_m"] = list(coarse)
        details["credit"] = sources.COPERNICUS.credit.replace("DEM-30", "DEM-30 and WorldDEM-90")
    if tiles:
        heights, profile = _mosaic(tiles.values(), ground)
        missing = {name: corner for name, corner in corners.items() if name not in tiles}
        land = _fill_sea(heights, profile["transform"], missing)
    else:
        heights, land = np.zeros((2, 2)), list(corners)
        profile = {"crs": "EPSG:4326", "transform": from_bounds(*ground.bounds, 2, 2)}
    if land:
        details["warning"] = (
            f"Copernicus gave no terrain for tile {', '.join(land)} of {path.name}, so the ground "
            "there is taken as flat. If it is not, check fetch.copernicus_url and fetch with "
            "--refresh, or give your own file as walking.elevation.file."
        )
    _write(path, heights, profile)
    return server.base_url, details


def _terrain_tiles(
    server: Server, names: Iterable[str], tenths_of_arcsecond: str, ground: BaseGeometry
) -> dict[str, bytes]:
    files = {name: f"Copernicus_DSM_COG_{tenths_of_arcsecond}_{name}_DEM" for name in names}
    routes = {name: f"/{file}/{file}.tif" for name, file in files.items()}
    return _tiles(server, routes, lambda body: _checked_grid(body, ground))


def _coarse_terrain_tiles(
    server: Server, names: list[str], ground: BaseGeometry
) -> dict[str, bytes]:
    """The 90 m model has the land that the 30 m model lacks, such as Armenia."""
    url = server.base_url.replace("copernicus-dem-30m", "copernicus-dem-90m")
    settings = server.settings.model_copy(update={server.key: url})
    coarse = replace(server, name="Copernicus's 90 m model", settings=settings)
    try:
        return _terrain_tiles(coarse, names, "30", ground)
    except RequestFailed as error:
        # The tiles may well be sea, and then an office that blocks this host has lost nothing.
        server.say(f"  {error}")
        return {}


def _fill_sea(
    heights: NDArray[np.float64], transform: Any, missing: dict[str, tuple[int, int]]
) -> list[str]:
    """Set to 0 each missing tile that only sea borders on. Returns the others, which stay void.

    `missing` gives each tile's south-west corner.
    """
    void, land = np.isnan(heights), []
    lon = transform.c + transform.a * (np.arange(heights.shape[1]) + 0.5)
    lat = transform.f + transform.e * (np.arange(heights.shape[0]) + 0.5)
    for name, (west, south) in missing.items():
        gap = void & np.outer(np.floor(lat) == south, np.floor(lon) == west)
        around = ndimage.binary_dilation(gap, np.ones((3, 3), bool), iterations=3)
        border = heights[around & ~void]
        if border.size and np.abs(border).max() <= _SEA_LEVEL_M:
            heights[around & void] = 0
        elif gap.any():
            land.append(name)
    return land


def _tile_numbers(start: float, end: float, size: float) -> range:
    return range(math.floor(start / size), math.ceil(end / size))


def _bounds(ground: BaseGeometry, crs: Any) -> list[float]:
    return gpd.GeoSeries([shapely.segmentize(ground, 0.01)], crs=4326).to_crs(crs).total_bounds


def _tiles(
    server: Server, routes: dict[str, str], parse: Callable[[bytes], bytes]
) -> dict[str, bytes]:
    """The GeoTIFF of each tile that exists. Neither source has tiles of open sea."""
    tiles = {}
    for name, route in routes.items():
        try:
            tiles[name] = server.download(route, parse)
        except RequestFailed as error:
            if error.status != 404:
                raise
            server.say(f"  {server.name} has no tile {name}.")
    return tiles


def _unzipped(body: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            (grid,) = (entry for entry in archive.infolist() if entry.filename.endswith(".tif"))
            if grid.file_size > limits.MAX_FILE_BYTES:
                raise BadReply("sent a zip that is too large when unpacked", attempts=1)
            return archive.read(grid)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        raise BadReply("sent a file that is cut off or is not a zipped GeoTIFF") from None


def _checked_grid(body: bytes, ground: BaseGeometry) -> bytes:
    from rasterio.errors import RasterioError

    try:
        _mosaic([body], ground)
    except (RasterioError, ValueError):
        raise BadReply("sent a file that is cut off or is not a GeoTIFF") from None
    return body


def _mosaic(
    tiles: Iterable[bytes], ground: BaseGeometry
) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """The cells over the ground, NaN where no tile has a value, and where they lie."""
    from rasterio import Affine, MemoryFile
    from rasterio.merge import merge

    with ExitStack() as stack:
        files = [stack.enter_context(MemoryFile(tile)) for tile in tiles]
        grids = [stack.enter_context(file.open(driver="GTiff")) for file in files]
        # The finest tile's own cells are kept, so that no count of people is resampled.
        finest = min(grids, key=lambda grid: grid.res)
        (width, height), x, y = finest.res, finest.bounds.left, finest.bounds.bottom
        west, south, east, north = _bounds(ground, finest.crs)
        across = _tile_numbers(west - x, east - x, width)
        up = _tile_numbers(south - y, north - y, height)
        west, east = x + across.start * width, x + across.stop * width
        south, north = y + up.start * height, y + up.stop * height
        box = (west, south, east, north)
        values, _ = merge(grids, bounds=box, res=finest.res, nodata=np.nan, dtype="float64")
        return values[0], {
            "crs": finest.crs,
            "transform": Affine(width, 0, west, 0, -height, north),
        }


def _write(path: Path, values: NDArray[np.float64], profile: dict[str, Any]) -> None:
    import rasterio

    height, width = values.shape
    layout = {"count": 1, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", width, height, **layout, **profile) as grid:
        grid.write(values.astype(np.float32), 1)
