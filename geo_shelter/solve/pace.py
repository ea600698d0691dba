"""The share of a search that is done, counted from any thread."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from geo_shelter._utils.threads import in_threads

Outcome = TypeVar("Outcome")


class Pace:
    """Runs tasks in threads. Each stage names its usual share of the time; they add up to 1."""

    def __init__(self, report: Callable[[float], None] | None, threads: int) -> None:
        self.threads, self._report = threads, report
        self._done, self._lock = 0.0, threading.Lock()
        # The part of the whole that the stages' shares refer to.
        self.scale = 1.0

    def advance(self, share: float) -> None:
        with self._lock:
            self._done = min(self._done + share * self.scale, 1.0)
            if self._report:
                self._report(self._done)

    def finish(self) -> None:
        self.advance(float("inf"))

    def run(self, tasks: Sequence[Callable[[], Outcome]], share: float) -> list[Outcome]:
        def one(task: Callable[[], Outcome]) -> Outcome:
            outcome = task()
            self.advance(share / len(tasks))
            return outcome

        return in_threads(one, tasks, self.threads)
