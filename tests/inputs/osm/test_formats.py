import bz2
import gzip

import osmium
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import read_osm, street_extent
from tests.inputs import grid_town
from tests.inputs.osm.maps import STREET, elements, overpass, read, square, xml

TOWN = elements(
    (STREET | {"name": 'A, b=c @5% "大安"'}, [(0, 0), (100, 0), (200, 0)]),
    (STREET, [(100, 0), (100, 100)]),
    ({"building": "house"}, square(10, 10, 20)),
)
NODES = {item["id"]: item for item in TOWN if item["type"] == "node"}
WAYS = [item for item in TOWN if item["type"] == "way"]
OUT_GEOM = [
    way | {"geometry": [{k: NODES[n][k] for k in ("lat", "lon")} for n in way["nodes"]]}
    for way in WAYS
]
NEGATIVE = [i | {"id": -i["id"], "nodes": [-n for n in i.get("nodes", [])]} for i in TOWN]
FORMS = {
    "gzip": gzip.compress(xml(TOWN)),
    "bzip2": bz2.compress(xml(TOWN)),
    "utf-16": xml(TOWN).decode().encode("utf-16"),
    "ways first": xml([*WAYS, *NODES.values()]),
    "backwards": xml(TOWN[::-1]),
    "negative ids": xml(NEGATIVE),
    "json": overpass(TOWN),
    "json, gzip": gzip.compress(overpass(TOWN)),
    "json, listed twice": overpass(TOWN + [item | {"tags": {}} for item in TOWN]),
    "out geom": overpass(OUT_GEOM),
    "out geom, no node ids": overpass([way | {"nodes": []} for way in OUT_GEOM]),
}


def assert_is_the_town(found):
    assert sorted(found.links["name"]) == ["", *['A, b=c @5% "大安"'] * 2]
    assert found.links.length.sum() == pytest.approx(300, abs=0.1)
    assert list(found.buildings["use"]) == ["home"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_same_map_whatever_its_name(tmp_path, form):
    assert_is_the_town(read(tmp_path, FORMS[form], "export.dat"))


@pytest.mark.parametrize("form", ["ways first", "backwards", "negative ids"])
def test_a_pbf_file_need_not_be_sorted(tmp_path, form):
    with osmium.SimpleWriter(str(tmp_path / "a.pbf")) as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer(FORMS[form], "osm")):
            writer.add(item)
    assert_is_the_town(read(tmp_path, (tmp_path / "a.pbf").read_bytes()))


@pytest.mark.parametrize("mark", [{"action": "delete"}, {"visible": "false"}])
def test_what_an_editor_deleted_is_gone(tmp_path, mark):
    found = read(tmp_path, xml([*NODES.values(), WAYS[0], WAYS[1] | mark, WAYS[2] | mark]))
    assert (len(found.links), len(found.buildings)) == (1, 0)


def test_out_geom_gives_a_multipolygon_from_its_members_alone(tmp_path):
    member = {"type": "way", "ref": 9, "role": "outer", "geometry": OUT_GEOM[2]["geometry"]}
    tags = {"type": "multipolygon", "highway": "pedestrian"}
    found = read(
        tmp_path,
        overpass(
            [
                {"type": "relation", "id": 1, "members": [member], "tags": tags},
                OUT_GEOM[0]
                | {"nodes": [], "geometry": [OUT_GEOM[0]["geometry"][0], member["geometry"][0]]},
            ]
        ),
    )
    assert found.links.query("highway == 'pedestrian'").length.sum() == pytest.approx(80, abs=0.1)


def test_libosmium_is_never_given_a_path(tmp_path, monkeypatch):
    given, processor = [], osmium.FileProcessor
    monkeypatch.setattr(osmium, "FileProcessor", lambda f, *a: given.append(f) or processor(f, *a))
    read(tmp_path, xml(TOWN), "臺北.osm")
    assert {type(source) for source in given} == {osmium.io.FileBuffer}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an OpenStreetMap"),
        (b"<html>Busy</html>", "not an OpenStreetMap"),
        (xml(TOWN)[:-40], "cannot be read"),
        (gzip.compress(xml(TOWN))[:-40], "cannot be read"),
        (overpass(TOWN)[:-40], "cannot be read"),
        (overpass([{"id": 1}]), "lacks 'type'"),
        (overpass(TOWN, remark="runtime error: Query timed out"), "only part of the map"),
        (xml(TOWN, "<remark>runtime error: Query timed out</remark>"), "only part of the map"),
    ],
    ids=range(8),
)
def test_a_broken_or_partial_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_the_extent_keeps_within_the_files_bounds(tmp_path):
    (west, south), (east, north) = grid_town.degrees([(50, -10), (150, 50)])
    bounds = f'<bounds minlat="{south}" minlon="{west}" maxlat="{north}" maxlon="{east}"/>'
    (tmp_path / "a.osm").write_bytes(xml(TOWN, bounds))
    extent = street_extent(tmp_path / "a.osm")
    assert shapely.box(west, south, east, north).covers(extent)
    assert extent.contains(shapely.Point(grid_town.degrees([(100, 20)])[0]))


@pytest.mark.slow
def test_tel_aviv_is_the_same_from_overpass_json(real_data):
    folder, area = real_data / "other_cities" / "tel_aviv", shapely.box(66e4, 354e4, 68e4, 356e4)
    one, other = (
        read_osm(folder / name, area, 32636).links
        for name in ("streets.osm.pbf", "overpass_streets.json")
    )
    assert len(one) > 1000
    assert_geodataframe_equal(one, other)
