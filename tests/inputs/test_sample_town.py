import geopandas as gpd
import networkx as nx
import osmium
import pandas as pd
import pytest
import shapely

from geo_shelter.inputs.sample import write_sample_town

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[1, 7])
def town(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_sample_town(folder, request.param)
    rows = []
    for way in osmium.FileProcessor(folder / "town.osm").with_locations():
        if way.is_way():
            points = [(node.lon, node.lat) for node in way.nodes]
            shape = shapely.LineString if "highway" in way.tags else shapely.Polygon
            refs = [node.ref for node in way.nodes]
            rows.append(dict(way.tags) | {"refs": refs, "geometry": shape(points)})
    ways = gpd.GeoDataFrame(rows, crs=4326).to_crs(32651)
    return folder, ways, gpd.read_file(folder / "zones.geojson").to_crs(32651)


def street_graph(streets):
    graph = nx.Graph()
    for refs in streets.refs:
        nx.add_path(graph, refs)
    return graph


def test_one_seed_gives_the_same_bytes_and_another_seed_another_town(tmp_path):
    towns = []
    for number, seed in enumerate([3, 3, 4]):
        write_sample_town(tmp_path / str(number), seed)
        towns.append({path.name: path.read_bytes() for path in (tmp_path / str(number)).iterdir()})
    assert set(towns[0]) == {"town.osm", "zones.geojson", "population.csv", "sites.csv"}
    assert towns[0] == towns[1]
    assert all(towns[0][name] != towns[2][name] for name in towns[0])


def test_wards_tile_the_town_and_hold_its_people_and_sites(town):
    folder, _, zones = town
    people, sites = pd.read_csv(folder / "population.csv"), pd.read_csv(folder / "sites.csv")
    west, south, east, north = zones.total_bounds
    assert (east - west, north - south) == pytest.approx((2000, 1600), rel=0.1)
    assert zones.is_valid.all()
    assert zones.area.sum() == pytest.approx(zones.union_all().area)
    assert list(people.zone_id) == list(zones.zone_id)
    assert 15_000 < people.people.sum() < 20_000
    assert sites.capacity.sum() / people.people.sum() == pytest.approx(1.8, abs=0.01)
    points = gpd.GeoSeries.from_xy(sites.lon, sites.lat, crs=4326).to_crs(zones.crs)
    assert points.within(zones.union_all()).sum() == points.nunique() == 24


def test_three_bridges_alone_join_the_two_banks(town):
    _, ways, _ = town
    streets = ways[ways.highway.notna()]
    river = ways[ways.water == "river"].union_all()
    assert list(streets[streets.intersects(river)].bridge) == ["yes"] * 3
    assert nx.is_connected(street_graph(streets))
    assert nx.number_connected_components(street_graph(streets[streets.bridge.isna()])) == 2


def test_buildings_stand_clear_of_everything_else(town):
    _, ways, _ = town
    buildings = ways[ways.building.notna()]
    assert len(ways.sindex.query(buildings.geometry, "intersects")[0]) == len(buildings) > 1800


def test_the_old_quarter_is_the_tallest_and_closest_and_one_ward_is_poorly_mapped(town):
    _, ways, zones = town
    buildings = ways[ways.building.notna()][["height", "geometry"]].sjoin(zones)
    buildings["height"] = buildings.height.astype(float)
    cover = buildings.area.groupby(buildings["name"]).sum() / zones.set_index("name").area
    assert buildings.groupby("name").height.mean().idxmax() == cover.idxmax() == "Old Quarter"
    assert cover.idxmin() == "Ferry Fields"
    assert cover.min() < 0.6 * cover.median()
