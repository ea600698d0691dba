"""The two ways that functions are compiled. Both release the GIL, so threads run side by side.

numba cannot type a call assigned with := in the test of a while loop; break out instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from geo_shelter._utils.hashing import import_closure_hash

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache watches a function's own file, but not those whose functions and constants it
    # builds in. Hashing only what is imported spares a recompilation after unrelated edits.
    function.__qualname__ += f"_{import_closure_hash(Path(function.__code__.co_filename))[:8]}"
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy", **options)(function))


@contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Explain the wait, once, if anything has to be compiled."""
    messages = ["Compiling code on its first use. This can take a minute."]

    class Announcer(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if messages:
                say(messages.pop())

        def on_end(self, _: event.Event) -> None:
            """Nothing to do, but numba requires it."""

    with event.install_listener("numba:compile", Announcer()):
        yield


def compiled(function: Function) -> Function:
    """For a function that makes arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """For one that makes none: without reference counts, passing tuples of arrays is free."""
    return _compile(function, _nrt=False)
