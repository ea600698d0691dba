"""Local search over sites: open, close and swap, each judged under optimal allocation.

The duals bound what a move can gain, which rules out most moves without trying them.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.solve.flow.rebalance import ShortestPathTree, rebalance
from geo_shelter.solve.flow.state import (
    CHANGED_SITES,
    COST,
    DUAL,
    NEXT,
    NONE,
    PEOPLE,
    PLACES,
    SITES,
    VALUE,
    WORK,
    Flow,
    close_site,
    closing_loss,
    commit,
    open_site,
    opening_gain,
    undo,
)
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.status import FREE, Status

# For each closing: replacements that are estimated, and those that are really tried.
SHORTLIST = 24
SWAPS_TRIED = 6
# The most closings that may follow one opening.
_LONGEST_CHAIN = 40


class LocalSearchState(NamedTuple):
    """All that a move needs. `tolerance` is the smallest gain that counts."""

    model: Model
    flow: Flow
    tree: ShortestPathTree
    goal: Goal
    status: Status
    people: int
    tolerance: float


@kernel
def fits(state: LocalSearchState, cost: float, sites: int) -> bool:
    tally = state.flow.tally
    return tally[COST] + cost <= state.goal.budget and tally[SITES] + sites <= state.goal.max_sites


@kernel
def _min_gain(state: LocalSearchState) -> float:
    """What the value must gain to pay for the change in cost."""
    return (
        state.goal.cost_weight * (state.flow.tally[COST] - state.flow.saved_tally[COST])
        + state.tolerance
    )


@kernel
def _is_better(state: LocalSearchState, unserved: int) -> bool:
    flow = state.flow
    if flow.load[-1] != unserved:
        return flow.load[-1] < unserved
    return flow.tally[VALUE] - flow.saved_tally[VALUE] > _min_gain(state)


@kernel
def _accept_or_undo(state: LocalSearchState, unserved: int) -> bool:
    """Keep the moves made since `commit` if they improve the plan; else take them back."""
    if (
        fits(state, 0.0, 0)
        and state.flow.tally[PLACES] >= state.people - unserved
        and rebalance(state.model, state.flow, state.tree, _min_gain(state))
        and _is_better(state, unserved)
    ):
        commit(state.flow)
        return True
    undo(state.model, state.flow)
    return False


@kernel
def _best_closing(
    state: LocalSearchState, sites: Ints, count: int, kept: int, unserved: int
) -> int:
    """Over a limit, the site that loses least for what it frees; else the one that gains most."""
    model, flow, goal = state.model, state.flow, state.goal
    best, best_score = NONE, 0.0 if fits(state, 0.0, 0) else -np.inf
    for k in range(count):
        site = sites[k]
        if site == kept or site == len(state.status) or not flow.is_open[site]:
            continue
        too_few = flow.tally[PLACES] - model.capacity[site] < state.people - unserved
        if state.status[site] != FREE or too_few:
            continue
        score = goal.cost_weight * model.cost[site] - closing_loss(model, flow, site)
        if flow.tally[COST] > goal.budget:
            score /= min(model.cost[site], flow.tally[COST] - goal.budget)
        if score > best_score:
            best, best_score = site, score
    return best


@kernel
def _open_then_close(state: LocalSearchState, site: int, everywhere: Ints) -> bool:
    """Open a site, then close those that it makes needless, until the plan is better."""
    model, flow, unserved = state.model, state.flow, state.flow.load[-1]
    open_site(model, flow, site)
    for _ in range(_LONGEST_CHAIN):
        # The closings that follow can win back the cost of the site, and little more.
        min_gain = _min_gain(state) - 2 * state.goal.cost_weight * model.cost[site]
        if not rebalance(model, flow, state.tree, max(min_gain, 0.0)) or flow.load[-1] > unserved:
            break
        if fits(state, 0.0, 0):
            if _is_better(state, unserved):
                commit(flow)
                return True
            sites, count = flow.changed_sites, flow.counts[CHANGED_SITES]
        elif len(everywhere):
            sites, count = everywhere, len(everywhere)
        else:
            break
        closing = _best_closing(state, sites, count, site, unserved)
        if closing == NONE:
            break
        close_site(model, flow, closing)
    undo(model, flow)
    return False


@compiled
def _replacements(state: LocalSearchState, site: int, gain: Floats, extra: Floats) -> Ints:
    """The number of promising replacements for this site, then the candidates, best first."""
    model, flow, goal = state.model, state.flow, state.goal
    points, amounts, arc = [0][:0], [0][:0], flow.site_arc[site]
    while arc != NONE:
        points.append(model.point[arc])
        amounts.append(flow.arcs[arc, PEOPLE])
        arc = flow.arcs[arc, NEXT]
    close_site(model, flow, site)
    near = [0][:0]
    for k in range(len(points)):
        for arc in range(model.row[points[k]], model.row[points[k] + 1] - 1):
            advantage = model.value[arc] - flow.demand_dual[points[k]]
            if advantage <= 0:
                break
            if extra[model.site[arc]] == 0:
                near.append(model.site[arc])
            extra[model.site[arc]] += amounts[k] * min(advantage, model.value_range)
    limited = goal.budget < np.inf or goal.max_sites < np.inf
    others = np.arange(len(gain)) if limited else np.array(near)
    estimate = np.full(len(others), -np.inf)
    for k, other in enumerate(others):
        is_free = state.status[other] == FREE and not flow.is_open[other] and other != site
        if is_free and fits(state, model.cost[other], 1):
            estimate[k] = gain[other] + extra[other] - goal.cost_weight * model.cost[other]
        extra[other] = 0
    flow.counts[WORK] += len(others)
    order = np.argsort(-estimate)[: min(SHORTLIST, (estimate > -np.inf).sum())]
    others, estimate = others[order], estimate[order]
    for k, other in enumerate(others):
        estimate[k] = opening_gain(model, flow, other) - goal.cost_weight * model.cost[other]
    order = np.argsort(-estimate)
    promising = max((flow.tally[DUAL] + estimate > _min_gain(state)).sum(), min(2, len(estimate)))
    undo(model, flow)
    return np.concatenate((np.full(1, promising), others[order]))


@kernel
def _best_opening(state: LocalSearchState, sites: Ints) -> int:
    model, flow = state.model, state.flow
    best, best_score = NONE, 0.0
    for site in sites:
        if not flow.is_open[site] and fits(state, model.cost[site], 1):
            gain = opening_gain(model, flow, site)
            if gain > 0 and gain / model.cost[site] > best_score:
                best, best_score = site, gain / model.cost[site]
    return best


@compiled
def _close_or_swap(state: LocalSearchState, site: int, gain: Floats, extra: Floats) -> bool:
    """Close a site and put none, one or a few in its place."""
    model, flow, unserved = state.model, state.flow, state.flow.load[-1]
    if state.goal.cost_weight > 0:
        close_site(model, flow, site)
        if _accept_or_undo(state, unserved):
            return True
    ranked = _replacements(state, site, gain, extra)
    others, tried = ranked[1:], 0
    for other in others[: ranked[0]]:
        places = flow.tally[PLACES] - model.capacity[site] + model.capacity[other]
        if tried < SWAPS_TRIED and places >= state.people - unserved:
            tried += 1
            close_site(model, flow, site)
            open_site(model, flow, other)
            if _accept_or_undo(state, unserved):
                return True
    for first in others[:2]:
        close_site(model, flow, site)
        other, opened, places = first, 0, flow.saved_tally[PLACES]
        while other != NONE:
            open_site(model, flow, other)
            opened += 1
            enough = flow.tally[PLACES] >= min(places, state.people - unserved)
            if opened >= 2 and enough and flow.tally[DUAL] > _min_gain(state):
                break
            other = _best_opening(state, others) if opened < 6 else NONE
        if opened < 2:
            undo(model, flow)
        elif _accept_or_undo(state, unserved):
            return True
    return False


@compiled
def descend(state: LocalSearchState, stop: Flags, work: int) -> None:
    """Make improving moves until none is left or `work` is spent."""
    model, flow, goal = state.model, state.flow, state.goal
    free = np.flatnonzero(state.status == FREE)
    gain, extra = np.zeros(len(state.status)), np.zeros(len(state.status))
    last_work, improved = flow.counts[WORK] + work, True
    while improved:
        improved = False
        for site in free:
            gain[site] = 0.0 if flow.is_open[site] else opening_gain(model, flow, site)
        opened = free[flow.is_open[free]]
        losses = np.array([closing_loss(model, flow, site) for site in opened])
        weakest = opened[np.argsort(losses / (model.cost[opened] + 1e-300))]
        gain_per_cost = gain[free] / (model.cost[free] + 1e-300)
        strongest = free[
            np.argsort(-gain_per_cost)[
                : min((gain_per_cost > 0).sum(), 2 * len(opened) + SHORTLIST)
            ]
        ]
        for site in np.concatenate((weakest, strongest)):
            if stop[0] or flow.counts[WORK] > last_work:
                return
            if flow.is_open[site]:
                improved |= _close_or_swap(state, site, gain, extra)
            elif 2 * opening_gain(model, flow, site) > goal.cost_weight * model.cost[site]:
                improved |= _open_then_close(state, site, weakest[: 2 * SHORTLIST])


@compiled
def shrink_to_fit(state: LocalSearchState) -> None:
    """Close the sites that matter least until the limits hold, even if people lose their place."""
    model, flow = state.model, state.flow
    for careful in (True, False):
        opened = np.flatnonzero((state.status == FREE) & flow.is_open[:-1])
        losses = np.array([closing_loss(model, flow, site) for site in opened])
        if flow.tally[COST] > state.goal.budget:
            losses /= np.minimum(model.cost[opened], flow.tally[COST] - state.goal.budget) + 1e-300
        for site in opened[np.argsort(losses)]:
            if fits(state, 0.0, 0):
                return
            min_gain = -model.big_m / 2 if careful else -np.inf
            if careful and flow.tally[PLACES] - model.capacity[site] < state.people - flow.load[-1]:
                continue
            close_site(model, flow, site)
            if rebalance(model, flow, state.tree, min_gain * 1.0):
                commit(flow)
            else:
                undo(model, flow)
