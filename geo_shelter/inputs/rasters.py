"""One band of a GeoTIFF: where it lies, what it says of itself, and its values."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geo_shelter._utils.arrays import Floats
from geo_shelter.errors import InputError

MOST_CELLS = 25_000_000
# Numbers that are often written for "no data" without being declared so.
VOID_MARKS = (-32768, -32767, -9999, -999, -99, 255, 999, 9999, 32767, 65535, 99999, 999999)
_UNIT_TAGS = ("unit", "units", "unittype", "z_units", "zunits", "vertical_units")
_TITLE_TAGS = ("long_name", "standard_name", "title", "description", "tifftag_imagedescription")


@dataclass(frozen=True)
class Cells:
    """Part of a band. `stored` is NaN where the file declares no data, and is not yet scaled."""

    stored: Floats
    transform: Any

    def xy(self, column: Any, row: Any) -> tuple[Any, Any]:
        return _apply(self.transform, column, row)


class Band:
    """`key` is the study's section that names the file, and `file` the name for messages."""

    def __init__(
        self, dataset: Any, file: str, key: str, crs: str | None, layer: str | None
    ) -> None:
        self.dataset, self.file, self.key = dataset, file, key
        self.crs = self._crs(crs)
        self.index = self._index(layer)
        self.dtype = np.dtype(dataset.dtypes[self.index - 1])
        tags = dataset.tags() | dataset.tags(self.index)
        tags = {name.lower().rpartition("#")[2]: text for name, text in tags.items()}
        units = [dataset.units[self.index - 1], *map(tags.get, _UNIT_TAGS)]
        titles = [dataset.descriptions[self.index - 1], *map(tags.get, _TITLE_TAGS)]
        self.unit: str = next(filter(None, units), "").strip()
        self.title = " ".join(filter(None, titles))

    def _crs(self, given: str | None) -> CRS:
        try:
            if not self.dataset.transform.is_identity:
                crs = CRS(given or self.dataset.crs)
                if crs.is_geographic or crs.is_projected:
                    return crs
        except CRSError:
            pass
        raise InputError(
            f"{self.file}: it does not say where it is. Give a georeferenced GeoTIFF, or set "
            f"{self.key}.crs."
        )

    def _index(self, layer: str | None) -> int:
        colours = [colour.name for colour in self.dataset.colorinterp]
        if "red" in colours and self.dataset.dtypes[0] == "uint8":
            raise InputError(
                f"{self.file}: it is a picture in colour. Give the GeoTIFF of values that it was "
                "drawn from. In QGIS, export the layer as raw data."
            )
        count = len(colours) - colours[1:].count("alpha")
        if (layer is None and count > 1) or (layer or "1") not in map(str, range(1, count + 1)):
            raise InputError(
                f"{self.file}: set {self.key}.layer to one of its bands, 1 to {count}."
            )
        return int(layer or 1)

    def window(self, bounds: Any = None, margin: int = 0) -> tuple[int, int, int, int]:
        """The top, bottom, left and right of the cells over `bounds`, which are in `crs`."""
        height, width = self.dataset.shape
        if bounds is None:
            return 0, height, 0, width
        west, south, east, north = bounds
        corners = np.array([west, west, east, east]), np.array([south, north, south, north])
        with np.errstate(invalid="ignore"):
            columns, rows = np.nan_to_num(_apply(~self.dataset.transform, *corners))
        top, bottom, left, right = (
            int(np.clip(edge, 0, size))
            for values, size in ((rows, height), (columns, width))
            for edge in (np.floor(values.min()) - margin, np.ceil(values.max()) + margin)
        )
        if top == bottom or left == right:
            raise InputError(f"{self.file}: it does not cover the area. Give a file that does.")
        return top, bottom, left, right

    def read(self, window: tuple[int, int, int, int], most_cells: int = MOST_CELLS) -> Cells:
        """Of a window with more than `most_cells`, an even sample."""
        import rasterio

        top, bottom, left, right = window
        step = np.ceil(np.sqrt((bottom - top) * (right - left) / most_cells))
        height, width = (int(np.ceil(size / step)) for size in (bottom - top, right - left))
        # A file's overviews may have blended its voids. Opened without them, it has no title.
        with rasterio.open(self.dataset.name, driver="GTiff", OVERVIEW_LEVEL="NONE") as full:
            spans = (top, bottom), (left, right)
            stored = full.read(self.index, window=spans, out_shape=(height, width), masked=True)
        stored = stored.astype(float).filled(np.nan)
        whole, across, down = (
            self.dataset.transform,
            (right - left) / width,
            (bottom - top) / height,
        )
        x, y = _apply(whole, left, top)
        part = type(whole)(whole.a * across, whole.b * down, x, whole.d * across, whole.e * down, y)
        return Cells(np.where(np.isfinite(stored), stored, np.nan), part)

    def scaled(self, stored: Any) -> Any:
        return stored * self.dataset.scales[self.index - 1] + self.dataset.offsets[self.index - 1]


def _apply(affine: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """Written out, as the operator for this differs between versions of the affine package."""
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


@contextmanager
def open_band(path: Path, key: str, crs: str | None, layer: str | None) -> Iterator[Band]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f'{path.name}: reading a GeoTIFF needs rasterio. Run: pip install "geo-shelter[grid]"'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with rasterio.open(path, driver="GTiff") as dataset:
                yield Band(dataset, path.name, key, crs, layer)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"{path.name} ({key}.file): it is damaged, or is not a GeoTIFF. Get it again, or save "
            "it as a GeoTIFF."
        ) from error
