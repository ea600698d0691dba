"""The volume algorithm (Barahona and Anbil, 2000), which lowers the Lagrangian bound."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats, Indices, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.bounds.subproblem import DRIFT, Subproblem, evaluate
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.status import BARRED, FREE, Status

# Entries of `VolumeState.scalars`.
BOUND, STEP, _FAILURES, ROUNDS = range(4)


class VolumeState(NamedTuple):
    """The best demand duals, and running means of the subgradient and of the open sites."""

    demand_dual: Floats
    centre: Floats
    subgradient: Floats
    open_share: Floats
    scalars: Floats


@kernel
def volume_steps(
    model: Model,
    goal: Goal,
    status: Status,
    unserved_penalty: float,
    sub: Subproblem,
    volume: VolumeState,
    target: float,
    rounds: int,
    radius: float,
) -> None:
    """Step the demand duals against the mean subgradient, within `radius` of their centre."""
    state, subgradient, people = volume.scalars, volume.subgradient, model.people
    squares = everyone = 0.0
    for point in range(len(people)):
        squares += people[point] * subgradient[point] ** 2
        everyone += people[point]
    for _ in range(rounds):
        if state[BOUND] <= target or squares < 1e-18 or state[STEP] < 1e-9 * model.value_range:
            return
        if state[STEP] > radius / 2:
            return
        scale = state[STEP] / np.sqrt(squares / everyone)
        for point in range(len(people)):
            moved = volume.demand_dual[point] - scale * subgradient[point] - volume.centre[point]
            sub.demand_dual[point] = volume.centre[point] + min(max(moved, -radius), radius)
        sub.scalars[DRIFT] = 0.7 * state[STEP]
        bound = evaluate(model, goal, status, unserved_penalty, sub)
        along = apart = 0.0
        for point in range(len(people)):
            now = (people[point] - sub.placed[point]) / max(people[point], 1)
            sub.placed[point] = now - subgradient[point]
            along += people[point] * subgradient[point] * sub.placed[point]
            apart += people[point] * sub.placed[point] ** 2
        most = max(0.1 * 0.7 ** (state[ROUNDS] // 200), 0.01)
        blend = min(max(-along / (apart + 1e-300), most / 10), most)
        agrees, squares = along >= -squares, 0.0
        for point in range(len(people)):
            subgradient[point] += blend * sub.placed[point]
            squares += people[point] * subgradient[point] ** 2
        for site in range(len(volume.open_share)):
            volume.open_share[site] += blend * (sub.open_share[site] - volume.open_share[site])
        state[ROUNDS] += 1
        if bound < state[BOUND]:
            state[BOUND], state[_FAILURES] = bound, 0
            state[STEP] = min(state[STEP] * (1.3 if agrees else 1), 10 * model.value_range)
            for point in range(len(people)):
                volume.demand_dual[point] = sub.demand_dual[point]
        else:
            state[_FAILURES] += 1
            state[STEP] *= 1 if state[_FAILURES] % 8 else 0.66


@kernel
def screen_arcs(
    model: Model,
    status: Status,
    sub: Subproblem,
    arc_slack: float,
    site_slack: float,
    column: Ints,
    points: Indices,
    values: Floats,
) -> None:
    """Copy the columns, less the arcs and sites that miss being chosen by more than their slack."""
    kept, dummy = 0, len(status)
    for site in range(dummy + 1):
        kind = status[site] if site < dummy else FREE
        hopeless = sub.reduced_profit[site] < -site_slack * model.capacity[site]
        if site == dummy or not (kind == BARRED or (kind == FREE and hopeless)):
            least = sub.capacity_duals[site] - arc_slack if site < dummy else -np.inf
            for entry in range(model.column[site], model.column[site + 1]):
                point, value = model.column_point[entry], model.column_value[entry]
                points[kept], values[kept] = point, value
                kept += value - sub.demand_dual[point] >= least
        column[site + 1] = kept
