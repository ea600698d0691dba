import json
import math
from pathlib import Path

import osmnx
import pytest

import geo_shelter
from tests.inputs.osm.maps import STREET, elements, mapped, pieces, read, xml

CASES = Path(__file__).parents[2] / "cases"
PATH = ({"highway": "footway"}, [(0, 0), (100, 0), (200, 0)])
ACROSS = [(100, -50), (100, 0), (100, 50)]


def run_case(name, tmp_path):
    quick = {"solver.effort": 0.05, "solver.population": 12, "solver.generations": 4}
    study = geo_shelter.load_study(CASES / name / "study.toml", quick)
    return geo_shelter.read_result(geo_shelter.run(study, data=CASES / name, out=tmp_path).folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "sheltered"),
    [
        ("editor_deleted_bridge", 100),
        ("locked_gate", 100),
        ("square_as_relation", 200),
        ("ways_before_nodes", 400),
    ],
)
def test_people_walk_only_where_the_map_lets_them(case, sheltered, tmp_path):
    assert run_case(case, tmp_path).summary["sheltered"] == sheltered


@pytest.mark.slow
def test_a_path_drawn_in_an_editor_is_a_street(tmp_path):
    roads = run_case("editor_new_path", tmp_path).layers["roads"]
    assert "Corner Cut" in set(roads["name"])
    assert roads["length_m"].sum() == pytest.approx(2016, abs=3)


@pytest.mark.slow
def test_a_short_bridge_in_a_merged_edge_stays_short(tmp_path):
    result = run_case("graphml_short_bridge", tmp_path)
    assert result.summary["sheltered"] == 100
    assert "Shelter 2" in set(result.layers["shelters"]["name"])


@pytest.mark.parametrize(
    ("tags", "parts"),
    [
        ("barrier=gate", 1),
        ("barrier=bollard access=no", 1),
        ("barrier=lift_gate access=private", 1),
        ("barrier=gate access=private foot=yes", 1),
        ("barrier=gate locked=yes", 2),
        ("barrier=gate access=private", 2),
        ("barrier=lift_gate foot=no", 2),
        ("barrier=fence", 2),
    ],
)
def test_only_a_closed_barrier_cuts_a_path(tmp_path, tags, parts):
    node = (dict(tag.split("=") for tag in tags.split()), (100, 0))
    assert pieces(mapped(tmp_path, PATH, node).links) == parts


@pytest.mark.parametrize(
    ("more", "parts"),
    [
        ([({"barrier": "fence"}, ACROSS)], 2),
        ([({"barrier": "wall"}, ACROSS[:2]), ({"barrier": "fence"}, ACROSS[1:])], 2),
        ([({"barrier": "fence"}, ACROSS), (STREET, [(100, 0), (150, 40)])], 2),
        ([({"barrier": "fence"}, ACROSS), ({"barrier": "gate"}, (100, 0))], 1),
        ([({"barrier": "fence"}, ACROSS), ({"entrance": "yes"}, (100, 0))], 1),
        ([({"barrier": "kerb"}, ACROSS)], 1),
        ([({"barrier": "fence"}, ACROSS[:2])], 1),
        ([({"barrier": "fence"}, PATH[1])], 1),
    ],
    ids=["fence", "two fences", "fork", "gate", "entrance", "kerb", "ends at it", "along it"],
)
def test_a_fence_cuts_a_path_only_where_it_crosses_with_no_opening(tmp_path, more, parts):
    assert pieces(mapped(tmp_path, PATH, *more).links) == parts


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"highway": "steps", "incline": "up"}, [True, 1, False]),
        ({"highway": "steps", "conveying": "yes", "incline": "-8%"}, [True, -1, False]),
        ({"highway": "steps", "ramp:wheelchair": "yes"}, [False, 0, False]),
        ({"highway": "footway", "man_made": "pier"}, [False, 0, True]),
        ({"highway": "elevator"}, [False, 0, False]),
        ({"highway": "corridor"}, [False, 0, False]),
    ],
)
def test_a_link_tells_its_steps_slope_and_pier(tmp_path, tags, expected):
    links = mapped(tmp_path, (tags, PATH[1])).links
    assert json.loads(links[["steps", "incline", "on_pier"]].to_json(orient="values")) == [expected]


def graphml_map(folder, monkeypatch, *objects):
    (folder / "a.osm").write_bytes(xml(elements(*objects)))
    monkeypatch.setattr(
        osmnx.settings, "useful_tags_way", [*osmnx.settings.useful_tags_way, "incline"]
    )
    osmnx.save_graphml(
        osmnx.graph_from_xml(folder / "a.osm", retain_all=True), folder / "a.graphml"
    )
    return read(folder, (folder / "a.graphml").read_bytes())


def graphml(*arguments):
    return graphml_map(*arguments).links


@pytest.mark.parametrize(("tags", "notes"), [({"bridge": "yes"}, 1), ({}, 0)])
def test_graphml_notes_a_guessed_structure(tmp_path, monkeypatch, tags, notes):
    ways = (STREET | tags, PATH[1][:2]), (STREET, PATH[1][1:])
    found = graphml_map(tmp_path, monkeypatch, *ways).notes
    assert ["assumed on 1 of its streets" in note for note in found] == [True] * notes


@pytest.mark.parametrize(
    ("column", "tags"),
    [("bridge", {"bridge": "yes"}), ("tunnel", {"tunnel": "yes"}), ("steps", {"highway": "steps"})],
)
def test_graphml_keeps_a_merged_structure_to_its_own_length(tmp_path, monkeypatch, column, tags):
    before, after = [(0, 0), (5, 5), (300, 0)], [(320, 0), (700, 0)]
    middle = (STREET | tags, [before[-1], after[0]])
    links = graphml(tmp_path, monkeypatch, (STREET, before), middle, (STREET, after))
    assert links[links[column]].length.sum() == pytest.approx(20, abs=0.1)


def test_graphml_closes_an_edge_that_merges_a_private_way(tmp_path, monkeypatch):
    ways = [
        (STREET | {"access": "permissive"}, PATH[1][:2]),
        (STREET | {"access": "private"}, PATH[1][1:]),
    ]
    assert graphml(tmp_path, monkeypatch, *ways).empty


@pytest.mark.parametrize("uphill", [1, -1])
def test_graphml_gives_the_incline_along_the_line(tmp_path, monkeypatch, uphill):
    links = graphml(tmp_path, monkeypatch, (STREET | {"incline": "up"}, PATH[1][::uphill]))
    (x0, _), *_, (x1, _) = links.geometry[0].coords
    assert links["incline"][0] * math.copysign(1, x1 - x0) == uphill
