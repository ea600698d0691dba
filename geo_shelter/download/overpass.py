"""Streets, buildings, land use and possible shelters from Overpass, as one OSM file."""

import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import osmium
from osmium.osm import mutable

from geo_shelter.config.fetch import Fetch
from geo_shelter.download.client import BadReply, Server, parse_json, printable
from geo_shelter.download.extent import Box, quarters

_QUERY_S = 180
_SPLITS = 2
# What osm_tags reads. Bays are left out: one would bring the coast of a whole sea with it.
_SELECTORS = (
    'way["highway"]',
    'wr["building"]',
    'wr["natural"~"^(water|wetland|wood|scrub|grassland|beach)$"]',
    'wr["waterway"="riverbank"]',
    'wr["landuse"~"^(grass|forest|meadow|farmland|cemetery|recreation_ground|reservoir|basin'
    '|railway|military|industrial)$"]',
    'nwr["leisure"~"^(park|garden|pitch|playground|nature_reserve|golf_course)$"]',
    'nwr["amenity"~"^(school|college|university|hospital|parking|parking_entrance)$"]',
    'nwr["railway"="station"]',
    'nwr["shelter_type"]',
    'nwr["bunker_type"]',
)


class _TooHeavy(Exception):
    """The server ran out of time or memory, and a smaller box may succeed."""


def query(box: Box) -> str:
    """Overpass QL. It holds numbers only, never a user's text."""
    west, south, east, north = box
    where = f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
    wanted = "".join(f"{selector}{where};" for selector in _SELECTORS)
    return f"[out:json][timeout:{_QUERY_S}];({wanted});(._;>;);out body qt;"


def download_osm(
    boxes: list[Box], path: Path, settings: Fetch, say: Callable[[str], None]
) -> tuple[str, dict[str, Any]]:
    """Write what the boxes hold to `path`, sorted. Returns the source and what to record."""
    server = Server(
        "Overpass",
        settings.overpass_url,
        "fetch.overpass_url",
        settings.deadline_s,
        say,
        silence_s=_QUERY_S + 30,
    )
    merged = osmium.MergeInputReader()
    dates, streets = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        piece = Path(scratch) / "tile.osm.pbf"
        for number, box in enumerate(boxes, 1):
            if len(boxes) > 1:
                say(f"  tile {number} of {len(boxes)}")
            for date, found in _download(server, box, piece, _SPLITS):
                merged.add_file(str(piece))
                dates.append(date)
                streets += found
    if not streets:
        raise server.failure(
            "sent no streets for this area; check that the area is on land, with longitude "
            "before latitude, and that the server covers it"
        )
    with osmium.SimpleWriter(str(path)) as writer:
        merged.apply(writer, simplify=True)  # sorts, and keeps one of what tiles share
    return server.url("/interpreter"), {"osm_date": min(dates), "tiles": boxes}


def _download(server: Server, box: Box, piece: Path, splits: int) -> Iterator[tuple[str, int]]:
    """Fill `piece` once for each reply, and yield that reply's date and number of streets."""
    try:
        yield server.request(
            "/interpreter",
            lambda body: _store(parse_json(body), piece, may_split=splits > 0),
            form={"data": query(box)},
        )
    except _TooHeavy:
        server.say("Overpass could not finish a tile; asking for it in four parts.")
        for part in quarters(box):
            yield from _download(server, part, piece, splits - 1)


def _store(reply: Any, piece: Path, *, may_split: bool) -> tuple[str, int]:
    # A remark comes with HTTP 200 and whatever part of the map was ready.
    if isinstance(reply, dict) and "remark" in reply:
        remark = printable(reply["remark"])
        if may_split and re.search("timed out|out of memory", remark):
            raise _TooHeavy
        raise BadReply(f"sent only part of the map, with the remark {remark!r}", attempts=2)
    try:
        elements = reply["elements"]
        with osmium.SimpleWriter(str(piece), overwrite=True) as writer:
            for element in elements:
                _write(element, writer)
        nodes = {element["id"] for element in elements if element["type"] == "node"}
        streets = [e for e in elements if e["type"] == "way" and "highway" in e.get("tags", {})]
        date = printable(reply.get("osm3s", {}).get("timestamp_osm_base", ""))
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise BadReply("sent JSON that is not a map") from None
    if sum(not nodes.issuperset(way["nodes"]) for way in streets) > len(streets) / 4:
        raise BadReply("sent streets without their points")
    return date, len(streets)


def _write(element: dict[str, Any], writer: osmium.SimpleWriter) -> None:
    common = {"id": element["id"], "version": 1, "tags": element.get("tags", {})}
    if element["type"] == "node":
        writer.add_node(mutable.Node(location=(element["lon"], element["lat"]), **common))
    elif element["type"] == "way":
        writer.add_way(mutable.Way(nodes=element["nodes"], **common))
    elif element["type"] == "relation":
        members = [(m["type"][0], m["ref"], m.get("role", "")) for m in element["members"]]
        writer.add_relation(mutable.Relation(members=members, **common))
