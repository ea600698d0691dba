"""Streets, buildings, land and possible shelters from an OSM or GraphML file."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geo_shelter._utils.garbage import collection_paused
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.collector import Collector
from geo_shelter.inputs.osm.formats import MapData, open_map
from geo_shelter.inputs.osm.graph import Way, links_from_ways
from geo_shelter.inputs.osm.graphml import ways_from_graphml
from geo_shelter.inputs.osm.sea import sea_within


@dataclass(frozen=True)
class OsmMap:
    """Tables in one metric CRS.

    Attributes
    ----------
    links
        Streets from junction `u` to junction `v`, with `name`, `highway`, `width_m`, `bridge`,
        `tunnel`, `on_pier`, `steps`, `step_free`, `has_doors` (False below ground or indoors) and
        `incline` (1 if the line is drawn uphill, -1 if downhill, 0 if unknown).
    buildings
        Outlines with `building_id`, `height_m` (NaN if untagged) and `use`: "home", "other"
        (known to hold no homes) or "unknown".
    addresses
        Points with `street`, `label` (street and number), `flats` (NaN if untagged) and
        `business` (a shop, office, workshop or amenity).
    land
        Polygons whose `kind` is "water", "green" or "works". The sea is water too.
    land_use
        The other polygons that tell where homes are. `kind` is "commercial" or "no_homes"
        (quays, car parks, squares, building sites and the like). They may overlap.
    restricted
        Polygons where no shelter can be built. `kind` is "military" or "unfit".
    obstacles
        Lines at ground level that a walker cannot cross. `kind` is "river", "coastline",
        "railway", "motorway", "cliff" or "city_wall".
    shelters
        Points and outlines of possible shelters, as `candidates_from_osm` takes them.
    notes
        What had to be guessed.
    """

    links: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    addresses: gpd.GeoDataFrame
    land: gpd.GeoDataFrame
    land_use: gpd.GeoDataFrame
    restricted: gpd.GeoDataFrame
    obstacles: gpd.GeoDataFrame
    shelters: gpd.GeoDataFrame
    notes: tuple[str, ...] = ()


def _read(data: MapData, collector: Collector) -> tuple[list[Way], tuple[str, ...]]:
    """Fill the collector, and return the walkable ways and notes on them."""
    if data.format != "graphml":
        collector.read(data)
        return collector.ways(), ()
    ways, guessed = ways_from_graphml(data.content)
    note = (
        "The GraphML file (streets.osm) does not say which part of a merged street is the bridge, "
        f"tunnel or steps. A short part was assumed on {guessed:,} of its streets, so their risk "
        "and walking time are estimates. Give the OpenStreetMap file to avoid this."
    )
    return ways, (note,) if guessed else ()


def _with_sea(tables: dict[str, gpd.GeoDataFrame], area: shapely.Geometry) -> gpd.GeoDataFrame:
    land, links, lines = tables["land"], tables["links"], tables["obstacles"]
    coast = lines.geometry[lines["kind"] == "coastline"].to_numpy()
    if not len(coast):
        return land
    afloat = links[["bridge", "tunnel", "on_pier"]].any(axis=1)
    afloat |= links["highway"].isin(("footway", "path", "steps", "pedestrian"))
    sea = sea_within(area, coast, links.geometry[~afloat].to_numpy())
    sea = gpd.GeoDataFrame({"kind": np.full(len(sea), "water", object)}, geometry=sea, crs=land.crs)
    return pd.concat([land, sea], ignore_index=True) if len(sea) else land


@collection_paused()
def read_osm(path: Path | None, area: shapely.Geometry, crs: CRS) -> OsmMap:
    """All that touches `area`, which is in `crs`. With no path the tables are empty."""
    collector = Collector(tuple(gpd.GeoSeries([area], crs=crs).to_crs(4326).total_bounds))
    ways: list[Way] = []
    notes: tuple[str, ...] = ()
    if path is not None:
        with open_map(path) as data:
            ways, notes = _read(data, collector)
    links = links_from_ways(ways, crs)
    shapely.prepare(area)

    def within(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        return table[shapely.intersects(area, table.geometry.to_numpy())].reset_index(drop=True)

    tables = {name: within(t) for name, t in ({"links": links} | collector.tables(crs)).items()}
    return OsmMap(**tables | {"land": _with_sea(tables, area)}, notes=notes)


def street_lines(data: MapData, path: Path) -> gpd.GeoSeries:
    """All of the file's walkable ways, in degrees."""
    ways, _ = _read(data, Collector((-180, -90, 180, 90)))
    points = [node[1:] for way in ways for node in way.nodes]
    if len(points) < 3:
        raise InputError(f"{path} (streets.osm) has no walkable streets. Give another file.")
    line = [number for number, way in enumerate(ways) for _ in way.nodes]
    return gpd.GeoSeries(shapely.linestrings(points, indices=line), crs=4326)


def extent_of(streets: gpd.GeoSeries, bounds: shapely.Geometry) -> shapely.Geometry:
    """The streets' convex hull, within the bounds: long streets trail far out of an extract."""
    hull = shapely.multilinestrings(streets.to_numpy()).convex_hull
    within = hull.intersection(bounds)
    return within if within.area > 0 else hull


def street_extent(path: Path) -> shapely.Geometry:
    """The ground, in degrees, that the file's walkable streets cover within its stated bounds."""
    with open_map(path) as data:
        return extent_of(street_lines(data, path), data.bounds)
