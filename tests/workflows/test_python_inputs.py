"""Graphs and data frames in, maps and figures out."""

import folium
import matplotlib.pyplot as plt
import osmnx as ox
import pytest

import geo_shelter
from geo_shelter import InputError

pytestmark = pytest.mark.slow
QUICK = {"solver.effort": 0.05, "solver.population": 8, "solver.generations": 4}


def test_a_graph_and_frames_give_a_plan_that_can_be_repeated(blocks, tmp_path):
    town = blocks()
    graph, city = ox.graph_from_xml(tmp_path / "town.osm"), town.city()
    sites = city.sites[["name", "capacity", "geometry"]].assign(tags=[["a", "b"]] * 4)
    given = {"streets": graph, "zones": city.zones[["name", "geometry"]], "sites": sites}
    result = geo_shelter.run(**given, population=500, overrides=QUICK, out=tmp_path / "out")
    assert result.summary["sheltered"] == 500
    assert geo_shelter.run(result.folder).summary["z1"] == result.summary["z1"]


def test_a_frame_replaces_one_file_of_a_study(blocks, tmp_path):
    town = blocks()
    two = town.city().sites[["name", "capacity", "geometry"]][:2].to_crs(4326)
    assert len(geo_shelter.build_city(town.study(), tmp_path, sites=two).sites) == 2
    with pytest.raises(InputError, match=r"sites\.file.*set_crs"):
        geo_shelter.build_city(town.study(), tmp_path, sites=two.set_crs(None, allow_override=True))


def test_the_citys_graph_works_with_osmnx(blocks):
    city = blocks().city()
    graph = city.graph()
    assert ox.basic_stats(graph)["street_length_total"] == pytest.approx(4000, rel=0.01)
    route = ox.shortest_path(graph, *city.sites["node"].iloc[[0, 3]])
    assert ox.routing.route_to_gdf(graph.to_directed(), route)["length"].sum() == pytest.approx(
        700, abs=10
    )
    assert len(ox.plot_graph(graph, show=False, close=True)[1].collections) == 2


def test_the_map_takes_more_layers_and_keeps_names_as_text(blocks, tmp_path):
    town = blocks()
    sites = (
        town.city()
        .sites[["capacity", "geometry"]]
        .assign(name=[f"<b>{{{{7*7}}}}`{k}" for k in range(4)])
    )
    result = town.run(sites=sites)
    web_map = result.map(tiles=None)
    folium.Marker([24.4, 123], tooltip="My own marker").add_to(web_map)
    page = web_map.get_root().render()
    assert "My own marker" in page
    assert "7*7" in page and "u003cb" not in page and "<b>" not in page
    figure = result.plot()
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["Shelters"]
    plt.close(figure)
