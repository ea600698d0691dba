"""What the two HTML pages share: templates, and data packed small enough for a whole city."""

import base64
import json
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pyproj
import shapely
from markupsafe import Markup
from numpy.typing import ArrayLike

from geo_shelter.export.cartography import Geometries
from geo_shelter.export.wording import number, percent

GRID_M = 0.5  # Web Mercator metres to a stored unit


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geo_shelter.export.web", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent, data=_script_data)
    environment.globals["asset"] = _asset
    return environment


def _asset(name: str) -> Markup:
    return Markup(
        files("geo_shelter.export.web").joinpath("assets", name).read_text(encoding="utf-8")
    )


def _script_data(data: object) -> Markup:
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    # Without "<", no name can end the script element or open a comment in it.
    return Markup(text.replace("<", "\\u003c"))


def pack(values: ArrayLike, scale: float = 1) -> str:
    """Numbers times `scale`, rounded, as zigzag varints in base64. Nulls become -1.

    `unpack` in assets/shared.js reads them.
    """
    scaled = np.asarray(values, dtype=np.float64).ravel() * scale
    whole = np.rint(np.where(np.isnan(scaled), -1, scaled)).astype(np.int64)
    zigzag = (whole << 1) ^ (whole >> 63)
    size = np.ones(len(zigzag), dtype=np.int64)
    for bits in range(7, int(zigzag.max(initial=0)).bit_length(), 7):
        size += zigzag >> bits > 0
    out, at = np.empty(size.sum(), dtype=np.uint8), np.cumsum(size) - size
    while len(zigzag):
        more = zigzag > 127
        out[at] = (zigzag & 127) | (more << 7)
        zigzag, at = zigzag[more] >> 7, at[more] + 1
    return base64.b64encode(out.tobytes()).decode()


class ShapePacker:
    """Packs geometries as steps on a Web Mercator grid, with y growing downwards."""

    def __init__(self, zones: Any) -> None:
        self._project = pyproj.Transformer.from_crs(zones.crs, 3857, always_xy=True).transform
        west, south, east, north = zones.total_bounds
        self.origin: tuple[float, float] = self._project((west + east) / 2, (south + north) / 2)

    def __call__(self, geometries: Geometries, tolerance_m: float = 0) -> dict[str, str]:
        """The paths (points, lines or rings) of each geometry, their sizes, and the steps."""
        paths, owner = geometries, np.arange(len(geometries))
        dimension = shapely.get_dimensions(paths).max(initial=0)
        if tolerance_m:
            # Only a ring can vanish, and guarding against that is slow.
            paths = shapely.simplify(paths, tolerance_m, preserve_topology=bool(dimension == 2))
        if (shapely.get_type_id(paths) > shapely.GeometryType.POLYGON).any():
            paths, owner = shapely.get_parts(paths, return_index=True)
        if dimension == 2:
            paths, polygon = shapely.get_rings(paths, return_index=True)
            owner = owner[polygon]
        x, y = self._project(*shapely.get_coordinates(paths).T)
        grid = np.rint(np.column_stack([x - self.origin[0], self.origin[1] - y]) / GRID_M)
        return {
            "paths": pack(np.bincount(owner, minlength=len(geometries))),
            "sizes": pack(shapely.get_num_coordinates(paths)),
            "steps": pack(np.diff(grid, axis=0, prepend=np.zeros((1, 2)))),
        }
