"""The objective and the limits of one search."""

from typing import NamedTuple

import numpy as np


class Goal(NamedTuple):
    """Maximise the score, value − `cost_weight` × cost, within the other three limits."""

    max_unserved: int
    cost_weight: float = 0.0
    budget: float = np.inf
    max_sites: float = np.inf


def with_fixed_types(goal: Goal) -> Goal:
    """numba compiles a function again for each mix of int and float, so give it only one."""
    return Goal(
        int(goal.max_unserved), float(goal.cost_weight), float(goal.budget), float(goal.max_sites)
    )


def with_rounding_slack(budget: float) -> float:
    """The budget with room for the rounding of a sum taken in another order."""
    return budget * (1 + 1e-12)
