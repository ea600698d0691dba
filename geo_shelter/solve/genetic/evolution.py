"""The robust random-weighted method (RRWM) of Yen, Shih and Chang (2023), and its two baselines.

RWGA is the random-weighted genetic algorithm, and SOGA the single-objective one. All random
numbers come from one generator in one thread; only the evaluation runs in parallel.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import inner, kernel
from geo_shelter._utils.threads import thread_count
from geo_shelter.solve.genetic.greedy import Genes, Preferences, evaluate
from geo_shelter.solve.goal import Goal, with_fixed_types
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.stopping import Stop

ELITE_SHARE = 0.1
PAPER_SIZE = 500
_SENSE = np.array([[1.0], [1.0], [-1.0]])
# A run whose size is not set visits about this many demand points in all.
_DEFAULT_VISITS = 3e7
_VISITS_WORTH_A_THREAD = 20_000


@dataclass(frozen=True, eq=False)
class Archive:
    """The non-dominated chromosomes met. `scores` holds Z1, Z2, Z3 and the people sheltered."""

    genes: Genes
    scores: Floats


def normalised(scores: Floats, among: Floats | None = None) -> Floats:
    """Eq. 23 to 25: each objective from 0, the worst `among` these, to 1, the best."""
    # An objective a row, since NumPy is slow along short rows.
    own, every = (
        np.multiply(some[:, :3].T, _SENSE, order="C")
        for some in (scores, scores if among is None else among)
    )
    best = every.max(axis=1, keepdims=True)
    span = best - every.min(axis=1, keepdims=True)
    return np.ascontiguousarray((1 - (best - own) / np.where(span > 0, span, 1)).T)


def fitness(scores: Floats, among: Floats | None = None) -> Floats:
    """Eq. 22: the summed distance from the ideal point. The compromise plan has the lowest."""
    return (1 - normalised(scores, among)).sum(axis=1)


@inner
def _roulette_select(totals: Floats, weights: Floats, least: float, chance: float) -> int:
    """Roulette on Eq. 27, by bisection of the running totals of the three objectives."""
    size = len(totals)
    whole = totals[-1, 0] * weights[0] + totals[-1, 1] * weights[1] + totals[-1, 2] * weights[2]
    if whole - size * least <= 1e-12:
        return int(chance * size)
    mark, low, high = chance * (whole - size * least), 0, size - 1
    while low < high:
        k = (low + high) >> 1
        so_far = totals[k, 0] * weights[0] + totals[k, 1] * weights[1] + totals[k, 2] * weights[2]
        if so_far - (k + 1) * least > mark:
            high = k
        else:
            low = k + 1
    return low


@kernel
def _breed(
    parents: Genes,
    merit: Floats,
    totals: Floats,
    weights: Floats,
    least: Floats,
    chances: Floats,
    crossover: float,
    children: Genes,
) -> None:
    """Each pair of children has its own column of weights (Eq. 26) and one crossover point."""
    length = parents.shape[1]
    for k in range(len(merit)):
        z1, z2, z3 = merit[k, 0], merit[k, 1], merit[k, 2]
        for pair in range(len(least)):
            own = z1 * weights[0, pair] + z2 * weights[1, pair] + z3 * weights[2, pair]
            least[pair] = own if own < least[pair] else least[pair]
    for pair in range(len(least)):
        mother = _roulette_select(totals, weights[:, pair], least[pair], chances[pair, 0])
        father = _roulette_select(totals, weights[:, pair], least[pair], chances[pair, 1])
        cut = 1 + int(chances[pair, 2] * (length - 1)) if chances[pair, 3] < crossover else length
        for child in range(2 * pair, min(2 * pair + 2, len(children))):
            for site in range(length):
                children[child, site] = parents[mother if site < cut else father, site]
            mother, father = father, mother


@kernel
def _trim(preferences: Preferences, goal: Goal, genes: Genes, order: Ints, starts: Ints) -> None:
    """Close sites, from a random place in a random order, until each chromosome fits."""
    for k in range(len(genes)):
        cost, sites = 0.0, 0
        for site in order:
            genes[k, site] = (genes[k, site] & preferences.allowed[site]) | preferences.must_open[
                site
            ]
            cost, sites = cost + genes[k, site] * preferences.cost[site], sites + genes[k, site]
        for step in range(len(order)):
            site = order[(starts[k] + step) % len(order)]
            over = cost > goal.budget or sites > goal.max_sites
            if over and genes[k, site] and not preferences.must_open[site]:
                genes[k, site], cost, sites = False, cost - preferences.cost[site], sites - 1


@inner
def _weakly_dominates(scores: Floats, one: int, other: int) -> bool:
    return (
        (scores[one, 0] >= scores[other, 0])
        & (scores[one, 1] >= scores[other, 1])
        & (scores[one, 2] <= scores[other, 2])
        & (scores[one, 3] >= scores[other, 3])
    )


@kernel
def _mark_non_dominated(scores: Floats, settled: int, kept: Flags, members: Ints) -> None:
    """Mark the non-dominated rows. The first `settled` do not dominate one another."""
    count = settled
    for k in range(settled):
        members[k] = k
    for new in range(settled, len(scores)):
        at = 0
        while at < count and not _weakly_dominates(scores, members[at], new):
            at += 1
        if at < count:
            # A row that beats one newcomer tends to beat the next.
            members[at], members[at >> 2] = members[at >> 2], members[at]
            continue
        survivors = 0
        for k in range(count):
            members[survivors] = members[k]
            survivors += not _weakly_dominates(scores, new, members[k])
        members[survivors], count = new, survivors + 1
    for k in range(count):
        kept[members[k]] = True


def _update_archive(archive: Archive, genes: Genes, scores: Floats) -> Archive:
    old, both = len(archive.scores), np.concatenate([archive.scores, scores])
    kept = np.zeros(len(both), bool)
    _mark_non_dominated(both, old, kept, np.empty(len(both), np.int64))
    return Archive(np.concatenate([archive.genes[kept[:old]], genes[kept[old:]]]), both[kept])


def run_size(preferences: Preferences, settings: Solver) -> tuple[int, int]:
    """Population and generations: as set, or the paper's 500 each, less on large problems."""
    visits = len(preferences.people) + len(preferences.cost)
    side = int(np.clip(np.sqrt(_DEFAULT_VISITS * settings.effort / visits), 12, PAPER_SIZE))
    if len(preferences.cost) < 16:
        side = min(side, max(12, int(2 * 2 ** (len(preferences.cost) / 2))))
    return settings.population or side, settings.generations or side


def _offspring(
    parents: Genes, scores: Floats, archive: Archive, settings: Solver, rng: np.random.Generator
) -> Genes:
    size, pairs = len(parents), (len(parents) + 1) // 2
    weights = rng.random((pairs, 3)).T.copy()
    if settings.algorithm == "soga":
        weights[:] = np.add(settings.soga_weights, 1e-12)[:, None]
    weights /= weights.sum(axis=0)
    merit, children = normalised(scores), np.empty_like(parents)
    chances, least, totals = rng.random((pairs, 4)), np.full(pairs, np.inf), merit.cumsum(axis=0)
    _breed(parents, merit, totals, weights, least, chances, settings.crossover, children)
    flips = rng.binomial(children.size, settings.mutation)
    children.ravel()[rng.choice(children.size, flips, replace=False, shuffle=False)] ^= True
    if settings.algorithm in ("rrwm", "exact"):
        # The children are in no order, so the first ones are a random choice.
        elites = rng.integers(len(archive.genes), size=max(1, int(ELITE_SHARE * size)))
        children[: len(elites)] = archive.genes[elites]
    return children


def evolve(
    preferences: Preferences,
    goal: Goal,
    settings: Solver,
    stop: Stop,
    watch: Callable[[int, Archive], None] | None = None,
) -> Archive:
    """Run `settings.algorithm`. `watch` sees the archive after each generation."""
    rng, sites = np.random.default_rng(settings.seed), len(preferences.cost)
    size, generations = run_size(preferences, settings)
    threads = min(
        thread_count(settings.threads), 1 + size * len(preferences.people) // _VISITS_WORTH_A_THREAD
    )
    genes, archive = (
        rng.random((size, sites)) < 0.5,
        Archive(np.zeros((0, sites), bool), np.zeros((0, 4))),
    )
    parts = [slice(size * k // threads, size * (k + 1) // threads) for k in range(threads)]
    score = partial(evaluate, preferences, goal)
    with ThreadPoolExecutor(threads) as pool:
        for generation in range(generations):
            if goal.budget < np.inf or goal.max_sites < np.inf:
                starts = rng.integers(sites, size=size)
                _trim(preferences, with_fixed_types(goal), genes, rng.permutation(sites), starts)
            mine, *theirs = (genes[part] for part in parts)
            others = pool.map(score, theirs)
            scores = np.concatenate([score(mine), *others])
            archive = _update_archive(archive, genes, scores)
            if watch:
                watch(generation, archive)
            if stop:
                break
            genes = _offspring(genes, scores, archive, settings, rng)
    if settings.algorithm == "soga":
        merit = normalised(archive.scores) @ np.array(settings.soga_weights)
        best = [np.lexsort((merit, archive.scores[:, 3]))[-1]]
        return Archive(archive.genes[best], archive.scores[best])
    return archive
