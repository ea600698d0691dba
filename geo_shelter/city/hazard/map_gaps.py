"""Where the map probably lacks buildings: along a close net of streets with few footprints.

The chance is a logistic regression. It was fitted in six Taipei districts (Shilin, Da'an, Neihu,
Wanhua, Songshan and Wenshan), on whether an empty street side has a door plate with no footprint.
"""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.city.hazard.buildings import centres
from geo_shelter.city.hazard.frontage import Frontage
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout

_LOG_ODDS_BY_CLASS = {
    **dict.fromkeys(("residential", "alley", "living_street", "road", ""), -2.9),
    **dict.fromkeys(("secondary", "tertiary", "unclassified", "pedestrian"), -4.15),
    **dict.fromkeys(("footway", "path", "steps"), -4.4),
}
_LOG_ODDS_ELSEWHERE = -5.0
_PER_STREET_DENSITY, _PER_FOOTPRINT_COVER = 4.6, -8.2
_STREETS_RADIUS_M, _FOOTPRINTS_RADIUS_M = 120, 60
# Kilometres of street in a square kilometre, beyond which a place is no more urban.
_DENSEST = 30
# The medians around mapped buildings where the model was fitted.
_TAIPEI_DENSITY, _TAIPEI_COVER = 26, 0.24
_LOOSEST = 0.4
# Forecourts and empty lots score up to the first figure, and unmapped blocks the second.
_NO_EVIDENCE, _FULL_EVIDENCE = 0.2, 0.7
# The share of a street's sides that has a building on it, where all are built up.
BUILT_SHARE = 0.8
# With fewer buildings than this the map says nothing, so a street is taken as built up sooner.
FEW_BUILDINGS = 30
_FULL_EVIDENCE_WITHOUT_BUILDINGS = 0.3
_CELL_M = 20.0
_MOST_CELLS = 16_000_000


@dataclass(frozen=True)
class MapGaps:
    """By station side: the `chance` of an unmapped building, and the regression's own `score`.

    `urban` runs from 0 to 1 with the density of streets around each building.
    """

    chance: Floats
    score: Floats
    urban: Floats


def _density(xy: Floats, amount: Floats, radius_m: float, at: Floats) -> Floats:
    """The amount on a square metre around each of `at`."""
    if len(xy) == 0:
        return np.zeros(len(at))
    every = np.vstack([xy, at])
    corner, extent = every.min(axis=0) - 3 * radius_m, np.ptp(every, axis=0) + 6 * radius_m
    cell = max(_CELL_M, float(np.sqrt(extent.prod() / _MOST_CELLS)))
    grid = np.zeros((extent // cell).astype(int) + 1, np.float32)
    np.add.at(grid, tuple(((xy - corner) // cell).astype(int).T), amount)
    smooth = gaussian_filter(grid, radius_m / cell)
    return smooth[tuple(((at - corner) // cell).astype(int).T)].astype(float) / cell**2


def _footprint_cover(buildings: gpd.GeoDataFrame, at: Floats) -> Floats:
    """Each outline's area is spread along its walls, so a large one counts all round it."""
    walls = shapely.segmentize(buildings.geometry.to_numpy(), _CELL_M)
    xy, owner = shapely.get_coordinates(walls, return_index=True)
    area = (buildings.area.to_numpy() / np.bincount(owner, minlength=len(walls)).clip(1))[owner]
    return np.minimum(_density(xy, area, _FOOTPRINTS_RADIUS_M, at), 0.5)


def find_map_gaps(
    streets: StreetLayout, frontage: Frontage, buildings: gpd.GeoDataFrame
) -> MapGaps:
    stations, plots = frontage.stations, frontage.plot_xy.reshape(-1, 2)
    highway, named = streets.links["highway"], streets.links["name"] != ""
    # A service road with a name is a lane of houses, not a driveway.
    kind = highway.mask((highway == "service") & named, "alley")
    by_class = kind.map(_LOG_ODDS_BY_CLASS).fillna(_LOG_ODDS_ELSEWHERE).to_numpy(float)
    buildable: Flags = frontage.exposed[:, None] & ~frontage.open_land
    is_street = ~highway.isin([*PATH_CLASSES, "pedestrian"]).to_numpy()[stations.link]
    metres = stations.spacing * is_street * buildable.mean(axis=1)
    wanted, sides = np.vstack([plots, centres(buildings)]), len(plots)
    density = 1000 * _density(stations.xy, metres, _STREETS_RADIUS_M, wanted)
    cover, few = _footprint_cover(buildings, wanted), len(buildings) < FEW_BUILDINGS
    if not few:
        # A town that is laid out more loosely than Taipei is measured against itself.
        density /= np.clip(np.median(density[sides:]) / _TAIPEI_DENSITY, _LOOSEST, 1)
        cover /= np.clip(np.median(cover[sides:]) / _TAIPEI_COVER, _LOOSEST, 1)
    urban, cover = np.minimum(density / _DENSEST, 1), cover[:sides].reshape(-1, 2)
    log_odds = _PER_STREET_DENSITY * urban[:sides].reshape(-1, 2) + _PER_FOOTPRINT_COVER * cover
    score = expit(by_class[stations.link, None] + log_odds)
    score *= buildable & ~frontage.fronted
    low, high = _NO_EVIDENCE, _FULL_EVIDENCE
    if few:
        low, high = 0.0, _FULL_EVIDENCE_WITHOUT_BUILDINGS
    chance = BUILT_SHARE * np.clip((score - low) / (high - low), 0, 1)
    # Among as many footprints as is usual, an empty side is no sign of a gap.
    chance *= np.clip(2 * (1 - cover / _TAIPEI_COVER), 0, 1)
    return MapGaps(chance, score, urban[sides:])
