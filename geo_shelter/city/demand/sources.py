"""Which source places each zone's people: its addresses, the given points, or the map."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Ints
from geo_shelter.city.addresses import FEWEST_ADDRESSES
from geo_shelter.city.demand.homes import Ground, homes_from_map, homes_from_register, with_room_for
from geo_shelter.city.demand.residents import homes_from_points, warn_of_unlikely_total, zone_people
from geo_shelter.city.hazard.blockage import Risk
from geo_shelter.city.hazard.buildings import typical_height
from geo_shelter.config.study import Study
from geo_shelter.inputs.osm.map_file import OsmMap
from geo_shelter.inputs.study_inputs import Inputs
from geo_shelter.readers.cells import listing
from geo_shelter.readers.log import ReadLog

# A zone's few addresses are strays if each would hold this many times the usual people.
_STRAY_CROWDING = 10
# The edge of a quay or a car park is no place for a home either.
_EDGE_M = 5


def _barely_listed(listed: pd.DataFrame, people: Ints | None) -> Ints:
    """The zones that a register only strays into. Their people would all stand at a few doors."""
    if people is None or listed.empty:
        return np.zeros(0, np.int64)
    zones = listed.groupby("zone")["weight"].agg(["sum", "size"])
    crowding = people[zones.index] / zones["sum"]
    usual = crowding[crowding > 0].quantile(0.5, interpolation="lower")
    strays = (crowding > _STRAY_CROWDING * usual) & (zones["size"] < FEWEST_ADDRESSES)
    return zones.index[strays].to_numpy(np.int64)


def find_homes(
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
    no_homes = pd.concat(
        [osm.land.geometry, use.geometry[use["kind"] == "no_homes"].buffer(_EDGE_M, 1)]
    )
    ground = Ground(no_homes, use.geometry[use["kind"] == "commercial"])
    height = typical_height(buildings, study.damage)
    mapped = addresses if register is None else addresses[:0]
    homes = homes_from_map(buildings, mapped, risk, ground, zones, height)
    listed = homes[:0]
    if register is not None:
        listed = homes_from_register(addresses, register["weight"][register["weight"] > 0].mean())
        listed = listed[~listed["zone"].isin(_barely_listed(listed, residents.people))]
        homes = pd.concat([listed, homes[~homes["zone"].isin(listed["zone"])]], ignore_index=True)
    people = zone_people(study.population, residents, homes, len(zones))
    warn_of_unlikely_total(people, homes, zones, study.population, log)
    unlisted = ~np.isin(np.arange(len(zones)), listed["zone"])
    if study.population.addresses and register is not None and people[unlisted].any():
        log.warnings.append(
            f"{study.population.addresses.file} (population.addresses.file) has no address in "
            f"{listing(zones['name'][unlisted & (people > 0)])}, or far too few, so people there "
            "are placed by the map."
        )
    homes = with_room_for(people * unlisted, homes, risk, ground, zones)
    if residents.points is not None:
        given = homes_from_points(residents, homes, zones)
        homes = pd.concat([given, homes[~homes["zone"].isin(given["zone"])]], ignore_index=True)
    return homes, people
