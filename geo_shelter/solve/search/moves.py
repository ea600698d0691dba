"""Local search over sites: open, close and swap, each judged under optimal allocation.

The duals bound what a move can gain, which rules out most moves without trying them.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import inner, kernel
from geo_shelter.solve.flow.rebalance import ShortestPathTree, rebalance
from geo_shelter.solve.flow.state import (
    CHANGED_ARCS,
    CHANGED_SITES,
    COST,
    DUAL,
    NONE,
    PLACES,
    SAVED,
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


class Scratch(NamedTuple):
    """Working space for the search for a closed site's replacements.

    By site: `gain`, from `appraise`, and `extra`, the gain from the people just displaced. The
    candidates are the sites `near` those people, and those in `anywhere`. The best are `ranked`
    by `estimate`, and at most `swaps` of them are tried.
    """

    gain: Floats
    extra: Floats
    near: Ints
    anywhere: Ints
    ranked: Ints
    estimate: Floats
    swaps: int


@inner
def fits(state: LocalSearchState, cost: float, sites: int) -> bool:
    tally = state.flow.tally
    return tally[COST] + cost <= state.goal.budget and tally[SITES] + sites <= state.goal.max_sites


@inner
def _min_gain(state: LocalSearchState) -> float:
    """What the value must gain to pay for the change in cost."""
    return (
        state.goal.cost_weight * (state.flow.tally[COST] - state.flow.saved_tally[COST])
        + state.tolerance
    )


@inner
def _is_better(state: LocalSearchState, unserved: int) -> bool:
    flow = state.flow
    if flow.load[-1] != unserved:
        return flow.load[-1] < unserved
    return flow.tally[VALUE] - flow.saved_tally[VALUE] > _min_gain(state)


@inner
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


@inner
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


@inner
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


@inner
def _insert(sites: Ints, scores: Floats, count: int, site: int, score: float) -> int:
    """Put a site among the `count` best so far, which are in order. Returns their new number."""
    at = count
    while at > 0 and scores[at - 1] < score:
        if at < len(sites):
            sites[at], scores[at] = sites[at - 1], scores[at - 1]
        at -= 1
    if at < len(sites):
        sites[at], scores[at] = site, score
    return min(count + 1, len(sites))


@inner
def _replacements(state: LocalSearchState, site: int, scratch: Scratch) -> tuple[int, int]:
    """Rank them in `scratch.ranked`. Returns how many there are, and how many are promising."""
    model, flow, goal = state.model, state.flow, state.goal
    near, extra, ranked, estimate = scratch.near, scratch.extra, scratch.ranked, scratch.estimate
    close_site(model, flow, site)
    found = count = 0
    for k in range(flow.counts[CHANGED_ARCS]):
        left = flow.changed_arcs[k]
        if model.site[left] != site:
            continue
        point = model.point[left]
        for arc in range(model.row[point], model.row[point + 1] - 1):
            advantage = model.value[arc] - flow.demand_dual[point]
            if advantage <= 0:
                break
            near[found] = model.site[arc]
            found += extra[model.site[arc]] == 0
            extra[model.site[arc]] += flow.arcs[left, SAVED] * min(advantage, model.value_range)
    for k in range(len(scratch.anywhere)):
        near[found] = scratch.anywhere[k]
        found += extra[scratch.anywhere[k]] == 0
    for k in range(found):
        other = near[k]
        is_free = state.status[other] == FREE and not flow.is_open[other] and other != site
        if is_free and fits(state, model.cost[other], 1):
            guess = scratch.gain[other] + extra[other] - goal.cost_weight * model.cost[other]
            count = _insert(ranked, estimate, count, other, guess)
        extra[other] = 0
    flow.counts[WORK] += found
    promising = 0
    for k in range(count):
        gain = opening_gain(model, flow, ranked[k]) - goal.cost_weight * model.cost[ranked[k]]
        promising += flow.tally[DUAL] + gain > _min_gain(state)
        _insert(ranked, estimate, k, ranked[k], gain)
    undo(model, flow)
    return count, max(promising, min(2, count))


@inner
def _best_opening(state: LocalSearchState, sites: Ints) -> int:
    model, flow = state.model, state.flow
    best, best_score = NONE, 0.0
    for site in sites:
        if not flow.is_open[site] and fits(state, model.cost[site], 1):
            gain = opening_gain(model, flow, site)
            if gain > 0 and gain / model.cost[site] > best_score:
                best, best_score = site, gain / model.cost[site]
    return best


@inner
def _close_or_swap(state: LocalSearchState, site: int, scratch: Scratch) -> bool:
    """Close a site and put none, one or a few in its place."""
    model, flow, unserved = state.model, state.flow, state.flow.load[-1]
    if state.goal.cost_weight > 0:
        close_site(model, flow, site)
        if _accept_or_undo(state, unserved):
            return True
    count, promising = _replacements(state, site, scratch)
    others, tried = scratch.ranked[:count], 0
    for other in others[:promising]:
        places = flow.tally[PLACES] - model.capacity[site] + model.capacity[other]
        if tried < scratch.swaps and places >= state.people - unserved:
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


@kernel
def appraise(model: Model, flow: Flow, sites: Ints, gain: Floats, loss: Floats) -> None:
    """Bound what opening each closed site would gain, and what closing each open one would lose."""
    for site in sites:
        gain[site] = 0.0 if flow.is_open[site] else opening_gain(model, flow, site)
        loss[site] = closing_loss(model, flow, site) if flow.is_open[site] else 0.0


@kernel
def try_moves(
    state: LocalSearchState,
    sites: Ints,
    weakest: Ints,
    scratch: Scratch,
    stop: Flags,
    last_work: int,
) -> int:
    """Try to close or open each site in turn. Returns how many moves improved the plan."""
    model, flow, improved = state.model, state.flow, 0
    for site in sites:
        if stop[0] or flow.counts[WORK] > last_work:
            break
        if flow.is_open[site]:
            improved += _close_or_swap(state, site, scratch)
        elif 2 * opening_gain(model, flow, site) > state.goal.cost_weight * model.cost[site]:
            improved += _open_then_close(state, site, weakest)
    return improved


@kernel
def close_until_fit(state: LocalSearchState, sites: Ints, careful: bool) -> None:
    """Close these sites in turn until the limits hold. If `careful`, nobody loses their place."""
    model, flow = state.model, state.flow
    for site in sites:
        if fits(state, 0.0, 0):
            return
        if careful and flow.tally[PLACES] - model.capacity[site] < state.people - flow.load[-1]:
            continue
        close_site(model, flow, site)
        if rebalance(model, flow, state.tree, -model.big_m / 2 if careful else -np.inf):
            commit(flow)
        else:
            undo(model, flow)
