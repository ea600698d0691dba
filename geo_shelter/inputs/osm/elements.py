"""Puts edited, unsorted and Overpass files into the order and form that libosmium needs.

An element is a node, way or relation as a dictionary, laid out as in Overpass's JSON.
"""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import osmium
from defusedxml import ElementTree

Element = dict[str, Any]
_TYPES = {"n": "node", "w": "way", "r": "relation"}
# An editor gives new objects negative ids. They move up here, far above OpenStreetMap's own.
_NEW_IDS = 10**12
_UNNUMBERED_IDS = 2 * 10**12


def from_xml(content: bytes) -> Iterator[Element]:
    for _, item in ElementTree.iterparse(io.BytesIO(content)):
        if item.tag not in _TYPES.values():
            continue
        points = [point.attrib for point in item.findall("nd")]
        yield item.attrib | {
            "type": item.tag,
            "visible": item.get("visible") != "false" and item.get("action") != "delete",
            "tags": {tag.get("k"): tag.get("v") for tag in item.findall("tag")},
            "nodes": [int(point["ref"]) for point in points if "ref" in point],
            "geometry": points,
            "members": [
                member.attrib | {"geometry": [point.attrib for point in member.findall("nd")]}
                for member in item.findall("member")
            ],
        }
        item.clear()


def from_osmium(buffer: osmium.io.FileBuffer) -> Iterator[Element]:
    item: Any
    for item in osmium.FileProcessor(buffer):
        element = {"type": _TYPES[item.type_str()], "id": item.id, "tags": dict(item.tags)}
        if item.is_way():
            element["nodes"] = [node.ref for node in item.nodes]
        elif item.is_relation():
            element["members"] = [
                {"type": _TYPES[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ]
        elif item.location.valid():
            element |= {"lon": item.lon, "lat": item.lat}
        yield element | {"version": item.version, "visible": item.visible}


def as_sorted_opl(elements: Iterable[Element]) -> bytes:
    """One line of libosmium's text format for each object that has not been deleted."""
    latest = _latest(elements)
    _add_inline_geometry(latest)
    lines = (
        _line(kind, number, element)
        for kind, by_id in latest.items()
        for number, element in sorted(by_id.items())
        if element.get("visible", True) and (kind != "node" or "lon" in element)
    )
    return "".join(lines).encode() or b"\n"


def _positive(osm_id: int | str) -> int:
    number = int(osm_id)
    return number if number > 0 else _NEW_IDS - number


def _latest(elements: Iterable[Element]) -> dict[str, dict[int, Element]]:
    """Overpass may list an object twice, once with its tags and once without."""
    latest: dict[str, dict[int, Element]] = {kind: {} for kind in _TYPES.values()}
    for element in elements:
        if (by_id := latest.get(element["type"])) is None:
            continue
        number = _positive(element["id"])
        if other := by_id.get(number):
            old, new = int(other.get("version", 0)), int(element.get("version", 0))
            if old == new or not (old and new):
                element = other | {
                    key: value for key, value in element.items() if value or key == "visible"
                }
            elif old > new:
                continue
        by_id[number] = element
    return latest


def _add_inline_geometry(latest: dict[str, dict[int, Element]]) -> None:
    """Make nodes of the coordinates that `out geom` writes inside ways and relations."""
    nodes, ways = latest["node"], latest["way"]
    for relation in latest["relation"].values():
        for member in relation.get("members", []):
            if member["type"] == "way" and member.get("geometry"):
                ways.setdefault(_positive(member["ref"]), {"geometry": member["geometry"]})
    for way in ways.values():
        for ref, point in zip(way.get("nodes", []), way.get("geometry", []), strict=False):
            if point and "lon" in point:
                nodes.setdefault(_positive(ref), point)
    unnumbered = [way for way in ways.values() if not way.get("nodes") and way.get("geometry")]
    if not unnumbered:
        return
    at = {_position(node): number for number, node in nodes.items() if "lon" in node}
    for way in unnumbered:
        way["nodes"] = []
        for point in way["geometry"]:
            number = _UNNUMBERED_IDS  # no node has this id, so a clipped point leaves a gap
            if point and "lon" in point:
                number = at.setdefault(_position(point), _UNNUMBERED_IDS + len(nodes) + 1)
                nodes.setdefault(number, point)
            way["nodes"].append(number)


def _position(point: Element) -> str:
    return f"x{float(point['lon']):.7f} y{float(point['lat']):.7f}"


def _escaped(text: object) -> str:
    return re.sub(r"[\x00-\x20,=@%]", lambda found: f"%{ord(found[0]):x}%", str(text))


def _line(kind: str, number: int, element: Element) -> str:
    tags = ",".join(f"{_escaped(k)}={_escaped(v)}" for k, v in element.get("tags", {}).items())
    if kind == "node":
        body = _position(element)
    elif kind == "way":
        body = "N" + ",".join(f"n{_positive(ref)}" for ref in element.get("nodes", []))
    else:
        body = "M" + ",".join(
            f"{member['type'][0]}{_positive(member['ref'])}@{_escaped(member.get('role', ''))}"
            for member in element.get("members", [])
        )
    return f"{kind[0]}{number} T{tags} {body}\n"
