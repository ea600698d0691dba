"""The Lagrangian bound, found by the volume algorithm (Barahona and Anbil, 2000).

Pay each point's people a `worth`, and drop the rule that each is placed exactly once. Every site
then picks its best audience alone, and the limits pick the sites. The total is at least the value
of every plan, whatever the worths; the search only makes it tight.
"""

from typing import NamedTuple

import numpy as np

from geo_shelter.arrays import Flags, Floats, Ints
from geo_shelter.compiled import compiled
from geo_shelter.solve.goal import BARRED, FIXED_OPEN, FREE, Goal, Status
from geo_shelter.solve.model import Model, best_audience


class Relaxed(NamedTuple):
    """`share` is how far each site is open on average; `margin` what it adds to the bound."""

    bound: float
    worth: Floats
    share: Floats
    margin: Floats
    prices: Floats
    rate: float
    work: int


@compiled
def _fill(profit: Floats, weight: Floats, room: float) -> tuple[Floats, float]:
    """A fractional knapsack: the share taken of each item, and the profit rate at the margin."""
    share, wanted = np.zeros(len(profit)), np.flatnonzero(profit > 0)
    if room < np.inf:
        wanted = wanted[np.argsort(-profit[wanted] / weight[wanted])]
    for item in wanted:
        if weight[item] > room:
            share[item] = room / weight[item]
            return share, profit[item] / weight[item]
        share[item], room = 1.0, room - weight[item]
    return share, 0.0


@compiled
def _choose(profit: Floats, cost: Floats, budget: float, sites: float) -> tuple[Floats, float, float]:
    """The sites' shares within both limits, and the multipliers of the budget and of the count."""
    if budget == np.inf:
        share, fee = _fill(profit, np.ones(len(cost)), sites)
        return share, 0.0, fee
    share, rate = _fill(profit, cost, budget)
    if share.sum() <= sites:
        return share, rate, 0.0
    low, high, crowded = 0.0, profit.max(), share
    share, rate = np.zeros(len(cost)), 0.0
    for _ in range(30):
        middle = (low + high) / 2
        trial, trial_rate = _fill(profit - middle, cost, budget)
        if trial.sum() > sites:
            low, crowded = middle, trial
        else:
            high, share, rate = middle, trial, trial_rate
    return share + (crowded - share) * (sites - share.sum()) / (crowded - share).sum(), rate, high


@compiled
def _evaluate(
    model: Model,
    goal: Goal,
    status: Status,
    fine: float,
    worth: Floats,
    gains: Floats,
    picks: Ints,
    placed: Floats,
) -> Relaxed:
    """The bound at these worths. Fills `placed` with the people taken from each point."""
    sites = len(status)
    profit, prices = np.zeros(sites + 1), np.zeros(sites + 1)
    count, last = np.zeros(sites + 1, np.int64), np.zeros(sites + 1, np.int64)
    work = len(worth)
    for site in range(sites + 1):
        if site < sites and status[site] != BARRED:
            offer, room = worth, model.capacity[site]
        elif site == sites and goal.spare > 0:
            offer, room = worth + (fine - model.penalty), goal.spare
        else:
            continue
        count[site], last[site], profit[site], prices[site] = best_audience(
            model, offer, site, room, gains, picks[model.column[site] :]
        )
        work += model.column[site + 1] - model.column[site] + 4 * count[site] + 8
    cost, fixed, free = model.cost[:-1], status == FIXED_OPEN, np.flatnonzero(status == FREE)
    margin = profit[:-1] - goal.price * cost
    budget, allowed = goal.budget - cost[fixed].sum(), goal.max_sites - fixed.sum()
    share = np.append(fixed * 1.0, 1.0)
    share[free], rate, fee = _choose(margin[free], cost[free], budget, allowed)
    bound = (model.people * worth).sum() + profit[-1] + margin[fixed].sum()
    margin -= rate * cost + fee
    bound += np.maximum(margin[free], 0).sum()
    bound += (rate * budget if rate else 0.0) + (fee * allowed if fee else 0.0)
    placed[:] = 0
    for site in np.flatnonzero(share):
        for k in range(count[site]):
            point = model.column_point[picks[model.column[site] + k]]
            placed[point] += share[site] * (last[site] if k == count[site] - 1 else model.people[point])
    return Relaxed(bound, worth, share[:-1], margin, prices[:-1], rate, work)


@compiled
def relax(
    model: Model,
    goal: Goal,
    status: Status,
    fine: float,
    start: Floats,
    target: float,
    rounds: int,
    stride: float,
    stop: Flags,
) -> Relaxed:
    """Lower the bound for `rounds`, or until it reaches `target`. Each person left out costs `fine`.

    `stride` is the first step, as a share of the spread of the pairs' values.
    """
    people = np.maximum(model.people, 1).astype(np.float64)
    gains = np.empty(np.diff(model.column).max() + 1)
    picks, placed = np.empty(len(model.site) + 1, np.int64), np.empty(len(people))
    best = _evaluate(model, goal, status, fine, start, gains, picks, placed)
    missing, share, work = (model.people - placed) / people, best.share.copy(), best.work
    step, failures, most_blend = stride * model.spread, 0, 0.1
    for done in range(rounds):
        length = np.sqrt((people * missing**2).sum() / people.sum())
        if best.bound <= target or length < 1e-9 or step < 1e-9 * model.spread or stop[0]:
            break
        trial = _evaluate(
            model, goal, status, fine, best.worth - step / length * missing, gains, picks, placed
        )
        work += trial.work
        now = (model.people - placed) / people
        change = now - missing
        blend = -(people * missing * change).sum() / ((people * change**2).sum() + 1e-300)
        blend = min(max(blend, most_blend / 10), most_blend)
        agrees = (people * now * missing).sum() >= 0
        missing += blend * change
        share += blend * (trial.share - share)
        if trial.bound < best.bound:
            best, failures = trial, 0
            step *= 1.3 if agrees else 1.0
        else:
            failures += 1
            if failures % 8 == 0:
                step *= 0.66
        if done % 200 == 199:
            most_blend = max(most_blend * 0.7, 0.01)
    return Relaxed(best.bound, best.worth, share, best.margin, best.prices, best.rate, work)
