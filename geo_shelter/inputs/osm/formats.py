"""Opens a map file by its content, as a buffer that libosmium can read.

libosmium never gets a path, since on Windows it cannot open one outside the system's code page.
"""

import bz2
import codecs
import gzip
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import osmium
import shapely

from geo_shelter._utils import limits
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm import elements

_HEAD_BYTES = 65_536
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_SIGNATURES = {
    "pbf": rb"(?s)^.{4}\n\tOSMHeader",
    "o5m": rb"^\xff\xe0\x04o5m",
    "graphml": rb"(?s)^\s*(?=<).*<graphml[\s>]",
    "osm": rb"(?s)^\s*(?=<).*<osm[\s>]",
    "json": rb'(?s)^\s*\{(?!.*"FeatureCollection").*"elements"\s*:\s*\[',
    "opl": rb"^[nwr]-?\d+ ",
}
# Deletions, and the coordinates that Overpass's `out geom` puts inside ways.
_BEYOND_LIBOSMIUM = (rb"""action=["']delete""", rb"""visible=["']false""", rb"<nd [^>]*lat=")
_SIDES = ("minlon", "minlat", "maxlon", "maxlat")
_FAULTS = (
    *(RuntimeError, ValueError, KeyError, TypeError, AttributeError, EOFError, OSError),
    *(ParseError, zlib.error, osmium.InvalidLocationError),
)


@dataclass(frozen=True)
class MapData:
    """`bounds` is the ground that the file says it covers, in degrees. It may be empty."""

    content: bytes
    format: str
    bounds: shapely.Geometry

    def buffer(self) -> osmium.io.FileBuffer:
        return osmium.io.FileBuffer(self.content, self.format)


@contextmanager
def open_map(path: Path) -> Iterator[MapData]:
    """The file's content. A fault met while reading it becomes an error that names the file."""
    try:
        yield _load(path)
    except InputError:
        raise
    except _FAULTS as error:
        cause = f"an object in it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} (streets.osm) cannot be read: {cause}. Give a whole .osm, .osm.pbf, "
            "Overpass .json or osmnx .graphml file."
        ) from error


def is_map_file(path: Path) -> bool:
    try:
        return _format(_unpacked(path, _HEAD_BYTES)) is not None
    except _FAULTS:
        return False


def _unpacked(path: Path, most_bytes: int) -> bytes:
    with path.open("rb") as file:
        magic = file.read(3)
        file.seek(0)
        stream = _UNPACKERS[magic](file) if magic in _UNPACKERS else file
        # One large read would reserve the whole limit in memory.
        content = bytearray()
        while len(content) < most_bytes and (part := stream.read(_HEAD_BYTES)):
            content += part
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        return re.sub(r"^<\?xml.*?\?>", "", content.decode("utf-16", "replace")).encode()
    return bytes(content).removeprefix(codecs.BOM_UTF8)


def _format(content: bytes) -> str | None:
    head = content[:_HEAD_BYTES]
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def _load(path: Path) -> MapData:
    too_large = path.stat().st_size > limits.MAX_FILE_BYTES
    content = b"" if too_large else _unpacked(path, limits.MAX_FILE_BYTES + 1)
    if too_large or len(content) > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} (streets.osm) is over {limits.MAX_FILE_BYTES // 1024**3} GB. "
            "Cut it to the area first, for example with osmium extract."
        )
    match _format(content):
        case None:
            raise ValueError("it is not an OpenStreetMap or GraphML file")
        case "graphml":
            return MapData(content, "graphml", shapely.Polygon())
        case "json":
            return _from_json(content)
        case "osm":
            return _from_xml(content)
        case other:
            return _in_order(MapData(content, other, _header_bounds(content, other)))


def _from_json(content: bytes) -> MapData:
    reply = json.loads(content)
    _refuse_partial(str(reply.get("remark", "")))
    sides = reply.get("bounds")
    bounds = shapely.box(*(float(sides[side]) for side in _SIDES)) if sides else shapely.Polygon()
    return MapData(elements.as_sorted_opl(reply["elements"]), "opl", bounds)


def _from_xml(content: bytes) -> MapData:
    if remark := re.search(rb"<remark>([^<]*)", content):
        _refuse_partial(remark[1].decode(errors="replace"))
    # JOSM lists a box for each download. Those further down the file belong to single ways.
    head = re.split(rb"<(?:node|way|relation)\s", content[:_HEAD_BYTES], maxsplit=1)[0]
    boxes = [
        dict(re.findall(r"""(\w+)=["']([^"']*)""", tag))
        for tag in re.findall(r"<bounds\s[^>]*", head.decode(errors="replace"))
    ]
    bounds = shapely.union_all([shapely.box(*(float(b[side]) for side in _SIDES)) for b in boxes])
    if any(re.search(mark, content) for mark in _BEYOND_LIBOSMIUM):
        return MapData(elements.as_sorted_opl(elements.from_xml(content)), "opl", bounds)
    return _in_order(MapData(content, "osm", bounds))


def _refuse_partial(remark: str) -> None:
    if "error" in remark:
        raise ValueError(f"Overpass sent only part of the map, saying {remark.strip()[:200]!r}")


def _header_bounds(content: bytes, format: str) -> shapely.Geometry:
    box = osmium.FileProcessor(osmium.io.FileBuffer(content, format)).header.box()
    if not box.valid():
        return shapely.Polygon()
    return shapely.box(
        box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat
    )


def _in_order(data: MapData) -> MapData:
    if _is_in_order(data):
        return data
    return MapData(elements.as_sorted_opl(elements.from_osmium(data.buffer())), "opl", data.bounds)


def _is_in_order(data: MapData) -> bool:
    """libosmium needs positive ids, ways in rising order, and each node before its ways."""
    first = osmium.FileProcessor(data.buffer())
    if first.header.has_multiple_object_versions:
        return False
    if first.header.get("sorting") == "Type_then_ID":  # which puts negative ids first
        return next((item.id > 0 for item in first), True)
    ways = osmium.FileProcessor(data.buffer(), osmium.osm.NODE | osmium.osm.WAY).with_locations()
    factory, previous, unlocated = osmium.geom.WKBFactory(), 0, set[int]()
    for way in ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)):
        assert isinstance(way, osmium.osm.Way)
        if way.id <= previous:
            return False
        previous = way.id
        try:
            factory.create_linestring(way.nodes)  # the quickest test that every node has a place
        except (osmium.InvalidLocationError, RuntimeError):
            unlocated.update(node.ref for node in way.nodes if not node.location.valid())
    if not unlocated:
        return True
    # An extract may simply lack these nodes.
    nodes = osmium.FileProcessor(data.buffer(), osmium.osm.NODE)
    return min(unlocated) > 0 and not any(
        True for _ in nodes.with_filter(osmium.filter.IdFilter(unlocated))
    )
