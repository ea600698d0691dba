"""The two ways that functions are compiled. Both release the GIL, so threads run side by side.

numba cannot type a call assigned with := in the test of a while loop; break out instead.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled_source_hash() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"geo_shelter.compiled import" in source:
            digest.update(source)
    return digest.hexdigest()[:8]


_SOURCE_HASH = _compiled_source_hash()


def _compile(function: Function, **options: bool) -> Function:
    # numba's cache sees a change to a function's own file, but not to a file that it calls.
    function.__qualname__ += f"_{_SOURCE_HASH}"
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def compiled(function: Function) -> Function:
    """For a function that makes arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """For one that makes none: without reference counts, passing tuples of arrays is free."""
    return _compile(function, _nrt=False)
