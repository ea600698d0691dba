"""The sea is water, though the map draws only its coast."""

import geopandas as gpd
import pytest
import shapely

import geo_shelter
from tests.city.towns import Town, grid

COAST = {"natural": "coastline"}
# The land is on the left, so the sea is east of this.
NORTHWARDS = [(420, -2000), (420, 200), (420, 2000)]
ISLAND = [(600, 100), (700, 100), (700, 200), (600, 200), (600, 100)]


def seaside(folder, *coasts):
    ways = [*grid(), *((COAST, line) for line in coasts)]
    return Town(folder, ways, [(0, 0, 2000)], box=(-10, -10, 900, 410))


def water_in(town):
    city = town.city()
    return city.open_land.intersection(city.zones.union_all()).area.sum()


@pytest.mark.parametrize(
    ("coasts", "m2"),
    [
        ([NORTHWARDS], 480 * 420),
        ([NORTHWARDS, ISLAND], 480 * 420 - 100**2),
        ([[(420, -50), (420, 450)]], 480 * 420),
        ([[(420, -2000), (420, 190)], [(420, 210), (420, 2000)]], 480 * 420),
        ([NORTHWARDS[::-1]], 0),
    ],
    ids=["whole", "island", "cut short", "gap", "drawn backwards"],
)
def test_the_sea_lies_on_the_right_of_the_coast(tmp_path, coasts, m2):
    assert water_in(seaside(tmp_path, *coasts)) == pytest.approx(m2, rel=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["block", "none"])
def test_the_sea_is_no_service_area(tmp_path, unit):
    areas = seaside(tmp_path, NORTHWARDS).run({"areas.unit": unit}).layers["catchments"]
    assert areas.area.sum() == pytest.approx(430 * 420, rel=0.001)


def test_helsinkis_bay_belongs_to_no_unit(real_data, tmp_path):
    settings = {"population.total": 20_000, "sites.parks": True}
    path = real_data / "other_cities" / "helsinki.osm.pbf"
    city = geo_shelter.build_city(data=tmp_path, overrides=settings | {"streets.osm": str(path)})
    bay, park = gpd.points_from_xy([24.9445, 24.9445], [60.1772, 60.1745], crs=4326).to_crs(
        city.zones.crs
    )
    assert shapely.contains(city.zones.union_all(), bay)
    assert not city.units.contains(bay).any()
    assert city.units.contains(park).any()
