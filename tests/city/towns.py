"""Tiny cities in metres, made straight from shapes."""

import string

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geo_shelter
from geo_shelter.city.addresses import locate_addresses
from geo_shelter.city.hazard.blockage import assess_risk
from geo_shelter.city.hazard.buildings import describe_buildings
from geo_shelter.city.network.streets import links_from_lines, streets_from_links
from geo_shelter.config.damage import Damage
from geo_shelter.readers.log import ReadLog

CRS = 32651


def frame(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


def street(*points, **tags):
    lines = frame([shapely.LineString(points)], name=["Street"], highway=["residential"])
    return streets_from_links(links_from_lines(lines).assign(**tags), ReadLog())


def terrace(length, width, height, depth=12, front=10):
    """Houses along both sides of the x axis, `width` apart from facade to facade."""
    boxes = [
        shapely.box(x, side * width / 2, x + front, side * (width / 2 + depth))
        for x in range(0, length, front)
        for side in (1, -1)
    ]
    ids = [str(k) for k in range(len(boxes))]
    return frame(boxes, building_id=ids, height_m=float(height), use="unknown")


def risk(streets, buildings, land=(), layers=None, plates=(), **settings):
    """`plates` are (x, y, floor)."""
    damage, layers = Damage(**settings), layers or {}
    register = pd.DataFrame(list(plates), columns=["x", "y", "floor"], dtype=float)
    register = register.assign(weight=1.0, street="", label="", unit="")
    zones = frame([shapely.box(-999, -999, 999, 999)])
    addresses = locate_addresses(register, None, buildings, zones)
    described = describe_buildings(buildings, addresses, layers, damage)
    open_land = frame(land).geometry
    return assess_risk(streets, described, addresses, open_land, layers, damage, ReadLog()).links


def blocked(links):
    return 1 - np.prod(1 - links["blockage"])


def tags_of(text):
    return dict(tag.split("=") for tag in text.split())


def tags_xml(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


class Town:
    """A study on disk, drawn in metres. Ways are (tags, points); equal points are one node.

    `tagged` gives the tags of some of those points.
    """

    ORIGIN = np.array([500_000, 2_700_000])

    def __init__(self, folder, ways, sites, people=1000, box=(-100, -100, 500, 500), tagged=None):
        self.folder, nodes, xml = folder, {}, ""
        for number, (tags, points) in enumerate(ways, 1):
            refs = "".join(f'<nd ref="{nodes.setdefault(p, len(nodes) + 1)}"/>' for p in points)
            xml += f'<way id="{number}">{refs}{tags_xml(tags)}</way>'
        places = self.layer(shapely.points(list(nodes))).to_crs(4326).geometry
        head = "".join(
            f'<node id="{n}" lon="{p.x:.7f}" lat="{p.y:.7f}">'
            f"{tags_xml((tagged or {}).get(point, {}))}</node>"
            for (point, n), p in zip(nodes.items(), places, strict=True)
        )
        (folder / "town.osm").write_text(f'<osm version="0.6">{head}{xml}</osm>')
        self.write("zones", [shapely.box(*box)], name=["Town"])
        x, y, capacity = zip(*sites, strict=True)
        ids = list(string.ascii_uppercase[: len(x)])
        self.write("sites", shapely.points(x, y), id=ids, name=ids, capacity=capacity)
        (folder / "town.toml").write_text(
            'format_version = 1\narea.zones = "zones.gpkg"\nstreets.osm = "town.osm"\n'
            f'population.total = {people}\nsites.file = "sites.gpkg"\nsolver.effort = 0.05\n'
            "solver.population = 8\nsolver.generations = 4\n"
        )

    def layer(self, shapes, **columns):
        moved = frame(shapes, **columns)
        return moved.set_geometry(moved.translate(*self.ORIGIN))

    def write(self, name, shapes, /, **columns):
        self.layer(shapes, **columns).to_file(self.folder / f"{name}.gpkg")
        return f"{name}.gpkg"

    def xy(self, table):
        return table.to_crs(CRS).get_coordinates().to_numpy() - self.ORIGIN

    def study(self, settings=None):
        return geo_shelter.load_study(self.folder / "town.toml", settings or {})

    def city(self, settings=None):
        return geo_shelter.build_city(self.study(settings), self.folder)

    def run(self, settings=None, **options):
        return geo_shelter.run(self.study(settings), data=self.folder, **options)


def grid(size=400, step=100):
    ticks = range(0, size + 1, step)
    lines = [[(x, y) for x in ticks] for y in ticks] + [[(x, y) for y in ticks] for x in ticks]
    return [({"highway": "residential", "name": f"Street {k}"}, p) for k, p in enumerate(lines)]


def outline(tags, west, south, east, north):
    return tags, [(west, south), (east, south), (east, north), (west, north), (west, south)]
