"""Facility location in which each point goes whole to one site, for `locate`.

The sets of sites that do best with split demand are annealed briefly, and the best of them again
at length. The last site is the dummy, which holds the points that are not served.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.solve.areas.annealing import (
    ANYWHERE,
    SCATTERED,
    Choices,
    Rules,
    anneal,
    make_choices,
)
from geo_shelter.solve.areas.groups import NOWHERE
from geo_shelter.solve.areas.relaxation import split_optimum
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.search.site_search import Incumbent, SiteSearch

# Sets of sites that are scored with split demand at an effort of 1, and the swaps for each site.
_SETS_SCORED, _SWAPS = 500, 4
# In each heat, how many runs there are, among how many sets, and the moves that each run tries.
_HEATS = ((14, 14, 7e5), (4, 3, 4e6))
# The best sets may be too full for whole points. So the first heat takes, for each amount of spare
# room (in average points for each open site), so many of the best sets that have it.
_SPARE_ROOM = ((0.0, 2), (0.2, 4), (1.0, 1))
# A small problem needs no more moves than this for each option.
_WORK_PER_OPTION = 2e3
# The first temperature, as a share of what a typical point would lose at its second site.
# Tight packings need a hotter one, so the first heat tries both by turns.
_TEMPERATURES = (0.5, 0.15)


class Contiguity(NamedTuple):
    """The pairs of points that share a border, and the point that each site stands on."""

    adjacent: Ints | None
    site_point: Ints | None


def plan_of(problem: Problem, site_of: Ints) -> Plan:
    point = problem.pair_demand
    pairs = np.flatnonzero((site_of[point] == problem.pair_site) & (problem.people[point] > 0))
    return plan_from_allocation(problem, pairs, problem.people[point[pairs]], 1.0)


def _changed_sets(problem: Problem, search: SiteSearch, near: Incumbent) -> list[Flags]:
    """With one site shut, one more open, or one swapped for a site that suits its people."""
    search.allocate(near.open, near.capacity_duals)
    pairs, people = search.allocation.used_pairs()
    shape = len(problem.people), len(near.open)
    served = csr_array(
        (people, (problem.pair_demand[pairs], problem.pair_site[pairs])), shape=shape
    )
    appeal = problem.utility - problem.utility.min() + 1e-9
    suits = served.T @ csr_array((appeal, (problem.pair_demand, problem.pair_site)), shape=shape)
    shut, changes = np.flatnonzero(~near.open), list[list[int]]()
    for site in np.flatnonzero(near.open).tolist():
        others = shut[
            np.argsort(-suits[[site]].toarray()[0, shut], kind="stable")[:_SWAPS]
        ].tolist()
        changes += [[site], *([site, other] for other in others), *([other] for other in others)]
    return [near.open ^ np.isin(np.arange(shape[1]), change) for change in changes]


def _good_sets(
    problem: Problem, search: SiteSearch, goal: Goal, first: Incumbent, count: float
) -> list[Incumbent]:
    """A best-first search from the best set with split demand. The best comes first."""
    found, seen, waiting = {first.open.tobytes(): first}, {first.open.tobytes()}, [first]
    while waiting and len(seen) < count and not search.stop:
        waiting.sort(key=lambda plan: plan.rank(goal))
        near = waiting.pop()
        for is_open in _changed_sets(problem, search, near):
            too_small = problem.capacity[is_open].sum() < search.people - first.unserved
            if too_small or is_open.sum() > goal.max_sites or is_open.tobytes() in seen:
                continue
            if len(seen) >= count or search.stop:
                break
            seen.add(is_open.tobytes())
            plan = search.allocate(is_open, near.capacity_duals)
            if found.setdefault(plan.open.tobytes(), plan) is plan:
                waiting.append(plan)
    return sorted(found.values(), key=lambda plan: plan.rank(goal), reverse=True)


def _roomy_first(problem: Problem, search: SiteSearch, sets: list[Incumbent]) -> list[Incumbent]:
    chosen: list[Incumbent] = []
    for spare, count in _SPARE_ROOM:
        margin = spare * problem.people.mean()
        chosen += [
            plan
            for plan in sets
            if (problem.capacity[plan.open] - margin).sum() >= search.people - plan.unserved
            and plan not in chosen
        ][:count]
    return chosen + [plan for plan in sets if plan not in chosen]


def _regret(choices: Choices, is_open: Flags, dual: Floats) -> float:
    """What a typical point loses by going to its second open site."""
    node = np.repeat(np.arange(len(choices.weight)), np.diff(choices.row))
    live = np.flatnonzero(np.append(is_open, False)[choices.site])
    net = choices.gain[live] - dual[choices.site[live]] * choices.weight[node[live]]
    node = node[live]
    net = net[np.lexsort((-net, node))]
    second = np.flatnonzero(np.arange(len(node)) == np.searchsorted(node, node) + 1)
    losses = net[second - 1] - net[second]
    return (
        float(np.median(losses[losses > 0]))
        if losses.any()
        else float(np.ptp(np.append(net, 0)) or 1)
    )


class _Assigner:
    def __init__(
        self, problem: Problem, contiguity: Contiguity, search: SiteSearch, goal: Goal
    ) -> None:
        self.problem, self.contiguity, self.stop = problem, contiguity, search.stop
        points, sites = len(problem.people), len(problem.cost)
        fits = problem.people[problem.pair_demand] <= problem.capacity[problem.pair_site]
        point, site = problem.pair_demand[fits], problem.pair_site[fits]
        gain = problem.utility[fits] * problem.people[point]
        self.point, self.site = point, site
        # Each price outweighs all that comes after it: the rules, serving, few pieces, and cost.
        largest = np.zeros(points)
        np.maximum.at(largest, point, np.abs(gain))
        piece_price = 2 * (largest.sum() + problem.cost.sum()) or 1.0
        unserved_price = 8 * piece_price
        rule_price = 2 * unserved_price * (problem.people.sum() + 1)
        root = np.full(sites, SCATTERED if contiguity.adjacent is None else ANYWHERE)
        if contiguity.site_point is not None:
            root, piece_price = contiguity.site_point, rule_price
        self.choices = make_choices(
            problem.people,
            np.append(point, np.arange(points)),
            np.append(site, np.full(points, sites)),
            np.append(gain, -unserved_price * problem.people),
            np.zeros((0, 2), np.int64) if contiguity.adjacent is None else contiguity.adjacent,
        )
        places, cost = np.append(problem.capacity, problem.people.sum()), np.append(problem.cost, 0)
        highest = np.tile([0.0, rule_price, piece_price], (sites + 1, 1))
        self.rules = Rules(
            usable=places,
            capacity=places,
            root=np.append(root, SCATTERED),
            cost=cost,
            counted=np.append(np.ones(sites, np.int64), 0),
            opening_price=cost,
            first_price=highest,
            highest_price=highest,
            budget=np.inf,
            max_sites=float(goal.max_sites),
            border_price=0.0,
        )

    def _links(self, site_of: Ints) -> csr_array:
        """The borders inside areas."""
        choices, points = self.choices, len(site_of)
        tail = np.repeat(np.arange(points), np.diff(choices.neighbour_row))
        inside = site_of[tail] == site_of[choices.neighbour]
        ends = tuple(end[inside].astype(np.int32) for end in (tail, choices.neighbour))
        return csr_array((np.ones(inside.sum()), ends), shape=(points, points))

    def _within_rules(self, site_of: Ints) -> Ints:
        """Keep of each area what fits, growing it from its site. The rest is not served."""
        people, roots = self.problem.people, self.contiguity.site_point
        kept, links = np.full(len(site_of), NOWHERE), self._links(site_of)
        for site in np.unique(site_of[site_of < len(self.problem.cost)]):
            order = np.flatnonzero(site_of == site)
            if roots is not None:
                order = breadth_first_order(links, roots[site], return_predecessors=False)
            order = order[site_of[order] == site]
            order = order[np.cumsum(people[order]) <= self.problem.capacity[site]]
            kept[order] = site if people[order].any() else NOWHERE
        return kept

    def run(self, near: Incumbent, warmth: float, work: float, seed: int) -> Ints:
        choices, places = self.choices, self.rules.usable.copy()
        places[-1] = 0
        split = split_optimum(choices, places, np.append(near.open, True))
        temperature = warmth * _regret(choices, near.open, split.dual)
        prices = [0.0, 0.5 * temperature / choices.weight.mean(), 0.3 * temperature]
        rules = self.rules._replace(first_price=np.tile(prices, (len(places), 1)))
        work = min(work, _WORK_PER_OPTION * len(choices.site))
        best = anneal(
            choices,
            rules,
            split.start,
            dual=split.dual,
            temperature=temperature,
            work=work,
            stop=self.stop,
            seed=seed,
        )
        return self._within_rules(choices.site[best])

    def rank(self, site_of: Ints) -> tuple[int, int, float]:
        """Lower is better."""
        plan, extra = plan_of(self.problem, site_of), 0
        if self.contiguity.adjacent is not None:
            piece = connected_components(self._links(site_of), directed=False)[1]
            extra = len(np.unique(piece[site_of != NOWHERE])) - int(plan.open.sum())
        return -plan.sheltered, extra, plan.z3 - plan.z1

    def with_weightless(self, site_of: Ints) -> Ints:
        """Let the areas spread over the points of no weight that they touch and may serve."""
        choices, sites, site_of = self.choices, len(self.problem.cost), site_of.copy()
        tail = np.repeat(np.arange(len(site_of)), np.diff(choices.neighbour_row))
        while True:
            site = site_of[choices.neighbour]
            free = (site_of[tail] == NOWHERE) & (choices.weight[tail] == 0) & (site != NOWHERE)
            free[free] = np.isin((tail * sites + site)[free], self.point * sites + self.site)
            if not free.any():
                return site_of
            site_of[tail[free]] = site[free]


def assign_whole_points(
    problem: Problem,
    contiguity: Contiguity,
    search: SiteSearch,
    goal: Goal,
    split: Incumbent,
    effort: float,
) -> Ints:
    """Each point's site, or NOWHERE. `split` is the best choice with split demand."""
    if not split.open.any():
        return np.full(len(problem.people), NOWHERE)
    search.allocate(split.open, split.capacity_duals)
    pairs, people = search.allocation.used_pairs()
    point = problem.pair_demand[pairs]
    if contiguity.adjacent is None and (people == problem.people[point]).all():
        return totals(point, problem.pair_site[pairs] + 1, len(problem.people)).astype(np.int64) - 1
    assigner = _Assigner(problem, contiguity, search, goal)
    sets = _good_sets(problem, search, goal, split, effort * _SETS_SCORED)
    sets = _roomy_first(problem, search, sets)
    entries = [(near, warmth) for near in sets for warmth in _TEMPERATURES]
    results: list[tuple[tuple[int, int, float], Ints, tuple[Incumbent, float]]] = []
    for runs, among, work in _HEATS:
        for run in range(runs):
            if results and search.stop:
                break
            entry = entries[run % min(among, len(entries))]
            site_of = assigner.run(*entry, effort * work, seed=len(results))
            results.append((assigner.rank(site_of), site_of, entry))
        results.sort(key=lambda result: result[0])
        entries = [result[2] for result in results]
    return assigner.with_weightless(results[0][1])
