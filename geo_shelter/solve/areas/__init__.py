"""Service areas: plans in which a unit, such as a street block, goes whole to one site.

- `reserve` gives the capacities that the split-demand search plans with.
- `finish` turns its plan, or an earlier one, into the published plan. It works on `groups` of
  people, which `whole_units` moves by `annealing`, and which `dividing` parts where it must.
- `joining` then mends what it can of the divided units, and gives each home one shelter.
- `relaxation` gives the annealing its start and its prices.
- `single_source` uses the same annealing for `locate`.
"""
