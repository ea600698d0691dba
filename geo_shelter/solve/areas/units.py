"""The units that go whole to one site, and the problem that keeps them so."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.solve.problem import Plan, Problem


class Units(NamedTuple):
    """Each point's unit, the pairs of units that share a border, and each point's place in metres.

    A unit in which nobody lives belongs to no area, and so does not join its neighbours. `homes`
    holds the point of each home, in rising order, and its row for `deal_homes`.
    """

    of_point: Ints
    adjacent: Ints
    xy: Floats
    homes: tuple[Ints, Ints] | None = None


def adjacent_parts(units: Units, unit_of_part: Ints) -> Ints:
    """The pairs of parts that lie in one unit, or in two that share a border."""
    one, other = np.reshape(units.adjacent, (-1, 2)).astype(np.int64).T
    count, parts = int(np.concatenate([units.of_point, one, other]).max()) + 1, len(unit_of_part)
    own = np.arange(count)
    ends = np.append(one, own), np.append(other, own)
    borders = csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
    inside = csr_array((np.ones(parts), (np.arange(parts), unit_of_part)), shape=(parts, count))
    return np.column_stack((inside @ borders @ inside.T).nonzero()).astype(np.int64)


def merge_whole_units(problem: Problem, plan: Plan, units: Units) -> tuple[Problem, Plan]:
    """The problem and the plan with one point for each unit that the plan keeps whole.

    A bound for these holds for every plan that keeps the same units whole. It is lower than the
    problem's own bound, in which the points of a unit may each go their own way. A whole unit
    has no pair with a site that is too small for it.
    """
    sites, count = len(problem.capacity), units.of_point.max() + 1
    sent, site = units.of_point[problem.pair_demand[plan.pairs]], problem.pair_site[plan.pairs]
    shelters = np.bincount(
        np.unique(sent.astype(np.int64) * sites + site) // sites, minlength=count
    )
    everyone = totals(sent, plan.people, count) == totals(units.of_point, problem.people, count)
    whole = ((shelters == 1) & everyone)[units.of_point]
    merged = np.where(whole, units.of_point, count + np.arange(len(whole)))
    merged = np.unique(merged, return_inverse=True)[1]
    people, walkers = totals(merged, problem.people, 1), problem.people[problem.pair_demand]
    keys = merged[problem.pair_demand] * sites + problem.pair_site
    keys, pair = np.unique(keys, return_inverse=True)
    paired = totals(pair, walkers, len(keys))
    may_split = totals(merged, whole, 1) == 0
    fits = may_split[keys // sites] | (paired <= problem.capacity[keys % sites])
    kept = np.flatnonzero((paired == people[keys // sites]) & (paired > 0) & fits)
    means: dict[str, Any] = {
        name: totals(pair, walkers * getattr(problem, name), len(keys))[kept] / paired[kept]
        for name in ("minutes", "utility", "passability")
    }
    point, site = np.divmod(keys[kept], sites)
    smaller = replace(
        problem, people=people.astype(np.int64), pair_demand=point, pair_site=site, **means
    )
    used, which = np.unique(np.searchsorted(kept, pair[plan.pairs]), return_inverse=True)
    return smaller, replace(
        plan, pairs=used, people=totals(which, plan.people, len(used)).astype(np.int64)
    )
