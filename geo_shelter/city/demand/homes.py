"""Where homes are, and how large: from addresses where there are some, else from floor area."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.hazard.blockage import Risk
from geo_shelter.city.hazard.buildings import centres
from geo_shelter.city.network.streets import PATH_CLASSES
from geo_shelter.city.overlay import covered, zone_at
from geo_shelter.inputs.osm.osm_tags import STOREY_M
from geo_shelter.inputs.population.addresses import MOST_NAMESAKES

FLAT_M2 = 70
# The footprint behind each metre of unmapped frontage, and behind an address with no footprint.
HOME_DEPTH_M, ADDRESS_FOOTPRINT_M2 = 7.5, 120
# Homes rise faster than the chance of an unmapped building. Fitted in the same six districts.
_HOMES_EXPONENT = 0.6
# Of a building whose use is not mapped, only this much footprint is taken for homes.
LARGEST_HOME_M2 = 1500
COMMERCIAL_SHARE = 0.3
# Among few streets, such a building is more often a barn, a temple or a works.
_URBAN_ENOUGH, _RURAL_SHARE = 0.8, 0.1
_TYPES_COMPLETE = 0.6
# A zone with less floor than this for each person must have homes that the map lacks.
LEAST_M2_PER_PERSON = 10
# A register may list one address at several doors. Farther apart, they are two places.
_SAME_ADDRESS_M = 50
COLUMNS = ["x", "y", "zone", "weight", "source", "label", "unit"]


@dataclass(frozen=True)
class Ground:
    """Polygons where nobody lives, and where few do."""

    no_homes: gpd.GeoSeries
    commercial: gpd.GeoSeries

    def home_share(self, xy: Floats) -> Floats:
        shops = np.where(covered(xy, self.commercial), COMMERCIAL_SHARE, 1)
        return shops * ~covered(xy, self.no_homes)


def _homes(xy: Floats, zone: Ints, weight: Floats, source: str, **texts: object) -> pd.DataFrame:
    homes = pd.DataFrame(xy, columns=["x", "y"]).assign(zone=zone, weight=weight, source=source)
    homes = homes.assign(**{"label": "", "unit": ""} | texts)
    return homes.loc[(homes["weight"] > 0) & (homes["zone"] >= 0), COLUMNS]


def homes_from_register(addresses: pd.DataFrame, flat_weight: float) -> pd.DataFrame:
    """Weights are put in m² of floor, to match zones that have no addresses."""
    return _homes(
        addresses[["x", "y"]].to_numpy(),
        addresses["zone"].to_numpy(),
        addresses["weight"].to_numpy() * FLAT_M2 / flat_weight,
        "addresses",
        label=addresses["label"].to_numpy(object),
        unit=addresses["unit"].to_numpy(object),
    )


def _untyped_share(use: np.ndarray, floor: Floats, zone: Ints) -> Floats:
    """Where most of a zone's floor has a mapped use, the rest is taken to be like it."""
    known, homes, whole = (
        totals(zone + 1, floor * part, 1)[zone + 1] for part in (use != "unknown", use == "home", 1)
    )
    return np.where(known > _TYPES_COMPLETE * whole, homes / np.maximum(known, 1e-9), 1)


def _in_buildings(
    buildings: gpd.GeoDataFrame,
    addresses: pd.DataFrame,
    urban: Floats,
    ground: Ground,
    zones: gpd.GeoDataFrame,
) -> pd.DataFrame:
    xy, use, area = centres(buildings), buildings["use"].to_numpy(), buildings.area.to_numpy()
    zone, storeys = zone_at(xy, zones), np.maximum(buildings["height_m"].to_numpy() / STOREY_M, 1)
    inside = addresses[addresses["building"] >= 0]
    building = inside["building"].to_numpy()
    addressed: Flags = np.isin(np.arange(len(xy)), building)
    guessed = np.minimum(area, LARGEST_HOME_M2) * ground.home_share(xy)
    guessed *= np.clip(urban / _URBAN_ENOUGH, _RURAL_SHARE, 1) * _untyped_share(use, area, zone)
    guessed *= addressed | ~np.isin(zone, addresses.loc[addresses["complete"], "zone"])
    floor = storeys * np.select([use == "home", use == "unknown"], [area, guessed], 0)
    flats = totals(building, np.nan_to_num(inside["weight"].to_numpy(float)), len(xy))
    floor = np.where(flats > 0, flats * FLAT_M2, floor)
    # A building with several addresses is shared among them.
    listed = _homes(
        inside[["x", "y"]].to_numpy(),
        zone[building],
        floor[building] / np.bincount(building, minlength=1)[building],
        "buildings",
        label=inside["label"].to_numpy(object),
    )
    return pd.concat([_homes(xy, zone, floor * ~addressed, "buildings"), listed])


def _along_streets(
    risk: Risk,
    per_metre: Floats,
    ground: Ground,
    zones: gpd.GeoDataFrame,
    wanted: Ints | None = None,
) -> pd.DataFrame:
    """In all the zones, or only in those `wanted`."""
    stations, links = risk.frontage.stations, risk.links
    has_doors = ~links["highway"].isin(PATH_CLASSES) & ~links["on_pier"].astype(bool)
    floor = per_metre * (stations.spacing * has_doors.to_numpy()[stations.link])[:, None]
    xy = risk.frontage.plot_xy[floor > 0]
    zone = zone_at(xy, zones)
    kept = np.isin(zone, np.arange(len(zones)) if wanted is None else wanted)
    xy, zone, floor = xy[kept], zone[kept], floor[floor > 0][kept]
    return _homes(xy, zone, floor * ground.home_share(xy), "imputed")


def homes_from_map(
    buildings: gpd.GeoDataFrame,
    addresses: pd.DataFrame,
    risk: Risk,
    ground: Ground,
    zones: gpd.GeoDataFrame,
    height: float,
) -> pd.DataFrame:
    """`addresses` are OpenStreetMap's, and `height` that of a typical building."""
    storeys, alone = max(height / STOREY_M, 1), addresses[addresses["building"] < 0]
    xy, flats = alone[["x", "y"]].to_numpy(), alone["weight"].to_numpy(float)
    floor = np.where(flats > 0, flats * FLAT_M2, ADDRESS_FOOTPRINT_M2 * storeys)
    labels = alone["label"].to_numpy(object)
    parts = [
        _in_buildings(buildings, addresses, risk.gaps.urban, ground, zones),
        _homes(
            xy, alone["zone"].to_numpy(), floor * ground.home_share(xy), "addresses", label=labels
        ),
        _along_streets(
            risk, risk.gaps.chance**_HOMES_EXPONENT * HOME_DEPTH_M * storeys, ground, zones
        ),
    ]
    return pd.concat(parts, ignore_index=True)


def with_room_for(
    people: Ints, homes: pd.DataFrame, risk: Risk, ground: Ground, zones: gpd.GeoDataFrame
) -> pd.DataFrame:
    """Add imputed homes to each zone whose people could not fit into those that were found."""
    floor = totals(homes["zone"].to_numpy(), homes["weight"].to_numpy(), len(zones))
    lacking = np.maximum(people * LEAST_M2_PER_PERSON - floor, 0)
    if not lacking.any():
        return homes
    likely = _along_streets(risk, risk.gaps.score**2, ground, zones, np.flatnonzero(lacking))
    bare = np.setdiff1d(np.flatnonzero((people > 0) & (floor == 0)), likely["zone"])
    # A zone that is all park, or all paths, still has its people somewhere.
    xy = risk.frontage.stations.xy[risk.frontage.exposed]
    xy = xy[covered(xy, zones.geometry.iloc[bare])]
    zone = zone_at(xy, zones)
    anywhere = _homes(xy, zone, np.isin(zone, bare).astype(float), "imputed")
    empty = np.setdiff1d(bare, anywhere["zone"])
    middles = shapely.get_coordinates(zones.geometry.iloc[empty].representative_point())
    added = pd.concat([likely, anywhere, _homes(middles, empty, np.ones(len(empty)), "imputed")])
    share = added["weight"] / added.groupby("zone")["weight"].transform("sum")
    added = added.assign(weight=share * lacking[added["zone"]])
    return pd.concat([homes, added[added["weight"] > 0]], ignore_index=True)


def one_home_for_each_address(homes: pd.DataFrame) -> pd.DataFrame:
    """The doors of an address become its largest, so that all its people get one instruction.

    Where many labels repeat, they lack a street or a suffix, and do not tell places apart.
    """
    homes = homes.sort_values(["weight", "x", "y"], ascending=False, ignore_index=True)
    known = homes[homes["label"] != ""]
    places = known.drop_duplicates(["label", "x", "y"])
    trusted = places.duplicated(["label", "zone"]).mean() <= MOST_NAMESAKES
    main = known.assign(row=known.index).groupby(["label", "zone"])[["x", "y", "row"]]
    main = main.transform("first")
    near = np.hypot(known["x"] - main["x"], known["y"] - main["y"]) <= _SAME_ADDRESS_M * trusted
    home = homes.index.to_numpy(copy=True)
    home[known.index[near]] = main["row"][near]
    weights = homes["weight"].groupby(home).sum()
    return homes.loc[weights.index].assign(weight=weights).reset_index(drop=True)
