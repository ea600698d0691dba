"""The coarse problem. Any sites that shelter its people shelter the real ones, at no less value."""

from dataclasses import dataclass

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Indices, totals
from geo_shelter.solve.coarse.grouping import follow_leaders, share_pairs
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.model import Model, grouped
from geo_shelter.solve.params import Coarseness
from geo_shelter.solve.problem import Problem

# The range in which a grouping's tolerance is sought, in powers of ten of `value_range`² a person.
_TOLERANCES = (-7.0, -1.0)
_BISECTIONS = 6


@dataclass(frozen=True, eq=False)
class Coarse:
    """`group` is each real point's point in `problem`. The sites are the same."""

    problem: Problem
    group: Indices

    def spread(self, demand_dual: Floats, people: Floats, pattern: Floats) -> Floats:
        """Duals for the real points: their group's, and as far from it as in `pattern`."""
        mean = totals(self.group, people * pattern, 1) / np.maximum(self.problem.people, 1)
        return np.asarray(pattern + (demand_dual - mean)[self.group])


def _leaders(model: Model, groups: float) -> Indices:
    """Each point's leader, such that there are about this many."""
    leader = np.arange(len(model.people), dtype=np.int32)
    peopled = np.flatnonzero(model.people)
    if len(peopled) <= groups:
        return leader
    order = peopled[np.argsort(model.site[model.row[peopled]], kind="stable")]
    unit, (low, high) = model.people[peopled].mean() * model.value_range**2, _TOLERANCES
    room = np.zeros(len(order), np.int64), np.full(len(model.capacity), -np.inf)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        count = follow_leaders(model, order, unit * 10**middle, leader, *room)
        low, high = (middle, high) if count > groups else (low, middle)
    return leader


def _merged(problem: Problem, model: Model, leader: Indices, whole: Flags, rivals: int) -> Coarse:
    leaders, inverse = np.unique(leader, return_inverse=True)
    group = inverse.astype(np.int32)
    merged, by_site = np.full(len(model.site), -1, np.int32), np.zeros(len(model.cost), np.int64)
    heap = np.zeros(rivals), np.zeros(rivals, np.int64)
    pairs = share_pairs(model, *grouped(group, len(leaders)), whole, by_site, *heap, merged)
    arcs = np.flatnonzero(merged >= 0)
    merged, point, pair = merged[arcs].astype(np.int64), model.point[arcs], model.pair[arcs]
    pair_demand, pair_site = np.zeros((2, pairs), np.int64)
    pair_demand[merged], pair_site[merged] = group[point], model.site[arcs]
    people = totals(group, model.people, len(leaders)).astype(np.int64)
    share = (model.people / np.maximum(people[group], 1))[point]
    minutes, utility, passability = (
        totals(merged, share * measure[pair], pairs)
        for measure in (problem.minutes, problem.utility, problem.passability)
    )
    sites, marks = (problem.capacity, problem.cost), (problem.must_open, problem.barred)
    return Coarse(
        Problem(people, *sites, pair_demand, pair_site, minutes, utility, passability, *marks),
        group,
    )


def coarsen(problem: Problem, model: Model, most: int, coarseness: Coarseness) -> Coarse:
    """A group's pair has its members' mean figures. `most` people can still be sheltered."""
    sites = np.count_nonzero(np.diff(model.column))
    leader = _leaders(model, max(coarseness.fewest_groups, coarseness.groups_per_site * sites))
    whole = np.zeros(len(leader), bool)
    while True:
        coarse = _merged(problem, model, leader, whole, coarseness.rivals)
        reach = max_flow(coarse.problem)
        if reach.used.sum() >= most:
            return coarse
        # Those who now lack a place get all their own pairs back.
        whole |= reach.stranded[coarse.group]
        leader[whole] = np.flatnonzero(whole)
