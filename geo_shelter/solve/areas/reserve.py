"""The places that a plan may use when each site keeps some in reserve."""

import numpy as np

from geo_shelter._utils.arrays import Ints, totals
from geo_shelter.errors import InputError
from geo_shelter.solve.flow.max_flow import most_sheltered
from geo_shelter.solve.problem import Problem

# The reserve is released in this many equal steps.
_STEPS = 20


def usable_capacity(problem: Problem, fill: float) -> Ints:
    """The share `fill` of each capacity, and more only where that would leave somebody out.

    Every place that is added shelters one more person. The sites that the same people compete
    for give up the same share of their reserves, to within one step.
    """
    if not 0 < fill <= 1:
        raise InputError(f"fill is {fill}; it must be above 0 and at most 1.")
    capacity = problem.capacity
    # 0.29 × 100 is just under 29 in floating point.
    usable = np.floor(fill * capacity * (1 + 1e-12)).astype(np.int64)
    if (usable == capacity).all():
        return usable
    allowed = ~problem.barred[problem.pair_site]
    point, site = problem.pair_demand[allowed], problem.pair_site[allowed]
    flow = most_sheltered(problem.people, usable, point, site)
    load, placed = totals(site, flow.used, len(capacity)).astype(np.int64), flow.used
    for step in range(1, _STEPS + 1):
        competing = flow.stranded[point]
        if not competing.any():
            break
        point, site, placed = point[competing], site[competing], placed[competing]
        room = usable + (capacity - usable) * step // _STEPS - load
        flow = most_sheltered(flow.left_out, room, point, site, placed)
        placed = placed + flow.used
        load += totals(site, flow.used, len(capacity)).astype(np.int64)
    return np.maximum(usable, load)
