"""Local search over sites: open, close and swap, each judged under optimal allocation.

Dual prices bound what a move can gain, so most moves are dismissed without being made.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import compiled, kernel
from geo_shelter.solve.flow.rebalance import Paths, rebalance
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
    begin,
    close_site,
    closing_loss,
    open_site,
    opening_gain,
    undo,
)
from geo_shelter.solve.goal import FREE, Goal, Status
from geo_shelter.solve.model import Model

SHORTLIST = 24
SWAPS_TRIED = 6
_LONGEST_CHAIN = 40


class Walk(NamedTuple):
    """All that a move needs. `least` is the smallest gain that counts."""

    model: Model
    flow: Flow
    paths: Paths
    goal: Goal
    status: Status
    people: int
    least: float


@kernel
def fits(walk: Walk, cost: float, sites: int) -> bool:
    tally = walk.flow.tally
    return tally[COST] + cost <= walk.goal.budget and tally[SITES] + sites <= walk.goal.max_sites


@kernel
def _floor(walk: Walk) -> float:
    """What the value must gain to pay for the change in cost."""
    return walk.goal.price * (walk.flow.tally[COST] - walk.flow.saved_tally[COST]) + walk.least


@kernel
def _is_better(walk: Walk, unserved: int) -> bool:
    flow = walk.flow
    if flow.load[-1] != unserved:
        return flow.load[-1] < unserved
    return flow.tally[VALUE] - flow.saved_tally[VALUE] > _floor(walk)


@kernel
def _settle(walk: Walk, unserved: int) -> bool:
    """Keep the moves made since `begin` if they improve the plan; else take them back."""
    if (
        fits(walk, 0.0, 0)
        and walk.flow.tally[PLACES] >= walk.people - unserved
        and rebalance(walk.model, walk.flow, walk.paths, _floor(walk))
        and _is_better(walk, unserved)
    ):
        begin(walk.flow)
        return True
    undo(walk.model, walk.flow)
    return False


@kernel
def _best_closing(walk: Walk, sites: Ints, count: int, kept: int, unserved: int) -> int:
    """Over a limit, the site that loses least for what it frees; else the one that gains most."""
    model, flow, goal = walk.model, walk.flow, walk.goal
    best, best_score = NONE, 0.0 if fits(walk, 0.0, 0) else -np.inf
    for k in range(count):
        site = sites[k]
        if site == kept or site == len(walk.status) or not flow.is_open[site]:
            continue
        too_few = flow.tally[PLACES] - model.capacity[site] < walk.people - unserved
        if walk.status[site] != FREE or too_few:
            continue
        score = goal.price * model.cost[site] - closing_loss(model, flow, site)
        if flow.tally[COST] > goal.budget:
            score /= min(model.cost[site], flow.tally[COST] - goal.budget)
        if score > best_score:
            best, best_score = site, score
    return best


@kernel
def _open_then_close(walk: Walk, site: int, everywhere: Ints) -> bool:
    """Open a site, then close those that it makes needless, until the plan is better."""
    model, flow, unserved = walk.model, walk.flow, walk.flow.load[-1]
    open_site(model, flow, site)
    for _ in range(_LONGEST_CHAIN):
        # The closings that follow can win back the cost of the site, and little more.
        floor = _floor(walk) - 2 * walk.goal.price * model.cost[site]
        if not rebalance(model, flow, walk.paths, max(floor, 0.0)) or flow.load[-1] > unserved:
            break
        if fits(walk, 0.0, 0):
            if _is_better(walk, unserved):
                begin(flow)
                return True
            sites, count = flow.changed_sites, flow.counts[CHANGED_SITES]
        elif len(everywhere):
            sites, count = everywhere, len(everywhere)
        else:
            break
        closing = _best_closing(walk, sites, count, site, unserved)
        if closing == NONE:
            break
        close_site(model, flow, closing)
    undo(model, flow)
    return False


@compiled
def _replacements(walk: Walk, site: int, gain: Floats, extra: Floats) -> Ints:
    """Closed sites that might stand in for this one, the most promising first."""
    model, flow, goal = walk.model, walk.flow, walk.goal
    points, amounts, arc = [0][:0], [0][:0], flow.site_arc[site]
    while arc != NONE:
        points.append(model.point[arc])
        amounts.append(flow.arcs[arc, PEOPLE])
        arc = flow.arcs[arc, NEXT]
    close_site(model, flow, site)
    near = [0][:0]
    for k in range(len(points)):
        for arc in range(model.row[points[k]], model.row[points[k] + 1] - 1):
            margin = model.value[arc] - flow.worth[points[k]]
            if margin <= 0:
                break
            if extra[model.site[arc]] == 0:
                near.append(model.site[arc])
            extra[model.site[arc]] += amounts[k] * min(margin, model.spread)
    limited = goal.budget < np.inf or goal.max_sites < np.inf
    others = np.arange(len(gain)) if limited else np.array(near)
    hope = np.full(len(others), -np.inf)
    for k, other in enumerate(others):
        is_free = walk.status[other] == FREE and not flow.is_open[other] and other != site
        if is_free and fits(walk, model.cost[other], 1):
            hope[k] = gain[other] + extra[other] - goal.price * model.cost[other]
        extra[other] = 0
    flow.counts[WORK] += len(others)
    order = np.argsort(-hope)[: min(SHORTLIST, (hope > -np.inf).sum())]
    others, hope = others[order], hope[order]
    for k, other in enumerate(others):
        hope[k] = opening_gain(model, flow, other) - goal.price * model.cost[other]
    order = np.argsort(-hope)
    hopeful = max((flow.tally[DUAL] + hope > _floor(walk)).sum(), min(2, len(hope)))
    undo(model, flow)
    return np.concatenate((np.full(1, hopeful), others[order]))


@kernel
def _best_opening(walk: Walk, sites: Ints) -> int:
    model, flow = walk.model, walk.flow
    best, best_score = NONE, 0.0
    for site in sites:
        if not flow.is_open[site] and fits(walk, model.cost[site], 1):
            gain = opening_gain(model, flow, site)
            if gain > 0 and gain / model.cost[site] > best_score:
                best, best_score = site, gain / model.cost[site]
    return best


@compiled
def _close_or_swap(walk: Walk, site: int, gain: Floats, extra: Floats) -> bool:
    """Close a site and put none, one or a few in its place."""
    model, flow, unserved = walk.model, walk.flow, walk.flow.load[-1]
    if walk.goal.price > 0:
        close_site(model, flow, site)
        if _settle(walk, unserved):
            return True
    ranked = _replacements(walk, site, gain, extra)
    others, tried = ranked[1:], 0
    for other in others[: ranked[0]]:
        places = flow.tally[PLACES] - model.capacity[site] + model.capacity[other]
        if tried < SWAPS_TRIED and places >= walk.people - unserved:
            tried += 1
            close_site(model, flow, site)
            open_site(model, flow, other)
            if _settle(walk, unserved):
                return True
    for first in others[:2]:
        close_site(model, flow, site)
        other, opened, places = first, 0, flow.saved_tally[PLACES]
        while other != NONE:
            open_site(model, flow, other)
            opened += 1
            enough = flow.tally[PLACES] >= min(places, walk.people - unserved)
            if opened >= 2 and enough and flow.tally[DUAL] > _floor(walk):
                break
            other = _best_opening(walk, others) if opened < 6 else NONE
        if opened < 2:
            undo(model, flow)
        elif _settle(walk, unserved):
            return True
    return False


@compiled
def descend(walk: Walk, stop: Flags, work: int) -> None:
    """Make improving moves until none is left or `work` is spent."""
    model, flow, goal = walk.model, walk.flow, walk.goal
    free = np.flatnonzero(walk.status == FREE)
    gain, extra = np.zeros(len(walk.status)), np.zeros(len(walk.status))
    last_work, improved = flow.counts[WORK] + work, True
    while improved:
        improved = False
        for site in free:
            gain[site] = 0.0 if flow.is_open[site] else opening_gain(model, flow, site)
        opened = free[flow.is_open[free]]
        losses = np.array([closing_loss(model, flow, site) for site in opened])
        weakest = opened[np.argsort(losses / (model.cost[opened] + 1e-300))]
        rates = gain[free] / (model.cost[free] + 1e-300)
        strongest = free[np.argsort(-rates)[: min((rates > 0).sum(), 2 * len(opened) + SHORTLIST)]]
        for site in np.concatenate((weakest, strongest)):
            if stop[0] or flow.counts[WORK] > last_work:
                return
            if flow.is_open[site]:
                improved |= _close_or_swap(walk, site, gain, extra)
            elif 2 * opening_gain(model, flow, site) > goal.price * model.cost[site]:
                improved |= _open_then_close(walk, site, weakest[: 2 * SHORTLIST])


@compiled
def shrink_to_fit(walk: Walk) -> None:
    """Close the sites that matter least until the limits hold, even if people lose their place."""
    model, flow = walk.model, walk.flow
    for careful in (True, False):
        opened = np.flatnonzero((walk.status == FREE) & flow.is_open[:-1])
        losses = np.array([closing_loss(model, flow, site) for site in opened])
        if flow.tally[COST] > walk.goal.budget:
            losses /= np.minimum(model.cost[opened], flow.tally[COST] - walk.goal.budget) + 1e-300
        for site in opened[np.argsort(losses)]:
            if fits(walk, 0.0, 0):
                return
            floor = -model.penalty / 2 if careful else -np.inf
            if careful and flow.tally[PLACES] - model.capacity[site] < walk.people - flow.load[-1]:
                continue
            close_site(model, flow, site)
            if rebalance(model, flow, walk.paths, floor * 1.0):
                begin(flow)
            else:
                undo(model, flow)
