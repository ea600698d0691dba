"""Streets, buildings, land and possible shelters from an OSM or GraphML file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import numpy as np
import osmium
import shapely
from pyproj import CRS

from geo_shelter._utils import limits
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.collector import Collector
from geo_shelter.inputs.osm.graph import links_from_graphml, links_from_ways


@dataclass(frozen=True)
class OsmMap:
    """Tables in one metric CRS.

    Attributes
    ----------
    links
        Streets from junction `u` to junction `v`, with `name`, `highway`, `width_m`, `bridge`,
        `tunnel`, `on_pier`, `steps`, `step_count` (the link's share; NaN if untagged) and
        `incline` (1 if the line is drawn uphill, -1 if downhill, 0 if unknown).
    buildings
        Outlines with `building_id`, `height_m`, `levels` (both NaN if untagged), `dwelling`, and
        `use`: "home", "other" (known to hold no homes) or "unknown".
    addresses
        Points with `street`, `label` (street and number), `flats` (NaN if untagged) and
        `business` (a shop, office, workshop or amenity).
    land
        Polygons whose `kind` is "water", "green" or "works".
    land_use
        The other polygons that tell where homes are. `kind` is "residential", "commercial" or
        "no_homes" (quays, car parks, squares, building sites and the like). They may overlap.
    obstacles
        Lines at ground level that a walker cannot cross. `kind` is "river", "coastline",
        "railway", "motorway", "cliff" or "city_wall".
    shelters
        Points and outlines of possible shelters, as `candidates_from_osm` takes them.
    """

    links: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    addresses: gpd.GeoDataFrame
    land: gpd.GeoDataFrame
    land_use: gpd.GeoDataFrame
    obstacles: gpd.GeoDataFrame
    shelters: gpd.GeoDataFrame


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} (streets.osm) is over {limits.MAX_FILE_BYTES // 1024**3} GB. "
            "Cut it to the area first, for example with osmium extract."
        )
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ParseError, ValueError, KeyError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} (streets.osm) cannot be read: {error}. "
            "Give a whole .osm, .osm.pbf or osmnx .graphml file."
        ) from error


def _is_graphml(path: Path) -> bool:
    return path.suffix.lower() == ".graphml"


def read_osm(path: Path | None, area: shapely.Geometry, crs: CRS) -> OsmMap:
    """All that touches `area`, which is in `crs`. With no path the tables are empty."""
    collector = Collector(tuple(gpd.GeoSeries([area], crs=crs).to_crs(4326).total_bounds))
    if path is None:
        links = links_from_ways([], crs)
    else:
        with _reading(path):
            if _is_graphml(path):
                links = links_from_graphml(path).to_crs(crs)
            else:
                collector.read(path)
                links = links_from_ways(collector.ways, crs)
    shapely.prepare(area)

    def within(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        return table[shapely.intersects(area, table.geometry.to_numpy())].reset_index(drop=True)

    tables = {"links": links} | collector.tables(crs)
    return OsmMap(**{name: within(table) for name, table in tables.items()})


def street_extent(path: Path) -> shapely.Geometry:
    """The convex hull, in degrees, of the file's walkable streets."""
    with _reading(path):
        if _is_graphml(path):
            points = links_from_graphml(path).to_crs(4326).get_coordinates().to_numpy()
        else:
            collector = Collector((-180, -90, 180, 90))
            collector.read(path)
            points = np.array([node[1:] for way in collector.ways for node in way.nodes])
    if len(points) < 3:
        raise InputError(f"{path} (streets.osm) has no walkable streets. Give another file.")
    return shapely.linestrings(points).convex_hull
