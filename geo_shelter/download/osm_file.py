"""Overpass's replies as one sorted .osm or .osm.pbf file.

libosmium writes only to a path, and on Windows it cannot open one with characters outside the
code page. So both formats are written here.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

Tags = dict[str, str]
Member = tuple[int, int, str]  # the index of its kind, its id, its role

_KINDS = ("node", "way", "relation")
_UNITS_PER_DEGREE = 10**7
_BLOCK = 8000  # the number of elements in a PBF block that the format recommends


@dataclass(frozen=True)
class Elements:
    """A part of the map. A row of `nodes` is the id, longitude and latitude, in 1e-7 degrees."""

    nodes: NDArray[np.int64]
    node_tags: dict[int, Tags]
    ways: dict[int, tuple[list[int], Tags]]
    relations: dict[int, tuple[list[Member], Tags]]


def from_overpass(listed: list[dict[str, Any]]) -> Elements:
    """Read the "elements" of a reply. A malformed one raises KeyError, TypeError or ValueError."""
    nodes, ways, relations = ([e for e in listed if e["type"] == kind] for kind in _KINDS)
    degrees = np.array([(node["lon"], node["lat"]) for node in nodes], float).reshape(-1, 2)
    if not (np.abs(degrees) <= (180, 90)).all():
        raise ValueError("a node is not on the Earth")
    ids = np.array([node["id"] for node in nodes], np.int64)
    return Elements(
        np.column_stack([ids, np.rint(degrees * _UNITS_PER_DEGREE).astype(np.int64)]),
        {int(node["id"]): _tags(node) for node in nodes if "tags" in node},
        {int(way["id"]): (list(map(int, way["nodes"])), _tags(way)) for way in ways},
        {int(item["id"]): (_members(item), _tags(item)) for item in relations},
    )


def _tags(element: dict[str, Any]) -> Tags:
    return {key: str(value) for key, value in element.get("tags", {}).items()}


def _members(relation: dict[str, Any]) -> list[Member]:
    return [
        (_KINDS.index(member["type"]), int(member["ref"]), str(member.get("role", "")))
        for member in relation["members"]
    ]


def merge(parts: Sequence[Elements]) -> Elements:
    """One of each element, in order of id. Where parts share one, the last part's is kept."""
    nodes = np.concatenate([part.nodes for part in reversed(parts)])
    return Elements(
        nodes[np.unique(nodes[:, 0], return_index=True)[1]],
        {id_: tags for part in parts for id_, tags in part.node_tags.items()},
        dict(sorted({id_: way for part in parts for id_, way in part.ways.items()}.items())),
        dict(sorted({id_: r for part in parts for id_, r in part.relations.items()}.items())),
    )


def write(elements: Elements, path: Path) -> None:
    with path.open("wb") as file:
        if path.suffix == ".pbf":
            file.writelines(_pbf(elements))
        else:
            file.writelines(f"{line}\n".encode(errors="replace") for line in _xml(elements))


def _xml(elements: Elements) -> Iterator[str]:
    def tagged(tags: Tags) -> str:
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6" generator="geo-shelter">'
    for row in elements.nodes:
        id_, lon, lat = row.tolist()
        place = f'lat="{lat / _UNITS_PER_DEGREE:.7f}" lon="{lon / _UNITS_PER_DEGREE:.7f}"'
        tags = elements.node_tags.get(id_, {})
        yield f'<node id="{id_}" version="1" {place}>{tagged(tags)}</node>'
    for id_, (refs, tags) in elements.ways.items():
        points = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        yield f'<way id="{id_}" version="1">{points}{tagged(tags)}</way>'
    for id_, (members, tags) in elements.relations.items():
        listed = "".join(
            f'<member type="{_KINDS[kind]}" ref="{ref}" role={quoteattr(role)}/>'
            for kind, ref, role in members
        )
        yield f'<relation id="{id_}" version="1">{listed}{tagged(tags)}</relation>'
    yield "</osm>"


# The numbers given to _field below are those of https://wiki.openstreetmap.org/wiki/PBF_Format.


class _StringTable(dict[str, int]):
    """Gives each text of a block its index. The format reserves index 0."""

    def __missing__(self, text: str) -> int:
        self[text] = len(self) + 1
        return self[text]


def _pbf(elements: Elements) -> Iterator[bytes]:
    needs = _field(4, b"OsmSchema-V0.6") + _field(4, b"DenseNodes")
    yield _blob(b"OSMHeader", needs + _field(5, b"Sort.Type_then_ID") + _field(16, b"geo-shelter"))
    for start in range(0, len(elements.nodes), _BLOCK):
        ids, lons, lats = elements.nodes[start : start + _BLOCK].T.tolist()
        strings, tags = _StringTable(), []
        for id_ in ids:
            if id_ in elements.node_tags:
                tags += [strings[text] for tag in elements.node_tags[id_].items() for text in tag]
            tags.append(0)
        places = _field(8, _deltas(lats)) + _field(9, _deltas(lons))
        dense = _field(1, _deltas(ids)) + places + _field(10, _varints(tags))
        yield _block(strings, [_field(2, dense)])
    for number, table, encode in ((3, elements.ways, _way), (4, elements.relations, _relation)):
        items: list[tuple[int, Any]] = list(table.items())
        for start in range(0, len(items), _BLOCK):
            strings = _StringTable()
            group = [
                _field(number, _id_and_tags(id_, tags, strings) + encode(content, strings))
                for id_, (content, tags) in items[start : start + _BLOCK]
            ]
            yield _block(strings, group)


def _id_and_tags(id_: int, tags: Tags, strings: _StringTable) -> bytes:
    keys, values = (_varints([strings[text] for text in side]) for side in (tags, tags.values()))
    return _varints([1 << 3, id_ % 2**64]) + _field(2, keys) + _field(3, values)


def _way(refs: Any, _strings: _StringTable) -> bytes:
    return _field(8, _deltas(refs))


def _relation(members: Any, strings: _StringTable) -> bytes:
    return (
        _field(8, _varints(strings[role] for _, _, role in members))
        + _field(9, _deltas([ref for _, ref, _ in members]))
        + _field(10, _varints(kind for kind, _, _ in members))
    )


def _block(strings: _StringTable, group: list[bytes]) -> bytes:
    table = b"".join(_field(1, text.encode(errors="replace")) for text in ["", *strings])
    return _blob(b"OSMData", _field(1, table) + _field(2, b"".join(group)))


def _blob(kind: bytes, content: bytes) -> bytes:
    blob = _varints([2 << 3, len(content)]) + _field(3, zlib.compress(content))
    header = _field(1, kind) + _varints([3 << 3, len(blob)])
    return struct.pack(">I", len(header)) + header + blob


def _field(number: int, content: bytes) -> bytes:
    return _varints([number << 3 | 2, len(content)]) + content


def _deltas(values: list[int]) -> bytes:
    """Each value's step from the one before, with the sign moved to the lowest bit."""
    steps = [value - last for value, last in zip(values, [0, *values], strict=False)]
    return _varints([step << 1 ^ step >> 63 for step in steps])


def _varints(values: Iterable[int]) -> bytes:
    encoded = bytearray()
    for value in values:
        while value > 127:
            encoded.append(value & 127 | 128)
            value >>= 7
        encoded.append(value)
    return bytes(encoded)
