"""All that a study reads, apart from the OpenStreetMap file."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.garbage import collection_paused
from geo_shelter.config.area import Area
from geo_shelter.config.reading import Overlay
from geo_shelter.config.study import Study
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import read_zones, zones_from_polygon
from geo_shelter.inputs.osm.map_file import street_extent
from geo_shelter.inputs.overlays import (
    read_footprints,
    read_overlay,
    read_polygons,
    read_street_lines,
)
from geo_shelter.inputs.population.addresses import read_addresses
from geo_shelter.inputs.population.facilities import read_facilities
from geo_shelter.inputs.population.residents import Residents, read_daytime, read_population
from geo_shelter.inputs.sites.candidates import read_sites
from geo_shelter.readers.log import ReadLog
from geo_shelter.storage.data_folder import DataFolder

_PROBABILITY = (0, 1, "a probability from 0 to 1")
_RANGES = {
    "heights": (0, 1000, "a height in metres"),
    "road_widths": (0, 500, "a width in metres"),
    "collapse": _PROBABILITY,
    "zones": _PROBABILITY,
    "blockage": _PROBABILITY,
}
_STREET_REACH_M = 300
_MOST_BEYOND_STREETS = 0.2


@dataclass(frozen=True)
class Inputs:
    """Tables in the zones' metric CRS. `sites` is None when they are to come from the map."""

    zones: gpd.GeoDataFrame
    residents: Residents
    sites: gpd.GeoDataFrame | None
    lines: gpd.GeoDataFrame | None
    layers: dict[str, gpd.GeoDataFrame]
    daytime: dict[str, int]
    log: ReadLog
    addresses: pd.DataFrame | None = None
    facilities: gpd.GeoDataFrame | None = None
    unit_polygons: gpd.GeoDataFrame | None = None
    building_land: gpd.GeoDataFrame | None = None


def read_area(study: Study, folder: DataFolder, log: ReadLog) -> gpd.GeoDataFrame:
    if path := folder.boundary_path():
        return read_zones(study.area if study.area.zones else Area(), path, log)
    if study.area.box:
        return zones_from_polygon(shapely.box(*study.area.box), study.name)
    log.notes.append("The study names no area, so it covers all the streets that it was given.")
    if study.streets.lines is None and study.streets.osm is not None:
        extent = street_extent(folder.find(study.streets.osm, "streets.osm"))
    else:
        lines = read_street_lines(study.streets, 4326, folder.find, ReadLog())
        extent = shapely.multipoints(lines.get_coordinates().to_numpy()).convex_hull
    return zones_from_polygon(extent, study.name)


def _in_range(
    key: str, spec: Overlay, zones: gpd.GeoDataFrame, folder: DataFolder, log: ReadLog
) -> gpd.GeoDataFrame:
    layer = read_overlay(
        spec, f"damage.{key}", zones.crs, folder.find, log, needs_value=key in _RANGES
    )
    low, high, meaning = _RANGES.get(key, _PROBABILITY)
    wrong = layer["value"][~layer["value"].between(low, high)]
    if len(wrong):
        raise InputError(
            f"{spec.file} (damage.{key}): {wrong.iloc[0]:g} is not {meaning}. Name another "
            f"column, or translate its classes with damage.{key}.values."
        )
    return layer


def _layer(
    key: str, spec: Overlay, zones: gpd.GeoDataFrame, folder: DataFolder, log: ReadLog
) -> gpd.GeoDataFrame:
    if key == "footprints":
        layer = read_footprints(spec, zones.crs, folder.find, log)
    else:
        layer = _in_range(key, spec, zones, folder, log)
    if len(layer) and not np.any(layer.intersects(shapely.box(*zones.total_bounds))):
        log.warnings.append(f"{spec.file} (damage.{key}) lies wholly outside the area.")
    if key in ("heights", "footprints"):
        # Its outlines become buildings, and a whole city's would swell every output.
        study = folder.study
        around = zones.union_all().buffer(study.area.buffer_m + study.sites.margin_m)
        return layer.iloc[np.sort(layer.sindex.query(around, "intersects"))].reset_index(drop=True)
    return layer


def _daytime(
    study: Study, zones: gpd.GeoDataFrame, folder: DataFolder, log: ReadLog
) -> dict[str, int]:
    spec = study.stress.daytime
    if spec is None:
        return {}
    # No server supplies this file, and a plan does not need it.
    if folder.locate(spec.file) is None:
        log.notes.append(f"There is no {spec.file}, so stress tests have no daytime population.")
        return {}
    try:
        return read_daytime(spec, zones, folder.find, log)
    except InputError as error:
        log.warnings.append(f"Stress tests will have no daytime population. {error}")
        return {}


def _addresses(
    study: Study, zones: gpd.GeoDataFrame, folder: DataFolder, log: ReadLog
) -> pd.DataFrame | None:
    spec = study.population.addresses
    if spec is None and study.areas.address_column:
        raise InputError(
            f'areas.unit is "{study.areas.unit}", which would be a column of the addresses, but '
            'the study has none. Give population.addresses.file, or use "block" or "none".'
        )
    if spec is None:
        return None
    if spec.optional and folder.locate(spec.file) is None:
        log.warnings.append(
            f"There is no {spec.file} (population.addresses.file), so people are placed without "
            "address points, which is less accurate."
        )
        return None
    reach_m = study.area.buffer_m + study.sites.margin_m
    return read_addresses(spec, zones, reach_m, folder.find, log, study.areas.address_column)


def check_street_cover(inputs: Inputs, links: gpd.GeoDataFrame, study: Study) -> None:
    """Warn if the streets end inside the area: people are placed only where there are some."""
    streets = links if inputs.lines is None else inputs.lines
    if streets.empty:
        return
    hull = shapely.linestrings(streets.get_coordinates().to_numpy()).convex_hull
    area = inputs.zones.union_all()
    beyond = area.difference(hull.buffer(_STREET_REACH_M)).area / area.area
    if beyond > _MOST_BEYOND_STREETS:
        key = "osm" if inputs.lines is None else "lines"
        inputs.log.warnings.append(
            f"{beyond:.0%} of the area lies beyond the streets of {getattr(study.streets, key)} "
            f"(streets.{key}). If people live there, the plan misplaces them: give a file that "
            "covers the area."
        )


@collection_paused()
def read_inputs(study: Study, folder: DataFolder) -> Inputs:
    log = ReadLog()
    zones = read_area(study, folder, log)
    zones_path = folder.boundary_path() if study.area.zones else None
    has_lines = study.streets.lines is not None
    return Inputs(
        zones=zones,
        residents=read_population(study.population, zones, zones_path, folder.find, log),
        sites=read_sites(study.sites, zones, folder.find, log) if study.sites.file else None,
        lines=read_street_lines(study.streets, zones.crs, folder.find, log) if has_lines else None,
        layers={
            key: _layer(key, spec, zones, folder, log)
            for key, spec in study.damage
            if isinstance(spec, Overlay)
        },
        daytime=_daytime(study, zones, folder, log),
        log=log,
        addresses=_addresses(study, zones, folder, log),
        facilities=read_facilities(study.population.facilities, zones, folder.find, log),
        unit_polygons=read_polygons(study.areas, "areas", zones, folder.find, log),
        building_land=read_polygons(study.sites.new, "sites.new", zones, folder.find, log),
    )
