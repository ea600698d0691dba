"""Linear referencing: lines laid end to end, so that NumPy can measure along all at once."""

from typing import Any

import numpy as np
import shapely

from geo_shelter._utils.arrays import Floats, Ints, row_starts


class LinearReference:
    def __init__(self, lines: Any) -> None:
        self.xy, self.line = shapely.get_coordinates(lines, return_index=True)
        steps = np.hypot(*np.diff(self.xy, axis=0).T) * (np.diff(self.line) == 0)
        self.along = np.concatenate([[0], np.cumsum(steps)])
        self.first_vertex = row_starts(self.line, len(lines))
        self.start = self.along[self.first_vertex[:-1]]

    def at(self, along: Floats) -> tuple[Ints, Floats, Floats]:
        """The vertex before each position, the position's point, and the unit direction there."""
        vertex = np.searchsorted(self.along, along, side="right") - 1
        step = self.xy[vertex + 1] - self.xy[vertex]
        direction = step / np.hypot(*step.T)[:, None]
        return (
            vertex,
            self.xy[vertex] + direction * (along - self.along[vertex])[:, None],
            direction,
        )
