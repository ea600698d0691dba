"""How far a collapsed building's debris reaches, and what a blockage means for a walker."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.config.damage import Damage

_ANGLE_STEPS = 400
_RATIOS = np.concatenate([[0], np.geomspace(1e-3, 1e3, 1500)])
# A link that is not closed keeps a trace of passability, so that its logarithm exists.
_LEAST_PASSABILITY = 1e-6


@lru_cache(maxsize=8)
def _reach_curve(volume: float, volume_spread: float, angle: float, angle_spread: float) -> Floats:
    """Prob(kv / tan c > ratio) for each of `_RATIOS`."""
    angles = (np.arange(_ANGLE_STEPS) + 0.5) * 90 / _ANGLE_STEPS
    exponent = -0.5 * ((angles - angle) / angle_spread) ** 2
    needed = _RATIOS[:, None] * np.tan(np.radians(angles))
    curve = (ndtr((volume - needed) / volume_spread) * np.exp(exponent - exponent.max())).sum(1)
    return curve / curve[0]


def chance_of_reach(gap: Floats, height: Floats, depth: Floats, damage: Damage) -> Floats:
    """Prob(Wd > gap), where Wd = sqrt(W² + 2·kv·W·H / tan c) − W.

    That is Prob(kv / tan c > (gap² + 2·gap·W) / (2·W·H)), so one curve serves every building.
    kv and c are normal, cut off at kv = 0 and at 0° and 90°.
    """
    curve = _reach_curve(
        damage.debris_volume,
        damage.debris_volume_spread,
        damage.debris_angle,
        damage.debris_angle_spread,
    )
    gap = np.maximum(gap, 0)
    return np.interp(gap * (gap + 2 * depth) / (2 * depth * height), _RATIOS, curve)


def passability(blockage: Floats, decay: float) -> Floats:
    """Eq. 3. A link that is certain to be blocked is closed."""
    value = np.clip(-0.198 + 1.198 * np.exp(-decay * blockage), _LEAST_PASSABILITY, 1)
    return np.where(blockage >= 1, 0, np.where(blockage <= 0, 1, value))


def link_passability(blockage: Floats, segment: Ints, decay: float) -> Floats:
    """Eq. 3 for each street segment, shared among its links in proportion to their hazard.

    Eq. 3 is not multiplicative, so applying it to links would make it depend on where they end.
    """
    hazard = -np.log1p(-np.where(blockage < 1, blockage, 0))
    whole = totals(segment, hazard, 1)
    of_segment = passability(np.minimum(-np.expm1(-whole), 1 - 1e-12), decay)
    share = hazard / np.maximum(whole[segment], 1e-300)
    return np.where(blockage < 1, of_segment[segment] ** share, 0)
