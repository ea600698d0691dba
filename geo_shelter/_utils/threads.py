"""Work shared among this machine's cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 8


def thread_count(asked: int | None = None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return asked or min(cores or 1, _MOST_THREADS)


def in_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> list[Outcome]:
    """Tasks share nothing that they change, so the thread count cannot alter a result."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
