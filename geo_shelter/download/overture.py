"""Building outlines and heights from Overture Maps, read in parts from its Parquet files."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from geo_shelter.config.fetch import Fetch
from geo_shelter.download.client import Server
from geo_shelter.download.replies import BadReply, parse_json, printable
from geo_shelter.storage.parts import Parts

_COLUMNS = ["geometry", "height", "num_floors", "is_underground", "subtype", "class"]
_SIDES = ("xmin", "ymin", "xmax", "ymax")
# Overture counts these as residential, but nobody lives in them.
_OUTBUILDINGS = ["garage", "garages", "carport", "parking", "shed"]
# Homes are often above shops and offices, so these uses do not show that a building has none.
_MAY_HAVE_HOMES = ["commercial"]


def download_buildings(
    ground: BaseGeometry, path: Path, settings: Fetch, say: Callable[[str], None], parts: Parts
) -> tuple[str, dict[str, Any]]:
    """Write the buildings on `ground` as a GeoPackage. Returns the source and what to record."""
    server = Server("Overture Maps", "overture_url", settings, say, parts)
    # Releases are deleted after 60 days, so the latest is looked up each time.
    release = server.request("/catalog.json", _latest_release)
    route = f"/{release}/collections.parquet"
    shapely.prepare(ground)
    tables = []
    for url in server.download(route, lambda body: _files_on(ground, body, server)):
        try:
            tables += _read_file(server, url, ground)
        except (pa.ArrowException, ShapelyError, KeyError, ValueError, OSError) as error:
            if isinstance(error, OSError) and error.errno:
                raise  # a fault of the disk; pyarrow's own have no number
            raise server.failure(
                f"sent a file of buildings that cannot be read ({printable(error)})"
            ) from None
    buildings = pd.concat(tables or [_buildings(pd.DataFrame(), ground)], ignore_index=True)
    if buildings.empty:
        say("Warning: Overture Maps has no buildings in this area.")
    buildings.to_file(path, layer="buildings", driver="GPKG", geometry_type="MultiPolygon")
    return server.url(route), {"release": release, "buildings": len(buildings)}


def _latest_release(body: bytes) -> str:
    catalogue = parse_json(body)
    release = catalogue.get("latest") if isinstance(catalogue, dict) else None
    if not isinstance(release, str) or not re.fullmatch(r"\w[\w.-]*", release):
        raise BadReply("sent a catalogue that names no latest release")
    return release


def _files_on(ground: BaseGeometry, body: bytes, server: Server) -> list[str]:
    """The addresses of the files of buildings whose box meets the ground."""
    try:
        table = pq.ParquetFile(pa.BufferReader(body)).read(["collection", "bbox", "assets"])
        rows = [row for row in table.to_pylist() if row["collection"] == "building"]
        if not rows:
            raise BadReply("lists no files of buildings", attempts=1)
        return [
            server.linked_url(row["assets"]["aws"]["href"])
            for row in rows
            if ground.intersects(shapely.box(*(row["bbox"][side] for side in _SIDES)))
        ]
    except (pa.ArrowException, OSError, KeyError, TypeError):
        raise BadReply("sent a list of files that is cut off or has an unknown layout") from None


class _RemoteFile(io.RawIOBase):
    """Lets pyarrow read a file on the server, with one HTTP Range request for each read."""

    def __init__(self, server: Server, url: str) -> None:
        self._server, self._url, self._position = server, url, 0
        _, self._size = server.byte_range(url, 0, 1)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._position
        stop = self._size if size < 0 else min(start + size, self._size)
        if stop <= start:
            return b""
        self._position = stop
        return self._server.byte_range(self._url, start, stop)[0]


def _read_file(server: Server, url: str, ground: BaseGeometry) -> list[gpd.GeoDataFrame]:
    file = pq.ParquetFile(_RemoteFile(server, url), pre_buffer=False)
    if "geometry" not in file.schema_arrow.names:
        raise KeyError("geometry")
    columns = [name for name in _COLUMNS if name in file.schema_arrow.names]
    groups = [
        i for i in range(file.num_row_groups) if _may_meet(file.metadata.row_group(i), ground)
    ]
    server.say(f"  reading {len(groups)} of the {file.num_row_groups} parts of a file")
    return [
        _buildings(file.read_row_group(i, columns, use_threads=False).to_pandas(), ground)
        for i in groups
    ]


def _may_meet(row_group: Any, ground: BaseGeometry) -> bool:
    """False if the statistics of a row group show that all its buildings lie elsewhere."""
    columns = (row_group.column(i) for i in range(row_group.num_columns))
    statistics = {column.path_in_schema: column.statistics for column in columns}
    sides: list[Any] = [statistics.get(f"bbox.{side}") for side in _SIDES]
    if not all(side is not None and side.has_min_max for side in sides):
        return True
    west, south, east, north = sides
    return bool(ground.intersects(shapely.box(west.min, south.min, east.max, north.max)))


def _buildings(rows: pd.DataFrame, ground: BaseGeometry) -> gpd.GeoDataFrame:
    rows = rows.reindex(columns=_COLUMNS)
    shapes = shapely.from_wkb(rows["geometry"].to_numpy(object), on_invalid="ignore")
    wanted = shapely.intersects(ground, shapes) & (shapely.get_dimensions(shapes) == 2)
    wanted &= ~rows["is_underground"].isin([True]).to_numpy()
    # A roof on posts has no walls to fall into the street, as in the map's own buildings.
    wanted &= ~rows["class"].isin(["roof"]).to_numpy()
    rows = rows[wanted]
    home = rows["subtype"].isin(["residential"])
    unknown = rows["subtype"].isna() | (
        rows["subtype"].isin(_MAY_HAVE_HOMES)
        & (rows["class"].isna() | rows["class"].isin(_MAY_HAVE_HOMES))
    )
    outbuilding = rows["class"].isin(_OUTBUILDINGS)
    height, levels = (rows[name].astype(float).to_numpy() for name in ("height", "num_floors"))
    columns = {
        "height_m": np.where(height > 0, height, np.nan),
        "levels": np.where(levels > 0, levels, np.nan),
        "use": np.select([outbuilding, home, unknown], ["other", "home", "unknown"], "other"),
    }
    return gpd.GeoDataFrame(columns, geometry=shapes[wanted], crs=4326)
