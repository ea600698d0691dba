"""Address points, from the study's register or else from OpenStreetMap."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, totals
from geo_shelter.city.hazard.buildings import building_at, centres
from geo_shelter.city.hazard.frontage import Frontage
from geo_shelter.city.network.streets import PATH_CLASSES
from geo_shelter.city.overlay import zone_at
from geo_shelter.readers.cells import fold, listing
from geo_shelter.readers.log import ReadLog

# A zone's addresses are complete when the buildings that have one hold this much of its floor.
COMPLETE_SHARE = 0.6
FEWEST_ADDRESSES = 20
_SMALLEST_HOME_M2 = 40
# A street is missing from a register if no address names it, though this much of it is built up.
_SHORTEST_HOLE_M = 300
_NAMES_AGREE = 0.6
_NEAR_REGISTER_M = 150


def _from_register(register: pd.DataFrame) -> pd.DataFrame:
    """One row for each address at each position, with its flats added up."""
    # Nobody lives in a basement, but its address still shows a building.
    flats = register.assign(weight=register["weight"] * ~(register["floor"] < 0))
    grouped = flats.groupby(["x", "y", "label", "unit"], observed=True, as_index=False)
    return grouped.agg(
        weight=("weight", "sum"), top_floor=("floor", "max"), street=("street", "first")
    )


def _from_map(mapped: gpd.GeoDataFrame) -> pd.DataFrame:
    """`weight` is the number of flats: NaN if untagged, and 0 for a business."""
    return mapped.get_coordinates().assign(
        label=mapped["label"],
        unit="",
        street=mapped["street"],
        weight=mapped["flats"].mask(mapped["business"].astype(bool) & mapped["flats"].isna(), 0),
        top_floor=np.nan,
    )


def _complete_zones(
    addresses: pd.DataFrame, buildings: gpd.GeoDataFrame, zones: gpd.GeoDataFrame
) -> Flags:
    """By zone, and last for the ground around them."""
    count = len(zones) + 1
    area = buildings.area.to_numpy()
    area = area * ((buildings["use"] != "other").to_numpy() & (area > _SMALLEST_HOME_M2))
    addressed = np.isin(np.arange(len(area)), addresses["building"])
    zone = zone_at(centres(buildings), zones) % count
    enough = np.bincount(addresses["zone"] % count, minlength=count) >= FEWEST_ADDRESSES
    whole = totals(zone, area, count)
    return enough & (whole > 0) & (totals(zone, area * addressed, count) >= COMPLETE_SHARE * whole)


def locate_addresses(
    register: pd.DataFrame | None,
    mapped: gpd.GeoDataFrame,
    buildings: gpd.GeoDataFrame,
    zones: gpd.GeoDataFrame,
) -> pd.DataFrame:
    """x, y, label, street, unit, weight, top_floor, zone, building (or -1) and complete."""
    addresses = _from_map(mapped) if register is None else _from_register(register)
    xy = addresses[["x", "y"]].to_numpy()
    addresses = addresses.assign(zone=zone_at(xy, zones), building=building_at(xy, buildings))
    if register is not None:
        return addresses.assign(complete=True)
    # A kiosk or a stall has an address too, and is no sign of a building.
    addresses = addresses[(addresses["building"] >= 0) | (addresses["weight"] != 0)]
    complete = _complete_zones(addresses, buildings, zones)[addresses["zone"]]
    return addresses.assign(complete=complete).reset_index(drop=True)


def warn_of_missing_streets(
    addresses: pd.DataFrame, roads: gpd.GeoDataFrame, frontage: Frontage, file: str, log: ReadLog
) -> None:
    """Name the built-up streets of the area that the register does not know."""
    stations = frontage.stations
    built = stations.spacing * frontage.fronted.any(axis=1)
    apart = KDTree(addresses[["x", "y"]]).query(stations.xy[built > 0], 1, 0, 2, _NEAR_REGISTER_M)
    built[built > 0] *= np.isfinite(apart[0])
    streets = roads.assign(built_m=totals(stations.link, built, len(roads)))
    streets = streets[
        streets["zone_id"].notna()
        & ~streets["highway"].isin([*PATH_CLASSES, "trunk", "trunk_link"])
    ]
    built_m = streets[streets["name"] != ""].groupby("name")["built_m"].sum()
    built_m = built_m[built_m >= _SHORTEST_HOLE_M].sort_values(ascending=False)
    # A register may add a lane's number to the street's name.
    known = "\n" + "\n".join(fold(str(name)) for name in addresses["street"].unique())
    missing = [name for name in built_m.index if f"\n{fold(name)}" not in known]
    if missing and len(missing) <= (1 - _NAMES_AGREE) * len(built_m):
        log.warnings.append(
            f"{file} (population.addresses.file) has no address on {listing(missing)}, though "
            "buildings stand there. If people live in them, the plan puts them elsewhere in their "
            "zone. Check that the file is whole."
        )
