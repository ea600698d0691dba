"""Population grids and terrain, as publishers and GIS programs save them."""

import numpy as np
import pytest
import rasterio
import shapely

from geo_shelter import InputError
from tests.city.towns import CRS, Town, grid, outline


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path, grid(), [(200, 200, 99)], box=(0, 0, 400, 400))


def save(town, name, values, cell, corner=(0, 400), unit=None, title=None, **profile):
    values = np.array(values, profile.pop("dtype", "float32"), ndmin=3)
    west, north = town.ORIGIN + corner
    place = {"crs": CRS, "transform": rasterio.Affine(cell, 0, west, 0, -cell, north)}
    with rasterio.open(
        town.folder / name, "w", "GTiff", *values.shape[::-1], dtype=values.dtype, **place | profile
    ) as file:
        file.write(values)
        file.set_band_unit(1, unit or "")
        file.set_band_description(1, title or "")
    return name


def people(town, values, cell=100, name="people.tif", settings=None, **options):
    """Each zone's people, and the warnings that name the file."""
    file = save(town, name, values, cell, **options)
    city = town.city({"population.file": file} | (settings or {}))
    return city.demand.groupby("zone_id")["people"].sum().tolist(), warnings_of(city, name)


def slopes(town, values, settings=None, **options):
    """The steepest slope, and the warnings that name the file."""
    file = save(town, "terrain.tif", values, 10, (-300, 700), **options)
    city = town.city({"walking.elevation.file": file} | (settings or {}))
    return city.roads["slope"].abs().max(), warnings_of(city, file)


def warnings_of(city, name):
    return " ".join(text for text in city.log.warnings if text.startswith(name))


EVEN = np.ones((4, 4))
EAST, SOUTH = np.meshgrid(np.arange(100) * 10.0 - 295, np.arange(100) * 10.0 - 295)
HILL = 200 + 0.05 * EAST
OUTSIDE = (np.abs(EAST - 200) > 160) | (np.abs(SOUTH - 200) > 210)


@pytest.mark.parametrize(
    ("value", "options"),
    [
        (2000, {"unit": "persons/km2"}),
        (20, {"unit": "people per hectare"}),
        (2000, {"title": "Population density (persons per sq. km)"}),
        (2000, {"name": "fin_pd_2020_1km_UNadj.tif"}),
        (2000, {"settings": {"population.grid_unit": "km2"}}),
        (20, {"unit": "people per pixel", "title": "High resolution density map"}),
        (20, {"title": "People in the 1 km2 grid"}),
    ],
)
def test_a_density_is_turned_into_people(town, value, options):
    assert people(town, EVEN * value, **options) == ([320], "")


@pytest.mark.parametrize("options", [{}, {"title": "Density"}, {"name": "density.tif"}])
def test_a_density_with_no_unit_is_warned_of(town, options):
    assert "population.grid_unit" in people(town, EVEN * 2000, **options)[1]


@pytest.mark.parametrize(
    ("dtype", "void"), [("uint16", 65535), ("int16", 32767), ("float32", 99999), ("float32", 3e38)]
)
def test_an_undeclared_void_holds_nobody(town, dtype, void):
    values = EVEN * 20
    values[1, 1] = void
    found, warned = people(town, values, dtype=dtype)
    assert found == [300]
    assert "no data" in warned


def test_a_crowded_cell_is_kept_and_a_spike_is_warned_of(town):
    values = EVEN * 900
    values[1, 1] = 999
    assert people(town, values)[0] == [14_499]
    values[1, 1] = 88_888
    assert "one cell holds 88,888" in people(town, values)[1]


@pytest.mark.parametrize(
    "water",
    [
        outline({"natural": "water"}, 400, -100, 900, 900),
        ({"natural": "coastline"}, [(400.1, -2000), (400.1, 2000)]),
    ],
    ids=["lake", "sea"],
)
def test_nobody_is_lost_to_water(tmp_path, water):
    town = Town(tmp_path, [*grid(), water], [(200, 200, 99)], box=(0, 0, 400, 800))
    assert people(town, [[1000]], 800, corner=(0, 800)) == ([1000], "")
    square = town.write("square", [shapely.box(0, 0, 800, 800)], population=[1000])
    assert town.city({"population.file": square}).demand["people"].sum() == 1000


def test_a_narrow_zone_gets_its_share_of_the_cells(town):
    strips = [shapely.box(west, 0, east, 400) for west, east in ((0, 160), (160, 240), (240, 400))]
    town.write("zones", strips, zone_id=list("ABC"), name=list("ABC"))
    assert people(town, EVEN * 50) == ([320, 160, 320], "")


def test_a_total_from_any_source_is_checked(tmp_path):
    flats = {"building": "apartments", "building:levels": "5"}
    corners = [(x, y) for x in range(5, 400, 25) for y in range(5, 400, 25)]
    ways = [*grid(), *(outline(flats, x, y, x + 15, y + 15) for x, y in corners)]
    town = Town(tmp_path, ways, [(200, 200, 99)], box=(0, 0, 400, 400))
    warned = [
        warnings_of(town.city({"population.total": total}), "population.total")
        for total in (6, 6000, 60_000)
    ]
    assert "not thousands" in warned[0]
    assert not warned[1]
    assert "more crowded than any city" in warned[2]


@pytest.mark.parametrize(
    ("metres", "options"),
    [
        (0.3048, {"unit": "ft"}),
        (0.3048, {"unit": "US survey foot"}),
        (0.3048, {"title": "Elevation (feet)"}),
        (0.3048, {"crs": f"EPSG:{CRS}+6360"}),
        (0.01, {"unit": "cm"}),
        (0.1, {"settings": {"walking.elevation.unit": "dm"}}),
    ],
)
def test_heights_are_turned_into_metres(town, metres, options):
    assert slopes(town, HILL / metres, **options) == (pytest.approx(0.05, rel=0.01), "")


def test_heights_in_an_undeclared_unit_are_warned_of_or_refused(town):
    assert "probably not metres" in slopes(town, HILL * 10)[1]
    with pytest.raises(InputError, match=r"terrain\.tif.*walking\.elevation\.unit"):
        slopes(town, HILL * 100)


@pytest.mark.parametrize(("ground", "void"), [(120, -9999), (220, 0), (8, 0), (120, -99)])
def test_a_void_or_a_clipped_border_makes_no_cliff(town, ground, void):
    steepest, warned = slopes(town, np.where(OUTSIDE, void, ground))
    assert steepest < 0.001
    assert f"cells of {void} " in warned


def test_a_plain_at_sea_level_is_ground(town):
    steepest, warned = slopes(town, np.maximum(0.1 * (EAST - 100), 0))
    assert (steepest, warned) == (pytest.approx(0.1, rel=0.01), "")


def test_a_coloured_picture_is_refused(town):
    with pytest.raises(InputError, match=r"terrain\.tif.*picture"):
        slopes(town, np.ones((3, 100, 100)), dtype="uint8")


def test_a_raster_is_described_as_a_study_would_read_it(town):
    from geo_shelter.inputs.raster_report import describe_raster

    counts = describe_raster(town.folder / save(town, "a.tif", EVEN * 2000, 100, unit="people/km2"))
    heights = describe_raster(town.folder / save(town, "b.tif", EVEN * 100, 100, unit="ft"))
    keys = ("kind", "crs", "people", "heights_m")
    assert [counts[key] for key in keys] == ["population", f"EPSG:{CRS}", 320, None]
    assert [heights[key] for key in keys] == ["terrain", f"EPSG:{CRS}", None, [30.5, 30.5]]
    zone = town.layer([shapely.box(0, 0, 400, 400)]).to_crs(4326)
    assert counts["bounds"] == pytest.approx(zone.total_bounds, abs=1e-6)
