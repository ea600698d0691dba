"""The solver: arrays in, plans out. It imports no GIS library. docs/api.md shows its use.

To change it, read `model` first: it states the programme and defines the names. Then:

- `flow` allocates people to a given set of open sites (min-cost flow, maximum flow).
- `bounds` proves how good a plan can be (Lagrangian relaxation, HiGHS).
- `search` chooses the sites (local search, branch and bound, the Pareto front).
- `coarse` makes a smaller problem of a large one, for that search to run on.
- `genetic` is the paper's algorithm, which gives the search some of its first plans.
- `areas` keeps units whole, and `warning` plans against a siren.
- `solver` runs these in order, `params` adapts them to the size, and `audit` checks the result.
- `planner` answers a study's `request` with all of them, or by the `repair` of an earlier plan.
"""

from geo_shelter.solve.audit import audit
from geo_shelter.solve.matrix import Location, locate
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.single_plan import allocate, certify
from geo_shelter.solve.solver import Solution, solve

__all__ = [
    "Location",
    "Plan",
    "Problem",
    "Solution",
    "Solver",
    "allocate",
    "audit",
    "certify",
    "locate",
    "solve",
]
