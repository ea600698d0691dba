"""A city put together from its inputs and its map."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, totals
from geo_shelter._utils.garbage import collection_paused
from geo_shelter.city.addresses import locate_addresses, warn_of_missing_streets
from geo_shelter.city.campuses import campuses
from geo_shelter.city.data_quality import data_quality
from geo_shelter.city.demand.homes import one_home_for_each_address
from geo_shelter.city.demand.placement import (
    SNAP_LIMIT_M,
    facility_points,
    join_homes,
    place_people,
)
from geo_shelter.city.demand.residents import on_dry_land
from geo_shelter.city.demand.sources import find_homes
from geo_shelter.city.hazard.blockage import assess_risk
from geo_shelter.city.hazard.buildings import describe_buildings, standing_buildings
from geo_shelter.city.hazard.map_gaps import FEW_BUILDINGS
from geo_shelter.city.hazard.own_layers import cut_at_closures
from geo_shelter.city.network.access import Obstacles
from geo_shelter.city.network.streets import StreetLayout, links_from_lines, streets_from_links
from geo_shelter.city.network.terrain import ground_slopes, with_paces
from geo_shelter.city.network.walking import link_allowed, longest_link_m
from geo_shelter.city.overlay import zone_at
from geo_shelter.city.sites import attach_sites
from geo_shelter.city.units.units import Tiling, inhabited_units, polygons_from_addresses, tile
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import OsmMap
from geo_shelter.inputs.osm.shelters import candidates_from_osm
from geo_shelter.inputs.sites.candidates import finish_sites, no_sites
from geo_shelter.inputs.study_inputs import Inputs
from geo_shelter.readers.log import ReadLog


@dataclass(frozen=True, eq=False)
class City:
    """GeoDataFrames in one metric CRS. Rows of `demand` and `sites` are the problem's indices.

    With service areas, `demand["unit"]` is a row of `units`. `homes` has x, y, weight, the
    address as `label`, and the `point` that each home belongs to. `last_number` is the highest
    number that an earlier plan gave to a shelter.
    """

    zones: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    open_land: gpd.GeoDataFrame
    demand: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    hazards: pd.DataFrame
    node_xy: Floats
    log: ReadLog
    data_quality: pd.DataFrame | None = None
    units: gpd.GeoDataFrame | None = None
    homes: pd.DataFrame | None = None
    last_number: int = 0

    def graph(self) -> "nx.MultiGraph[int]":
        """The walking network, laid out as osmnx's functions expect.

        Returns
        -------
        networkx.MultiGraph
            An edge for each row of `roads`, with its columns, `length` and `link_id`. The nodes
            are those of the column `node` in `demand` and `sites`. It ignores slopes and closures.
        """
        graph: nx.MultiGraph[int] = nx.MultiGraph(crs=self.roads.crs, simplified=True)
        streets = np.bincount(self.roads[["u", "v"]].to_numpy().ravel()).tolist()
        for node, (x, y) in enumerate(self.node_xy.tolist()):
            graph.add_node(node, x=x, y=y, street_count=streets[node])
        rows = self.roads.index
        links = self.roads.assign(length=self.roads["length_m"], link_id=rows, osmid=rows)
        graph.add_edges_from((row.pop("u"), row.pop("v"), row) for row in links.to_dict("records"))
        return graph


def ground_around(zones: gpd.GeoDataFrame, study: Study) -> shapely.Geometry:
    """The zones and their buffer, since the best way between two streets may leave the area."""
    margin = study.area.buffer_m + study.sites.margin_m
    return zones.union_all().buffer(margin).simplify(5)


def mapped_area(inputs: Inputs, study: Study) -> shapely.Geometry:
    return ground_around(inputs.zones, study)


def _streets(inputs: Inputs, osm: OsmMap, study: Study, log: ReadLog) -> StreetLayout:
    links, source = osm.links, f"{study.streets.osm} (streets.osm)"
    if inputs.lines is not None:
        near = inputs.lines[inputs.lines.intersects(mapped_area(inputs, study))]
        links = links_from_lines(near) if len(near) else near
        source = f"{study.streets.lines} (streets.lines)"
    remedy = "Give a file that covers the area, or change [area]."
    if links.empty:
        raise InputError(f"{source} has no walkable street in the area. {remedy}")
    streets = streets_from_links(links, log, longest_link_m(study.walking))
    tree, zones = streets.links.sindex, inputs.zones
    bare = zones.drop(zones.index[tree.query(zones.geometry, "intersects")[0]])
    near = tree.query(bare.geometry, "dwithin", distance=SNAP_LIMIT_M)[0]
    bare = bare["name"].drop(bare.index[near])
    if len(bare) > len(inputs.zones) / 2:
        raise InputError(
            f"{source} has no streets in {len(bare)} of the {len(inputs.zones)} zones, such as "
            f"{bare.iloc[0]}. {remedy}"
        )
    if len(bare):
        log.warnings.append(f"{source} has no streets in {', '.join(bare)}. {remedy}")
    return streets


def _with_daytime(inputs: Inputs, demand: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Each zone's people by day. A district's count is shared out by floor area."""
    zones = inputs.zones[["zone_id", "name", "district", "geometry"]].reset_index(drop=True)
    if not inputs.daytime:
        return zones.assign(daytime=np.nan)
    key = zones["zone_id" if set(zones["zone_id"]) == set(inputs.daytime) else "district"]
    zone = pd.Index(zones["zone_id"]).get_indexer(demand["zone_id"])
    floor = pd.Series(totals(zone, demand["weight"].to_numpy(), len(zones)))
    share = (floor / floor.groupby(key).transform("sum")).fillna(0)
    return zones.assign(daytime=share * key.map(inputs.daytime))


def _tiling(
    inputs: Inputs,
    osm: OsmMap,
    streets: StreetLayout,
    homes: pd.DataFrame,
    study: Study,
    log: ReadLog,
) -> Tiling | None:
    if not study.areas.enabled:
        return None
    if study.population.demand_points:
        log.warnings.append(
            "The plan has no service areas, because population.demand_points merges the people of "
            'several units. Remove it, or set areas.unit = "none".'
        )
        return None
    area, polygons = inputs.zones.union_all(), inputs.unit_polygons
    if study.areas.address_column and (homes["unit"] != "").any():
        polygons = polygons_from_addresses(homes, area)
    elif study.areas.address_column:
        log.warnings.append(
            f"No address has a {study.areas.unit} (areas.unit), so street blocks are used instead."
        )
    return tile(area, streets, osm, polygons)


@collection_paused()
def city_from_inputs(inputs: Inputs, osm: OsmMap, study: Study, elevation: Path | None) -> City:
    """`elevation` is the file of `walking.elevation`."""
    log, zones, damage = copy.deepcopy(inputs.log), inputs.zones, study.damage
    log.notes += osm.notes if inputs.lines is None else ()
    uncut = _streets(inputs, osm, study, log)
    slopes = np.zeros(len(uncut.links))
    if elevation and study.walking.elevation:
        slopes = ground_slopes(uncut, elevation, study.walking.elevation, zones, log)
    uncut = cut_at_closures(with_paces(uncut, slopes), inputs.layers)
    buildings = standing_buildings(osm.buildings, uncut, inputs.layers, log)
    addresses = locate_addresses(inputs.addresses, osm.addresses, buildings, zones)
    buildings = describe_buildings(buildings, addresses, inputs.layers, damage)
    if len(buildings) < FEW_BUILDINGS and inputs.addresses is None:
        log.warnings.append(
            f"The map has {len(buildings)} buildings here, so street risk and where people live "
            "rest on a typical street, not on this place."
        )
    listed = inputs.sites
    if listed is None and study.sites.new:
        listed = no_sites(zones.crs)
    elif listed is None:
        found = candidates_from_osm(osm.shelters, study.sites)
        listed = finish_sites(found, study.sites, zones, log)
    obstacles = Obstacles(osm.land, osm.obstacles)
    usable = uncut.at_doors & link_allowed(uncut.links, study.walking)
    streets, sites = attach_sites(uncut, listed, usable, obstacles, study.sites, log)
    open_land = osm.land[osm.land["kind"] != "works"].reset_index(drop=True)
    risk = assess_risk(
        streets, buildings, addresses, open_land.geometry, inputs.layers, damage, log
    )
    water = osm.land.geometry[osm.land["kind"] == "water"]
    residents = on_dry_land(inputs.residents, water, zones, study.population, log)
    inputs = replace(inputs, residents=residents)
    homes, people = find_homes(inputs, osm, buildings, addresses, risk, study, log)
    homes = one_home_for_each_address(homes)
    tiled = _tiling(inputs, osm, uncut, homes, study, log)

    def joined(doors: pd.DataFrame) -> pd.DataFrame:
        """To the streets as they were before the sites cut them, so another list moves nobody."""
        unit = tiled.unit_at(doors[["x", "y"]].to_numpy(float)) if tiled else 0
        return join_homes(doors.assign(unit=unit), uncut, usable, obstacles)

    spec, facilities, units = study.population, None, None
    if inputs.facilities is not None and len(inputs.facilities):
        facilities = joined(facility_points(inputs.facilities, zones, spec))
    link_m = longest_link_m(study.walking)
    demand, homes = place_people(
        zones, joined(homes), facilities, people, inputs.residents, spec, link_m
    )
    if tiled:
        units, demand["unit"] = inhabited_units(tiled, demand["unit"].to_numpy(), zones.crs)

    def zone_ids(points: gpd.GeoSeries) -> pd.Series:
        found = zone_at(points.get_coordinates().to_numpy(), zones)
        return pd.Series(np.array([*zones["zone_id"], None], object)[found], points.index)

    roads = risk.links.assign(zone_id=zone_ids(risk.links.interpolate(0.5, normalized=True)))
    if study.population.addresses and inputs.addresses is not None:
        warn_of_missing_streets(
            addresses, roads, risk.frontage, study.population.addresses.file, log
        )
    grounds = osm.land.geometry[osm.land["kind"] == "works"]
    return City(
        zones=_with_daytime(inputs, demand),
        roads=roads,
        buildings=buildings,
        open_land=open_land,
        demand=demand,
        sites=sites.assign(zone_id=zone_ids(sites.geometry), campus=campuses(sites, grounds)),
        hazards=risk.hazards,
        node_xy=streets.xy,
        log=log,
        data_quality=data_quality(zones, homes, roads, buildings),
        units=units,
        homes=homes.loc[homes["point"] >= 0, ["x", "y", "weight", "label", "point"]].reset_index(
            drop=True
        ),
    )
