"""Layers of 3D surfaces, such as multipatch buildings. fiona reads them, and pyogrio cannot."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely
from shapely.geometry import shape

from geo_shelter.errors import InputError
from geo_shelter.readers.table import check_row_count

_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}


def has_fiona() -> bool:
    """It has no build for the newest Python."""
    return find_spec("fiona") is not None


@contextmanager
def _fiona(file: str) -> Iterator[Any]:
    if not has_fiona():
        raise InputError(
            f"{file}: it has a layer of 3D surfaces, which needs the fiona package. "
            "Install fiona, or export the layer as polygons."
        )
    import fiona

    try:
        yield fiona
    except fiona.errors.FionaError as error:
        raise InputError(f"{file}: its shapes cannot be read. Export them as polygons.") from error


def _open(fiona: Any, path: Path, **options: Any) -> Any:
    # Some of GDAL's other drivers would follow a link in the file.
    return fiona.open(path, driver=_DRIVERS[path.suffix.lower()], **options)


def layer_kinds(path: Path, file: str) -> dict[str, str]:
    """Each layer's kind of shape, or "" for a plain table."""
    kinds = {}
    with _fiona(file) as fiona:
        for name in fiona.listlayers(path):
            with _open(fiona, path, layer=name) as layer:
                kinds[name] = layer.schema["geometry"].replace("None", "")
    return kinds


def read_surfaces(path: Path, file: str, **options: Any) -> gpd.GeoDataFrame:
    """A layer's rows by feature id, with surfaces as flat polygons and curves as lines."""
    with _fiona(file) as fiona, _open(fiona, path, **options) as layer:
        columns = list(layer.schema["properties"])
        check_row_count(len(layer), file, len(columns))
        features = list(layer)
        return gpd.GeoDataFrame(
            [list(feature.properties.values()) for feature in features],
            index=[int(feature.id) for feature in features],
            columns=columns,
            geometry=[_flat(feature.geometry) for feature in features],
            crs=layer.crs_wkt or None,
        )


def _flat(geometry: Any) -> shapely.Geometry | None:
    try:
        return None if geometry is None else shapely.force_2d(shape(geometry))
    except (ValueError, shapely.errors.GEOSException):  # too few points
        return None
