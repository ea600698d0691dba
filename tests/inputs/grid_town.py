"""Gridley: 4 by 4 blocks of 100 m in two wards, small enough to plan in a second.

Streets `E0` to `E4` run east and `N0` to `N4` north. Each block has four 12 m high buildings,
5 m from the streets' centre lines. Positions are metres from the south-west corner.
"""

from itertools import pairwise, product
from pathlib import Path

import geopandas as gpd
import shapely

CRS, EAST, NORTH = 32651, 350_000, 2_770_000
STEPS = range(0, 401, 100)
STREETS = {f"E{y // 100}": [(x, y) for x in STEPS] for y in STEPS}
STREETS |= {f"N{x // 100}": [(x, y) for y in STEPS] for x in STEPS}
CORNERS = [x + inset for x in STEPS[:-1] for inset in (5, 55)]
BUILDINGS = [shapely.box(x, y, x + 40, y + 40) for x, y in product(CORNERS, CORNERS)]
WEST_WARD, EAST_WARD = shapely.box(-2, -2, 202, 402), shapely.box(202, -2, 402, 402)
SITES = {"A": (100, 100, 600), "B": (300, 300, 600), "C": (100, 300, 1000), "D": (300, 100, 200)}
STUDY = """\
name = "Gridley"
area.zones = "wards.geojson"
streets.osm = "gridley.osm"
population.file = "people.csv"
sites.file = "sites.csv"
"""


def layer(shapes, **columns):
    frame = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def degrees(points):
    return layer(shapely.points(points)).to_crs(4326).get_coordinates().round(7).to_numpy().tolist()


def elements(without=()):
    """The town as Overpass gives it, less the streets named."""
    ways = [({"highway": "residential", "name": name}, line) for name, line in STREETS.items()]
    ways += [({"building": "yes", "height": "12"}, list(b.exterior.coords)) for b in BUILDINGS]
    points = sorted({point for _, line in ways for point in line})
    ids = {point: number for number, point in enumerate(points, 1)}
    nodes = [
        {"type": "node", "id": number, "lon": lon, "lat": lat}
        for number, (lon, lat) in enumerate(degrees(points), 1)
    ]
    return nodes + [
        {"type": "way", "id": number, "nodes": [ids[point] for point in line], "tags": tags}
        for number, (tags, line) in enumerate(ways, 1)
        if tags.get("name") not in without
    ]


def write_osm(path, without=()):
    rows = []
    for item in elements(without):
        if item["type"] == "node":
            rows.append('<node id="{id}" lon="{lon}" lat="{lat}"/>'.format(**item))
        else:
            refs = "".join(f'<nd ref="{ref}"/>' for ref in item["nodes"])
            tags = "".join(f'<tag k="{k}" v="{v}"/>' for k, v in item["tags"].items())
            rows.append(f'<way id="{item["id"]}">{refs}{tags}</way>')
    Path(path).write_text(f'<osm version="0.6">{"".join(rows)}</osm>')


def street_segments():
    pairs = [(name, ends) for name, line in STREETS.items() for ends in pairwise(line)]
    return layer([shapely.LineString(ends) for _, ends in pairs], name=[name for name, _ in pairs])


def write_town(*, streets=True):
    """The study and its files, in the working folder: 700 people in the west, 300 in the east."""
    Path("gridley.toml").write_text(STUDY)
    wards = layer([WEST_WARD, EAST_WARD], zone_id=["W", "E"], name=["West", "East"])
    wards.to_file("wards.geojson")
    Path("people.csv").write_text("zone_id,people\nW,700\nE,300\n")
    spots = degrees([site[:2] for site in SITES.values()])
    rows = [
        f"{name},Hall {name},{lon},{lat},{places},{places * 10}\n"
        for (name, (_, _, places)), (lon, lat) in zip(SITES.items(), spots, strict=True)
    ]
    Path("sites.csv").write_text("id,name,lon,lat,capacity,cost\n" + "".join(rows))
    if streets:
        write_osm("gridley.osm")
