"""All that a run knows, from which any of its plans can be written."""

from dataclasses import dataclass, field

from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.solve.problem import Problem
from geo_shelter.solve.solver import Solution


@dataclass(frozen=True, eq=False)
class Planning:
    """A study with its city, problem and front. `shown` is the index of the plan in the layers."""

    study: Study
    city: City
    problem: Problem
    solution: Solution
    shown: int
    provenance: dict[str, str] = field(default_factory=dict)
    credits: list[str] = field(default_factory=list)
