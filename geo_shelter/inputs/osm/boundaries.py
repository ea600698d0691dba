"""The administrative boundaries in a map file, as a study's area and its zones."""

import math
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import osmium
import shapely

from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.formats import open_map
from geo_shelter.inputs.osm.map_file import extent_of, street_lines
from geo_shelter.inputs.osm.osm_tags import count
from geo_shelter.readers.cells import fold

# Each of these is a share of a boundary's area, or of the streets' length.
_LEAST_MAPPED = 0.9
_LEAST_MAPPED_IF_NAMED = 0.5  # a coastal boundary takes in some sea
_LEAST_STREETS_FOR_DEFAULT = 0.2
_LEAST_COVERED_BY_ZONES = 0.7
_LEAST_STREETS_FOR_REST = 0.01


@dataclass(frozen=True)
class Boundary:
    """`outline` is in degrees. `mapped` is the share of it that the file covers."""

    osm_id: str
    name: str
    names: frozenset[str]
    level: int
    population: int | None
    outline: shapely.Geometry
    mapped: float
    street_share: float

    def __str__(self) -> str:
        people = f", {self.population:,} people" if self.population else ""
        return f"{self.name} ({self.osm_id}, level {self.level}{people})"


def read_boundaries(path: Path) -> list[Boundary]:
    """Those that the file holds whole and has streets in, from the top level down."""
    with open_map(path) as data:
        if data.format == "graphml":
            return []
        wanted = osmium.filter.TagFilter(("boundary", "administrative"))
        factory = osmium.geom.WKBFactory()
        areas = [
            (
                f"{'W' if a.from_way() else 'R'}{a.orig_id()}",
                dict(a.tags),
                factory.create_multipolygon(a),
            )
            for a in osmium.FileProcessor(data.buffer()).with_areas(wanted).with_filter(wanted)
            if isinstance(a, osmium.osm.Area) and a.num_rings()[0] and "name" in a.tags
        ]
        if not areas:
            return []
        streets = street_lines(data, path)
    extent = extent_of(streets, data.bounds)
    middles = streets.representative_point()
    length = streets.to_crs(streets.estimate_utm_crs()).length.to_numpy()
    total = length[middles.sindex.query(extent, "intersects")].sum() or length.sum()
    found = []
    for osm_id, tags, wkb in areas:
        outline = shapely.make_valid(shapely.from_wkb(wkb), method="structure")
        inside = length[middles.sindex.query(outline, "intersects")].sum()
        level, people = count(tags.get("admin_level")), count(tags.get("population"))
        if inside and not math.isnan(level):
            names = {fold(text) for key, text in tags.items() if key.partition(":")[0] == "name"}
            found.append(
                Boundary(
                    osm_id=osm_id,
                    name=tags["name"],
                    names=frozenset(names),
                    level=int(level),
                    population=int(people) if people > 0 else None,
                    outline=outline,
                    mapped=outline.intersection(extent).area / outline.area,
                    street_share=inside / total,
                )
            )
    return sorted(found, key=lambda b: (b.level, -b.street_share))


def default_boundary(boundaries: list[Boundary], file_name: str) -> Boundary | None:
    """The one that the file is named after, or else the one with a large part of its streets."""
    wanted = fold(file_name.removesuffix("-latest").replace("-", " ").replace("_", " "))
    named = [b for b in boundaries if wanted in b.names and b.mapped >= _LEAST_MAPPED_IF_NAMED]
    large = [
        b
        for b in boundaries
        if b.mapped >= _LEAST_MAPPED and b.street_share >= _LEAST_STREETS_FOR_DEFAULT
    ]
    return max(named or large, key=lambda b: (round(b.street_share, 2), b.level), default=None)


def named_boundary(boundaries: list[Boundary], wanted: str, path: Path) -> Boundary:
    found = [b for b in boundaries if wanted.upper() == b.osm_id or fold(wanted) in b.names]
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"several boundaries called {wanted!r}. Give the id of one: {listed(found)}"
    else:
        others = f"It has {listed(boundaries)}" if boundaries else "It has none at all"
        problem = f"no whole boundary called {wanted!r}. {others}"
    raise InputError(f"--boundary: {path} has {problem}.")


def listed(boundaries: list[Boundary], most: int = 20) -> str:
    more = f"; and {len(boundaries) - most:,} smaller ones" if len(boundaries) > most else ""
    return "; ".join(map(str, boundaries[:most])) + more


def subdivisions(area: Boundary, boundaries: list[Boundary]) -> list[Boundary]:
    """The boundaries of the highest level that divides most of the area, if any does."""
    for level in sorted({b.level for b in boundaries if b.level > area.level}):
        parts = [
            b
            for b in boundaries
            if b.level == level and b.outline.intersection(area.outline).area > b.outline.area / 2
        ]
        covered = sum(part.street_share for part in parts) / area.street_share
        if len(parts) > 1 and covered >= _LEAST_COVERED_BY_ZONES:
            return parts
    return []


def zones_of(area: Boundary, parts: list[Boundary]) -> gpd.GeoDataFrame:
    """One zone for each part, and one more if the parts leave streets of the area out."""
    rows = [(part.osm_id, part.name, part.outline) for part in parts]
    if 1 - sum(part.street_share for part in parts) / area.street_share > _LEAST_STREETS_FOR_REST:
        rest = area.outline.difference(shapely.union_all([part.outline for part in parts]))
        rows.append(
            (
                area.osm_id,
                f"Rest of {area.name}" if parts else area.name,
                rest if parts else area.outline,
            )
        )
    return gpd.GeoDataFrame(rows, columns=["zone_id", "name", "geometry"], crs=4326)
