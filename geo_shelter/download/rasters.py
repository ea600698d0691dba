"""People from GHS-POP and terrain from Copernicus, each joined from tiles and cut to the area."""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geo_shelter._utils import limits
from geo_shelter.config.fetch import Fetch
from geo_shelter.download import extent
from geo_shelter.download.client import RequestFailed, Server
from geo_shelter.download.replies import BadReply
from geo_shelter.storage.parts import Parts

_GHS_GRID = "GHS_POP_E2025_GLOBE_R2023A_54009_100"
_GHS_CRS = "ESRI:54009"
_GHS_WEST_M, _GHS_NORTH_M, _GHS_TILE_M = -18_041_000, 9_000_000, 1_000_000
# Cells at the edge need their neighbours, and Copernicus shifts each tile by half a cell.
_EDGE_M = 100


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
    return server.url(folder), {"source_tiles": list(tiles)}


def download_terrain(
    ground: BaseGeometry, path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts
) -> tuple[str, dict[str, Any]]:
    """Write the heights in metres as a GeoTIFF. Returns the source and what to record."""
    from rasterio.transform import from_bounds

    server = Server("Copernicus", "copernicus_url", settings, say, parts)
    ground = extent.buffered(ground, _EDGE_M)
    west, south, east, north = ground.bounds
    routes = {}
    for lat, lon in product(_tile_numbers(south, north, 1), _tile_numbers(west, east, 1)):
        name = f"{'NS'[lat < 0]}{abs(lat):02}_00_{'EW'[lon < 0]}{abs(lon):03}_00"
        routes[name] = "/{0}/{0}.tif".format(f"Copernicus_DSM_COG_10_{name}_DEM")
    tiles = _tiles(server, routes, lambda body: _checked_grid(body, ground))
    if tiles:
        heights, profile = _mosaic(tiles.values(), ground)
    else:
        say(
            "Warning: Copernicus has no terrain for this area, so it is taken as flat. If it is "
            "not, check fetch.copernicus_url, or give your own file as walking.elevation.file."
        )
        heights = np.zeros((2, 2))
        profile = {"crs": "EPSG:4326", "transform": from_bounds(*ground.bounds, 2, 2)}
    if len(tiles) < len(routes):
        heights = np.nan_to_num(heights)  # sea level
    _write(path, heights, profile)
    return server.base_url, {"source_tiles": list(tiles)}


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
            server.say(f"  {server.name} has no tile {name}, so it is taken as sea.")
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
