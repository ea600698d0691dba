"""Simulated annealing of whole nodes over sites, with prices on the rules that a state breaks.

Shelters are nearly full, so hardly any single move keeps to the capacities. Load is therefore
charged as in an augmented Lagrangian: by a dual that follows the site's excess, and by a quadratic
term that stiffens during the run. Later each broken rule has a price too, which rises until the
rule holds. A move into a full site may push one of its nodes on to another (an ejection chain).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geo_shelter._utils.arrays import Floats, Ints, row_starts, totals
from geo_shelter._utils.jit import kernel
from geo_shelter.solve.stopping import Stop

# The rules: people above the usable and the true capacity, and an area's pieces after its first.
RESERVE, OVERFLOW, PIECES = range(3)
# A site's `root` may also be this: its area may lie anywhere, or even be in any number of pieces.
ANYWHERE, SCATTERED = -1, -2
# Prices and the temperature change this many times in a run.
_EPOCHS = 1000
# How far the temperature falls in a run, and how far the stiffness rises.
_COOLING, _STIFFENING = 4.0, 30.0
# The share of its full step that a dual takes in an epoch.
_DUAL_STEP = 0.1
# After so many epochs, a broken rule's price rises by this factor in each. That of pieces always
# rises a little, so that areas take shape gradually.
_FREE_EPOCHS, _PRICE_RISE, _PIECE_RISE = 400, 1.035, 1.003
_LONGEST_CHAIN = 3


class Choices(NamedTuple):
    """Node i's options are row[i] to row[i + 1], best first. `site` and `gain` are by option."""

    weight: Ints
    row: Ints
    site: Ints
    gain: Floats
    neighbour_row: Ints
    neighbour: Ints


class Rules(NamedTuple):
    """What a state is charged for. Arrays are by site, and the prices by site and rule.

    `root` is the node that a site's area must hold. A site in use is charged its `opening_price`,
    and adds its `cost` and `counted` to sums that may not pass `budget` and `max_sites`. Each pair
    of neighbours with different sites is charged `border_price`.
    """

    usable: Ints
    capacity: Ints
    root: Ints
    cost: Floats
    counted: Ints
    opening_price: Floats
    first_price: Floats
    highest_price: Floats
    budget: float
    max_sites: float
    border_price: float


class _State(NamedTuple):
    """Site j's nodes are the first size[j] of `member` from member_row[j]. `slot` finds a node."""

    option: Ints
    site: Ints
    load: Ints
    size: Ints
    member_row: Ints
    member: Ints
    slot: Ints
    pieces: Ints
    broken: Ints
    price: Floats
    dual: Floats
    spent: Floats
    seen: Ints
    stack: Ints
    counters: Ints
    seed: NDArray[np.uint64]
    chain: Ints
    recounted: Ints


_VISIT, _WORK = range(2)


def make_choices(weight: Ints, node: Ints, site: Ints, gain: Floats, adjacent: Ints) -> Choices:
    """From options and pairs of adjacent nodes in any order. Every node needs an option."""
    count, order = len(weight), np.lexsort((-gain, node))
    one, other = adjacent[adjacent[:, 0] != adjacent[:, 1]].astype(np.int64).T
    tail, head = np.divmod(np.unique(np.append(one * count + other, other * count + one)), count)
    options = row_starts(node, count), site[order].astype(np.int64), gain[order]
    return Choices(weight.astype(np.int64), *options, row_starts(tail, count), head)


def best_options(choices: Choices, score: Floats) -> Ints:
    """Each node's first option of the highest score."""
    first = choices.row[:-1]
    top = np.repeat(np.maximum.reduceat(score, first), np.diff(choices.row))
    best = np.flatnonzero(score == top)
    return best[np.searchsorted(best, first)]


@kernel
def _random(state: _State) -> float:
    """Knuth's linear congruential generator, so that a run is the same on every machine."""
    state.seed[0] = state.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(state.seed[0] >> np.uint64(24)) * 2.0**-40)


@kernel
def _extra_pieces(choices: Choices, rules: Rules, state: _State, site: int) -> int:
    """The pieces after the first. With a root, the nodes cut off from it, so that each counts."""
    root = rules.root[site]
    if root == SCATTERED or state.size[site] == 0:
        return 0
    if root >= 0 and state.site[root] != site:
        return int(state.size[site])
    state.counters[_VISIT] += 1
    visit, pieces, missing = state.counters[_VISIT], 0, state.size[site]
    state.counters[_WORK] += missing >> 3
    slot = state.member_row[site]
    while missing:
        first = root if root >= 0 else state.member[slot]
        slot += 1
        if state.seen[first] == visit:
            continue
        state.seen[first], state.stack[0], top = visit, first, 1
        pieces, missing = pieces + 1, missing - 1
        while top and missing:
            top -= 1
            node = state.stack[top]
            for k in range(choices.neighbour_row[node], choices.neighbour_row[node + 1]):
                other = choices.neighbour[k]
                if state.site[other] == site and state.seen[other] != visit:
                    state.seen[other], state.stack[top] = visit, other
                    top, missing = top + 1, missing - 1
        if root >= 0:
            return int(missing)
    return pieces - 1


@kernel
def _move(choices: Choices, rules: Rules, state: _State, node: int, option: int) -> None:
    old, new = state.site[node], choices.site[option]
    state.size[old] -= 1
    last = state.member[state.member_row[old] + state.size[old]]
    state.member[state.slot[node]], state.slot[last] = last, state.slot[node]
    state.slot[node] = state.member_row[new] + state.size[new]
    state.member[state.slot[node]] = node
    if state.size[old] == 0:
        state.spent[0] -= rules.cost[old]
        state.spent[1] -= rules.counted[old]
    if state.size[new] == 0:
        state.spent[0] += rules.cost[new]
        state.spent[1] += rules.counted[new]
    state.size[new] += 1
    state.load[old] -= choices.weight[node]
    state.load[new] += choices.weight[node]
    state.option[node], state.site[node] = option, new


@kernel
def _load_charge(rules: Rules, state: _State, stiffness: float, site: int, load: int) -> float:
    above, price = load - rules.usable[site], state.price
    charge = price[site, RESERVE] * max(above, 0)
    charge += price[site, OVERFLOW] * max(load - rules.capacity[site], 0)
    if stiffness > 0:
        charge += max(state.dual[site] + stiffness * above, 0.0) ** 2 / (2 * stiffness)
    return float(charge)


@kernel
def _propose(choices: Choices, state: _State, node: int) -> int:
    """Mostly a neighbour's site, and sometimes any option. Returns −1 if there is no move."""
    first, end = choices.row[node], choices.row[node + 1]
    begin = choices.neighbour_row[node]
    neighbours, draw = choices.neighbour_row[node + 1] - begin, _random(state)
    if draw < 0.1 or neighbours == 0:
        option = first + int((end - first) * _random(state) ** 2)
        return -1 if option == state.option[node] else int(option)
    k = int(neighbours * _random(state))
    for _ in range(neighbours):
        site = state.site[choices.neighbour[begin + k]]
        if site != state.site[node]:
            for option in range(first, end):
                if choices.site[option] == site:
                    return option
            break
        k = k + 1 if k + 1 < neighbours else 0
    return -1


@kernel
def _try_chain(
    choices: Choices, rules: Rules, state: _State, temperature: float, stiffness: float
) -> None:
    """Make up to a few moves, and take them back unless the Metropolis rule accepts them."""
    node = int(len(state.site) * _random(state))
    option = _propose(choices, state, node)
    if option < 0:
        return
    # `slack` is what the chain may still lose, and `mendable` the most that pieces can give back.
    slack, price = -temperature * np.log(_random(state) + 1e-300), state.price
    moves, touched, accepted = 0, 1, False
    state.recounted[0, 0] = state.site[node]
    mendable = price[state.site[node], PIECES] * state.pieces[state.site[node]]
    while option >= 0:
        old, new, weight = state.site[node], choices.site[option], choices.weight[node]
        slack += choices.gain[option] - choices.gain[state.option[node]]
        for site, change in ((old, -weight), (new, weight)):
            slack += _load_charge(rules, state, stiffness, site, state.load[site])
            slack -= _load_charge(rules, state, stiffness, site, state.load[site] + change)
        slack += rules.opening_price[old] * (state.size[old] == 1)
        slack -= rules.opening_price[new] * (state.size[new] == 0)
        stays = joins = 0
        for k in range(choices.neighbour_row[node], choices.neighbour_row[node + 1]):
            stays += state.site[choices.neighbour[k]] == old
            joins += state.site[choices.neighbour[k]] == new
        slack += rules.border_price * (joins - stays)
        state.chain[moves, 0], state.chain[moves, 1] = node, state.option[node]
        _move(choices, rules, state, node, option)
        moves += 1
        is_new = True
        for k in range(touched):
            is_new &= state.recounted[k, 0] != new
        if is_new:
            state.recounted[touched, 0] = new
            touched += 1
            mendable += price[new, PIECES] * state.pieces[new]
        left = slack + mendable
        if left > 0 and state.spent[0] <= rules.budget and state.spent[1] <= rules.max_sites:
            for k in range(touched - 1, -1, -1):
                if left > 0:
                    site = state.recounted[k, 0]
                    state.recounted[k, 1] = _extra_pieces(choices, rules, state, site)
                    left -= price[site, PIECES] * state.recounted[k, 1]
            accepted = left > 0
        relief = _load_charge(rules, state, stiffness, new, state.load[new])
        if (
            accepted
            or moves == _LONGEST_CHAIN
            or state.load[new] <= rules.usable[new]
            or slack + mendable + relief < 0
        ):
            break
        option = -1
        for _ in range(3):
            pushed = state.member[state.member_row[new] + int(state.size[new] * _random(state))]
            if option < 0 and pushed != state.chain[moves - 1, 0]:
                node, option = pushed, _propose(choices, state, pushed)
    state.counters[_WORK] += moves
    if accepted:
        for k in range(touched):
            state.pieces[state.recounted[k, 0]] = state.recounted[k, 1]
    else:
        for k in range(moves - 1, -1, -1):
            _move(choices, rules, state, state.chain[k, 0], state.chain[k, 1])


@kernel
def _run_epoch(
    choices: Choices, rules: Rules, state: _State, temperature: float, stiffness: float, work: int
) -> float:
    """Returns the energy at the end, at the highest prices."""
    for site in range(len(state.load)):
        if state.pieces[site] < 0:
            state.pieces[site] = _extra_pieces(choices, rules, state, site)
    state.counters[_WORK] = 0
    while state.counters[_WORK] < work:
        state.counters[_WORK] += 1
        _try_chain(choices, rules, state, temperature, stiffness)
    energy = 0.0
    for site in range(len(state.load)):
        state.broken[site, RESERVE] = max(state.load[site] - rules.usable[site], 0)
        state.broken[site, OVERFLOW] = max(state.load[site] - rules.capacity[site], 0)
        state.broken[site, PIECES] = state.pieces[site]
        energy += rules.opening_price[site] * (state.size[site] > 0)
        for rule in range(3):
            energy += rules.highest_price[site, rule] * state.broken[site, rule]
    for node in range(len(state.site)):
        energy -= choices.gain[state.option[node]]
        for k in range(choices.neighbour_row[node], choices.neighbour_row[node + 1]):
            if state.site[choices.neighbour[k]] != state.site[node]:
                energy += rules.border_price / 2
    return energy


def _first_state(choices: Choices, rules: Rules, start: Ints, dual: Floats, seed: int) -> _State:
    site, sites, nodes = choices.site[start], len(rules.cost), len(start)
    size, member_row = np.bincount(site, minlength=sites), row_starts(choices.site, sites)
    order, slot = np.argsort(site, kind="stable"), np.empty(nodes, np.int64)
    slot[order] = np.arange(nodes) + (member_row - row_starts(site, sites))[site[order]]
    member = np.zeros(len(choices.site), np.int64)
    member[slot] = np.arange(nodes)
    return _State(
        option=start.astype(np.int64),
        site=site,
        load=totals(site, choices.weight, sites).astype(np.int64),
        size=size.astype(np.int64),
        member_row=member_row,
        member=member,
        slot=slot,
        pieces=np.full(sites, -1, np.int64),
        broken=np.zeros((sites, 3), np.int64),
        price=np.minimum(rules.first_price, rules.highest_price),
        dual=dual.astype(float),
        spent=np.array([rules.cost[size > 0].sum(), rules.counted[size > 0].sum()], float),
        seen=np.zeros(nodes, np.int64),
        stack=np.zeros(nodes, np.int64),
        counters=np.zeros(2, np.int64),
        seed=np.array([seed], np.uint64),
        chain=np.zeros((_LONGEST_CHAIN, 2), np.int64),
        recounted=np.zeros((_LONGEST_CHAIN + 1, 2), np.int64),
    )


def anneal(
    choices: Choices,
    rules: Rules,
    start: Ints,
    *,
    dual: Floats | None,
    temperature: float,
    work: float,
    stop: Stop,
    seed: int = 0,
) -> Ints:
    """The best options met on the way from `start`. `work` counts the moves that are tried.

    With no `dual` to start from, load is charged by the prices alone.
    """
    sites = len(rules.cost)
    state = _first_state(choices, rules, start, np.zeros(sites) if dual is None else dual, seed)
    # At first a site is as likely as not to be a whole node over its capacity.
    first_stiffness = 0.0 if dual is None else 1.6 * temperature / choices.weight.mean() ** 2
    best, least = start, _run_epoch(choices, rules, state, 1.0, 0.0, 0)
    tried, epoch_work = state.size > 0, int(work / _EPOCHS) + 1
    for epoch in range(_EPOCHS):
        if stop:
            break
        progress = epoch / _EPOCHS
        stiffness = float(first_stiffness * _STIFFENING**progress)
        # The last epochs are far colder, to take out the noise.
        heat = float(temperature / _COOLING**progress * min(1, 20 * (1 - progress)))
        energy = _run_epoch(choices, rules, state, heat, stiffness, epoch_work)
        if energy < least:
            best, least = state.option.copy(), energy
        step = _DUAL_STEP * stiffness * (state.load - rules.usable) * (tried | (state.size > 0))
        np.maximum(state.dual + step, 0, out=state.dual)
        state.price[:, PIECES] *= _PIECE_RISE
        if epoch >= _FREE_EPOCHS:
            state.price[state.broken > 0] *= _PRICE_RISE
        np.minimum(state.price, rules.highest_price, out=state.price)
    return best
