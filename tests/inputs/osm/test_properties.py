"""A generated map gives the same streets and shelters however it is saved or drawn."""

import bz2
import gzip
import random
import tempfile
from itertools import pairwise
from pathlib import Path

import networkx as nx
import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geo_shelter.errors import InputError
from tests.city.towns import tags_of
from tests.inputs.osm.maps import elements, overpass, read, square, xml

SEEDED = settings(max_examples=100, derandomize=True, database=None, deadline=None)
TICKS = (0, 100, 200, 300)
LINES = [[(x, y) for x in TICKS] for y in TICKS] + [[(x, y) for y in TICKS] for x in TICKS]
WAYS = [
    *("highway=residential name=Rue_d'Été&<1>", "highway=residential name=3", "highway=footway"),
    *("highway=steps conveying=yes", "highway=path wheelchair=no", "highway=footway level=-1"),
    *("highway=path sac_scale=alpine_hiking", "highway=service access=private", "barrier=fence"),
]
NODES = [
    *("barrier=stile", "barrier=gate", "barrier=gate locked=yes", "highway=elevator access=no"),
    *("door=yes wheelchair=no", "amenity=bomb_shelter name=避難所,%1 capacity=80"),
    "disused:amenity=shelter shelter_type=bomb_shelter",
]
LAND = ["landuse=military", "landuse=cemetery", "natural=water", "amenity=school", "building=yes"]


@st.composite
def towns(draw):
    objects = [(tags_of(draw(st.sampled_from(WAYS))), line) for line in LINES]
    corners = st.tuples(st.sampled_from(TICKS), st.sampled_from(TICKS))
    tagged = draw(st.dictionaries(corners, st.sampled_from(NODES), max_size=6))
    land = draw(st.dictionaries(corners, st.sampled_from(LAND), max_size=3))
    objects += [(tags_of(text), point) for point, text in tagged.items()]
    return objects + [(tags_of(text), square(x - 20, y - 20, 60)) for (x, y), text in land.items()]


def as_pbf(items, folder):
    with osmium.SimpleWriter(folder / "written.pbf") as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer(xml(items), "osm")):
            writer.add(item)
    return (folder / "written.pbf").read_bytes()


def with_geometry(items, _):
    """As Overpass's `out geom` gives them: positions inside the ways, and only tagged nodes."""
    at = {i["id"]: {"lon": i["lon"], "lat": i["lat"]} for i in items if i["type"] == "node"}
    ways = [i | {"geometry": [at[n] for n in i["nodes"]]} for i in items if i["type"] == "way"]
    return overpass([i for i in items if i["type"] == "node" and i["tags"]] + ways)


def as_drawn_in_an_editor(items, _):
    negated = [item | {"id": -item["id"]} for item in items]
    return xml([i | {"nodes": [-n for n in i["nodes"]]} if "nodes" in i else i for i in negated])


FORMS = [
    as_pbf,
    with_geometry,
    as_drawn_in_an_editor,
    lambda items, _: overpass(items),
    lambda items, _: gzip.compress(xml(items)),
    lambda items, _: bz2.compress(overpass(items)),
    lambda items, _: xml(items).decode().encode("utf-16"),
    lambda items, _: xml(random.Random(0).sample(items, len(items))),
]


def split(objects):
    """Each street and fence as one way for each stretch."""
    return [
        (tags, part)
        for tags, shape in objects
        for part in (map(list, pairwise(shape)) if shape in LINES else [shape])
    ]


DRAWINGS = [
    list,
    split,
    lambda objects: objects[::-1],
    lambda objects: [
        (t, shape[::-1] if isinstance(shape, list) else shape) for t, shape in objects
    ],
]


def networks(links):
    """The length of each part that hangs together."""
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(links["u"], links["v"], links.length, strict=True))
    return sorted(round(graph.subgraph(p).size("weight")) for p in nx.connected_components(graph))


def meaning(found):
    links = found.links
    kinds = links.length.groupby([links[c] for c in ("name", "steps", "step_free", "has_doors")])
    return {
        "streets": kinds.sum().round().to_dict(),
        "walkable": networks(links),
        "step-free": networks(links[links["step_free"].astype(bool)]),
        "shelters": sorted(zip(found.shelters["kind"], found.shelters["name"], strict=True)),
        "areas": [round(t.area.sum()) for t in (found.land, found.restricted, found.buildings)],
    }


@SEEDED
@given(town=towns(), form=st.sampled_from(FORMS), drawing=st.sampled_from(DRAWINGS))
def test_a_map_means_the_same_in_every_form(town, form, drawing):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = read(folder, xml(elements(*town)))
        other = read(folder, form(elements(*drawing(town)), folder), "other.dat")
    assert meaning(other) == meaning(plain)


@SEEDED
@given(town=towns(), form=st.sampled_from(FORMS), kept=st.floats(0.3, 0.95))
def test_a_map_that_was_cut_off_is_refused_by_name(town, form, kept):
    with tempfile.TemporaryDirectory() as name:
        content = form(elements(*town), Path(name))
        with pytest.raises(InputError, match=r"half\.dat.*cannot be read"):
            read(Path(name), content[: int(kept * len(content))], "half.dat")
