"""The analyst's own streets, population and damage layers, each through to a plan."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import osmnx
import pandas as pd
import pytest
import rasterio
import shapely

from tests.inputs.command import command, flags, plan
from tests.inputs.grid_town import BUILDINGS, CRS, EAST, NORTH, layer, street_segments

pytestmark = pytest.mark.usefixtures("town")
WEST_HALF = shapely.box(-50, -50, 200, 450)
PART_OF_E2 = shapely.LineString([(110, 200), (190, 200)])


def run(servers, *settings):
    return plan(servers, "gridley.toml", *flags(*settings))


def road_at(result, x, y):
    roads = result.layers["roads"]
    return roads.loc[roads.distance(shapely.Point(EAST + x, NORTH + y)).idxmin()]


def in_the_west(table):
    return table.centroid.x < EAST + 200


def assert_the_grid_was_walked(result):
    roads = result.layers["roads"]
    assert roads["length_m"].sum() == pytest.approx(4000, abs=1)
    assert road_at(result, 150, 200)["name"] == "E2"
    assert result.summary["sheltered"] == 1000


def test_own_lines_take_the_buildings_of_the_map_and_leave_out_motorways(servers):
    motorway = layer([shapely.LineString([(0, 0), (400, 400)])], name=["M1"], highway=["Motorway"])
    pd.concat([street_segments(), motorway]).to_crs(4326).to_file("lines.gpkg")
    result = run(servers, "streets.lines=lines.gpkg")
    assert_the_grid_was_walked(result)
    assert len(result.layers["buildings"]) == 64
    assert "lines.gpkg: left out 1 lines that are not for walking: motorway." in str(
        result.summary["notes"]
    )


def test_own_lines_alone_need_no_map_and_no_area(servers):
    street_segments().to_file("lines.shp")
    alone = ["streets.lines=lines.shp", "streets.osm=", "area.zones=", "sites.margin_m=1"]
    result = run(servers, *alone, "population.total=1000")
    assert_the_grid_was_walked(result)
    assert "0 buildings" in result.summary["warnings"][0]
    assert (result.summary["credits"], servers.requests) == ([], [])


@pytest.mark.parametrize("projected", [False, True])
def test_graphml(servers, projected):
    lines = Path("gridley.osm").read_text().split("<way ")
    streets = [part for part in lines if "building" not in part]
    Path("streets.osm").write_text("<way ".join(streets) + "</osm>")
    graph = osmnx.graph_from_xml("streets.osm", simplify=False)
    osmnx.save_graphml(osmnx.project_graph(graph) if projected else graph, "streets.graphml")
    assert_the_grid_was_walked(run(servers, "streets.osm=streets.graphml"))


def people_by_place(result):
    demand = result.layers["demand"]
    places = (demand.get_coordinates() - [EAST, NORTH]).round().to_numpy().tolist()
    return dict(zip(map(tuple, places), demand["people"], strict=True))


def test_people_given_as_points_start_from_one_of_their_own_doors(servers):
    homes = shapely.points([(5, 5), (-1, 8), (395, 290), (900, 900)])
    layer(homes, population=[30, 12, 7, 999]).to_file("homes.geojson")
    result = run(servers, "population.file=homes.geojson")
    assert people_by_place(result) == {(5, 5): 42, (395, 290): 7}


def test_people_given_as_a_grid_start_from_their_cell(servers):
    cells = np.full((5, 5), -9999, "float32")
    cells[1, 1], cells[3, 3] = 250.4, 99.6
    corner = rasterio.Affine(100, 0, EAST - 50, 0, -100, NORTH + 450)
    shape = {"width": 5, "height": 5, "count": 1, "dtype": "float32", "nodata": -9999}
    with rasterio.open("people.tif", "w", crs=f"EPSG:{CRS}", transform=corner, **shape) as grid:
        grid.write(cells, 1)
    result = run(servers, "population.file=people.tif")
    by_cell = Counter()
    for (x, y), people in people_by_place(result).items():
        by_cell[round(x, -2), round(y, -2)] += people
    assert by_cell == {(100, 300): 250, (300, 100): 100}


def test_heights_replace_the_map_s_and_far_outlines_are_not_added(servers):
    west = [shape for shape in BUILDINGS if shape.within(WEST_HALF)]
    layer([*west, shapely.box(9000, 0, 9040, 40)], height=[30] * 33).to_file("tall.gpkg")
    result = run(servers, "damage.heights.file=tall.gpkg")
    buildings = result.layers["buildings"]
    assert len(buildings) == 64
    assert list(buildings["height_m"]) == list(np.where(in_the_west(buildings), 30, 12))
    assert road_at(result, 50, 200)["blockage"] > road_at(result, 350, 200)["blockage"]


def test_damage_zones_set_the_collapse_chance_and_a_building_s_own_wins(servers):
    layer([WEST_HALF], grade=["High"]).to_file("zones.gpkg")
    layer([BUILDINGS[0].centroid], chance=[0.9]).to_file("weak.gpkg")
    settings = ["damage.zones.file=zones.gpkg", "damage.zones.values.high=0.4"]
    settings += ["damage.collapse.file=weak.gpkg", "damage.collapse.column=chance"]
    buildings = run(servers, *settings).layers["buildings"]
    chances = buildings["collapse_probability"]
    assert chances.value_counts().to_dict() == {0.1: 32, 0.4: 31, 0.9: 1}
    assert list(chances > 0.1) == list(in_the_west(buildings))


def test_a_road_width_counts_where_no_footprints_show_the_width(servers):
    across = shapely.LineString([(140, 197), (140, 203)])
    layer([across], road_width=["4M"]).to_file("widths.gpkg")
    street_segments().to_file("lines.gpkg")
    bare = ["streets.lines=lines.gpkg", "streets.osm="]
    result = run(servers, *bare, "damage.road_widths.file=widths.gpkg")
    narrow, usual = road_at(result, 140, 200), road_at(result, 240, 200)
    assert (narrow["width_m"], usual["width_m"]) == pytest.approx((4, 8))
    assert narrow["blockage"] / narrow["length_m"] > usual["blockage"] / usual["length_m"]


def test_own_blockage_is_the_chance_for_the_whole_line(servers):
    layer([PART_OF_E2], chance=[0.6]).to_file("risk.gpkg")
    result = run(servers, "damage.blockage.file=risk.gpkg", "damage.blockage.column=chance")
    roads = result.layers["roads"]
    under = roads[roads.intersects(layer([PART_OF_E2]).buffer(1)[0])]
    assert 1 - (1 - under["blockage"]).prod() == pytest.approx(0.6)


def test_nobody_is_sent_along_a_closed_road(servers):
    wall = shapely.LineString([(240, -20), (240, 320)])
    layer([wall]).to_file("closed.gpkg")
    settings = ["damage.closed_roads.file=closed.gpkg", "sites.barred=[B,D]"]
    result = run(servers, *settings)
    assert set(result.layers["roads"].query("closed")["name"]) == {"E0", "E1", "E2", "E3"}
    assert not result.layers["routes"].intersects(layer([wall]).geometry[0]).any()
    # Three quarters of the east ward's 300 people live beyond the wall.
    assert road_at(result, 240, 400)["flow"] == pytest.approx(225, abs=10)
    assert result.summary["sheltered"] == 1000


@pytest.mark.parametrize(
    ("key", "shape", "value", "message"),
    [
        ("zones", shapely.Point(100, 100), 0.5, "it is not a polygon. Check [damage.zones]"),
        ("collapse", PART_OF_E2, 0.5, "it is not a polygon or a point"),
        ("zones", WEST_HALF, 30, "(damage.zones): 30 is not a probability"),
    ],
)
def test_a_layer_that_cannot_mean_what_its_key_says_is_refused(servers, key, shape, value, message):
    layer([shape]).to_file("layer.gpkg")
    settings = flags(f"damage.{key}.file=layer.gpkg", f"damage.{key}.value={value}")
    refusal = command(servers, "run", "gridley.toml", *settings, code=2).err
    assert "layer.gpkg" in refusal
    assert message in refusal


def test_inspect_shows_a_file_as_text_or_json_and_takes_settings(servers):
    text = command(servers, "inspect", "sites.csv").out
    assert "  Rows             4\n" in text
    assert "  Capacity         2,400\n" in text
    settings = flags("capacity_column=cost", "sites.exclude.id=C")
    report = json.loads(command(servers, "inspect", "sites.csv", "--json", *settings).out)
    assert (report["rows"], report["sites"], report["capacity"]) == (3, 3, 14_000)
    assert (report["encoding"], report["crs"], report["rejected"]) == ("utf-8", "EPSG:4326", [])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nothing.csv"], "There is no file nothing.csv"),
        (["sites.csv", "--set", "encodng=big5"], "Did you mean sites.encoding?"),
        (["people.csv", "--set", "area.zones=people"], "takes the keys of [sites]"),
    ],
)
def test_inspect_explains_bad_input(servers, words, message):
    assert message in command(servers, "inspect", *words, code=2).err
