"""Compiling in child processes, while a first run reads its data.

numba compiles one function at a time in a process, and holds the GIL. So children do it, by
running the code on a toy problem, and the run then finds it in numba's cache on disk.
"""

import hashlib
import os
import pkgutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import numba

from geo_shelter._utils.hashing import package_hash
from geo_shelter._utils.threads import thread_count
from geo_shelter.tasks.isolation import start_child


def work(marker: str, *jobs: str) -> None:
    """The child's side."""
    for job in jobs:
        pkgutil.resolve_name(job)()
    Path(marker).touch()
    os._exit(0)


def _marker(cache: Path, jobs: list[str]) -> Path:
    """Marks these jobs as done. It is in numba's cache folder, so clearing that removes it."""
    installed = Path(__file__).stat().st_mtime
    key = jobs, package_hash(), installed, numba.__version__, sys.version
    return cache / f"warm-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"


class WarmUp:
    """A child for each list of jobs that is not done yet. Leaving the `with` block ends them.

    A job is a function's name, as "module:function". What a child cannot do, the run compiles
    when it needs it.
    """

    def __init__(self, cache: Path | None, *job_lists: list[str]) -> None:
        self._children: list[subprocess.Popen[bytes]] = []
        # Inside another program, such as QGIS, the executable is not Python.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        for jobs in job_lists if is_python and thread_count() > 1 else ():
            with suppress(OSError):
                if cache and not (marker := _marker(cache, jobs)).exists():
                    self._children.append(start_child(work, [str(marker), *jobs], **quiet))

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
