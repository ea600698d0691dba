"""The solver: arrays in, plans out. It imports no GIS library. See docs/api.md."""

from geo_shelter.solve.audit import audit
from geo_shelter.solve.matrix import Location, locate
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.solver import Solution, allocate, certify, solve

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
