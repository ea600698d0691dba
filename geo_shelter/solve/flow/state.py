"""An allocation with its duals, which can be changed a site at a time and put back.

Everyone is always at an open site where value less capacity dual is highest; that figure is their
demand dual. Such a flow is optimal once no site is over capacity and every site with a positive
dual is full (complementary slackness), which `rebalance` brings about. A library solver starts
again for each set of sites; here a swap costs only the few paths that it disturbs.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints, Whole
from geo_shelter._utils.jit import inner, kernel
from geo_shelter.solve.model import ANY_DUAL, Model, fractional_knapsack

# Columns of `arcs`: people, the site's list of used arcs, the point's list, people at `commit`.
PEOPLE, NEXT, PREVIOUS, SIBLING, SAVED = range(5)
# Entries of `tally`. DUAL bounds what the changes since `commit` can add to VALUE.
VALUE, DUAL, COST, SITES, PLACES = range(5)
# Entries of `counts`. WORK counts arcs scanned: a clock that is the same on every machine.
CHANGED_ARCS, CHANGED_SITES, WORK = range(3)
NONE = -1


class Flow(NamedTuple):
    """The people on each arc, and an undo log.

    The arcs that carry people form linked lists, which start at `site_arc` and `point_arc`.
    `saved_*` and `changed_*` record what has changed since `commit`. `gains` and `picks` are
    working space for `fractional_knapsack`.
    """

    arcs: Indices
    site_arc: Indices
    point_arc: Indices
    is_open: Flags
    load: Ints
    capacity_dual: Floats
    demand_dual: Floats
    tally: Floats
    counts: Ints
    saved_tally: Floats
    saved_capacity_dual: Floats
    saved_open: Flags
    changed_arcs: Indices
    changed_sites: Ints
    gains: Floats
    picks: Ints


class Shares(NamedTuple):
    """How many people go from each point to each site. It holds on any model of one problem."""

    point: Indices
    site: Indices
    people: Indices


def empty_flow(model: Model) -> Flow:
    points, sites = len(model.people), len(model.capacity)
    arcs = np.full((len(model.site), 5), NONE, np.int32)
    arcs[:, PEOPLE] = 0
    longest = int(np.diff(model.column).max()) + 1
    return Flow(
        arcs=arcs,
        site_arc=np.full(sites, NONE, np.int32),
        point_arc=np.full(points, NONE, np.int32),
        is_open=np.arange(sites) == sites - 1,
        load=np.zeros(sites, np.int64),
        capacity_dual=np.zeros(sites),
        demand_dual=np.zeros(points),
        tally=np.zeros(5),
        counts=np.zeros(3, np.int64),
        saved_tally=np.zeros(5),
        saved_capacity_dual=np.full(sites, np.nan),
        saved_open=np.zeros(sites, bool),
        changed_arcs=np.zeros(len(arcs), np.int32),
        changed_sites=np.zeros(sites, np.int64),
        gains=np.zeros(longest),
        picks=np.zeros(longest, np.int64),
    )


@inner
def _remember_site(flow: Flow, site: int) -> None:
    if np.isnan(flow.saved_capacity_dual[site]):
        flow.saved_capacity_dual[site], flow.saved_open[site] = (
            flow.capacity_dual[site],
            flow.is_open[site],
        )
        flow.changed_sites[flow.counts[CHANGED_SITES]] = site
        flow.counts[CHANGED_SITES] += 1


@inner
def add_people(model: Model, flow: Flow, arc: int, amount: Whole) -> None:
    arcs, site, point = flow.arcs, model.site[arc], model.point[arc]
    before = arcs[arc, PEOPLE]
    if amount == 0:
        return
    if arcs[arc, SAVED] == NONE:
        arcs[arc, SAVED] = before
        flow.changed_arcs[flow.counts[CHANGED_ARCS]] = arc
        flow.counts[CHANGED_ARCS] += 1
    _remember_site(flow, site)
    arcs[arc, PEOPLE] += amount
    flow.load[site] += amount
    if site != len(flow.load) - 1:
        flow.tally[VALUE] += amount * model.value[arc]
    if before == 0:
        flow.demand_dual[point] = model.value[arc] - flow.capacity_dual[site]
        arcs[arc, NEXT], arcs[arc, PREVIOUS] = flow.site_arc[site], NONE
        if flow.site_arc[site] != NONE:
            arcs[flow.site_arc[site], PREVIOUS] = arc
        arcs[arc, SIBLING] = flow.point_arc[point]
        flow.site_arc[site] = flow.point_arc[point] = arc
    elif before + amount == 0:
        following, previous = arcs[arc, NEXT], arcs[arc, PREVIOUS]
        if following != NONE:
            arcs[following, PREVIOUS] = previous
        if previous != NONE:
            arcs[previous, NEXT] = following
        else:
            flow.site_arc[site] = following
        before_it = flow.point_arc[point]
        if before_it == arc:
            flow.point_arc[point] = arcs[arc, SIBLING]
        else:
            while arcs[before_it, SIBLING] != arc:
                before_it = arcs[before_it, SIBLING]
            arcs[before_it, SIBLING] = arcs[arc, SIBLING]


@inner
def set_capacity_dual(model: Model, flow: Flow, site: int, capacity_dual: float) -> None:
    _remember_site(flow, site)
    flow.tally[DUAL] += (capacity_dual - flow.capacity_dual[site]) * (
        model.capacity[site] - flow.load[site]
    )
    flow.capacity_dual[site] = capacity_dual
    arc = flow.site_arc[site]
    while arc != NONE:
        flow.demand_dual[model.point[arc]] = model.value[arc] - capacity_dual
        arc = flow.arcs[arc, NEXT]


@inner
def _set_open(model: Model, flow: Flow, site: int, sign: int, capacity_dual: float) -> None:
    _remember_site(flow, site)
    flow.is_open[site], flow.capacity_dual[site] = sign > 0, capacity_dual
    flow.tally[COST] += sign * model.cost[site]
    flow.tally[SITES] += sign
    flow.tally[PLACES] += sign * model.capacity[site]


@kernel
def commit(flow: Flow) -> None:
    """Keep the flow as it stands; `undo` returns here."""
    for k in range(flow.counts[CHANGED_ARCS]):
        flow.arcs[flow.changed_arcs[k], SAVED] = NONE
    for k in range(flow.counts[CHANGED_SITES]):
        flow.saved_capacity_dual[flow.changed_sites[k]] = np.nan
    flow.counts[CHANGED_ARCS] = flow.counts[CHANGED_SITES] = 0
    flow.tally[DUAL] = 0
    for k in range(len(flow.tally)):
        flow.saved_tally[k] = flow.tally[k]


@inner
def undo(model: Model, flow: Flow) -> None:
    for k in range(flow.counts[CHANGED_ARCS]):
        arc = flow.changed_arcs[k]
        add_people(model, flow, arc, flow.arcs[arc, SAVED] - flow.arcs[arc, PEOPLE])
    for k in range(flow.counts[CHANGED_SITES]):
        site = flow.changed_sites[k]
        flow.is_open[site] = flow.saved_open[site]
        set_capacity_dual(model, flow, site, flow.saved_capacity_dual[site])
    for k in range(len(flow.tally)):
        flow.tally[k] = flow.saved_tally[k]
    commit(flow)


@inner
def _best_arc(model: Model, flow: Flow, point: Whole, avoided: Whole) -> tuple[int, float]:
    best, demand_dual, arc = NONE, -np.inf, model.row[point]
    while arc < model.row[point + 1] and model.value[arc] > demand_dual:
        site = model.site[arc]
        if (
            flow.is_open[site]
            and site != avoided
            and model.value[arc] - flow.capacity_dual[site] > demand_dual
        ):
            best, demand_dual = arc, model.value[arc] - flow.capacity_dual[site]
        arc += 1
    flow.counts[WORK] += arc - model.row[point]
    return best, demand_dual


@kernel
def place_everyone(
    model: Model, flow: Flow, is_open: Flags, capacity_duals: Floats, earlier: Shares
) -> None:
    """Start again from guessed duals. The closer they are, the less there is to rebalance.

    People keep their `earlier` site, which must be listed by point, if none is better.
    """
    for point in range(len(model.people)):
        while flow.point_arc[point] != NONE:
            arc = flow.point_arc[point]
            add_people(model, flow, arc, -flow.arcs[arc, PEOPLE])
    for k in range(len(flow.tally)):
        flow.tally[k] = 0
    for site in range(len(is_open)):
        flow.is_open[site] = False
        if is_open[site]:
            _set_open(model, flow, site, 1, capacity_duals[site])
    share = 0
    for point in range(len(model.people)):
        left = model.people[point]
        best, demand_dual = _best_arc(model, flow, point, NONE)
        while share < len(earlier.point) and earlier.point[share] == point:
            site, arc = earlier.site[share], best
            while arc < model.row[point + 1] and model.value[arc] >= demand_dual:
                is_best = model.value[arc] - flow.capacity_dual[site] == demand_dual
                if model.site[arc] == site and flow.is_open[site] and is_best:
                    add_people(model, flow, arc, earlier.people[share])
                    left -= earlier.people[share]
                arc += 1
            share += 1
        if left:
            add_people(model, flow, best, left)


@inner
def opening_gain(model: Model, flow: Flow, site: Whole) -> float:
    """No less than what opening the site would add."""
    flow.counts[WORK] += model.column[site + 1] - model.column[site]
    return fractional_knapsack(
        model, flow.demand_dual, site, model.capacity[site], flow.gains, flow.picks, ANY_DUAL
    )[2]


@inner
def closing_loss(model: Model, flow: Flow, site: Whole) -> float:
    """What closing the site takes off the dual bound: in a balanced flow, no more than it loses."""
    loss, arc = model.capacity[site] * flow.capacity_dual[site], flow.site_arc[site]
    while arc != NONE:
        point = model.point[arc]
        demand_dual = _best_arc(model, flow, point, site)[1]
        loss += flow.arcs[arc, PEOPLE] * (flow.demand_dual[point] - demand_dual)
        arc = flow.arcs[arc, NEXT]
    return loss


@inner
def open_site(model: Model, flow: Flow, site: int) -> None:
    """Move in those who gain most. The sites that they leave may need rebalancing."""
    flow.counts[WORK] += model.column[site + 1] - model.column[site]
    count, last, gain, capacity_dual = fractional_knapsack(
        model, flow.demand_dual, site, model.capacity[site], flow.gains, flow.picks, ANY_DUAL
    )
    _set_open(model, flow, site, 1, capacity_dual)
    flow.tally[DUAL] += gain
    for k in range(count):
        arc, point = model.column_arc[flow.picks[k]], model.column_point[flow.picks[k]]
        moving = left = last if k == count - 1 else model.people[point]
        while left:
            amount = min(left, flow.arcs[flow.point_arc[point], PEOPLE])
            add_people(model, flow, flow.point_arc[point], -amount)
            left -= amount
        add_people(model, flow, arc, moving)


@inner
def close_site(model: Model, flow: Flow, site: int) -> None:
    """Move its people to their next choices, which may then need rebalancing."""
    flow.tally[DUAL] -= model.capacity[site] * flow.capacity_dual[site]
    while flow.site_arc[site] != NONE:
        arc = flow.site_arc[site]
        point, amount = model.point[arc], np.int64(flow.arcs[arc, PEOPLE])
        best, demand_dual = _best_arc(model, flow, point, site)
        flow.tally[DUAL] -= amount * (flow.demand_dual[point] - demand_dual)
        add_people(model, flow, arc, -amount)
        add_people(model, flow, best, amount)
    _set_open(model, flow, site, -1, 0.0)
