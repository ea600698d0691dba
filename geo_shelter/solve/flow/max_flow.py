"""How many people a set of sites can shelter at all, and where they fall short: a maximum flow."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints, totals
from geo_shelter.solve.model import Model
from geo_shelter.solve.problem import Problem

_MOST = 2**31 - 1


class MaxFlow(NamedTuple):
    """`used` is by pair, `left_out` by point. Those in `stranded` compete for the `full` sites."""

    used: Ints
    left_out: Ints
    stranded: Flags
    full: Flags


def most_sheltered(
    people: Ints,
    capacity: Ints,
    point: Ints | Indices,
    site: Ints | Indices,
    back: Ints | None = None,
) -> MaxFlow:
    """`back` is the people already on each pair, who may be moved to make room."""
    points, sites = len(people), len(capacity)
    source, sink = points + sites, points + sites + 1
    tails = [np.full(points, source), point, points + np.arange(sites)]
    heads = [np.arange(points), points + site, np.full(sites, sink)]
    rooms = [people, np.full(len(point), _MOST // 2), np.minimum(capacity, _MOST)]
    if back is not None:
        tails, heads, rooms = [*tails, points + site], [*heads, point], [*rooms, back]
    ends = np.concatenate(tails).astype(np.int32), np.concatenate(heads).astype(np.int32)
    graph = csr_array((np.concatenate(rooms).astype(np.int32), ends), shape=(sink + 1, sink + 1))
    flow = maximum_flow(graph, source, sink).flow
    short = np.zeros(sink + 1, bool)
    short[breadth_first_order(graph > flow, source, return_predecessors=False)] = True
    used = np.asarray(flow[point, points + site], np.int64) if len(point) else np.zeros(0, np.int64)
    left_out = people - totals(point, used, points).astype(np.int64)
    return MaxFlow(used, left_out, short[:points], short[points:source])


def max_flow(problem: Problem, is_open: Flags | None = None) -> MaxFlow:
    """With every allowed site open, unless some are given."""
    capacity = problem.capacity * (~problem.barred if is_open is None else is_open)
    pairs = np.flatnonzero(capacity[problem.pair_site])
    reach = most_sheltered(
        problem.people, capacity, problem.pair_demand[pairs], problem.pair_site[pairs]
    )
    used = np.zeros(len(problem.minutes), np.int64)
    used[pairs] = reach.used
    return reach._replace(used=used)


def open_enough(
    model: Model, is_open: Flags, allowed: Flags, max_unserved: int, site_cost: Floats
) -> Flags:
    """Add sites until `max_unserved` is met, by lowest `site_cost` for each person helped."""
    is_open, capacity = is_open.copy(), model.capacity[:-1]
    points, sites = len(model.people), len(capacity)
    arcs = np.arange(len(model.site))
    people = model.people
    while True:
        live = arcs[np.append(is_open, False)[model.site[arcs]]]
        reach = most_sheltered(people, capacity, model.point[live], model.site[live])
        if reach.left_out.sum() <= max_unserved:
            return is_open
        # Only the stranded can be helped, and nobody else uses their sites.
        people = people * reach.stranded
        arcs, live = (
            arcs[reach.stranded[model.point[arcs]]],
            live[reach.stranded[model.point[live]]],
        )
        offers = arcs[np.append(allowed & ~is_open, False)[model.site[arcs]]]
        if len(offers) == 0:
            return is_open
        links = (np.ones(len(live), bool), (model.point[live], points + model.site[live]))
        group = connected_components(csr_array(links, shape=(points + sites,) * 2), False)[1]
        lacking = totals(group[:points], reach.left_out, group.max() + 1)
        key = group[model.point[offers]].astype(np.int64) * sites + model.site[offers]
        key, which = np.unique(key, return_inverse=True)
        helped_group, helper = np.divmod(key, sites)
        helped = np.minimum(totals(which, people[model.point[offers]], 1), lacking[helped_group])
        cost_per_person = site_cost / np.maximum(
            np.minimum(totals(helper, helped, sites), capacity), 1e-9
        )
        order = np.argsort(cost_per_person[helper], kind="stable")
        is_open[helper[order][np.unique(helped_group[order], return_index=True)[1]]] = True
