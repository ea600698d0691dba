"""How much longer than level ground each link takes, in each direction."""

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout

# Level walking speed over the horizontal speed on stairs, after Fruin (1971).
STEPS_UP_PACE, STEPS_DOWN_PACE = 2.6, 2.0
# A terrain model is coarser than a street, so steeper readings are taken for its errors.
STEEPEST_ROAD, STEEPEST_PATH = 0.25, 0.4
_CLEARLY_UPHILL = 0.03


def tobler_pace(slope: Floats) -> Floats:
    """Tobler's hiking function (1993), as a multiple of the time on level ground.

    His walker gains up to 19% on a gentle descent. A plan does not count on that.
    """
    return np.maximum(np.exp(3.5 * (np.abs(slope + 0.05) - 0.05)), 1)


def with_paces(streets: StreetLayout, node_height: Floats | None) -> StreetLayout:
    """Adds `slope` from `u` to `v`, `pace_forward` and `pace_backward`."""
    links, slope = streets.links, np.zeros(len(streets.links))
    if node_height is not None:
        rise = np.nan_to_num(np.diff(node_height[streets.ends], axis=1).ravel())
        steepest = np.where(links["highway"].isin(PATH_CLASSES), STEEPEST_PATH, STEEPEST_ROAD)
        # The ground under a bridge or over a tunnel says nothing of its deck.
        slope = np.clip(rise / np.maximum(links.length, 1), -steepest, steepest) * streets.at_grade
        slope = np.asarray(slope, float)
    tagged = links["incline"].to_numpy(float)
    uphill = np.where(tagged != 0, tagged, np.sign(slope) * (np.abs(slope) > _CLEARLY_UPHILL))

    def pace(direction: int) -> Floats:
        on_steps = np.interp(direction * uphill, [-1, 1], [STEPS_DOWN_PACE, STEPS_UP_PACE])
        return np.maximum(tobler_pace(direction * slope), on_steps * links["steps"].to_numpy(bool))

    paced = links.assign(slope=slope, pace_forward=pace(1), pace_backward=pace(-1))
    return StreetLayout(paced, streets.xy)
