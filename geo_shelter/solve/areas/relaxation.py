"""The nodes' problem with split demand, which gives the annealing its start and its prices."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.solve.areas.annealing import Choices, best_options
from geo_shelter.solve.areas.groups import Allocator
from geo_shelter.solve.flow.allocation import Allocation
from geo_shelter.solve.model import build_model
from geo_shelter.solve.params import DEFAULT_PARAMS
from geo_shelter.solve.problem import Problem

# Cost is priced by what the most promising sites add, when they raise it by this share.
_EXTRA_COST = 0.02
# Sites that a good plan left shut are worth less than it would pay, so their gain is marked up.
_MARK_UP = 1.5
# As a share of the range of values.
_GUESSED_DUAL = 0.05


class SplitOptimum(NamedTuple):
    """`start` is each node's main option. `dual` and `gain`, from opening it, are by site."""

    start: Ints
    dual: Floats
    gain: Floats
    value: float


def split_optimum(
    choices: Choices, places: Ints, is_open: Flags, guess: Floats | None = None
) -> SplitOptimum:
    """The last site is the dummy. Every node needs an option among the open sites."""
    node = np.repeat(np.arange(len(choices.weight)), np.diff(choices.row))
    site, weight, sites = choices.site, choices.weight[node], len(places)
    value, real = choices.gain / np.maximum(weight, 1), site < sites - 1
    # The dummy's values may dwarf the others. Here they need only be no better.
    span = float(np.ptp(value[real]) or 1) if real.any() else 1.0
    value = np.maximum(value, value[real].min(initial=0))
    live = np.flatnonzero(is_open[site])
    unused = np.zeros(len(live))
    arcs = node[live], site[live], unused, unused, unused
    model = build_model(Problem(choices.weight, places, np.zeros(sites), *arcs), value[live])
    allocation = Allocation(model, DEFAULT_PARAMS).solve(is_open & (places > 0), guess)
    used, people = allocation.used_pairs()
    carried = (is_open[site] * (1.0 + real)) + 2 * totals(live[used], people, len(site))
    # Where the places run out, the duals only say so, and are no guide to prices.
    dual = allocation.capacity_duals * is_open
    dual[dual > model.big_m / 2] = _GUESSED_DUAL * span

    net = np.where(is_open[site], value - dual[site], -np.inf)
    better = value - np.maximum.reduceat(net, choices.row[:-1])[node]
    offers = np.flatnonzero(~is_open[site] & (better > 0))
    offers = offers[np.lexsort((-better[offers], site[offers]))]
    ahead = np.cumsum(weight[offers]) - weight[offers]
    ahead -= ahead[np.searchsorted(site[offers], site[offers])]
    taken = np.clip(places[site[offers]] - ahead, 0, weight[offers])
    refused = offers[taken < weight[offers]]
    np.maximum.at(dual, site[refused], better[refused])
    gain = totals(site[offers], taken * better[offers], sites)
    return SplitOptimum(best_options(choices, carried), dual, gain, allocation.value)


def marginal_price(allocator: Allocator, is_open: Flags) -> float:
    """The value that a little more cost could buy with split demand, for each unit of cost."""
    problem, points = allocator.problem, np.arange(len(allocator.problem.people))
    reached = totals(problem.pair_demand, is_open[problem.pair_site], len(points)) > 0
    points = points[reached & (problem.people > 0)]
    node, pair = allocator.arcs(points, ~problem.barred)
    people, none = problem.people[points], np.zeros(0, np.int64)
    gain = allocator.values[pair] * people[node]
    options = row_starts(node, len(points)), problem.pair_site[pair], gain
    choices, cost = Choices(people, *options, none, none), problem.cost
    places, sites = np.append(allocator.usable, 0), np.append(is_open, True)
    before = split_optimum(choices, places, sites)
    offers = np.flatnonzero((before.gain[:-1] > 0) & (cost > 0))
    if len(offers) == 0:
        return 0.0
    offers = offers[np.argsort(-before.gain[offers] / cost[offers], kind="stable")]
    count = np.searchsorted(np.cumsum(cost[offers]), _EXTRA_COST * cost[is_open].sum()) + 1
    sites[offers := offers[:count]] = True
    gained = split_optimum(choices, places, sites, before.dual).value - before.value
    return float(_MARK_UP * max(gained, 0) / cost[offers].sum())
