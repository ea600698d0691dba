"""Names for the NumPy array types, and the index arithmetic that sparse rows share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Whole = int | np.integer[Any]


def row_starts(rows: Ints | Indices, count: int) -> Ints:
    """Where each of `count` rows would begin if `rows` were sorted, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=count))]).astype(np.int64)


def totals(groups: Ints | Indices, values: Ints | Floats | Flags, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, weights=values, minlength=count).astype(np.float64)


def apportion(total: int, weights: Floats | Ints) -> Ints:
    """Whole numbers in proportion to `weights` that add up to `total` (largest remainders)."""
    if total == 0:
        return np.zeros(len(weights), np.int64)
    exact = weights * (total / weights.sum())
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
