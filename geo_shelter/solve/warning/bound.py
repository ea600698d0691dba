"""Proof of how many people any choice of sites can get inside in time: Lagrangian relaxation.

Give each point a demand dual from 0 to 1, and let each site take people as if it stood alone,
gaining 1 − dual for each. Then for any duals and any set of sites::

    people in time <= Σ people[i] dual[i] + Σ gain[j] over the open sites

The best set for the right side is a fractional knapsack. Subgradient steps lower the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.stopping import Stop
from geo_shelter.solve.warning.selection import SiteRules
from geo_shelter.solve.warning.siren import Reach

# At an effort of 1, the steps end at the first of: this many, or this many pairs scanned.
_MOST_STEPS, _MOST_WORK = 600, 1.2e8
_FIRST_STEP, _LAST_STEP, _MOMENTUM = 0.1, 0.001, 0.7
_ROUNDING = 1e-6


@kernel
def _take_best(reach: Reach, worth: Floats, taken: Ints, heap: Ints) -> None:
    """Each site's most valuable people who fit its door. When too many, the least valuable go."""
    for site in range(len(reach.first) - 1):
        size = load = 0
        for entry in range(reach.first[site], reach.first[site + 1]):
            taken[entry] = 0
            if worth[entry] <= 0:
                continue
            taken[entry] = reach.people[reach.point[entry]]
            load += taken[entry]
            k = size
            size += 1
            while k and worth[heap[(k - 1) >> 1]] > worth[entry]:
                heap[k] = heap[(k - 1) >> 1]
                k = (k - 1) >> 1
            heap[k] = entry
            while load > reach.slack[entry]:
                leaving = min(taken[heap[0]], load - reach.slack[entry])
                taken[heap[0]] -= leaving
                load -= leaving
                if taken[heap[0]] == 0:
                    size -= 1
                    k, child = 0, 1
                    while child < size:
                        if child + 1 < size and worth[heap[child + 1]] < worth[heap[child]]:
                            child += 1
                        if worth[heap[child]] >= worth[heap[size]]:
                            break
                        heap[k] = heap[child]
                        k, child = child, 2 * child + 1
                    heap[k] = heap[size]


def _shares(gain: Floats, size: Floats, room: float) -> Floats:
    """The fractional knapsack: how much of each item to take."""
    order = np.argsort(-gain / np.maximum(size, 1e-300), kind="stable")
    left, shares = room - (np.cumsum(size[order]) - size[order]), np.empty(len(gain))
    shares[order] = np.where(left >= size[order], 1, left.clip(0) / size[order].clip(1e-300))
    return shares


class CoverBound(NamedTuple):
    """No set gets more in time than `base` and the `gain` of its free sites."""

    base: float
    gain: Floats

    def most_people(self, size: Floats, room: float) -> int:
        """For sets whose sizes, such as costs, add up to `room` or less."""
        gain = self.gain * (size <= room)
        return math.floor(self.base + gain @ _shares(gain, size, room) + _ROUNDING)

    def least(self, size: Floats, wanted: int) -> float:
        """The sizes of a set that gets `wanted` in time add up to this or more."""
        lacking = wanted - self.base - _ROUNDING
        useful = self.gain > 0
        shares = _shares(-size[useful], self.gain[useful], lacking)
        return float(size[useful] @ shares)


def relax(
    reach: Reach, rules: SiteRules, size: Floats, room: float, effort: float, stop: Stop
) -> CoverBound:
    """The tightest relaxation found for the sets whose sizes add up to `room` or less."""
    points, sites = len(reach.people), len(size)
    taken, heap = np.zeros((2, len(reach.pair)), np.int64)
    steps = max(int(effort * min(_MOST_STEPS, _MOST_WORK / max(len(taken), 1))), 20)
    reached = np.bincount(reach.point, minlength=points) > 0
    dual, direction = np.zeros(points), np.zeros(points)
    best, lowest = CoverBound(float(reach.people[reached].sum()), np.zeros(sites)), math.inf
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, steps):
        worth = (1 - dual)[reach.point]
        _take_best(reach, worth, taken, heap)
        used = np.flatnonzero(taken)
        site, people = reach.site[used], taken[used]
        gain = totals(site, people * worth[used], sites)
        found = CoverBound(reach.people @ dual + gain[rules.fixed].sum(), gain * rules.free)
        shares = _shares(found.gain, size, room) * rules.free
        if (bound := found.base + found.gain @ shares) < lowest:
            best, lowest = found, float(bound)
        if stop:
            break
        sent = totals(reach.point[used], people * (shares + rules.fixed)[site], points)
        excess = np.clip(sent / np.maximum(reach.people, 1) - 1, -1, 10)
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * excess
        dual = np.clip(dual + step * direction, 0, 1)
    return best
