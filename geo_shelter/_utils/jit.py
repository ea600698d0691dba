"""The ways that functions are compiled. All release the GIL, so threads run side by side.

numba cannot type a call assigned with := in the test of a while loop; break out instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core import event

from geo_shelter._utils.hashing import import_closure_hash

Function = TypeVar("Function", bound=Callable[..., Any])


def _widened(kind: Any) -> Any:
    if getattr(kind, "signed", False) and isinstance(kind, types.Integer):
        return types.int64
    return types.boolean if isinstance(kind, types.Boolean) else kind


def _compile(function: Function, *, cache: bool = False, **options: Any) -> Function:
    # numba's cache watches a function's own file, but not those whose functions and constants it
    # builds in. Hashing only what is imported spares a recompilation after unrelated edits.
    function.__qualname__ += f"_{import_closure_hash(Path(function.__code__.co_filename))[:8]}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = njit(**options)(function)
    if cache:
        # With no folder to write in, each run compiles for itself.
        with suppress(RuntimeError, AttributeError):
            dispatcher.enable_caching()
    # Else numba compiles a callee again for each constant and each width of integer passed to it.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(_widened, args)), kws)
    return cast(Function, dispatcher)


def cache_folder(function: Any) -> Path | None:
    """Where a compiled function is kept between runs, if anywhere."""
    folder = function.stats.cache_path if hasattr(function, "stats") else None
    return Path(folder) if folder else None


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
    return _compile(function, cache=True, _nrt=True)


def kernel(function: Function) -> Function:
    """For one that makes none: without reference counts, passing tuples of arrays is free."""
    return _compile(function, cache=True, _nrt=False)


def inner(function: Function) -> Function:
    """For a kernel that only compiled code may call. It compiles in a fraction of the time."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)
