import json

import geopandas as gpd
import pytest
import shapely

from geo_shelter.config.area import Streets
from geo_shelter.config.reading import Overlay
from geo_shelter.errors import InputError
from geo_shelter.inputs.overlays import read_overlay, read_street_lines
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import METRIC_ZONES, ZONES, save_layer

EAST = shapely.LineString([(300_000, 2_770_000), (300_100, 2_770_000)])
NORTH = shapely.LineString([(300_000, 2_770_000), (300_000, 2_770_250)])
STREETS = gpd.GeoDataFrame(
    {"NAME": ["和平路", "Mill Lane"], "fclass": ["primary", "Living Street"], "owner": "林小明"},
    geometry=[EAST, NORTH],
    crs=3826,
)


@pytest.fixture
def overlay(tmp_path):
    def read(layer, log=None, needs_value=True, **settings):
        path = save_layer(tmp_path / "layer.geojson", layer)
        spec = Overlay(file=path.name, **settings)
        return read_overlay(
            spec, "damage.heights", 3826, lambda *_: path, log or ReadLog(), needs_value=needs_value
        )

    return read


def streets_in(path, log=None):
    return read_street_lines(Streets(lines=path.name), 3826, lambda *_: path, log or ReadLog())


@pytest.mark.parametrize(
    ("columns", "settings", "values"),
    [
        ({"height": ["12.5 m", "３公尺", "100 ft"]}, {}, [12.5, 3, 30.48]),
        ({"h": ["12,5", "3", "4,25"]}, {"column": "H"}, [12.5, 3, 4.25]),
        ({"h": [7, None, 9]}, {"column": "h", "value": 2}, [7, 2, 9]),
        ({"risk": ["High", "low ", "HIGH"]}, {"values": {"high": 1, "low": 0.2}}, [1, 0.2, 1]),
        ({}, {"value": 0.4}, [0.4] * 3),
        ({}, {"needs_value": False}, [1] * 3),
    ],
)
def test_values(overlay, columns, settings, values):
    layer = overlay(ZONES.assign(**columns), **settings)
    assert list(layer.columns) == ["value", "geometry"]
    assert layer["value"].tolist() == pytest.approx(values)
    assert layer.total_bounds == pytest.approx(METRIC_ZONES.total_bounds, abs=0.01)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"h": [1, 2, 3]}, {}, "set damage.heights.column"),
        ({"height": [1, -2, 3]}, {}, "row 2: height is negative"),
        ({"risk": ["high", "mid", "high"]}, {"values": {"high": 1}}, "risk holds mid"),
    ],
)
def test_unclear_values_are_asked_about(overlay, columns, settings, message):
    with pytest.raises(InputError, match=message):
        overlay(ZONES.assign(**columns), **settings)


def test_rows_without_a_value_or_a_shape_are_listed(overlay):
    log = ReadLog()
    layer = overlay(ZONES.assign(height=["5", "?", "7"], geometry=[*ZONES.geometry[:2], None]), log)
    assert layer["value"].tolist() == [5]
    assert [(row.row, row.reason) for row in log.rejections] == [
        (2, "its value is not a number"),
        (3, "its geometry is missing or cannot be read"),
    ]


def test_an_empty_overlay_changes_nothing(overlay):
    log = ReadLog()
    assert overlay(ZONES[:0], log).empty
    assert "changes nothing" in log.warnings[0]


@pytest.mark.parametrize("suffix", ["gpkg", "zip", "geojson", "kmz"])
def test_street_lines(tmp_path, suffix):
    streets = streets_in(save_layer(tmp_path / f"streets.{suffix}", STREETS))
    assert streets.drop(columns="geometry").to_dict("list") == {
        "name": ["和平路", "Mill Lane"],
        "highway": ["primary", "living_street"],
    }
    assert streets.length.tolist() == pytest.approx([100, 250])


def test_multi_lines_are_split_and_other_shapes_listed(tmp_path):
    log = ReadLog()
    shapes = [shapely.force_3d(shapely.MultiLineString([EAST, NORTH])), EAST.centroid]
    streets = streets_in(save_layer(tmp_path / "a.geojson", STREETS.assign(geometry=shapes)), log)
    assert streets.geometry.tolist() == [EAST, NORTH]
    assert [(row.row, row.reason) for row in log.rejections] == [(2, "it is not a line")]


@pytest.mark.filterwarnings("error")
def test_a_line_with_a_broken_vertex_is_listed(tmp_path):
    path, log = save_layer(tmp_path / "a.geojson", STREETS), ReadLog()
    content = json.loads(path.read_text("utf-8"))
    content["features"][0]["geometry"]["coordinates"][0][0] = float("nan")
    path.write_text(json.dumps(content))
    assert streets_in(path, log)["name"].tolist() == ["Mill Lane"]
    assert [row.row for row in log.rejections] == [1]


def test_each_reader_finds_its_layer_in_a_shared_geopackage(tmp_path):
    path = save_layer(tmp_path / "city.gpkg", ZONES, layer="zones")
    with pytest.raises(InputError, match="it has no lines"):
        streets_in(path)
    assert len(streets_in(save_layer(path, STREETS, layer="streets"))) == 2
