"""Whether a search may open or close each site."""

import numpy as np
from numpy.typing import NDArray

from geo_shelter.solve.problem import Problem

Status = NDArray[np.int8]
BARRED, FREE, FIXED_OPEN = -1, 0, 1


def site_status(problem: Problem) -> Status:
    useless = problem.barred | (problem.capacity == 0)
    return np.where(problem.must_open, FIXED_OPEN, BARRED * useless).astype(np.int8)
