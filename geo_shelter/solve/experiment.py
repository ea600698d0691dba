"""The paper's comparison of algorithms, with every measure on one common scale."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Floats
from geo_shelter.solve.genetic.evolution import Archive, evolve, normalised, run_size
from geo_shelter.solve.genetic.greedy import preferences_from_problem
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.request import Request
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.solver import objectives, solve
from geo_shelter.solve.stopping import Stop

DEFAULT = "Default solver"
# The paper's text keeps only 0.92/0.04/0.04 of its eight sets. The others are ours.
SOGA_WEIGHTS = (
    (0.92, 0.04, 0.04),
    (0.04, 0.92, 0.04),
    (0.04, 0.04, 0.92),
    (0.6, 0.2, 0.2),
    (0.2, 0.6, 0.2),
    (0.2, 0.2, 0.6),
    (0.4, 0.4, 0.2),
    (0.34, 0.33, 0.33),
)
_CHECKPOINTS = 25
# So that the plans at the ends of the common range still add some volume.
_REFERENCE = 1.1


@dataclass(frozen=True, eq=False)
class MethodRun:
    """One run. Fronts hold Z1, Z2, Z3 and the people sheltered; `history` is by generation."""

    method: str
    seed: int
    seconds: float
    front: Floats
    history: dict[int, Floats]


def _genetic_run(method: str, problem: Problem, settings: Solver) -> MethodRun:
    start, history = time.perf_counter(), {}
    preferences = preferences_from_problem(problem, settings.z2)
    last = run_size(preferences, settings)[1]
    checkpoints = set(np.geomspace(1, last, _CHECKPOINTS).round().astype(int).tolist())

    def watch(generation: int, archive: Archive) -> None:
        if generation + 1 in checkpoints:
            history[generation + 1] = archive.scores

    evolve(preferences, Request(problem, settings).limits, settings, Stop(), watch)
    return MethodRun(method, settings.seed, time.perf_counter() - start, history[last], history)


def front_scores(problem: Problem, plans: list[Plan], z2: str = "people") -> Floats:
    """Z1, Z2, Z3 and the people sheltered, as `CommonScale` takes them."""
    return np.column_stack([objectives(problem, plans, z2), [plan.sheltered for plan in plans]])


def _default_run(problem: Problem, settings: Solver) -> MethodRun:
    start = time.perf_counter()
    solution = solve(problem, settings)
    if solution.stopped_early:
        raise KeyboardInterrupt
    seconds = time.perf_counter() - start
    front = front_scores(problem, solution.plans, settings.z2)
    return MethodRun(DEFAULT, settings.seed, seconds, front, {})


def default_settings(settings: Solver) -> Solver:
    """The default solver with these sizes and limits, and no other question."""
    unset = dict.fromkeys(("time_limit_s", "within_minutes", "within_share"))
    usual = {"algorithm": "rrwm", "refine": True, "score_only": False}
    return settings.model_copy(update=unset | usual)


def run_methods(
    problem: Problem, settings: Solver, seeds: int, say: Callable[[str], None]
) -> Iterator[MethodRun]:
    """Each method on each seed, counting up from that of the settings."""
    settings = default_settings(settings)
    # The first calls load compiled code, which no method should be charged for.
    _default_run(problem, settings.model_copy(update={"effort": 0.01, "generations": 2}))
    methods: dict[str, dict[str, object]] = {"RRWM": {}, "RWGA": {"algorithm": "rwga"}}
    for weights in SOGA_WEIGHTS:
        name = f"SOGA {'/'.join(map(str, weights))}"
        methods[name] = {"algorithm": "soga", "soga_weights": weights}
    for seed in range(settings.seed, settings.seed + seeds):
        say(f"Running every method with seed {seed}")
        seeded = settings.model_copy(update={"seed": seed})
        yield _default_run(problem, seeded)
        for name, change in methods.items():
            yield _genetic_run(name, problem, seeded.model_copy(update=change))


class CommonScale:
    """Eq. 23 to 25 over all the fronts together. Only plans that shelter the most count."""

    def __init__(self, fronts: list[Floats]) -> None:
        every = np.concatenate(fronts)
        self.sheltered = every[:, 3].max()
        self._among = self.counted(every)

    def counted(self, front: Floats) -> Floats:
        return front[front[:, 3] >= self.sheltered]

    def distances(self, front: Floats) -> Floats:
        """Each plan's distance from the ideal point in each objective, from 0 to 1."""
        return 1 - normalised(self.counted(front), self._among)


def best_fitness(distances: Floats) -> float:
    """Eq. 22 for the compromise plan."""
    return float(distances.sum(axis=1).min()) if len(distances) else np.nan


def coverage(one: Floats, other: Floats) -> float:
    """Eq. 28: the share of the other's plans that a plan of the first equals or beats."""
    covered = [(one <= plan + 1e-12).all(axis=1).any() for plan in other]
    return float(np.mean(covered)) if covered else np.nan


def spacing(distances: Floats) -> float:
    """Eq. 29: the sample standard deviation of each plan's distance to its nearest neighbour."""
    if len(distances) < 2:
        return np.nan
    return float(KDTree(distances).query(distances, 2)[0][:, 1].std(ddof=1))


def hypervolume(distances: Floats) -> float:
    """The share of the box from the ideal point to the reference point that the plans dominate."""
    if len(distances) == 0:
        return 0.0
    return float(moocore.hypervolume(distances, ref=[_REFERENCE] * 3)) / _REFERENCE**3
