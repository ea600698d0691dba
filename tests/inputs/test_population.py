import sys

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from geo_shelter.config.population import Population
from geo_shelter.config.reading import Overlay
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.residents import read_daytime, read_population
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import (
    ELDERLY,
    METRIC_ZONES,
    PEOPLE,
    POPULATION,
    TABLE_FORMATS,
    ZONES,
    residents_in,
    save_layer,
    save_table,
    zones_in,
)

NAMED = [["臺東里", 3500], ["西河里", 980], ["南門里", 12040]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "people.csv"


def save_grid(path, values, west=121.5, step=0.001, **options):
    values = np.array(values, "float32", ndmin=3)
    count, height, width = values.shape
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(step, 0, west, 0, -step, 25.04)}
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype="float32", **place | options
    ) as grid:
        grid.write(values)
    return path


@pytest.mark.parametrize("suffix", TABLE_FORMATS)
def test_table_formats(path, suffix):
    residents = residents_in(save_table(path.with_suffix(f".{suffix}"), POPULATION))
    assert (residents.people.tolist(), residents.elderly.tolist()) == (PEOPLE, ELDERLY)


@pytest.mark.parametrize(
    "rows",
    [
        [["code", "population"], [101, 3500], [102.0, 980], ["０１０３", 12040]],
        [["里別", "人口數"], ["台東里", "3,500人"], ["西 河 里", "９８０"], ["南門里　", 12040]],
        [["各里人口"], [], ["村里", "人口數"], ["總計", 16520], *NAMED, ["說明：月底數"]],
        [["區別", "村里", "人口數"], ["大安區", "西河里", 7], *(["中正區", *r] for r in NAMED)],
        [["村里", "人口數", "", ""], ["", "計", "男", "女"], *([*r, 1, 2] for r in NAMED)],
        [["village", "population (thousands)"], *([name, n / 1000] for name, n in NAMED)],
    ],
    ids=["codes", "spellings", "title", "namesake", "two-rows", "thousands"],
)
def test_layouts(path, rows):
    assert residents_in(save_table(path, rows)).people.tolist() == PEOPLE


def test_age_bands_are_added_up(path):
    rows = [["village", "population", "0-14", "15-64", "65-79", "80+"]]
    rows += [
        [name, n, 100, n - 100 - old, old - 5, 5]
        for (name, n), old in zip(NAMED, ELDERLY, strict=True)
    ]
    assert residents_in(save_table(path, rows)).elderly.tolist() == ELDERLY


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NAMED[:2], r"no row for 南門里 \(0103\)"),
        ([*NAMED, ["西河里", 990]], r"rows 3, 5 all match 西河里.*population.where"),
        ([*NAMED[:2], ["南門里", "n/a"]], 'row 4: 人口數 is "n/a"'),
        ([*NAMED[:2], ["南門里", -4]], 'row 4: 人口數 is "-4"'),
        ([*NAMED[:2], ["南門里", "12.040"]], "row 4.*population.decimal"),
        ([["別處里", 5]], "no row matches.*population.key_column"),
    ],
)
def test_a_zone_without_one_clear_figure_is_an_error(path, rows, message):
    with pytest.raises(InputError, match=message):
        residents_in(save_table(path, [["村里", "人口數"], *rows]))


def test_several_years_are_asked_about(path):
    save_table(path, [["village", "pop2010", "pop2020"], *([name, 1, n] for name, n in NAMED)])
    with pytest.raises(InputError, match=r"pop2010, pop2020. Set population.column"):
        residents_in(path)
    assert residents_in(path, column="POP2020").people.tolist() == PEOPLE


def test_a_column_of_the_zones_file(tmp_path):
    path = save_layer(tmp_path / "zones.gpkg", ZONES.assign(population=PEOPLE))
    zones = zones_in(path, exclude={"name": "台東里"})
    assert read_population(Population(), zones, path, None, ReadLog()).people.tolist() == PEOPLE[1:]


def test_one_total():
    def people(zones, **settings):
        return read_population(Population(**settings), zones, None, None, ReadLog()).people

    assert people(METRIC_ZONES[:1], total=900).tolist() == [900]
    assert people(METRIC_ZONES, total=900) is None
    with pytest.raises(InputError, match="no population"):
        people(METRIC_ZONES)


@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
def test_points_are_counted_in_their_zones(path, suffix):
    # The ids match those of the zones by chance.
    columns = {"id": [103, 102, 101, 4, 5], "people": [10, 20, 300, 4000, 50_000]}
    lon = [121.501, 121.502, 121.515, 121.525, 121.6]
    points = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(lon, [25.035] * 5), crs=4326)
    if suffix == "csv":
        points.drop(columns="geometry").assign(lon=lon, lat=25.035).to_csv(path, index=False)
    else:
        path = save_layer(path.with_suffix(".gpkg"), points)
    residents = residents_in(path)
    assert residents.people.tolist() == [30, 300, 4000]
    assert residents.points["zone_id"].tolist() == ["0101", "0101", "0102", "0103"]
    assert residents.points.crs == METRIC_ZONES.crs


def test_people_without_a_position_are_reported(path):
    log = ReadLog()
    rows = [["lon", "lat", "people"], [121.505, 25.035, 10], ["", "", 250]]
    assert residents_in(save_table(path, rows), log).people.tolist() == [10, 0, 0]
    assert [(row.row, row.reason) for row in log.rejections] == [(3, "it has no coordinates")]
    assert "250 people have no usable position" in " ".join(log.warnings)


def test_other_polygons_are_shared_by_area(tmp_path):
    halves = [shapely.box(x, 25.03, x + 0.015, 25.04) for x in (121.5, 121.515)]
    layer = gpd.GeoDataFrame({"population": [300, 600]}, geometry=halves, crs=4326)
    residents = residents_in(save_layer(tmp_path / "tracts.geojson", layer))
    assert residents.people.tolist() == [200, 300, 400]


def test_a_grid_is_summed_by_zone_without_its_empty_cells(tmp_path):
    values = np.repeat([[0.5, 2, 3, 99]], 10, axis=1).repeat(10, axis=0)
    values[0, 10], values[0, 20] = -9999, np.nan
    residents = residents_in(save_grid(tmp_path / "grid.tif", values, nodata=-9999))
    assert residents.people.tolist() == [50, 198, 297]
    assert residents.points["people"].sum() == 545


def test_a_coarse_cell_on_the_border_gives_its_share(tmp_path):
    path = save_grid(tmp_path / "grid.tif", [[4000, 4000]], step=0.02)
    assert residents_in(path).people == pytest.approx([1000] * 3, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": np.ones((10, 30)), "west": 10}, "does not cover the area"),
        ({"values": np.ones((10, 30)), "crs": None}, "population.crs"),
        ({"values": np.ones((2, 10, 30))}, "one of its bands, 1 to 2"),
        ({"values": np.zeros((10, 30))}, "gives the area 0 people"),
    ],
)
def test_an_unusable_grid_is_explained(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        residents_in(save_grid(tmp_path / "grid.tif", **options))


def test_a_cut_off_grid_and_a_missing_extra(tmp_path, monkeypatch):
    path = save_grid(tmp_path / "grid.tif", np.ones((10, 30)))
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match="damaged"):
        residents_in(path)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"geo-shelter\[grid\]"):
        residents_in(path)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["village", "daytime"], *NAMED], {"0101": 3500, "0102": 980, "0103": 12040}),
        (
            [["縣市", "鄉鎮市區", "日間人口"], ["基隆市", "中正區", 5], ["台北市", "中正區", 70]],
            {"臺北市中正區": 70},
        ),
    ],
)
def test_daytime_by_zone_or_by_district(path, rows, expected):
    save_table(path, rows)
    assert read_daytime(Overlay(file="a"), METRIC_ZONES, lambda *_: path, ReadLog()) == expected
