"""The plans that are one move away from a plan, and near the Pareto front."""

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.flow.rebalance import rebalance
from geo_shelter.solve.flow.state import (
    COST,
    DUAL,
    NONE,
    PLACES,
    VALUE,
    WORK,
    close_site,
    open_site,
    undo,
)
from geo_shelter.solve.search.moves import LocalSearchState, fits
from geo_shelter.solve.status import FREE


@kernel
def front_value(steps: Floats, cost: float) -> float:
    """The best value known at this cost or less; `steps` has rising costs and values."""
    low, high = 0, len(steps)
    while low < high:
        middle = (low + high) >> 1
        if steps[middle, 0] <= cost:
            low = middle + 1
        else:
            high = middle
    return steps[low - 1, 1] if low else -np.inf


@kernel
def neighbours(state: LocalSearchState, steps: Floats, slack: float, moves: Floats) -> int:
    """List the closed site, opened site, cost and value of each move that nears the front."""
    model, flow, total = state.model, state.flow, 0
    for out in range(NONE, len(state.status)):
        if out != NONE and (state.status[out] != FREE or not flow.is_open[out]):
            continue
        for new in range(NONE, len(state.status)):
            if new == out or (new != NONE and (state.status[new] != FREE or flow.is_open[new])):
                continue
            # The last site, the dummy, costs nothing, so NONE indexes a cost of zero.
            cost, sites = model.cost[new] - model.cost[out], (new != NONE) - (out != NONE)
            places = model.capacity[new] * (new != NONE) - model.capacity[out] * (out != NONE)
            enough = flow.tally[PLACES] + places >= state.people - state.goal.max_unserved
            if total == len(moves) or not enough or not fits(state, cost, sites):
                continue
            min_gain = front_value(steps, flow.tally[COST] + cost) - slack - flow.tally[VALUE]
            min_gain = max(min_gain, -model.value_range * state.people)
            if out != NONE:
                close_site(model, flow, out)
            if new != NONE:
                open_site(model, flow, new)
            flow.counts[WORK] += 300
            promising = flow.tally[DUAL] > min_gain and rebalance(model, flow, state.tree, min_gain)
            if promising and flow.load[-1] <= state.goal.max_unserved:
                moves[total, 0], moves[total, 1] = out, new
                moves[total, 2], moves[total, 3] = flow.tally[COST], flow.tally[VALUE]
                total += 1
            undo(model, flow)
    return total
