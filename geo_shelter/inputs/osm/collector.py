"""Sorts the objects of an OpenStreetMap file into streets and the rows of each table."""

from itertools import groupby, islice, pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import shapely
from pyproj import CRS, Transformer

from geo_shelter.inputs.osm import osm_tags, shelter_tags, street_tags
from geo_shelter.inputs.osm.barriers import Barriers, cut_at_barriers
from geo_shelter.inputs.osm.formats import MapData
from geo_shelter.inputs.osm.graph import Node, Way
from geo_shelter.inputs.osm.osm_tags import Tags

Box = tuple[float, float, float, float]
# A building is judged by one corner, so the box is widened by about 300 m for it.
_CORNER_MARGIN_DEGREES = 0.003
_HALF_PIER_WIDTH_M = 4
_STATION_TO_TRACK_M = 100
# A gate about 10 m from military land leads into it.
_GATE_DEGREES = 1e-4
_COLUMNS: dict[str, dict[str, type]] = {
    "buildings": {"building_id": object, "height_m": float, "use": object},
    "addresses": {"street": object, "label": object, "flats": float, "business": bool},
    "land": {"kind": object},
    "land_use": {"kind": object},
    "obstacles": {"kind": object},
    "shelters": {
        "site_id": object,
        "name": object,
        "kind": object,
        "tagged_capacity": float,
        "underground": bool,
    },
    "metro_tracks": {"underground": bool},
    "restricted": {"kind": object},
}


def _tags(item: Any) -> dict[str, str]:
    # Reading past the last tag raises an exception in C++, which costs more than all the tags.
    return dict(islice(item.tags, len(item.tags)))


def _located_runs(line: Any) -> list[list[Node]]:
    """An extract may lack some of a way's nodes; never draw a line across the gap."""
    runs: list[list[Node]] = [[]]
    for node in map(line.__getitem__, range(len(line))):
        try:
            runs[-1].append((node.ref, node.location.lon, node.location.lat))
        except osmium.InvalidLocationError:
            runs.append([])
    return [run for run in runs if len(run) > 1]


def _usable(
    shelters: gpd.GeoDataFrame, tracks: gpd.GeoDataFrame, military: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Leave out what lies on military land, and stations whose nearest track is in the open."""
    points = shelters.representative_point()
    out = np.zeros(len(shelters), bool)
    if len(tracks):
        near, track = tracks.sindex.nearest(points, False, _STATION_TO_TRACK_M)
        out[near] = ~tracks["underground"].to_numpy()[track]
        out &= ((shelters["kind"] == "metro station") & ~shelters["underground"]).to_numpy()
    out[military.sindex.query(points, "intersects")[0]] = True
    return shelters[~out].drop(columns="underground")


class Collector:
    """Keeps what lies near a box. Each row of a table ends with its shape as hex WKB in degrees."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self._ways: list[Way] = []
        self._squares: list[Way] = []
        self._barriers = Barriers()
        self._gates: list[Node] = []
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
        self._wkb = osmium.geom.WKBFactory()

    def read(self, data: MapData) -> None:
        keys = osmium.filter.KeyFilter(*osm_tags.KEYS)
        for item in osmium.FileProcessor(data.buffer()).with_areas().with_filter(keys):
            if isinstance(item, osmium.osm.Way):
                self._way(item)
            elif isinstance(item, osmium.osm.Area):
                self._area(item)
            elif isinstance(item, osmium.osm.Node) and self._near(item.lon, item.lat):
                self._node(item)

    def ways(self) -> list[Way]:
        """The walkable ways, with the edges of squares, cut at barriers."""
        ways = list(self._ways)
        if self._squares:
            drawn = {frozenset(ends) for way in ways for ends in pairwise(way.nodes)}
            for nodes, attributes in self._squares:
                for repeats, group in groupby(pairwise(nodes), lambda e: frozenset(e) in drawn):
                    if not repeats:
                        starts, ends = zip(*group, strict=True)
                        ways.append(Way([starts[0], *ends], attributes))
                drawn.update(map(frozenset, pairwise(nodes)))
        self._barriers.closed |= self._military_gates()
        return cut_at_barriers(ways, self._barriers)

    def _military_gates(self) -> set[int]:
        land = shapely.from_wkb(
            [row[1] for row in self._rows["restricted"] if row[0] == "military"]
        )
        if not (len(land) and self._gates):
            return set()
        gates = shapely.STRtree(shapely.points([gate[1:] for gate in self._gates]))
        return {self._gates[gate][0] for gate in gates.query(land, "dwithin", _GATE_DEGREES)[1]}

    def tables(self, crs: CRS) -> dict[str, gpd.GeoDataFrame]:
        to_metres = Transformer.from_crs(4326, crs, always_xy=True)
        tables = {name: self._table(name, crs, to_metres) for name in _COLUMNS}
        addresses, land_use = tables["addresses"], tables["land_use"]
        addresses.geometry = addresses.centroid
        piers = land_use.geom_type == "LineString"
        land_use.loc[piers, "geometry"] = land_use[piers].buffer(_HALF_PIER_WIDTH_M)
        tracks, restricted = tables.pop("metro_tracks"), tables["restricted"]
        military = restricted[restricted["kind"] == "military"]
        return tables | {"shelters": _usable(tables["shelters"], tracks, military)}

    def _table(self, name: str, crs: CRS, to_metres: Transformer) -> gpd.GeoDataFrame:
        rows = self._rows[name]
        shapes = shapely.from_wkb(np.array([bytes.fromhex(row[-1]) for row in rows], object))
        shapes = shapely.transform(shapes, to_metres.transform, interleaved=False)
        values: dict[str, Any] = {
            column: np.array([row[i] for row in rows], dtype=kind)
            for i, (column, kind) in enumerate(_COLUMNS[name].items())
        }
        single = shapely.get_num_geometries(shapes) == 1
        shapes[single] = shapely.get_geometry(shapes[single], 0)
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
        return gpd.GeoDataFrame(values, geometry=shapes, crs=crs)

    def _near(self, lon: float, lat: float) -> bool:
        west, south, east, north = self.box
        margin = _CORNER_MARGIN_DEGREES
        return west - margin <= lon <= east + margin and south - margin <= lat <= north + margin

    def _node(self, node: Any) -> None:
        tags = _tags(node)
        self._barriers.add_node(node.id, tags)
        if street_tags.is_gate(tags):
            self._gates.append((node.id, node.lon, node.lat))
        self._place(f"n{node.id}", tags, self._wkb.create_point(node))

    def _walkable(self, line: Any, tags: Tags) -> list[Way]:
        runs = [run for run in _located_runs(line) if any(self._near(*n[1:]) for n in run)]
        return [Way(run, street_tags.street_attributes(tags)) for run in runs]

    def _way(self, way: Any) -> None:
        if "building" in way.tags and "highway" not in way.tags:
            return
        tags = _tags(way)
        if street_tags.is_walkable(tags):
            self._ways += self._walkable(way.nodes, tags)
        elif "barrier" in tags and street_tags.is_closed(tags):
            self._barriers.fences += _located_runs(way.nodes)
        if tags.get("railway") == "subway":
            self._lines("metro_tracks", osm_tags.is_underground(tags), way)
        if kind := osm_tags.obstacle_kind(tags):
            self._lines("obstacles", kind, way)
        is_outline = way.is_closed() and tags.get("area") != "no"
        if osm_tags.matches(tags, osm_tags.PIERS) and not is_outline:
            self._lines("land_use", "no_homes", way)

    def _lines(self, table: str, value: object, way: Any) -> None:
        for run in _located_runs(way.nodes):
            line = shapely.linestrings([node[1:] for node in run])
            self._rows[table].append((value, line.wkb_hex))

    def _area(self, area: Any) -> None:
        if (ring := next(iter(area.outer_rings()), None)) is None:
            return
        corner = ring[0].location
        if not self._near(corner.lon, corner.lat) and "building" in area.tags:
            return
        tags, shape = _tags(area), self._wkb.create_multipolygon(area)
        osm_id = f"{'w' if area.from_way() else 'r'}{area.orig_id()}"
        if not area.from_way() and street_tags.is_walkable(tags):
            for outer in area.outer_rings():
                for line in (outer, *area.inner_rings(outer)):
                    self._squares += self._walkable(line, tags)
        if kind := osm_tags.restricted_kind(tags):
            self._rows["restricted"].append((kind, shape))
        if osm_tags.stands_above_ground(tags):
            height, use = osm_tags.building_height(tags), osm_tags.building_use(tags)
            self._rows["buildings"].append((osm_id, height, use, shape))
        elif kind := osm_tags.land_kind(tags):
            self._rows["land"].append((kind, shape))
        elif kind := osm_tags.land_use_kind(tags if area.from_way() else tags | {"area": "yes"}):
            self._rows["land_use"].append((kind, shape))
        self._place(osm_id, tags, shape)

    def _place(self, osm_id: str, tags: Tags, shape: str) -> None:
        """What may be mapped either as a point or as an outline."""
        if "addr:housenumber" in tags:
            self._rows["addresses"].append((*osm_tags.address(tags), shape))
        if kind := shelter_tags.shelter_kind(tags):
            capacity, below = (
                shelter_tags.tagged_capacity(tags, kind),
                osm_tags.is_underground(tags),
            )
            self._rows["shelters"].append(
                (osm_id, tags.get("name", ""), kind, capacity, below, shape)
            )
