"""The Lagrangian relaxation, whose bound and names `geo_shelter.solve.model` writes out."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter.solve.bounds.subproblem import BUDGET_MULTIPLIER, WORK, Subproblem, evaluate
from geo_shelter.solve.bounds.volume import (
    BOUND,
    ROUNDS,
    STEP,
    VolumeState,
    screen_arcs,
    volume_steps,
)
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.params import Strategy
from geo_shelter.solve.status import Status
from geo_shelter.solve.stopping import Stop

# While arcs are screened, the demand duals stay within this many steps of where they were.
_STEPS_OF_RADIUS = 5
# Arcs and sites that are further than this many steps from being chosen are screened out.
_ARC_SLACK, _SITE_SLACK = 4, 2


class Relaxation(NamedTuple):
    """The lowest bound that was found, with its duals and the work that it took.

    `open_share` is how far each site was open, from 0 to 1, averaged over the rounds.
    `cost_weight` is the goal's, plus the budget's multiplier.
    """

    bound: float
    demand_dual: Floats
    open_share: Floats
    reduced_profit: Floats
    capacity_duals: Floats
    budget_multiplier: float
    cost_weight: float
    work: int


def relax(
    model: Model,
    goal: Goal,
    status: Status,
    unserved_penalty: float,
    start: Floats,
    target: float,
    rounds: int,
    first_step: float,
    stop: Stop,
    strategy: Strategy,
) -> Relaxation:
    """Lower the bound for `rounds`, or until it reaches `target`.

    `start` holds the first demand duals, and `first_step` is a share of `model.value_range`.
    """
    points, sites, arcs = len(start), len(status) + 1, len(model.site) + 1
    demand_dual, dummy_dual, placed = np.array([start] * 3)
    reduced_profit, capacity_duals, open_share = np.zeros((3, sites))
    taken, last = np.zeros((2, sites), np.int64)
    gains, picks = np.empty(np.diff(model.column).max() + 1), np.empty(arcs, np.int64)
    sub = Subproblem(
        demand_dual,
        dummy_dual,
        placed,
        reduced_profit,
        capacity_duals,
        open_share,
        taken,
        last,
        gains,
        picks,
        np.zeros(4),
    )
    bound = evaluate(model, goal, status, unserved_penalty, sub)
    subgradient = (model.people - placed) / np.maximum(model.people, 1)
    state = np.array([bound, first_step * model.value_range, 0, 0])
    volume = VolumeState(
        demand_dual.copy(), demand_dual.copy(), subgradient, open_share.copy(), state
    )
    working = model
    if strategy.screen_arcs:
        working = model._replace(
            column=np.zeros(sites + 1, np.int64),
            column_point=np.empty(arcs, np.int32),
            column_value=np.empty(arcs),
        )

    def snapshot() -> Relaxation:
        by_site = (open_share[:-1], reduced_profit[:-1].copy(), capacity_duals[:-1].copy())
        multiplier = sub.scalars[BUDGET_MULTIPLIER]
        prices = multiplier, goal.cost_weight + multiplier
        return Relaxation(state[BOUND], demand_dual.copy(), *by_site, *prices, points)

    best = snapshot()
    done, radius = -1, np.inf
    while done < state[ROUNDS] < rounds and best.bound > target and not stop:
        done = int(state[ROUNDS])
        if working is not model:
            # A screen can only mislead the steps: every bound that is kept is taken on all arcs.
            radius = _STEPS_OF_RADIUS * state[STEP]
            columns = working.column, working.column_point, working.column_value
            arc_slack, site_slack = _ARC_SLACK * state[STEP], _SITE_SLACK * state[STEP]
            screen_arcs(model, status, sub, arc_slack, site_slack, *columns)
        batch = min(strategy.rounds_per_check, rounds - done)
        volume_steps(working, goal, status, unserved_penalty, sub, volume, target, batch, radius)
        demand_dual[:] = volume.centre[:] = volume.demand_dual
        state[BOUND] = evaluate(model, goal, status, unserved_penalty, sub)
        best = snapshot()
    return best._replace(open_share=volume.open_share[:-1], work=int(sub.scalars[WORK]))
