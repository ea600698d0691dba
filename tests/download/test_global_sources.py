from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow.parquet as pq
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.warp import reproject

from geo_shelter.config.loading import load_study
from geo_shelter.download import contents
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import DownloadError, InputError
from tests.download import global_data as world
from tests.download import servers as do

BUILDINGS = ("fetch.overture_buildings=true", "damage.footprints.file=buildings.gpkg")
PEOPLE = ("fetch.ghs_population=true", "population.file=people.tif")
TERRAIN = ("fetch.copernicus_terrain=true", "walking.elevation.file=terrain.tif")
TAIPEI = (121.51, 25.03, 121.52, 25.04)


@pytest.fixture
def get(servers, said):
    def get(box, *settings, refresh=False):
        Path("own.osm").write_text('<osm version="0.6"/>')
        area = f"area.box = {[float(side) for side in box]}\narea.buffer_m = 0"
        Path("study.toml").write_text(f'streets.osm = "own.osm"\n{area}')
        study = load_study("study.toml", [*servers.settings, *settings])
        return fetch(study, Path("data"), refresh=refresh, say=said.append)

    return get


def house(lon, lat=25.035, **columns):
    return {"geometry": shapely.box(lon, lat, lon + 1e-4, lat + 1e-4), **columns}


def footprints(folder):
    return gpd.read_file(folder.find("buildings.gpkg", ""))


def height_at(folder, *points):
    with rasterio.open(folder.find("terrain.tif", "")) as grid:
        return [float(value[0]) for value in grid.sample(points)]


@pytest.mark.parametrize("sample", ["2024-07-22", "2025-11-19_five_columns"])
def test_real_buildings_keep_their_heights(servers, get, real_data, sample):
    table = pq.read_table(real_data / "global_samples" / f"overture_buildings_{sample}.parquet")
    shapes = shapely.from_wkb(table["geometry"].to_pylist())
    area = shapes[0].buffer(0.02).envelope
    world.serve_overture(servers, table, row_group_size=7)
    found = footprints(get(area.bounds, *BUILDINGS))
    heights = table["height"].to_numpy()[shapely.intersects(area, shapes)]
    np.testing.assert_array_equal(found["height_m"], heights)
    assert list(found) == ["height_m", "levels", "use", "geometry"]


def test_buildings_stand_above_ground_and_say_whether_they_are_homes(servers, get):
    rows = [
        house(121.511, subtype="residential", num_floors=4),
        house(121.512, subtype="residential", **{"class": "garage"}),
        house(121.513, subtype="education", height=9.5),
        house(121.514),
        house(121.515, is_underground=True),
        house(121.53),
    ]
    world.serve_overture(servers, world.buildings(rows))
    found = footprints(get(TAIPEI, *BUILDINGS))
    assert list(found["use"]) == ["home", "other", "other", "unknown"]
    np.testing.assert_array_equal(found["levels"], [4, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(found["height_m"], [np.nan, np.nan, 9.5, np.nan])


def test_only_the_files_and_row_groups_over_the_area_are_read(servers, get):
    near = world.buildings([house(lon) for lon in np.arange(121.50005, 122.5, 1e-4)])
    world.serve_overture(servers, near, world.buildings([house(10)]), row_group_size=500)
    assert len(footprints(get(TAIPEI, *BUILDINGS))) == 101
    ((path, sent),) = (item for item in servers.bytes_sent.items() if "/files/" in item[0])
    assert sent < len(servers.files[path]) / 4


def test_a_second_try_reads_no_range_twice_and_a_new_release_is_not_mixed_in(servers, get):
    path = "/files/2026-11-18.0/0.parquet"
    world.serve_overture(servers, world.buildings([house(121.511, height=5.0)]))
    for _ in range(2):
        servers.faults[path] = [None, do.status(400)]
        with pytest.raises(DownloadError, match="HTTP 400"):
            get(TAIPEI, *BUILDINGS)
    ranges = [headers["Range"] for service, headers in servers.headers if service == path]
    assert ranges.count(ranges[0]) == 1
    world.serve_overture(servers, world.buildings([house(121.511, height=7.0)]), release="2026-12")
    assert list(footprints(get(TAIPEI, *BUILDINGS))["height_m"]) == [7]


def test_an_area_with_no_buildings_gets_an_empty_layer_and_a_warning(servers, get, said):
    world.serve_overture(servers, world.buildings([house(10)]))
    assert footprints(get(TAIPEI, *BUILDINGS)).empty
    assert "Warning: Overture Maps has no buildings in this area." in said


def test_a_file_of_buildings_that_is_not_parquet_is_refused(servers, get):
    world.serve_overture(servers, world.buildings([house(121.511)]))
    servers.files["/files/2026-11-18.0/0.parquet"] = b"something else"
    with pytest.raises(DownloadError, match="cannot be read"):
        get(TAIPEI, *BUILDINGS)


def test_people_are_counted_once_across_the_edge_of_two_tiles(servers, get, real_data):
    with rasterio.open(real_data / "global_samples" / "ghs_pop_belgium.tif") as grid:
        people = grid.read(1, window=((80, 100), (120, 140)))
    people[0, 0] = -200
    # The edge between rows 3 and 4 runs through Belgium.
    world.serve_ghs_tile(servers, "R3_C19", people[:10], 300_000, 6_001_000)
    world.serve_ghs_tile(servers, "R4_C19", people[10:], 300_000, 6_000_000)
    to_degrees = Transformer.from_crs("ESRI:54009", 4326, always_xy=True)
    box = to_degrees.transform_bounds(299_900, 5_998_900, 302_100, 6_001_100)
    folder = get(box, *PEOPLE)
    counted = contents.people(folder, folder.find("people.tif", ""))
    assert sum(counted.values()) == pytest.approx(people[people > 0].sum(), abs=1)


def test_a_missing_population_tile_gets_a_warning(servers, get):
    world.serve_ghs_tile(servers, "R3_C19", np.ones((10, 20)), 300_000, 6_001_000)
    to_degrees = Transformer.from_crs("ESRI:54009", 4326, always_xy=True)
    box = to_degrees.transform_bounds(299_900, 5_998_900, 302_100, 6_001_100)
    (warning,) = get(box, *PEOPLE).warnings()
    assert "no tile R4_C19, so people.tif has no people there" in warning


def test_an_area_with_no_population_tile_is_an_error(get):
    with pytest.raises(DownloadError, match=r"no tile for this area \(R6_C30\)"):
        get(TAIPEI, *PEOPLE)


def test_terrain_is_joined_across_tiles_without_a_seam(servers, get, real_data):
    size = 1 / 3600
    west, north = 121.55 - size / 2, 25.02 + size / 2
    heights = np.zeros((144, 144), np.float32)
    with rasterio.open(real_data / "taipei" / "elevation.tif") as grid:
        cells = rasterio.Affine(size, 0, west, 0, -size, north)
        reproject(rasterio.band(grid, 1), heights, dst_transform=cells, dst_crs="EPSG:4326")
    world.serve_terrain_tile(servers, "N25_00_E121_00", heights[:72], west, north)
    world.serve_terrain_tile(servers, "N24_00_E121_00", heights[72:], west, north - 72 * size)
    folder = get((121.56, 24.99, 121.58, 25.01), *TERRAIN)
    points = [(121.57, 25.02 - row * size) for row in range(40, 100)]
    assert height_at(folder, *points) == heights[40:100, 72].tolist()
    assert np.ptp(heights[40:100, 72]) > 10


ACROSS_TWO_TILES, WEST, EAST = (-0.01, -0.02, 0.01, -0.01), (-0.005, -0.015), (0.005, -0.015)


def serve_western_tile(servers, heights):
    heights = np.broadcast_to(heights, (50, 50)).astype(float)
    world.serve_terrain_tile(servers, "S01_00_W001_00", heights, -0.05, 0, 0.001)


def test_a_missing_terrain_tile_beyond_the_coast_is_sea(servers, get):
    serve_western_tile(servers, [7] * 46 + [0] * 4)
    folder = get(ACROSS_TWO_TILES, *TERRAIN)
    assert height_at(folder, (-0.008, -0.015), EAST) == [7, 0]
    assert folder.warnings() == []


@pytest.mark.parametrize("height", [600, 7, -27])
@pytest.mark.parametrize("coarse_model", ["lacks it too", "is blocked"])
def test_a_missing_tile_of_land_is_no_cliff_and_every_run_is_warned(
    servers, get, said, height, coarse_model
):
    serve_western_tile(servers, height)
    if coarse_model == "is blocked":
        path = world.serve_terrain_tile(servers, "S01_00_E000_00", np.ones((9, 9)), 0, 0, model=30)
        servers.faults[path] = [do.status(403)]
    get(ACROSS_TWO_TILES, *TERRAIN)
    said.clear()
    folder = get(ACROSS_TWO_TILES, *TERRAIN)
    np.testing.assert_array_equal(height_at(folder, WEST, EAST), [height, np.nan])
    (warning,) = folder.warnings()
    assert "tile S01_00_E000_00 of terrain.tif" in warning
    assert f"Warning: {warning}" in said


def test_land_that_the_30_m_model_lacks_comes_from_the_90_m_model(servers, get):
    serve_western_tile(servers, 600)
    coarse = np.full((20, 20), 610.0)
    world.serve_terrain_tile(servers, "S01_00_E000_00", coarse, 0, 0, 0.003, model=30)
    # The two models are on hosts whose names differ as these folders do.
    for path in list(servers.files):
        metres = 90 if "COG_30" in path else 30
        servers.files[f"/copernicus-dem-{metres}m{path}"] = servers.files.pop(path)
    folder = get(
        ACROSS_TWO_TILES, *TERRAIN, f"fetch.copernicus_url={servers.url}/copernicus-dem-30m"
    )
    assert height_at(folder, WEST, EAST) == [600, 610]
    assert folder.warnings() == []
    assert "WorldDEM-90" in folder.credits()[0]


def test_no_terrain_at_all_gives_flat_ground_and_a_warning(get, said):
    assert height_at(get(TAIPEI, *TERRAIN), (121.515, 25.035)) == [0]
    assert any("taken as flat" in line for line in said)


def test_copernicus_heights_that_are_taken_for_bare_ground_get_a_warning(servers, get, said):
    world.serve_terrain_tile(servers, "N25_00_E121_00", np.ones((99, 99)), 121, 26, 0.01)
    get(TAIPEI, *TERRAIN)
    assert "slopes will be false" in said[-1]
    said.clear()
    get(TAIPEI, *TERRAIN, "walking.elevation.model=surface")
    assert said == []


def test_a_terrain_tile_that_is_not_a_geotiff_is_refused(servers, get):
    path = world.serve_terrain_tile(servers, "N25_00_E121_00", np.ones((9, 9)), 121, 26, 0.2)
    servers.files[path] = servers.files[path][:-200]
    with pytest.raises(DownloadError, match="cut off or is not a GeoTIFF"):
        get(TAIPEI, *TERRAIN)


def test_a_download_serves_only_its_own_ground_and_brings_its_credit(servers, get):
    path = world.serve_terrain_tile(servers, "N25_00_E121_00", np.ones((99, 99)), 121, 26, 0.01)
    get(TAIPEI, *TERRAIN)
    get((121.512, 25.032, 121.518, 25.038), *TERRAIN)
    assert len(servers.asked(path)) == 1
    folder = get((121.6, 25.1, 121.61, 25.11), *TERRAIN)
    assert height_at(folder, (121.605, 25.105)) == [1]
    (credit,) = folder.credits()
    assert "produced using Copernicus WorldDEM-30" in credit
    assert get(TAIPEI).credits() == []


def test_without_rasterio_the_extra_is_named_before_any_request(servers, get, monkeypatch):
    monkeypatch.setattr("geo_shelter.download.sources.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"geo-shelter\[global\]"):
        get(TAIPEI, *BUILDINGS, *PEOPLE)
    assert servers.requests == []


def test_a_source_that_has_no_file_to_fill_gives_a_warning(get, said):
    get(TAIPEI, "fetch.ghs_population=true")
    assert "set population.file to a file name that ends in .tif" in said[-1]
