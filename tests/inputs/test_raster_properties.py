"""A generated grid or terrain model gives the same result however it is saved."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from geo_shelter.config.walking import Elevation
from geo_shelter.inputs.elevation import ground_heights
from geo_shelter.readers.log import ReadLog
from tests.inputs.grid_town import CRS, EAST, NORTH, layer
from tests.readers.samples import residents_in

SEEDED = settings(max_examples=150, derandomize=True, database=None, deadline=None)
SEEDS = st.integers(0, 2**16)
LAYOUTS = [
    {},
    {"compress": "lzw"},
    {"compress": "deflate", "tiled": True, "blockxsize": 16, "blockysize": 16},
    {"bigtiff": "yes"},
    {"endianness": "big"},
    {"profile": "baseline", "tfw": "yes"},
]
VOIDS = [
    *(("float32", void) for void in (np.nan, -9999, -3.4e38, 3.4e38, 99999)),
    ("float64", -99999),
    ("int32", 2**31 - 1),
    ("int16", -32768),
    ("uint16", 65535),
]
SAVING = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(LAYOUTS),
        "void": st.sampled_from(VOIDS),
        "marked": st.sampled_from(["nodata", "mask", "not at all"]),
        "south_up": st.booleans(),
        "margin": st.integers(0, 3),
        "overviews": st.booleans(),
    }
)


def save(path, values, place, how, crs=CRS, unit=""):
    """`values` are NaN in voids, and `place` is the west, north and size of the cells."""
    (dtype, void), (west, north, cell), margin = how["void"], place, how["margin"]
    values = np.pad(values, margin, constant_values=np.nan)
    west, north = west - margin * cell, north + margin * cell
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    if how["south_up"]:
        values = values[::-1]
        transform = rasterio.Affine(cell, 0, west, 0, cell, north - len(values) * cell)
    # Whole numbers are stored with a scale, which uses most of a 16-bit range.
    scale = max(np.nanmax(values), 1) / 30_000 if "int" in dtype else 1
    stored = np.where(np.isnan(values), void, values / scale)
    profile = {"crs": crs, "transform": transform, "dtype": dtype, **how["layout"]}
    profile["nodata"] = void if how["marked"] == "nodata" else None
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, **profile) as file:
        file.write((stored.round() if "int" in dtype else stored).astype(dtype), 1)
        file.scales, file.units = [scale], [unit]
        if how["marked"] == "mask":
            file.write_mask(~np.isnan(values))
        if how["overviews"]:
            file.build_overviews([2], rasterio.enums.Resampling.average)
    return path


@SEEDED
@given(
    seed=SEEDS,
    cell=st.sampled_from([30, 100, 250, 1000]),
    border=st.floats(0.05, 0.95),
    unit=st.sampled_from([("", None), ("people/km²", 1e6), ("persons per ha", 1e4)]),
    how=SAVING,
)
def test_each_zone_gets_the_people_of_its_ground(seed, cell, border, unit, how):
    random = np.random.default_rng(seed)
    people = random.integers(5, 60, (6, 6)).astype(float)
    people[random.random((6, 6)) < 0.2] = np.nan
    side = 6 * cell
    halves = [shapely.box(0, 0, border * side, side), shapely.box(border * side, 0, side, side)]
    zones = layer(halves, zone_id=["W", "E"], name=["West", "East"])
    west = np.nansum(people * np.clip(6 * border - np.arange(6), 0, 1))
    values = people * (unit[1] / cell**2 if unit[1] else 1)
    with tempfile.TemporaryDirectory() as folder:
        path = save(Path(folder, "a.tif"), values, (EAST, NORTH + side, cell), how, unit=unit[0])
        found = residents_in(path, zones=zones).people
    assert found == pytest.approx([west, np.nansum(people) - west], abs=1.5)


@SEEDED
@given(
    slope=st.tuples(st.floats(-0.08, 0.08), st.floats(-0.08, 0.08)),
    base=st.sampled_from([150, 900]),
    grid=st.sampled_from([(CRS, 5), (CRS, 30), (3826, 20), (3857, 10), (4326, 1 / 3600)]),
    unit=st.sampled_from([("", 1), ("metre", 1), ("ft", 0.3048), ("decimetres", 0.1)]),
    clipped_to_zero=st.booleans(),
    how=SAVING,
)
def test_a_hillside_keeps_its_heights(slope, base, grid, unit, clipped_to_zero, how):
    (crs, cell), centre = grid, np.array([EAST, NORTH])
    to_file = Transformer.from_crs(CRS, crs, always_xy=True)
    west, south, east, north = to_file.transform_bounds(*(centre - 500), *(centre + 500))
    middles = np.meshgrid(
        np.arange(west + cell / 2, east, cell), np.arange(north - cell / 2, south, -cell)
    )
    xy = np.stack(to_file.transform(*middles, direction="INVERSE"), axis=-1) - centre
    heights = (base + xy @ slope) / unit[1]
    heights[np.hypot(*np.moveaxis(xy, -1, 0)) > 420] = 0 if clipped_to_zero else np.nan
    streets = np.array([(x, y) for x in (-200, 0, 200) for y in (-200, 0, 200)] + [(0, 400)], float)
    with tempfile.TemporaryDirectory() as folder:
        path = save(Path(folder, "a.tif"), heights, (west, north, cell), how, crs, unit[0])
        spec, in_area = Elevation(file=path.name), np.ones(len(streets), bool)
        found = ground_heights(path, spec, streets + centre, in_area, layer([]).crs, ReadLog())
    assert found[:-1] == pytest.approx(base + streets[:-1] @ slope, abs=0.2)
    # The last street is at the edge of the data. It may lack a height, but has no false one.
    assert not abs(found[-1] - base - streets[-1] @ slope) > 6
