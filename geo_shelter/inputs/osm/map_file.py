"""Streets, buildings, land and possible shelters from an OSM or GraphML file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import numpy as np
import osmium
import shapely
from pyproj import CRS

from geo_shelter._utils import limits
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm import osm_tags
from geo_shelter.inputs.osm.graph import Way, links_from_graphml, links_from_ways

Box = tuple[float, float, float, float]
# A building is judged by one corner, so the box is widened by about 300 m for it.
_CORNER_MARGIN_DEGREES = 0.003


@dataclass(frozen=True)
class OsmMap:
    """Tables in one metric CRS. `links` has u, v and the street attributes."""

    links: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    land: gpd.GeoDataFrame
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


def _table(rows: list[tuple[Any, ...]], columns: dict[str, type], crs: CRS) -> gpd.GeoDataFrame:
    """Each row ends with its geometry as WKB in degrees."""
    shapes = gpd.GeoSeries.from_wkb([row[-1] for row in rows], crs=4326).to_crs(crs)
    values: dict[str, Any] = {
        name: np.array([row[i] for row in rows], dtype=kind)
        for i, (name, kind) in enumerate(columns.items())
    }
    valid = shapes.make_valid(method="structure", keep_collapsed=False)
    return gpd.GeoDataFrame(values, geometry=valid, crs=crs)


def _located_runs(way: Any) -> Iterator[list[tuple[int, float, float]]]:
    """An extract may lack some of a way's nodes; never draw a street across the gap."""
    for located, nodes in groupby(way.nodes, lambda node: node.location.valid()):
        if located and len(run := [(node.ref, node.lon, node.lat) for node in nodes]) > 1:
            yield run


class _Collector:
    def __init__(self, box: Box) -> None:
        self.box = box
        self.ways: list[Way] = []
        self.buildings: list[tuple[Any, ...]] = []
        self.land: list[tuple[Any, ...]] = []
        self.shelters: list[tuple[Any, ...]] = []
        self._wkb = osmium.geom.WKBFactory()

    def _near(self, lon: float, lat: float) -> bool:
        west, south, east, north = self.box
        margin = _CORNER_MARGIN_DEGREES
        return west - margin <= lon <= east + margin and south - margin <= lat <= north + margin

    def read(self, path: Path) -> None:
        keys = osmium.filter.KeyFilter(*osm_tags.KEYS, "shelter_type", "bunker_type")
        for item in osmium.FileProcessor(path).with_areas().with_filter(keys):
            if isinstance(item, osmium.osm.Way):
                self._way(item)
            elif isinstance(item, osmium.osm.Area):
                self._area(item)
            elif isinstance(item, osmium.osm.Node) and self._near(item.lon, item.lat):
                tags = dict(item.tags)
                if kind := osm_tags.shelter_kind(tags):
                    point = self._wkb.create_point(item)
                    self.shelters.append((f"n{item.id}", tags.get("name", ""), kind, point))

    def _way(self, way: Any) -> None:
        if "highway" not in way.tags:
            return
        runs = [run for run in _located_runs(way) if any(self._near(*n[1:]) for n in run)]
        if runs and osm_tags.is_walkable(tags := dict(way.tags)):
            self.ways += [Way(run, osm_tags.street_attributes(tags)) for run in runs]

    def _area(self, area: Any) -> None:
        ring = next(iter(area.outer_rings()), None)
        if ring is None or ("building" in area.tags and not self._near(ring[0].lon, ring[0].lat)):
            return
        tags, shape = dict(area.tags), self._wkb.create_multipolygon(area)
        name = f"{'w' if area.from_way() else 'r'}{area.orig_id()}"
        if osm_tags.stands_above_ground(tags):
            height, dwelling = osm_tags.building_height(tags), osm_tags.may_be_dwelling(tags)
            self.buildings.append((name, height, dwelling, shape))
        elif kind := osm_tags.land_kind(tags):
            self.land.append((kind, shape))
        if kind := osm_tags.shelter_kind(tags):
            self.shelters.append((name, tags.get("name", ""), kind, shape))


def read_osm(path: Path | None, area: shapely.Geometry, crs: CRS) -> OsmMap:
    """All that touches `area`, which is in `crs`. With no path the tables are empty."""
    collector = _Collector(tuple(gpd.GeoSeries([area], crs=crs).to_crs(4326).total_bounds))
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

    building_columns: dict[str, type] = {"building_id": object, "height_m": float, "dwelling": bool}
    shelter_columns: dict[str, type] = {"site_id": object, "name": object, "kind": object}
    return OsmMap(
        links=within(links),
        buildings=within(_table(collector.buildings, building_columns, crs)),
        land=within(_table(collector.land, {"kind": object}, crs)),
        shelters=within(_table(collector.shelters, shelter_columns, crs)),
    )


def street_extent(path: Path) -> shapely.Geometry:
    """The convex hull, in degrees, of the file's walkable streets."""
    with _reading(path):
        if _is_graphml(path):
            points = links_from_graphml(path).to_crs(4326).get_coordinates().to_numpy()
        else:
            collector = _Collector((-180, -90, 180, 90))
            collector.read(path)
            points = np.array([node[1:] for way in collector.ways for node in way.nodes])
    if len(points) < 3:
        raise InputError(f"{path} (streets.osm) has no walkable streets. Give another file.")
    return shapely.linestrings(points).convex_hull
