"""A set of open sites, with the people that it serves, and what is asked of it."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.solve.warning.network import EXACT, TimelyFlow


class SiteRules(NamedTuple):
    """The `fixed` sites are open, and the `free` ones may be. The limits count only the free."""

    fixed: Flags
    free: Flags
    cost: Floats
    budget: float = np.inf
    max_sites: float = np.inf

    @property
    def price(self) -> Floats:
        """The cost, raised a little so that of two sets that cost the same, the smaller wins."""
        highest = self.cost[self.free].max(initial=0)
        return self.cost / highest + 1e-7 if highest else np.ones(len(self.cost))

    @property
    def is_limited(self) -> bool:
        return self.budget < np.inf or self.max_sites < np.inf

    def allows(self, is_open: Flags) -> bool:
        chosen = is_open & self.free
        return bool(self.cost[chosen].sum() <= self.budget and chosen.sum() <= self.max_sites)


class Selection:
    """Open sites on one or two networks: of the people in time, and of those with any place.

    `score` counts both, each up to its target. Under a limit the targets may be out of reach, so
    the second only breaks ties.
    """

    def __init__(self, rules: SiteRules, networks: list[TimelyFlow]) -> None:
        self.rules, self.networks, self.price = rules, networks, rules.price
        self.is_open = np.zeros(len(rules.cost), bool)
        self.targets = [EXACT] * len(networks)
        self._weights = [
            1.0,
            0.5 / (1 + networks[0].reach.people.sum()) if rules.is_limited else 1.0,
        ]
        self._switched: list[int] = []
        self.count, self.cost, self.spent = 0, 0.0, 0.0
        self.reset(rules.fixed)

    @property
    def in_time(self) -> int:
        return self.networks[0].served

    @property
    def score(self) -> float:
        parts = zip(self.networks, self.targets, self._weights, strict=False)
        return sum(min(network.served, target) * weight for network, target, weight in parts)

    @property
    def lacking(self) -> TimelyFlow | None:
        """The first network that is short of its target."""
        parts = zip(self.networks, self.targets, strict=True)
        return next((network for network, target in parts if network.served < target), None)

    @property
    def work(self) -> int:
        return sum(network.work for network in self.networks)

    @property
    def chosen(self) -> Ints:
        return np.flatnonzero(self.is_open & self.rules.free)

    def affords(self, site: int) -> bool:
        rules = self.rules
        return bool(self.count < rules.max_sites and self.cost + rules.cost[site] <= rules.budget)

    def _switch(self, site: int) -> None:
        self.is_open[site] = is_open = not self.is_open[site]
        if self.rules.free[site]:
            sign = 1 if is_open else -1
            self.count += sign
            self.cost += sign * self.rules.cost[site]
            self.spent += sign * self.price[site]

    def open(self, site: int, most_nodes: int = EXACT) -> None:
        self._switch(site)
        self._switched.append(site)
        for network in self.networks:
            network.open(site, most_nodes)

    def vacate(self, site: int) -> list[Ints]:
        """Close a site, and return its people's points for `place`."""
        self._switch(site)
        self._switched.append(site)
        return [network.close(site) for network in self.networks]

    def place(self, freed: list[Ints], most_nodes: int = EXACT) -> None:
        for network, points in zip(self.networks, freed, strict=True):
            network.place(points, most_nodes)

    def commit(self) -> None:
        self._switched = []
        for network in self.networks:
            network.commit()

    def undo(self) -> None:
        for site in self._switched:
            self._switch(site)
        self._switched = []
        for network in self.networks:
            network.undo()

    def reset(self, is_open: Flags) -> None:
        """Open exactly these sites, and serve as many as they can."""
        for site in np.flatnonzero(self.is_open & ~is_open).tolist():
            self.vacate(site)
        for site in np.flatnonzero(~self.is_open & is_open).tolist():
            self.open(site, 0)
        for network in self.networks:
            network.fill(self.is_open)
        chosen = self.chosen
        self.count = len(chosen)
        self.cost, self.spent = self.rules.cost[chosen].sum(), self.price[chosen].sum()
        self.commit()
