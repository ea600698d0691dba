"""What the solver is given, and the plans that it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.errors import InputError

FORMAT_VERSION = 1
_MOST_PEOPLE_AT_A_POINT = 2**31 - 1
# Between pairs of equal value the shorter walk wins. Values only rise, so bounds stay true.
_TIE_BREAK = 1e-8
_TYPES = {
    "people": np.int64,
    "capacity": np.int64,
    "cost": np.float64,
    "pair_demand": np.int64,
    "pair_site": np.int64,
    "minutes": np.float64,
    "utility": np.float64,
    "passability": np.float64,
    "must_open": np.bool_,
    "barred": np.bool_,
}


def _no_flags() -> Flags:
    return np.zeros(0, bool)


@dataclass(frozen=True, eq=False)
class Problem:
    """Demand points, candidate sites, and the pairs of them between which people may walk.

    Parameters
    ----------
    people
        The whole number of people at each demand point.
    capacity, cost
        For each site, how many people it holds and what it costs to open.
    pair_demand, pair_site
        For each pair, the index of its point and of its site, counted from 0. No pair may repeat.
    minutes
        For each pair, the walking time.
    utility, passability
        For each pair, what one person on it adds to Z1 and to Z2.
    must_open, barred
        For each site, whether every plan opens it, or none may. By default, neither.
    pruned
        Whether some pairs within walking distance were left out to save time. Bounds then hold
        only for plans that use the listed pairs.

    Raises
    ------
    InputError
        If the arrays do not fit each other or hold impossible values.
    """

    people: Ints
    capacity: Ints
    cost: Floats
    pair_demand: Ints
    pair_site: Ints
    minutes: Floats
    utility: Floats
    passability: Floats
    must_open: Flags = field(default_factory=_no_flags)
    barred: Flags = field(default_factory=_no_flags)
    pruned: bool = False

    def __post_init__(self) -> None:
        for name, kind in _TYPES.items():
            given = np.asarray(getattr(self, name))
            if kind is np.bool_ and given.size == 0:
                given = np.zeros(len(self.capacity), bool)
            if given.ndim != 1 or not np.isfinite(given).all():
                raise InputError(f"{name} must be a flat list of finite numbers.")
            if name != "utility" and (given < 0).any():
                raise InputError(f"{name} holds {given.min()}; it must not be negative.")
            if kind is np.int64 and given.dtype.kind == "f" and (given % 1).any():
                raise InputError(f"{name} must hold whole numbers.")
            object.__setattr__(self, name, np.require(given, kind, ["C", "W"]))
        self._check_fit()

    def _check_fit(self) -> None:
        for names in (
            ("capacity", "cost", "must_open", "barred"),
            ("pair_demand", "pair_site", "minutes", "utility", "passability"),
        ):
            if len({len(getattr(self, name)) for name in names}) > 1:
                raise InputError(f"{', '.join(names)} must have the same length.")
        if len(self.people) == 0 or len(self.capacity) == 0:
            raise InputError("A problem needs at least one demand point and one site.")
        if self.people.max() > _MOST_PEOPLE_AT_A_POINT:
            raise InputError(
                f"A point may hold at most {_MOST_PEOPLE_AT_A_POINT:,} people. Split it."
            )
        if (self.pair_demand >= len(self.people)).any():
            raise InputError("pair_demand names a point past the end of people. Count from 0.")
        if (self.pair_site >= len(self.capacity)).any():
            raise InputError("pair_site names a site past the end of capacity. Count from 0.")
        keys = np.sort(self.pair_demand * len(self.capacity) + self.pair_site)
        if len(repeated := keys[1:][keys[1:] == keys[:-1]]):
            point, site = divmod(int(repeated[0]), len(self.capacity))
            raise InputError(
                f"pair_demand and pair_site list point {point} with site {site} more than once. "
                "Keep one route for each point and site."
            )
        if (self.must_open & self.barred).any():
            raise InputError("A site is both must_open and barred. Choose one.")

    def values(self, weight: float) -> Floats:
        """What one person adds on each pair, with a tie-break that never lowers it."""
        longest = self.minutes.max(initial=0)
        shortness = 1 - self.minutes / longest if longest else 0
        return weight * self.utility + (1 - weight) * self.passability + _TIE_BREAK * shortness

    def with_pairs(self, kept: Flags) -> "Problem":
        by_pair = ("pair_demand", "pair_site", "minutes", "utility", "passability")
        return replace(self, **{name: getattr(self, name)[kept] for name in by_pair})

    def arrays(self) -> dict[str, np.ndarray]:
        named = {name: getattr(self, name) for name in _TYPES}
        return named | {"pruned": np.array(self.pruned), "format_version": np.array(FORMAT_VERSION)}

    def save(self, path: str | Path) -> None:
        """Write the problem as a NumPy archive.

        Parameters
        ----------
        path
            The file to write, such as ``problem.npz``.
        """
        np.savez(path, allow_pickle=False, **self.arrays())

    @classmethod
    def load(cls, path: str | Path) -> "Problem":
        """Read a problem that `save` or a run wrote.

        Parameters
        ----------
        path
            The file to read, such as ``problem.npz`` in a result's folder.

        Returns
        -------
        Problem
        """
        with np.load(path) as stored:
            if stored.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer geo-shelter. Upgrade to open it.")
            return cls.from_arrays(stored)

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "Problem":
        arrays = {name: stored[name] for name in _TYPES if name in stored}
        return cls(**arrays, pruned=bool(stored.get("pruned", False)))


@dataclass(frozen=True, eq=False)
class Plan:
    """Which sites open, and who goes to which.

    Attributes
    ----------
    open
        True or false for each site.
    pairs, people
        The indices of the problem's pairs that carry people, and how many each carries.
    weight
        The weight of Z1 against Z2 that the plan was made for.
    z1, z2, z3
        Time utility and passability, each summed over people, and the cost of the open sites.
    bound
        No plan that costs no more and shelters as many has a higher `value`. None until certified.
    """

    open: Flags
    pairs: Ints
    people: Ints
    weight: float
    z1: float
    z2: float
    z3: float
    bound: float | None = None

    @property
    def sheltered(self) -> int:
        """How many people have a place."""
        return int(self.people.sum())

    @property
    def value(self) -> float:
        """weight × Z1 + (1 − weight) × Z2."""
        return self.weight * self.z1 + (1 - self.weight) * self.z2

    @property
    def gap(self) -> float | None:
        """No plan that costs no more and shelters as many is better by more than this share."""
        if self.bound is None:
            return None
        return (self.bound - self.value) / abs(self.bound) if self.bound else 0.0


def plan_from_allocation(problem: Problem, pairs: Ints, people: Ints, weight: float) -> Plan:
    """A site that nobody uses stays shut, unless it must open."""
    order = np.argsort(pairs)
    pairs, people = pairs[order].astype(np.int64), people[order].astype(np.int64)
    used = totals(problem.pair_site[pairs], people, len(problem.capacity)) > 0
    is_open = used | problem.must_open
    return Plan(
        open=is_open,
        pairs=pairs,
        people=people,
        weight=weight,
        z1=float((people * problem.utility[pairs]).sum()),
        z2=float((people * problem.passability[pairs]).sum()),
        z3=float(problem.cost[is_open].sum()),
    )


def site_loads(problem: Problem, plan: Plan) -> Ints:
    return totals(problem.pair_site[plan.pairs], plan.people, len(plan.open)).astype(np.int64)


def mean_minutes(problem: Problem, plan: Plan) -> float:
    return float(plan.people @ problem.minutes[plan.pairs] / max(plan.sheltered, 1))


def route_safety(problem: Problem, plan: Plan, reading: str) -> float:
    """Z2 weighted by `people`, or as Eq. 9 has it: summed over used `pairs`, or their `log`."""
    if reading == "people":
        return plan.z2
    passability = problem.passability[plan.pairs]
    if reading == "pairs":
        return float(passability.sum())
    return float(np.log(np.maximum(passability, np.finfo(float).tiny)).sum())
