"""What a GeoTIFF holds, and how a study would read it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Transformer

from geo_shelter.errors import InputError
from geo_shelter.inputs import elevation
from geo_shelter.inputs.population.grid import cell_areas, density_unit, people_in_cells
from geo_shelter.inputs.rasters import Band, open_band
from geo_shelter.readers.log import ReadLog

_MOST_CELLS = 4_000_000
_PEOPLE = r"pop|people|person|resident|inhabit|einwohner|_ppp_|_pd_|人口"
_TERRAIN = r"elev|terrain|height|altitude|srtm|(?<![a-z])d[egst]m(?![a-z])|高程|地形"


def _kind(band: Band) -> str | None:
    for text in (band.unit.lower(), band.title.lower(), band.file.lower()):
        if re.search(_PEOPLE, text) or density_unit(text):
            return "population"
        if re.search(_TERRAIN, text) or elevation.named_unit(band.unit):
            return "terrain"
    return None


def describe_raster(path: Path, crs: str | None = None, layer: str | None = None) -> dict[str, Any]:
    """A report in plain JSON types. Its `notes` say all that the other keys do, in sentences.

    `kind` is "population", "terrain", or None if the file does not tell. `people` and `heights_m`
    (the lowest and highest) are the readings as each kind, and None for the wrong kind.
    """
    log, people, heights_m = ReadLog(), None, None
    with open_band(path, "population", crs, layer) as band:
        cells, kind = band.read(band.window(), _MOST_CELLS), _kind(band)
        height, width = band.dataset.shape
        sampled = height * width / cells.stored.size
        cell_m = round(float(np.sqrt(np.median(cell_areas(band, cells)) / sampled)), 1)
        log.notes.append(f"It has {width:,} by {height:,} cells of about {cell_m:,g} m.")
        if kind is None:
            log.notes.append("It does not say what it holds, so both readings are shown.")
        if kind != "terrain":
            people = round(people_in_cells(band, cells, None, log, sampled).sum() * sampled)
            log.notes.append(f"As population.file, it holds {people:,} people.")
        if kind != "population":
            try:
                heights = elevation.heights_in_metres(band, cells, None, log)
            except InputError as error:
                log.warnings.append(str(error))
            else:
                if len(known := heights[np.isfinite(heights)]):
                    heights_m = low, high = [round(float(h), 1) for h in (known.min(), known.max())]
                    log.notes.append(
                        f"As {elevation.KEY}.file, it gives heights from {low:,g} to {high:,g} m."
                    )
        if sampled > 1:
            log.notes.append(f"These are estimates, from one cell in {sampled:,.0f}.")
        x, y = cells.xy(*np.meshgrid(*[(0, size) for size in cells.stored.shape[::-1]]))
        to_degrees = Transformer.from_crs(band.crs, 4326, always_xy=True)
        bounds = to_degrees.transform_bounds(x.min(), y.min(), x.max(), y.max())
        authority = band.crs.to_authority()
        return {
            "file": band.file,
            "format": "GeoTIFF",
            "kind": kind,
            "crs": ":".join(authority) if authority else band.crs.name,
            "bounds": np.round(bounds, 7).tolist() if np.isfinite(bounds).all() else None,
            "width": width,
            "height": height,
            "bands": band.dataset.count,
            "cell_m": cell_m,
            "unit": band.unit or None,
            "no_data_share": round(float(np.isnan(cells.stored).mean()), 4),
            "people": people,
            "heights_m": heights_m,
            "notes": log.notes,
            "warnings": log.warnings,
        }
