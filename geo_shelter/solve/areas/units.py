"""The units that go whole to one site, and the pieces that they form in a plan."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter.solve.problem import Plan, Problem


class Units(NamedTuple):
    """Each point's unit, the pairs of units that share a border, and each point's place in metres.

    A unit in which nobody lives belongs to no area, and so does not join its neighbours.
    """

    of_point: Ints
    adjacent: Ints
    xy: Floats


def adjacent_parts(units: Units, unit_of_part: Ints) -> Ints:
    """The pairs of parts that lie in one unit, or in two that share a border."""
    one, other = np.reshape(units.adjacent, (-1, 2)).astype(np.int64).T
    count, parts = int(np.concatenate([units.of_point, one, other]).max()) + 1, len(unit_of_part)
    own = np.arange(count)
    ends = np.append(one, own), np.append(other, own)
    borders = csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
    inside = csr_array((np.ones(parts), (np.arange(parts), unit_of_part)), shape=(parts, count))
    return np.column_stack((inside @ borders @ inside.T).nonzero()).astype(np.int64)


def count_pieces(problem: Problem, plan: Plan, units: Units) -> Ints:
    """The pieces of each site's area. A divided unit counts in the area of each of its sites."""
    sites = len(problem.capacity)
    unit = units.of_point[problem.pair_demand[plan.pairs]].astype(np.int64)
    unit, site = np.divmod(np.unique(unit * sites + problem.pair_site[plan.pairs]), sites)
    links = adjacent_parts(units, unit)
    one, other = links[site[links[:, 0]] == site[links[:, 1]]].T
    graph = csr_array((np.ones(len(one)), (one, other)), shape=(len(unit), len(unit)))
    piece = connected_components(graph, directed=False)[1]
    return np.bincount(site[np.unique(piece, return_index=True)[1]], minlength=sites)
