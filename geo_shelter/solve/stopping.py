"""Ending a search early, on Ctrl-C or a time limit, without losing its best plans."""

import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

Outcome = TypeVar("Outcome")


class Stop:
    """A flag that compiled loops can see. Set it from any thread to keep the best found so far."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, bool)
        self.deadline = np.inf

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def set(self) -> None:
        self.flag[0] = True

    def __bool__(self) -> bool:
        return bool(self.flag[0])


def interruptibly(work: Callable[[], Outcome], stop: Stop, seconds: float | None) -> Outcome:
    """Run `work`, and set `stop` on Ctrl-C or after `seconds`. A second Ctrl-C is not caught."""
    timer = threading.Timer(seconds or threading.TIMEOUT_MAX, stop.set)
    timer.daemon, stop.deadline = True, time.monotonic() + (seconds or np.inf)
    before = signal.getsignal(signal.SIGINT)
    catches = threading.current_thread() is threading.main_thread() and before is not None

    def on_interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, before)

    if catches:
        signal.signal(signal.SIGINT, on_interrupt)
    timer.start()
    try:
        # Python handles signals only in the main thread, and not while it is in compiled code.
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            while not wait([future], timeout=0.1).done:
                pass
            return future.result()
    finally:
        timer.cancel()
        if catches:
            signal.signal(signal.SIGINT, before)
