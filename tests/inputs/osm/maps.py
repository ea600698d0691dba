"""Tiny map files. Positions are metres, as in `grid_town`, and ways that meet share a node."""

import json
from xml.sax.saxutils import quoteattr

import networkx as nx
import shapely

from geo_shelter.inputs.osm.map_file import read_osm
from tests.inputs import grid_town

STREET = {"highway": "residential"}


def square(x, y, side):
    return list(shapely.box(x, y, x + side, y + side).exterior.coords)


def elements(*objects):
    """Each object is its tags and a point, or its tags and a list of points."""
    lines = [(tags, shape) for tags, shape in objects if isinstance(shape, list)]
    tagged = {shape: tags for tags, shape in objects if isinstance(shape, tuple)}
    points = list(dict.fromkeys([*tagged, *(point for _, line in lines for point in line)]))
    return [
        {"type": "node", "id": number, "lon": lon, "lat": lat, "tags": tagged.get(point, {})}
        for number, (point, (lon, lat)) in enumerate(
            zip(points, grid_town.degrees(points), strict=True), 1
        )
    ] + [
        {"type": "way", "id": number, "nodes": [points.index(p) + 1 for p in line], "tags": tags}
        for number, (tags, line) in enumerate(lines, 1)
    ]


def xml(items, head=""):
    def text(item):
        fields = [k for k in item if k not in ("type", "tags", "nodes")]
        opening = " ".join([item["type"], *(f'{k}="{item[k]}"' for k in fields)])
        inner = [f'<nd ref="{ref}"/>' for ref in item.get("nodes", [])]
        inner += [f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in item["tags"].items()]
        return f"<{opening}>{''.join(inner)}</{item['type']}>"

    return f'<osm version="0.6">{head}{"".join(map(text, items))}</osm>'.encode()


def overpass(items, **more):
    return json.dumps({"elements": items, **more}).encode()


def read(folder, content, name="town.osm"):
    (folder / name).write_bytes(content)
    area = grid_town.layer([shapely.box(-2000, -2000, 2000, 2000)])
    return read_osm(folder / name, area.geometry[0], area.crs)


def mapped(folder, *objects):
    return read(folder, xml(elements(*objects)))


def pieces(links):
    return nx.number_connected_components(nx.Graph(list(zip(links["u"], links["v"], strict=True))))
