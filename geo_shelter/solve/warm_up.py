"""Compiling in child processes, while a first run reads its data.

numba compiles one function at a time in a process, and holds the GIL. So children do it, by
running the code on a toy problem, and the run then finds it in numba's cache on disk.
"""

import hashlib
import json
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

import numba
import numpy as np

from geo_shelter._utils.hashing import package_hash
from geo_shelter._utils.jit import cache_folder
from geo_shelter._utils.threads import thread_count
from geo_shelter.solve.coarse.merging import coarsen
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.genetic.evolution import evolve
from geo_shelter.solve.genetic.greedy import preferences_from_problem
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import best_arcs, mark_best_arcs
from geo_shelter.solve.params import DENSE, Coarseness, SearchParams
from geo_shelter.solve.problem import Problem
from geo_shelter.solve.search.moves import close_until_fit
from geo_shelter.solve.search.pareto_local_search import pareto_local_search
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.single_plan import new_search
from geo_shelter.solve.stopping import Stop

# A function with no arguments at the top level of a module, or its name as "module:function".
Job = Callable[[], object] | str

_CHILD = (
    "import json, sys; sys.path[:], *task = json.loads(sys.argv[1]); "
    f"from {__name__} import work; work(*task)"
)


def toy_problem() -> Problem:
    """Four points that can each reach three sites."""
    point, site = np.divmod(np.arange(12), 3)
    minutes = 1.0 + abs(point - site)
    sites = np.full(3, 30), np.array([1.0, 2.0, 3.0])
    return Problem(np.full(4, 10), *sites, point, site, minutes, 1 / minutes, 1 / minutes)


def compile_search() -> None:
    search = new_search(toy_problem(), 0.5, Stop(), SearchParams())
    search.allocate(np.ones(3, bool))
    pareto_local_search(search, Goal(0), [search.descend(Goal(0), 1e3)], 1e3)


def compile_closing() -> None:
    search = new_search(toy_problem(), 0.5, Stop(), SearchParams())
    search.allocate(np.ones(3, bool))
    close_until_fit(search.local_search_state(Goal(0, max_sites=2)), np.arange(3), True)


def compile_the_rest() -> None:
    problem = toy_problem()
    max_flow(problem)
    search = new_search(problem, 0.5, Stop(), SearchParams(small=DENSE))
    search.relax(Goal(0, cost_weight=1), search.initial_demand_duals(), 5)
    evolve(preferences_from_problem(problem), Goal(0), Solver(generations=2), Stop())
    best_arcs(search.model, np.ones(3, bool), np.zeros(3), 1)
    coarsen(problem, search.model, 0, Coarseness(fewest_groups=1, groups_per_site=0))


def work(jobs: list[str], stamp: str) -> None:
    """What a child does. It ends when its input closes, as it does if the parent is killed."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    for job in jobs:
        pkgutil.resolve_name(job)()
    Path(stamp).touch()
    os._exit(0)


class WarmUp:
    """The children that are compiling. Leaving the `with` block ends them."""

    def __init__(self, children: list["subprocess.Popen[bytes]"]) -> None:
        self._children = children

    @property
    def busy(self) -> bool:
        return any(child.poll() is None for child in self._children)

    def wait(self) -> None:
        """Call this before the code is needed, or this process compiles the same again."""
        for child in self._children:
            # On Windows, only a wait with a timeout lets Ctrl-C through.
            while child.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            with child:
                child.kill()


def _stamp(folder: Path, jobs: list[str]) -> Path:
    """Marks these jobs as done. It is in numba's cache folder, so clearing that removes it."""
    installed = Path(__file__).stat().st_mtime
    key = jobs, package_hash(), installed, numba.__version__, sys.version
    return folder / f"warm-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"


def _child(jobs: list[str], stamp: Path) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD, json.dumps([[*map(str, sys.path)], jobs, str(stamp)])],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def start(*job_lists: list[Job]) -> WarmUp:
    """Start a child for each list of jobs, unless they were done before.

    It is only a head start. What a child cannot do, the run compiles when it needs it.
    """
    folder, children = cache_folder(mark_best_arcs), []
    # Inside another program, such as QGIS, the executable is not Python.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if folder and is_python and thread_count() > 1:
        for jobs in job_lists:
            names = [j if isinstance(j, str) else f"{j.__module__}:{j.__name__}" for j in jobs]
            with suppress(OSError):
                if not (stamp := _stamp(folder, names)).exists():
                    children.append(_child(names, stamp))
    return WarmUp(children)
