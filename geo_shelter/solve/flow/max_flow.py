"""How many people a set of sites can shelter at all, and where they fall short: a maximum flow."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints, totals
from geo_shelter.solve.flow.dinic import UNREACHED, Residual, maximise
from geo_shelter.solve.model import Model, grouped
from geo_shelter.solve.problem import Problem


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
    points, nodes = len(people), len(people) + len(capacity)
    node = np.concatenate([point, points + site], dtype=np.int32)
    flow = np.zeros(len(point), np.int64) if back is None else np.array(back, np.int64)
    left = np.concatenate([people, capacity]).astype(np.int64)
    level, cursor, trail = np.zeros((3, nodes), np.int64)
    maximise(Residual(points, *grouped(node, nodes), node, flow, left, level, cursor, trail))
    short = level != UNREACHED
    return MaxFlow(flow if back is None else flow - back, left[:points], *np.split(short, [points]))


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
    arcs, people = np.arange(len(model.site), dtype=np.int32), model.people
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
