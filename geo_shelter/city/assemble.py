"""A city put together from its inputs and its map."""

import copy
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.addresses import locate_addresses, warn_of_missing_streets
from geo_shelter.city.data_quality import data_quality
from geo_shelter.city.demand.homes import Ground, homes_from_map, homes_from_register, with_room_for
from geo_shelter.city.demand.placement import (
    SNAP_LIMIT_M,
    facility_points,
    join_homes,
    place_people,
)
from geo_shelter.city.demand.residents import homes_from_points, zone_people
from geo_shelter.city.hazard.blockage import Risk, assess_risk
from geo_shelter.city.hazard.buildings import describe_buildings, standing_buildings, typical_height
from geo_shelter.city.hazard.map_gaps import FEW_BUILDINGS
from geo_shelter.city.network.access import Obstacles
from geo_shelter.city.network.streets import StreetLayout, links_from_lines, streets_from_links
from geo_shelter.city.network.terrain import with_paces
from geo_shelter.city.overlay import zone_at
from geo_shelter.city.sites import attach_sites
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.inputs.elevation import ground_heights
from geo_shelter.inputs.osm.map_file import OsmMap
from geo_shelter.inputs.osm.shelters import candidates_from_osm
from geo_shelter.inputs.sites.candidates import finish_sites
from geo_shelter.inputs.study_inputs import Inputs
from geo_shelter.readers.cells import listing
from geo_shelter.readers.log import ReadLog


@dataclass(frozen=True, eq=False)
class City:
    """GeoDataFrames in one metric CRS. Rows of `demand` and `sites` are the problem's indices."""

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

    def graph(self) -> "nx.MultiGraph[int]":
        """The walking network, with each link's length, blockage and line, as osmnx lays it out."""
        graph: nx.MultiGraph[int] = nx.MultiGraph(crs=self.roads.crs)
        graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in enumerate(self.node_xy))
        links = self.roads.assign(length=self.roads["length_m"], link_id=self.roads.index)
        graph.add_edges_from((row.pop("u"), row.pop("v"), row) for row in links.to_dict("records"))
        return graph


def mapped_area(inputs: Inputs, study: Study) -> shapely.Geometry:
    """The zones and their buffer, since the best way between two streets may leave the area."""
    margin = study.area.buffer_m + study.sites.margin_m
    return inputs.zones.union_all().buffer(margin).simplify(5)


def _streets(inputs: Inputs, osm: OsmMap, study: Study, log: ReadLog) -> StreetLayout:
    links, source = osm.links, f"{study.streets.osm} (streets.osm)"
    if inputs.lines is not None:
        near = inputs.lines[inputs.lines.intersects(mapped_area(inputs, study))]
        links = links_from_lines(near) if len(near) else near
        source = f"{study.streets.lines} (streets.lines)"
    remedy = "Give a file that covers the area, or change [area]."
    if links.empty:
        raise InputError(f"{source} has no walkable street in the area. {remedy}")
    streets = streets_from_links(links, log)
    near_zone = streets.links.sindex.query(inputs.zones.geometry, "dwithin", distance=SNAP_LIMIT_M)
    bare = inputs.zones["name"][~np.isin(np.arange(len(inputs.zones)), near_zone[0])]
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


def _homes(
    inputs: Inputs,
    osm: OsmMap,
    buildings: gpd.GeoDataFrame,
    addresses: pd.DataFrame,
    risk: Risk,
    study: Study,
    log: ReadLog,
) -> tuple[pd.DataFrame, Ints]:
    """The homes, and the people of each zone."""
    zones, residents, register = inputs.zones, inputs.residents, inputs.addresses
    use = osm.land_use
    no_homes = pd.concat([osm.land.geometry, use.geometry[use["kind"] == "no_homes"]])
    ground = Ground(no_homes, use.geometry[use["kind"] == "commercial"])
    height = typical_height(buildings, study.damage)
    mapped = addresses if register is None else addresses[:0]
    homes = homes_from_map(buildings, mapped, risk, ground, zones, height)
    listed = homes[:0]
    if register is not None:
        listed = homes_from_register(addresses, register["weight"][register["weight"] > 0].mean())
        homes = pd.concat([listed, homes[~homes["zone"].isin(listed["zone"])]], ignore_index=True)
    people = zone_people(study.population, residents, homes, len(zones))
    unlisted = ~np.isin(np.arange(len(zones)), listed["zone"])
    if study.population.addresses and register is not None and people[unlisted].any():
        log.warnings.append(
            f"{study.population.addresses.file} (population.addresses.file) has no address in "
            f"{listing(zones['name'][unlisted & (people > 0)])}, so people there are placed by "
            "the map."
        )
    homes = with_room_for(people * unlisted, homes, risk, ground, zones)
    if residents.points is not None:
        given = homes_from_points(residents, homes, zones)
        homes = pd.concat([given, homes[~homes["zone"].isin(given["zone"])]], ignore_index=True)
    return homes, people


def city_from_inputs(inputs: Inputs, osm: OsmMap, study: Study, elevation: Path | None) -> City:
    """`elevation` is the file of `walking.elevation`."""
    log, zones, damage = copy.deepcopy(inputs.log), inputs.zones, study.damage
    uncut, heights = _streets(inputs, osm, study, log), None
    if elevation and study.walking.elevation:
        heights = ground_heights(elevation, study.walking.elevation, uncut.xy, zones.crs, log)
    uncut = with_paces(uncut, heights)
    buildings = standing_buildings(osm.buildings, uncut, inputs.layers, log)
    addresses = locate_addresses(inputs.addresses, osm.addresses, buildings, zones)
    buildings = describe_buildings(buildings, addresses, inputs.layers, damage)
    if len(buildings) < FEW_BUILDINGS and inputs.addresses is None:
        log.warnings.append(
            f"The map has {len(buildings)} buildings here, so street risk and where people live "
            "rest on a typical street, not on this place."
        )
    listed = inputs.sites
    if listed is None:
        found = candidates_from_osm(osm.shelters, study.sites)
        listed = finish_sites(found, study.sites, zones, log)
    obstacles = Obstacles(osm.land, osm.obstacles)
    usable = uncut.at_grade & ~(uncut.links["steps"].to_numpy(bool) & study.walking.avoid_steps)
    streets, sites = attach_sites(uncut, listed, usable, obstacles, study.sites, log)
    open_land = osm.land[osm.land["kind"] != "works"].reset_index(drop=True)
    risk = assess_risk(
        streets, buildings, addresses, open_land.geometry, inputs.layers, damage, log
    )
    homes, people = _homes(inputs, osm, buildings, addresses, risk, study, log)
    # Homes join the streets as they were before the sites cut them, so another list moves nobody.
    homes, facilities = join_homes(homes, uncut, usable, obstacles), None
    if inputs.facilities is not None and len(inputs.facilities):
        facilities = facility_points(inputs.facilities, zones, study.population)
        facilities = join_homes(facilities, uncut, usable, obstacles)
    demand, homes = place_people(
        zones, homes, facilities, people, inputs.residents, study.population
    )

    def zone_ids(points: gpd.GeoSeries) -> pd.Series:
        found = zone_at(points.get_coordinates().to_numpy(), zones)
        return pd.Series(np.array([*zones["zone_id"], None], object)[found], points.index)

    roads = risk.links.assign(zone_id=zone_ids(risk.links.interpolate(0.5, normalized=True)))
    if study.population.addresses and inputs.addresses is not None:
        warn_of_missing_streets(
            addresses, roads, risk.frontage, study.population.addresses.file, log
        )
    return City(
        zones=_with_daytime(inputs, demand),
        roads=roads,
        buildings=buildings,
        open_land=open_land,
        demand=demand,
        sites=sites.assign(zone_id=zone_ids(sites.geometry)),
        hazards=risk.hazards,
        node_xy=streets.xy,
        log=log,
        data_quality=data_quality(zones, homes, roads, buildings),
    )
