"""The buildings that front each street, as hazards: mapped, shown by addresses, or imputed."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter._utils.threads import thread_count
from geo_shelter.city.hazard.buildings import height_from_floors
from geo_shelter.city.hazard.debris import chance_of_reach
from geo_shelter.city.hazard.frontage import SIGHT_M, Frontage
from geo_shelter.config.damage import Damage

# A longer facade counts as several buildings, each of which may collapse on its own.
# This is the median frontage of the mapped buildings in central Taipei.
BUILDING_FRONT_M = 15.0
TYPICAL_DEPTH_M = 15.0
DEPTH_RANGE_M = (3.0, 60.0)
# A facade that is known only by an address, fitted on well-mapped streets with their footprints
# hidden. Its chance halves this far from the address, and it is not looked for past the second.
ADDRESS_HALVING_M, ADDRESS_REACH_M = 8.0, 150.0
# It stands this many half-widths from the middle of the street, plus a share of the way to the
# address, and the street's true width scatters log-normally around what that gives.
_HALF_WIDTHS, _SHARE_OF_WAY, _LONGEST_WAY_M = 1.4, 0.4, 20.0
_WIDTH_FACTORS = np.exp(1.2 * ndtri((np.arange(8) + 0.5) / 8))
_ON_OPEN_LAND = 0.3
# Above this chance of an unmapped building, an empty side is not taken for open space.
LIKELY = 0.3
# Imputed buildings are modelled on this many of the nearest known ones.
MODELS = 96
_PATCH_M = 50.0


class AddressFacades(NamedTuple):
    """By station side: buildings that have an address but no footprint."""

    chance: Floats
    distance: Floats
    height: Floats


def facades_from_addresses(
    frontage: Frontage, addresses: pd.DataFrame, typical_height: float
) -> AddressFacades:
    """An empty side may be built on if the address nearest to it has no footprint."""
    apart, height = np.full((2, len(frontage.exposed), 2), [[[np.inf]], [[typical_height]]])
    if len(addresses):
        empty = frontage.exposed[:, None] & ~frontage.fronted
        tree = KDTree(addresses[["x", "y"]].to_numpy())
        metres, nearest = tree.query(
            frontage.plot_xy[empty], distance_upper_bound=ADDRESS_REACH_M, workers=thread_count()
        )
        apart[empty] = np.where(
            np.append(addresses["building"] < 0, False)[nearest], metres, np.inf
        )
        floors = height_from_floors(np.append(addresses["top_floor"], np.nan))[nearest]
        height[empty] = np.nan_to_num(floors, nan=typical_height)
    chance = np.where(frontage.open_land, _ON_OPEN_LAND, 1) / (1 + apart / ADDRESS_HALVING_M)
    distance = _HALF_WIDTHS * frontage.usual_width[:, None] / 2
    return AddressFacades(chance, distance + _SHARE_OF_WAY * apart.clip(max=_LONGEST_WAY_M), height)


def half_widths(frontage: Frontage, by_address: AddressFacades, imputed: Floats) -> Floats:
    """The open ground on each side, up to the facade that is mapped or likely."""
    likely = np.select(
        [by_address.chance > LIKELY, imputed > LIKELY],
        [by_address.distance, frontage.usual_width[:, None] / 2],
        SIGHT_M,
    )
    return np.minimum(frontage.distance, likely)


def mapped_facades(
    frontage: Frontage, half_width: Floats, buildings: gpd.GeoDataFrame, damage: Damage
) -> pd.DataFrame:
    """One row for each building on each street, at the station in the middle of its facade.

    A building here is a structure, or a share of a long one, however its outlines were drawn.
    """
    stations = frontage.stations
    station, side = np.nonzero((frontage.building >= 0) & (frontage.distance <= half_width))
    outline = frontage.building[station, side]
    sights = pd.DataFrame(
        {
            "structure": buildings["structure"].to_numpy()[outline],
            "street": stations.street[station],
            "station": station,
            "width": frontage.distance[station, side] + half_width[station, 1 - side],
            "height": buildings["height_m"].to_numpy()[outline],
            "failure": buildings["collapse_probability"].to_numpy()[outline],
            "seen_m": stations.spacing[station],
            "fronted": frontage.fronted[station, side],
        }
    )
    seen = sights.groupby(["structure", "street"])["seen_m"]
    whole = seen.transform("sum")
    count = np.maximum(np.round(np.round(whole / BUILDING_FRONT_M, 4)), 1)
    share = ((seen.cumsum() - sights["seen_m"] / 2) / whole * count).round(4) // 1
    area = totals(buildings["structure"].to_numpy(), buildings.area.to_numpy(), 1)
    area = area[sights["structure"]]
    # A building glimpsed through a gap would otherwise seem endlessly deep.
    depth = np.clip(np.minimum(area / whole, 2 * np.sqrt(area)), *DEPTH_RANGE_M)
    grouped = sights.assign(share=share, depth=depth, whole=count == 1).groupby(
        ["structure", "street", "share"], as_index=False
    )
    facades = grouped.agg(
        {"width": "median", "height": "mean", "fronted": "mean", "seen_m": "sum"}
        | dict.fromkeys(("failure", "depth", "whole"), "first")
    )
    group = grouped.ngroup().to_numpy()
    size = np.bincount(group)
    facades["station"] = station[
        np.argsort(group, kind="stable")[np.cumsum(size) - (size + 1) // 2]
    ]
    # A small corner building falls on both of its streets at once.
    own = len(buildings) + np.arange(len(facades))
    gap = facades["width"].to_numpy() - damage.walker_width_m
    return facades.assign(
        source=np.where(facades["whole"], facades["structure"], own),
        street_class=frontage.street_class[facades["station"]],
        reach=chance_of_reach(
            gap, facades["height"].to_numpy(), facades["depth"].to_numpy(), damage
        ),
    )


def _spare_width(frontage: Frontage, station: Ints, estimates: Floats, damage: Damage) -> Floats:
    """What debris may cover and still leave room to walk. A given width replaces the estimates."""
    given = frontage.given_width[station, None]
    return np.where(given > 0, given, estimates) - damage.walker_width_m


def blocking_by_addresses(frontage: Frontage, facades: AddressFacades, damage: Damage) -> Floats:
    """By station: the buildings known by address whose debris would block it, if they fell."""
    station, side = np.nonzero(facades.chance)
    opposite = np.minimum(frontage.distance, facades.distance)[station, 1 - side]
    width = (facades.distance[station, side] + opposite)[:, None] * _WIDTH_FACTORS
    gap = _spare_width(frontage, station, width, damage)
    height, depth = facades.height[station, side, None], np.array([TYPICAL_DEPTH_M])
    reach = chance_of_reach(gap, height, depth, damage).mean(axis=1) * facades.chance[station, side]
    return (
        totals(station, reach, len(facades.chance)) * frontage.stations.spacing / BUILDING_FRONT_M
    )


def blocking_by_imputed(
    frontage: Frontage, chance: Floats, facades: pd.DataFrame, typical_height: float, damage: Damage
) -> Floats:
    """The same for unmapped buildings, modelled on the nearest mapped ones of that street class.

    The models lend their open widths too, since most buildings stand back from the street's edge.
    """
    stations, reach = frontage.stations, np.zeros(len(chance))
    models = facades[facades["fronted"] > 0.5]
    for kind in np.unique(frontage.street_class[chance.any(axis=1)]):
        rows = np.flatnonzero((frontage.street_class == kind) & chance.any(axis=1))
        alike = models[models["street_class"] == kind]
        # Stations of one patch and width share their models.
        keys = np.column_stack([stations.xy[rows] // _PATCH_M, frontage.given_width[rows]])
        patch = pd.DataFrame(keys).groupby([0, 1, 2], dropna=False).ngroup().to_numpy()
        first = rows[np.unique(patch, return_index=True)[1]]
        if len(alike) >= MODELS // 4:
            tree = KDTree(stations.xy[alike["station"]])
            middles = (stations.xy[first] // _PATCH_M + 0.5) * _PATCH_M
            near: Ints = tree.query(middles, min(MODELS, len(alike)))[1]
            height, depth, width = (alike[k].to_numpy()[near] for k in ("height", "depth", "width"))
        else:
            height, depth = np.array([[typical_height]]), np.array([[TYPICAL_DEPTH_M]])
            width = frontage.usual_width[first, None] * _HALF_WIDTHS * _WIDTH_FACTORS
        gap = _spare_width(frontage, first, width, damage)
        reach[rows] = chance_of_reach(gap, height, depth, damage).mean(axis=1)[patch]
    return reach * chance.sum(axis=1) * stations.spacing / BUILDING_FRONT_M
