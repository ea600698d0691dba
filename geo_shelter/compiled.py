"""The two ways that functions are compiled. Both release the GIL, so threads run side by side.

numba cannot type a call assigned with := in the test of a while loop; break out instead.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (geo_shelter[\w.]*) import (\w*)", re.MULTILINE)


@cache
def _source_hash(module: str) -> str:
    """A hash of a module with compiled code, and of those that it imports; else empty."""
    path = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    if module == __name__ or "geo_shelter.compiled import" not in source:
        return ""
    for package, name in _IMPORT.findall(source):
        source += _source_hash(package) + _source_hash(f"{package}.{name}".rstrip("."))
    return hashlib.sha256(source.encode()).hexdigest()[:8]


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache sees a change to a function's own file, but not to a file that it calls.
    function.__qualname__ += f"_{_source_hash(function.__module__)}"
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
