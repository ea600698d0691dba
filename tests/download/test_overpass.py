import gc
import math
import re
import socket
import traceback
from collections import Counter

import osmium
import osmnx
import pytest
import requests
import shapely

from geo_shelter.config.loading import load_study
from geo_shelter.download import extent, nominatim
from geo_shelter.download.fetch import fetch
from geo_shelter.errors import DownloadError
from tests.download import servers as do
from tests.download.servers import MapIndex, osm_elements, query_box

# Street 10 runs across the edge between the first two of these four tiles.
FOUR_TILES = "area.box=121.4525,25.0,121.5725,25.1"


def error_page(reason):
    return (
        '<?xml version="1.0"?><!DOCTYPE html><html><head><title>OSM3S Response</title></head><body>'
        f"<p>{'The data included in this document is from www.openstreetmap.org. ' * 3}</p>"
        f"<p><strong>Error</strong>: runtime error: {reason} </p></body></html>"
    ).encode()


class PublicOverpass:
    """Has two slots that rest for 20 s after a query, and refuses the fourth copy of one."""

    def __init__(self, servers, clock, busy_s=0):
        self.clock, self.fails = clock, lambda: False
        self.busy_until = clock.time() + busy_s
        self.slots, self.copies, self.refused_at = [0, 0], {}, -math.inf
        self.served, self.broken_rules = Counter(), []
        self.reply = servers.overpass
        servers.status, servers.overpass = self.status, lambda _: b"made when the query is accepted"
        servers.faults["overpass"] = [self.query] * 999

    def status(self, _query):
        waits = [math.ceil(slot - self.clock.time()) for slot in self.slots]
        free = sum(wait <= 0 for wait in waits)
        lines = ["Connected as: 1", "Current time: x", "Announced endpoint: none", "Rate limit: 2"]
        lines += [f"{free} slots available now."] * (free > 0)
        lines += [f"Slot available after: x, in {wait} seconds." for wait in waits if wait > 0]
        return "\n".join(lines).encode()

    def query(self, servers, handler, _body):
        query, now = servers.requests[-1][1], self.clock.time()
        copies = self.copies.setdefault(query["data"], [])
        copies.append(now)
        if now < self.refused_at + 30:
            self.broken_rules.append("no rest after a 429")
        if sum(now - moment < 180 for moment in copies) > 3:
            self.broken_rules.append("a fourth copy")
            return do.send(handler, error_page("duplicate_query"))
        if now < min(self.slots):
            self.broken_rules.append("no free slot")
        if now < max(self.busy_until, min(self.slots)):
            self.refused_at = now
            return do.send(handler, error_page("rate_limited"), 429)
        self.slots = [max(self.slots), now + 20]
        if self.fails():
            return do.send(handler, error_page("the disk is full"), 500)
        self.served[query["data"]] += 1
        return do.reply(self.reply(query))(servers, handler, None)


@pytest.fixture
def get_map(servers, tmp_path, said):
    def get_map(*settings, refresh=False, root="data"):
        (tmp_path / "study.toml").write_text('streets.osm = "a.osm.pbf"')
        study = load_study("study.toml", [*servers.settings, "fetch.deadline_s=600", *settings])
        folder = fetch(study, tmp_path / root, refresh=refresh, say=said.append)
        return folder.find("a.osm.pbf", "")

    return get_map


def fail_after(servers, replies):
    servers.faults["overpass"] = [None] * replies + [do.status(400)]


def street(path, way_id):
    return next((e for e in osm_elements(path) if (e["type"], e["id"]) == ("way", way_id)), None)


@pytest.fixture
def no_garbage_collection():
    """It would walk a million nodes again and again, and find nothing."""
    gc.disable()
    yield
    gc.enable()


@pytest.mark.slow
@pytest.mark.usefixtures("no_garbage_collection")
def test_a_busy_server_that_fails_on_the_sixth_tile_gives_all_taipei_on_the_second_try(
    servers, get_map, clock, real_data, said
):
    source = osm_elements(real_data / "taipei" / "taipei.osm.pbf")
    servers.index = index = MapIndex(source)
    box = f"area.box={index.lon.min()},{index.lat.min()},{index.lon.max()},{index.lat.max()}"
    public = PublicOverpass(servers, clock, busy_s=40)
    public.fails = lambda: any(line.startswith("  tile 6 ") for line in said)
    with pytest.raises(DownloadError, match=r"the disk is full.*goes on from there"):
        get_map(box)
    assert len(public.served) == 5 * 2
    public.fails = lambda: False
    ways = osmium.FileProcessor(get_map(box)).with_locations()
    ways = ways.with_filter(osmium.filter.KeyFilter("highway", "building"))
    # The length raises an error if a way lacks one of its nodes.
    found = {w.id for w in ways if w.is_way() and osmium.geom.haversine_distance(w.nodes) >= 0}
    assert found == {
        w["id"] for w in index.ways if w.get("tags", {}).keys() & {"highway", "building"}
    }
    assert set(public.served.values()) == {1}
    assert public.broken_rules == []


@pytest.mark.slow
def test_a_server_is_waited_for_until_the_deadline_within_its_rules(servers, get_map, clock):
    public = PublicOverpass(servers, clock, busy_s=500)
    assert street(get_map(FOUR_TILES), 10)
    assert public.broken_rules == []


@pytest.mark.slow
def test_a_second_try_keeps_the_rest_that_the_first_was_given(servers, get_map, clock):
    public = PublicOverpass(servers, clock, busy_s=10)
    with pytest.raises(DownloadError, match=r"HTTP 429.*rate_limited"):
        get_map(FOUR_TILES, "fetch.deadline_s=20")
    get_map(FOUR_TILES)
    assert public.broken_rules == []


def test_the_reason_in_an_error_page_is_quoted(servers, get_map):
    servers.faults["overpass"] = [do.reply(error_page("open64: no such file"))] * 2
    with pytest.raises(DownloadError, match="saying 'runtime error: open64: no such file'"):
        get_map(FOUR_TILES)


def test_osmnx_asks_for_the_streets_and_is_left_as_it_was(get_map, monkeypatch, tmp_path):
    post, seen = requests.post, []

    def spy(*args, **kwargs):
        callers = {frame.name for frame in traceback.extract_stack()}
        seen.append(("graph_from_bbox" in callers, osmnx.settings.doh_url_template))
        return post(*args, **kwargs)

    monkeypatch.setattr(requests, "post", spy)
    monkeypatch.setattr(osmnx.settings, "doh_url_template", "http://127.0.0.1:1/{hostname}")
    before = dict(vars(osmnx.settings)), socket.getaddrinfo
    get_map("area.box=121.51,25.03,121.52,25.04")
    assert seen == [(True, None), (False, None)]
    assert (vars(osmnx.settings), socket.getaddrinfo) == before
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("latitude", [0, 25, 69])
def test_the_polygon_that_osmnx_asks_for_covers_the_tile(servers, get_map, latitude):
    box = (10, latitude, 10.03, latitude + 0.05)
    with pytest.raises(DownloadError, match="no streets"):
        get_map(f"area.box={list(box)}")
    text = re.search(r"poly:'([^']+)'", servers.asked("overpass")[0]["data"])[1].split()
    asked = shapely.Polygon(zip(map(float, text[1::2]), map(float, text[::2]), strict=True))
    (tile,) = extent.tiles(extent.buffered(shapely.box(*box), 500))
    assert asked.covers(shapely.box(*tile))


def test_a_gate_keeps_its_tags(servers, get_map):
    servers.elements[0]["tags"] = {"barrier": "gate", "locked": "yes"}
    assert osm_elements(get_map(FOUR_TILES))[0]["tags"] == {"barrier": "gate", "locked": "yes"}


def test_kept_tiles_of_another_area_are_not_used(servers, get_map):
    fail_after(servers, 3)
    with pytest.raises(DownloadError):
        get_map(FOUR_TILES)
    path = get_map("area.box=121.55,25.03,121.555,25.035")
    assert [way_id for way_id in (10, 20, 30) if street(path, way_id)] == [30]


@pytest.mark.parametrize("sign", ["a day has passed", "the map is newer", "a refresh"])
@pytest.mark.slow
def test_old_tiles_are_asked_for_again(servers, get_map, monkeypatch, sign):
    fail_after(servers, 6)
    with pytest.raises(DownloadError):
        get_map(FOUR_TILES)
    servers.elements = [e for e in servers.elements if (e["type"], e["id"]) != ("way", 10)]
    if sign == "a day has passed":
        monkeypatch.setattr("geo_shelter.storage.parts.MAX_AGE_S", 0)
    elif sign == "the map is newer":
        servers.map_date = "2021-12-19T00:00:00Z"
    assert street(get_map(FOUR_TILES, refresh=sign == "a refresh"), 10) is None


@pytest.mark.slow
def test_a_kept_tile_that_disagrees_with_a_new_one_is_asked_for_again(servers, get_map):
    fail_after(servers, 2)
    with pytest.raises(DownloadError):
        get_map(FOUR_TILES)
    first_box = tuple(query_box(servers.asked("overpass")[0]["data"]))
    servers.requests.clear()
    next(e for e in servers.elements if "highway" in e.get("tags", {}))["tags"]["foot"] = "no"
    assert street(get_map(FOUR_TILES), 10)["tags"]["foot"] == "no"
    assert tuple(query_box(servers.asked("overpass")[-1]["data"])) == first_box


@pytest.mark.slow
def test_libosmium_is_given_no_path(get_map, monkeypatch, said, tmp_path):
    (tmp_path / "sites.csv").touch()
    processor = osmium.FileProcessor

    def buffers_only(source, *args, **kwargs):
        assert isinstance(source, osmium.io.FileBuffer)
        return processor(source, *args, **kwargs)

    monkeypatch.setattr(osmium, "FileProcessor", buffers_only)
    monkeypatch.delattr(osmium, "SimpleWriter")
    for refresh in (False, True):
        get_map(FOUR_TILES, "sites.file=sites.csv", root="臺北", refresh=refresh)
    assert "Streets: 3, no change." in said


@pytest.mark.parametrize(
    ("name", "language", "header"),
    [
        ("Taipei", "en", "en"),
        ("Kraków", "en", "en"),
        ("臺北", "en", None),
        ("Taipei", "zh-TW", "zh-TW,zh;q=0.9"),
    ],
)
def test_nominatim_is_asked_for_the_script_that_the_user_reads(servers, name, language, header):
    settings = load_study("sample", servers.settings).fetch
    nominatim.find_place(settings, print, name=name, osm_id=None, language=language)
    assert servers.headers[0][1]["Accept-Language"] == header
