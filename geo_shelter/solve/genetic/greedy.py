"""The paper's allocation: everyone goes to the open site of best time utility that has room."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geo_shelter._utils.arrays import Flags, Floats, Indices, Ints, row_starts, totals
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.flow.max_flow import most_sheltered
from geo_shelter.solve.goal import Goal, with_fixed_types
from geo_shelter.solve.model import build_model
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation

# One row for each chromosome, one column for each site.
Genes = NDArray[np.bool_]


class Preferences(NamedTuple):
    """Each point's pairs, best first. Points with the fewest places in reach choose first."""

    people: Ints
    row: Ints
    site: Indices
    pair: Indices
    utility: Floats
    safety: Floats
    safety_by_people: bool
    capacity: Ints
    cost: Floats
    must_open: Flags
    allowed: Flags


def preferences_from_problem(problem: Problem, z2: str = "people") -> Preferences:
    model = build_model(problem, problem.values(1.0))
    arcs = np.flatnonzero(model.pair >= 0)
    places = totals(model.point[arcs], model.capacity[model.site[arcs]], len(model.people))
    order = np.argsort(places, kind="stable")
    turn = np.argsort(order)[model.point[arcs]]
    arcs = arcs[np.argsort(turn, kind="stable")]
    safety = problem.passability[model.pair[arcs]]
    return Preferences(
        people=model.people[order],
        row=row_starts(turn, len(order)),
        site=model.site[arcs],
        pair=model.pair[arcs],
        utility=problem.utility[model.pair[arcs]],
        safety=np.log(np.maximum(safety, np.finfo(float).tiny)) if z2 == "log" else safety,
        safety_by_people=z2 == "people",
        capacity=problem.capacity,
        cost=problem.cost,
        must_open=problem.must_open,
        allowed=~problem.barred,
    )


@kernel
def _evaluate(
    preferences: Preferences, goal: Goal, genes: Genes, scores: Floats, room: Ints, used: Ints
) -> None:
    for k in range(len(genes)):
        is_open, repaired = genes[k], True
        z1 = z2 = cost = 0.0
        sheltered = 0
        while repaired:
            z1 = z2 = cost = 0.0
            sites = sheltered = 0
            repaired = False
            for site in range(len(room)):
                is_open[site] = (is_open[site] & preferences.allowed[site]) | preferences.must_open[
                    site
                ]
                room[site] = preferences.capacity[site] * is_open[site]
                cost += preferences.cost[site] * is_open[site]
                sites += is_open[site]
            for arc in range(len(used)):
                used[arc] = 0
            for point in range(len(preferences.people)):
                left, first, last = (
                    preferences.people[point],
                    preferences.row[point],
                    preferences.row[point + 1],
                )
                for step in range(first, last):
                    # Unsigned indices spare the test for a negative one.
                    at = np.uint64(step)
                    to = np.uint64(preferences.site[at])
                    if room[to]:
                        taken = min(left, room[to])
                        room[to], left = room[to] - taken, left - taken
                        counted = taken if preferences.safety_by_people else 1
                        z1 += taken * preferences.utility[at]
                        z2 += counted * preferences.safety[at]
                        if len(used):
                            used[at] = taken
                        if left == 0:
                            break
                sheltered += preferences.people[point] - left
                while left > 0 and first < last:
                    site, first = preferences.site[first], first + 1
                    fits = cost + preferences.cost[site] <= goal.budget and sites < goal.max_sites
                    if fits and not is_open[site]:
                        is_open[site] = repaired = True
                        cost, sites = cost + preferences.cost[site], sites + 1
                        room[site] = max(preferences.capacity[site] - left, 0)
                        left -= preferences.capacity[site]
        scores[k, 0], scores[k, 1], scores[k, 2], scores[k, 3] = z1, z2, cost, sheltered


def evaluate(
    preferences: Preferences, goal: Goal, genes: Genes, used: Ints | None = None
) -> Floats:
    """Z1, Z2, Z3 and the people sheltered, for each chromosome.

    One with too little room is repaired in place: those left out open their best closed site.
    """
    scores, room = np.empty((len(genes), 4)), np.empty(genes.shape[1], np.int64)
    _evaluate(
        preferences,
        with_fixed_types(goal),
        genes,
        scores,
        room,
        np.zeros(0, np.int64) if used is None else used,
    )
    return scores


def greedy_plan(
    problem: Problem, preferences: Preferences, goal: Goal, genes: Flags, weight: float
) -> Plan:
    """Where the greedy order strands people, others move over to make room for them."""
    is_open, used = genes[None].copy(), np.zeros(len(preferences.pair), np.int64)
    sheltered = evaluate(preferences, goal, is_open, used)[0, 3]
    if sheltered < preferences.people.sum():
        arcs = np.flatnonzero(is_open[0, preferences.site])
        pairs = preferences.pair[arcs]
        point, site = problem.pair_demand[pairs], problem.pair_site[pairs]
        waiting = problem.people - totals(point, used[arcs], len(problem.people)).astype(np.int64)
        room = problem.capacity - totals(site, used[arcs], len(genes)).astype(np.int64)
        used[arcs] += most_sheltered(waiting, room, point, site, used[arcs]).used
    return plan_from_allocation(
        problem, preferences.pair[used > 0].astype(np.int64), used[used > 0], weight
    )
