"""How much longer than level ground each link takes, in each direction."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout
from geo_shelter.city.overlay import covered
from geo_shelter.config.walking import Elevation
from geo_shelter.inputs.elevation import KEY, ground_heights
from geo_shelter.readers.log import ReadLog

# Level walking speed over the horizontal speed on stairs, after Fruin (1971).
STEPS_UP_PACE, STEPS_DOWN_PACE = 2.6, 2.0
# A terrain model is coarser than a street, so steeper readings are taken for its errors.
STEEPEST_ROAD, STEEPEST_PATH = 0.25, 0.4
_CLEARLY_UPHILL = 0.03
# Even in a hill town, a smaller share of the roads is this steep.
_STEEP, _MOST_STEEP_SHARE = 0.15, 1 / 3


def tobler_pace(slope: Floats) -> Floats:
    """Tobler's hiking function (1993), as a multiple of the time on level ground.

    His walker gains up to 19% on a gentle descent. A plan does not count on that.
    """
    return np.maximum(np.exp(3.5 * (np.abs(slope + 0.05) - 0.05)), 1)


def ground_slopes(
    streets: StreetLayout, path: Path, spec: Elevation, zones: gpd.GeoDataFrame, log: ReadLog
) -> Floats:
    """Each link's slope from `u` to `v`, by the terrain model at `path`."""
    links, length = streets.links, streets.links.length.to_numpy()
    in_area = covered(streets.xy, zones.geometry)
    heights = ground_heights(path, spec, streets.xy, in_area, zones.crs, log)
    # The ground under a bridge or over a tunnel says nothing of its deck.
    slope = np.diff(heights[streets.ends], axis=1).ravel() / np.maximum(length, 1)
    slope[~streets.at_grade] = np.nan
    is_path = links["highway"].isin(PATH_CLASSES).to_numpy()
    roads = ~is_path & ~np.isnan(slope)
    steep = roads & (np.abs(slope) > _STEEP)
    if length[steep].sum() > _MOST_STEEP_SHARE * length[roads].sum():
        log.warnings.append(
            f"{path.name}: {length[steep].sum() / length[roads].sum():.0%} of the roads read as "
            f"steeper than {_STEEP:.0%}, typically {np.median(np.abs(slope[steep])):.0%}, and none "
            f"counts as steeper than {STEEPEST_ROAD:.0%}. The heights are probably not metres: set "
            f'{KEY}.unit. If they include buildings, set {KEY}.model = "surface".'
        )
    steepest = np.where(is_path, STEEPEST_PATH, STEEPEST_ROAD)
    return np.asarray(np.clip(np.nan_to_num(slope), -steepest, steepest), float)


def with_paces(streets: StreetLayout, slope: Floats) -> StreetLayout:
    """Adds `slope` from `u` to `v`, `pace_forward` and `pace_backward`."""
    links = streets.links
    tagged = links["incline"].to_numpy(float)
    uphill = np.where(tagged != 0, tagged, np.sign(slope) * (np.abs(slope) > _CLEARLY_UPHILL))

    def pace(direction: int) -> Floats:
        on_steps = np.interp(direction * uphill, [-1, 1], [STEPS_DOWN_PACE, STEPS_UP_PACE])
        return np.maximum(tobler_pace(direction * slope), on_steps * links["steps"].to_numpy(bool))

    paced = links.assign(slope=slope, pace_forward=pace(1), pace_backward=pace(-1))
    return StreetLayout(paced, streets.xy)
