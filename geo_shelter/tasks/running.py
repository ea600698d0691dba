"""Run a list of tasks, keeping each outcome so that an interrupted list resumes."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from geo_shelter._utils.cache import cached, stage_key
from geo_shelter._utils.threads import thread_count
from geo_shelter.errors import GeoShelterError, InputError
from geo_shelter.tasks.cluster import connect
from geo_shelter.tasks.isolation import call_isolated

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Work = Callable[[Any, Any], Any]
# A process may hold a whole city.
_MOST_PROCESSES = 4


@dataclass(frozen=True)
class Workers:
    """The address of a Dask scheduler or, without one, how many tasks run here at once."""

    scheduler: str | None = None
    count: int | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"--workers cannot be {self.count}. Give 1 or more.")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("--scheduler is empty. Give an address, or leave the option out.")


def _isolated(work: Work, cwd: str, stop: threading.Event | None, shared: Any, item: Any) -> Any:
    return call_isolated(partial(work, shared, item), cwd, stop)


def _as_finished(
    futures: dict[Future[Any], int], check: Callable[[], None]
) -> Iterator[tuple[int, Future[Any]]]:
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    while futures:
        try:
            future = finished.get(timeout=0.5)
        except queue.Empty:
            check()
        else:
            yield futures.pop(future), future


def _locally(
    work: Work, shared: Any, items: dict[int, Any], count: int | None, isolate: bool
) -> Iterator[tuple[int, Future[Any]]]:
    stop, cores = threading.Event(), thread_count()
    if isolate:
        work, cores = partial(_isolated, work, str(Path.cwd()), stop), min(cores, _MOST_PROCESSES)
    pool = ThreadPoolExecutor(count or cores)
    try:
        futures = {pool.submit(work, shared, item): k for k, item in items.items()}
        yield from _as_finished(futures, lambda: None)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


def _on_dask(
    work: Work, shared: Any, items: dict[int, Any], address: str, isolate: bool
) -> Iterator[tuple[int, Future[Any]]]:
    if isolate:
        work = partial(_isolated, work, str(Path.cwd()), None)
    with connect(address, shared) as cluster:
        futures = {cluster.submit(work, item): k for k, item in items.items()}
        for k, future in _as_finished(futures, cluster.check):
            fault = CancelledError() if future.cancelled() else future.exception()
            if isinstance(fault, CancelledError) or type(fault).__name__ == "KilledWorker":
                raise cluster.lost()
            yield k, future


def _not_kept() -> Any:
    raise LookupError


def run_tasks(
    work: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    workers: Workers,
    *,
    key: object = None,
    isolate: bool = False,
    done: Callable[[Item, Outcome, bool], None] = lambda *_: None,
    failed: Callable[[Item, GeoShelterError], Outcome] | None = None,
) -> list[Outcome]:
    """`work(shared, item)` for each item, in their order.

    Parameters
    ----------
    key
        All that an outcome depends on besides its item. With it, outcomes are kept in the cache.
    isolate
        Give each task a process. Without it they share threads, which suits compiled work.
    done
        Takes each item, its outcome, and whether that was kept from before.
    failed
        Makes the outcome of a task that failed. Without it the first failure ends the list.
    """
    names = [] if key is None else [stage_key(key, item) for item in items]
    outcomes: dict[int, Outcome] = {}
    for k, name in enumerate(names):
        with suppress(LookupError):
            outcomes[k] = cached(name, _not_kept)[0]
        if k in outcomes:
            done(items[k], outcomes[k], True)
    if left := {k: item for k, item in enumerate(items) if k not in outcomes}:
        running: Any = (
            _on_dask(work, shared, left, workers.scheduler, isolate)
            if workers.scheduler
            else _locally(work, shared, left, workers.count, isolate)
        )
        with closing(running):
            for k, future in running:
                try:
                    outcomes[k] = cached(names[k], future.result)[0] if names else future.result()
                except GeoShelterError as error:
                    if failed is None:
                        raise
                    outcomes[k] = failed(items[k], error)
                done(items[k], outcomes[k], False)
    return [outcomes[k] for k in range(len(items))]
