"""The order in which the local search tries its moves."""

import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter.solve.flow.state import COST, VALUE, WORK
from geo_shelter.solve.search.moves import (
    LocalSearchState,
    Scratch,
    appraise,
    close_until_fit,
    try_moves,
)
from geo_shelter.solve.status import FREE

# For each closing: replacements that are estimated, and those that are really tried.
_SHORTLIST = 24
_SWAPS_TRIED = 6
# Under a limit, what a closing frees may be spent on any of this many sites, however far away.
_FAR_CANDIDATES = 1000
_SITES_PER_CHECK = 256


def descend(state: LocalSearchState, stop: Flags, work: int, enough: float) -> None:
    """Make improving moves until none is left, `work` is spent, or the score is `enough`."""
    model, flow, goal = state.model, state.flow, state.goal
    free, cost = np.flatnonzero(state.status == FREE), model.cost + 1e-300
    gain, loss, extra = np.zeros((3, len(state.status)))
    near, ranked = np.zeros(len(cost), np.int64), np.zeros(_SHORTLIST, np.int64)
    far = _FAR_CANDIDATES if goal.budget < np.inf or goal.max_sites < np.inf else 0
    last_work = int(flow.counts[WORK]) + work
    while flow.counts[WORK] <= last_work:
        appraise(model, flow, free, gain, loss)
        opened = free[flow.is_open[free]]
        with np.errstate(over="ignore"):
            weakest = opened[np.argsort(loss[opened] / cost[opened], kind="stable")]
            by_gain = free[np.argsort(-gain[free] / cost[free], kind="stable")]
        strongest = by_gain[gain[by_gain] > 0][: 2 * len(opened) + _SHORTLIST]
        estimate = np.zeros(_SHORTLIST)
        scratch = Scratch(gain, extra, near, by_gain[:far], ranked, estimate, _SWAPS_TRIED)
        sites, improved = np.concatenate([weakest, strongest]), 0
        for first in range(0, len(sites), _SITES_PER_CHECK):
            some = sites[first : first + _SITES_PER_CHECK]
            improved += try_moves(state, some, weakest[: 2 * _SHORTLIST], scratch, stop, last_work)
            score = flow.tally[VALUE] - goal.cost_weight * flow.tally[COST]
            if score >= enough and flow.load[-1] <= goal.max_unserved:
                return
        if not improved:
            return


def shrink_to_fit(state: LocalSearchState) -> None:
    """Close the sites that matter least until the limits hold, even if people lose their place."""
    model, flow = state.model, state.flow
    gain, loss = np.zeros((2, len(state.status)))
    for careful in (True, False):
        opened = np.flatnonzero((state.status == FREE) & flow.is_open[:-1])
        appraise(model, flow, opened, gain, loss)
        excess = flow.tally[COST] - state.goal.budget
        freed = np.minimum(model.cost[opened], excess) + 1e-300 if excess > 0 else 1
        with np.errstate(over="ignore"):
            order = np.argsort(loss[opened] / freed, kind="stable")
        close_until_fit(state, opened[order], careful)
