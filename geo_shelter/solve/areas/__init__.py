"""Service areas: plans in which a unit, such as a street block, goes whole to one site.

- `reserve` gives the capacities that the split-demand search plans with.
- `finish` turns its plan into the published one. It works on the `groups` of people, which
  `whole_units` moves by `annealing`, and which `dividing` parts where a unit cannot stay whole.
- `relaxation` gives the annealing its start and its prices.
- `single_source` uses the same annealing for `locate`.
"""

from geo_shelter.solve.areas.finish import finish_plan
from geo_shelter.solve.areas.groups import Earlier
from geo_shelter.solve.areas.reserve import usable_capacity
from geo_shelter.solve.areas.units import Units, count_pieces, merge_whole_units

__all__ = [
    "Earlier",
    "Units",
    "count_pieces",
    "finish_plan",
    "merge_whole_units",
    "usable_capacity",
]
