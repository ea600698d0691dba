"""Tiny cities in metres, made straight from shapes."""

import geopandas as gpd
import numpy as np
import shapely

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
    return frame(boxes, building_id=ids, height_m=float(height), dwelling=True)


def risk(streets, buildings, land=(), layers=None, **settings):
    land, damage = frame(land, kind=["green"] * len(land)), Damage(**settings)
    described = describe_buildings(buildings, streets, land, layers or {}, damage, ReadLog())
    return assess_risk(streets, described, land, layers or {}, damage, ReadLog()).links


def blocked(links):
    return 1 - np.prod(1 - links["blockage"])
