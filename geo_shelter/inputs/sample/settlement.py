"""The fictional town's buildings, wards, residents and candidate shelters."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Point, Polygon

from geo_shelter.inputs.sample.layout import OLD_COLUMNS, OLD_ROWS, SETBACK, Layout, Street

# Name, the columns and rows of its blocks, and its share of people aged 65 or more.
_WARDS = [
    ("Millside", range(0, 6), range(0, 6), 0.19),
    ("Dyers End", range(6, 12), range(0, 6), 0.17),
    ("Ferry Fields", range(12, 18), range(0, 6), 0.12),
    ("Kilnworth", range(0, 6), range(6, 9), 0.21),
    ("Old Quarter", OLD_COLUMNS, OLD_ROWS, 0.31),
    ("Harbourside", range(11, 18), range(6, 9), 0.14),
    ("Beacon Hill", range(0, 6), range(9, 14), 0.24),
    ("College", range(6, 12), range(9, 14), 0.11),
    ("Heron Park", range(12, 18), range(9, 14), 0.18),
]
# Houses stand here, but nobody has mapped them, as happens in OpenStreetMap.
UNMAPPED = (range(14, 18), range(0, 4))
# Name, block, relative size, and the cost of a place.
_SITES = [
    ("Marsh Road School", (1, 0), 4, 900),
    ("Old Mill Cellars", (2, 4), 3, 1300),
    ("Orchard Sports Hall", (4, 2), 6, 1000),
    ("Dyers End Library", (7, 3), 2, 1100),
    ("South Market Car Park", (9, 4), 7, 700),
    ("Osier Street School", (10, 1), 4, 900),
    ("Ferry Terminal", (14, 4), 4, 1200),
    ("Dune Community Centre", (16, 1), 3, 1000),
    ("Tern Lane Depot", (13, 1), 3, 800),
    ("Kiln Works Basement", (1, 7), 4, 800),
    ("Foundry Hall", (4, 7), 4, 1000),
    ("Abbey Crypt", (7, 7), 2, 1600),
    ("Town Hall", (9, 8), 4, 1400),
    ("Corn Exchange", (8, 6), 3, 1500),
    ("Central Station", (11, 8), 10, 800),
    ("Harbour Warehouse", (15, 6), 6, 700),
    ("Anchor Street Clinic", (17, 8), 2, 1300),
    ("Beacon Hill Bunker", (1, 11), 5, 500),
    ("Hazel School", (4, 12), 4, 900),
    ("High Street Car Park", (6, 9), 8, 700),
    ("Saltmere College", (9, 12), 7, 1000),
    ("General Hospital", (11, 10), 5, 1400),
    ("Heron Park Pool", (15, 10), 4, 1100),
    ("Ridge Road School", (14, 13), 3, 900),
]
PLACES_PER_PERSON = 1.8


@dataclass(frozen=True)
class Building:
    footprint: Polygon
    levels: int
    tags: dict[str, str]
    mapped: bool


@dataclass(frozen=True)
class Ward:
    zone_id: str
    name: str
    outline: Polygon
    people: int
    elderly: int


@dataclass(frozen=True)
class Site:
    site_id: str
    name: str
    address: str
    point: Point
    capacity: int
    cost: int


def build(layout: Layout, rng: np.random.Generator) -> list[Building]:
    """Houses along both sides of every street, wherever one fits."""
    old = layout.ground(OLD_COLUMNS, OLD_ROWS)
    shapely.prepare(old)
    plots = np.array(
        [plot for street in layout.streets for plot in _plots(street, old, rng)], dtype=object
    )
    clear = [
        LineString(street.points).buffer(SETBACK[street.tags["highway"]] - 0.9, quad_segs=2)
        for street in layout.streets
    ]
    blocked = shapely.STRtree([*clear, layout.river.buffer(32), *layout.parks.values()])
    free = shapely.contains(shapely.union_all(list(layout.cells.values())), plots)
    free[blocked.query(plots, "intersects")[0]] = False
    plots = plots[free]
    kept = np.ones(len(plots), dtype=bool)
    for first, second in sorted(shapely.STRtree(plots).query(plots, "intersects").T.tolist()):
        if first < second and kept[first]:
            kept[second] = False

    plots = plots[kept]
    centres = shapely.centroid(plots)
    unmapped = shapely.contains(layout.ground(*UNMAPPED), centres)
    buildings = []
    for plot, away, hidden in zip(plots, shapely.distance(old, centres), unmapped, strict=True):
        typical = 6.0 if away == 0 else 1.8 + 2.8 * np.exp(-away / 300)
        levels = max(1, round(typical * rng.lognormal(0, 0.22)))
        tags = {"building": "apartments" if levels > 2 else "house"}
        luck = rng.random()
        if luck < 0.6:
            tags["height"] = f"{3.1 * levels + rng.uniform(0, 1.5):.1f}"
        elif luck < 0.85:
            tags["building:levels"] = str(levels)
        buildings.append(Building(plot, levels, tags, not hidden))
    return buildings


def _plots(street: Street, old: Polygon, rng: np.random.Generator) -> list[Polygon]:
    highway = street.tags["highway"]
    if highway == "footway" or "bridge" in street.tags:
        return []
    points = street.points
    reach = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    plots = []
    for side in (1, -1):
        chord = points[-1] - points[0]
        probe = points.mean(axis=0) + side * 0.15 * np.array([-chord[1], chord[0]])
        tight = shapely.contains_xy(old, *probe)
        along = rng.uniform(3, 5) if tight else rng.uniform(8, 13)
        while along < reach[-1] - 12:
            front = rng.uniform(8, 13) if tight else rng.uniform(12, 25)
            depth = rng.uniform(11, 16) if tight else rng.uniform(10, 17)
            span = [along, min(along + front, reach[-1] - 3)]
            a, b = np.array([np.interp(span, reach, axis) for axis in points.T]).T
            out = side * np.array([a[1] - b[1], b[0] - a[0]]) / np.hypot(*(b - a))
            near = SETBACK[highway] + (0 if tight else rng.uniform(0, 3))
            far = near + depth
            plots.append([a + near * out, b + near * out, b + far * out, a + far * out])
            along += front + (0.4 if tight else rng.uniform(2, 9))
    return list(shapely.polygons(plots)) if plots else []


def wards(layout: Layout, buildings: list[Building], rng: np.random.Generator) -> list[Ward]:
    """Residents follow floor space, mapped or not."""
    footprints = [building.footprint for building in buildings]
    floor = shapely.area(footprints) * [building.levels for building in buildings]
    centres = shapely.centroid(footprints)
    total = rng.integers(16_500, 18_500)
    found = []
    for number, (name, columns, rows, elderly) in enumerate(_WARDS, 1):
        outline = layout.ground(columns, rows)
        people = round(total * floor[shapely.contains(outline, centres)].sum() / floor.sum())
        found.append(Ward(f"W{number:02}", name, outline, people, round(people * elderly)))
    return found


def sites(
    layout: Layout, buildings: list[Building], people: int, rng: np.random.Generator
) -> list[Site]:
    """Each candidate is the building nearest to the middle of its block."""
    centres = shapely.centroid([building.footprint for building in buildings])
    named = [s for s in layout.streets if "name" in s.tags and "bridge" not in s.tags]
    houses = shapely.STRtree(centres)
    streets = shapely.STRtree([LineString(street.points) for street in named])
    sizes = np.array([size for _, _, size, _ in _SITES]) * rng.uniform(0.85, 1.15, len(_SITES))
    capacities = np.round(sizes / sizes.sum() * people * PLACES_PER_PERSON, -1).astype(int)
    found = []
    for index, (name, cell, _, rate) in enumerate(_SITES):
        point = centres[houses.nearest(layout.cells[cell].centroid)]
        address = f"{rng.integers(1, 90)} {named[streets.nearest(point)].tags['name']}"
        capacity = int(capacities[index])
        cost = int(round(rng.uniform(0.7e6, 1.3e6) + rate * capacity, -4))
        found.append(Site(f"S{index + 1:02}", name, address, point, capacity, cost))
    return found
