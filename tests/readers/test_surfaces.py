"""Shapes that only fiona reads."""

import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import pytest
import shapely

from geo_shelter.config.reading import Reading
from geo_shelter.errors import InputError
from geo_shelter.readers.formats import surfaces
from geo_shelter.readers.log import ReadLog
from geo_shelter.readers.positions import require_positions
from geo_shelter.readers.reader import read_table

fiona = pytest.importorskip("fiona")
X, Y = 300_000, 2_770_000
ROOF = [(X, Y, 9), (X + 10, Y, 9), (X, Y + 10, 9), (X, Y, 9)]
WALL = [(X, Y, 0), (X + 10, Y, 0), (X, Y, 9), (X, Y, 0)]
TIN = struct.pack("<BII", 1, 1016, 1) + struct.pack("<BIII12d", 1, 1017, 1, 4, *sum(ROOF, ()))


def geopackage(path, declared):
    house = gpd.GeoDataFrame({"height": [9]}, geometry=[shapely.Point(X, Y)], crs=3826)
    house.to_file(path, layer="houses", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("update houses set geom = ?", [b"GP\0\1" + struct.pack("<i", 3826) + TIN])
        file.execute("update gpkg_geometry_columns set geometry_type_name = ?", [declared])
    return path


def heights_and_areas(path):
    table = read_table(path, Reading(), "damage.heights", ReadLog(), shape="Polygon")
    return table.text("height"), require_positions(table, Reading()).shapes.area.tolist()


@pytest.mark.parametrize("declared", ["TIN", "GEOMETRY"])
def test_a_surface_in_a_geopackage_is_read_as_its_footprint(tmp_path, declared):
    assert heights_and_areas(geopackage(tmp_path / "a.gpkg", declared)) == (["9"], [50])


def test_a_multipatch_shapefile_is_read_as_footprints(tmp_path):
    schema = {"geometry": "3D MultiPolygon", "properties": {"height": "int"}}
    house = {"type": "MultiPolygon", "coordinates": [[ROOF], [WALL]]}
    path = tmp_path / "a.shp"
    with fiona.open(path, "w", schema=schema, crs="EPSG:3826", SHPT="MULTIPATCH") as layer:
        layer.write(fiona.Feature.from_dict(geometry=house, properties={"height": 9}))
    assert heights_and_areas(path) == (["9"], [50])


def test_without_fiona_the_error_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr(surfaces, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="Install fiona, or export the layer as polygons"):
        heights_and_areas(geopackage(tmp_path / "a.gpkg", "TIN"))
