"""The part of a problem in which there is nothing to choose.

Where places are too few, every plan that shelters the most fills the same sites, with people who
can reach no others. They are allocated once for each weight, and the search gets only the rest.
"""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Ints
from geo_shelter.solve.flow.max_flow import MaxFlow
from geo_shelter.solve.params import SearchParams
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.search.site_search import SiteSearch
from geo_shelter.solve.single_plan import new_search
from geo_shelter.solve.stopping import Stop


class Shortage:
    """`rest` has the whole problem's indices. With no `reach`, nothing is set apart."""

    def __init__(self, whole: Problem, reach: MaxFlow | None, params: SearchParams) -> None:
        self.whole, self.rest, self._params = whole, whole, params
        self._own: Problem | None = None
        self._pairs: dict[float, tuple[Ints, Ints]] = {}
        # By weight, what the shortage adds to a bound.
        self.value: dict[float, float] = {}
        self.sheltered = 0
        if reach is not None and reach.full.any():
            people, capacity = whole.people * reach.stranded, whole.capacity * reach.full
            self._own = replace(whole, people=people, capacity=capacity)
            self.sheltered = int(capacity.sum())
            self.rest = replace(
                whole,
                people=whole.people - people,
                capacity=whole.capacity - capacity,
                must_open=whole.must_open | reach.full,
            )

    def allocate(self, weight: float) -> None:
        """Needed once before `plan` at this weight."""
        self._pairs[weight], self.value[weight] = (np.zeros(0, np.int64),) * 2, 0.0
        if self._own is not None:
            search = new_search(self._own, weight, Stop(), self._params)
            self.value[weight] = search.cold_start(self._own.capacity > 0).value
            self._pairs[weight] = search.allocation.used_pairs()

    def plan(self, search: SiteSearch, weight: float) -> Plan:
        """The whole plan, from the last allocation of a search on the rest."""
        both = zip(search.allocation.used_pairs(), self._pairs[weight], strict=True)
        pairs, people = map(np.concatenate, both)
        return plan_from_allocation(self.whole, pairs, people, weight)
