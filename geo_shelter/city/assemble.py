"""A city put together from its inputs and its map."""

import copy
from dataclasses import dataclass

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, totals
from geo_shelter.city.demand.placement import (
    SNAP_LIMIT_M,
    doorsteps,
    homes_from_buildings,
    place_people,
    zone_at,
)
from geo_shelter.city.hazard.blockage import assess_risk
from geo_shelter.city.hazard.buildings import describe_buildings
from geo_shelter.city.network.streets import StreetLayout, links_from_lines, streets_from_links
from geo_shelter.city.sites import attach_sites
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import OsmMap
from geo_shelter.inputs.osm.shelters import candidates_from_osm
from geo_shelter.inputs.sites.candidates import finish_sites
from geo_shelter.inputs.study_inputs import Inputs
from geo_shelter.readers.log import ReadLog

_FEW_BUILDINGS = 30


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


def city_from_inputs(inputs: Inputs, osm: OsmMap, study: Study) -> City:
    log, zones, damage = copy.deepcopy(inputs.log), inputs.zones, study.damage
    streets = _streets(inputs, osm, study, log)
    doorstep = doorsteps(streets, osm.land)
    if not doorstep.any():
        doorstep[:] = True
    buildings = describe_buildings(osm.buildings, streets, osm.land, inputs.layers, damage, log)
    if len(buildings) < _FEW_BUILDINGS:
        log.warnings.append(
            f"The map has {len(buildings)} buildings here, so street risk and where people live "
            "rest on a typical street, not on this place."
        )
    listed = inputs.sites
    if listed is None:
        found = candidates_from_osm(osm.shelters, study.sites)
        listed = finish_sites(found, study.sites, zones, log)
    # Before the sites cut the streets, so that a different list moves nobody.
    uncut = assess_risk(streets, buildings, osm.land, inputs.layers, damage, ReadLog())
    homes = homes_from_buildings(buildings, uncut.unmapped_homes, zones)
    demand = place_people(zones, inputs.residents, homes, streets.xy, doorstep, study.population)
    streets, sites = attach_sites(streets, listed, study.sites, log)
    risk = assess_risk(streets, buildings, osm.land, inputs.layers, damage, log)

    def zone_ids(points: gpd.GeoSeries) -> pd.Series:
        found = zone_at(points.get_coordinates().to_numpy(), zones)
        return pd.Series(np.array([*zones["zone_id"], None], object)[found], points.index)

    return City(
        zones=_with_daytime(inputs, demand),
        roads=risk.links.assign(zone_id=zone_ids(risk.links.interpolate(0.5, normalized=True))),
        buildings=buildings,
        open_land=osm.land[osm.land["kind"] != "works"].reset_index(drop=True),
        demand=demand,
        sites=sites.assign(zone_id=zone_ids(sites.geometry)),
        hazards=risk.hazards.reset_index(drop=True),
        node_xy=streets.xy,
        log=log,
    )
