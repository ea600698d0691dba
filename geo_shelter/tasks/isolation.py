"""A call in a process of its own, so that a crash or a lack of memory ends only that call.

multiprocessing would import the caller's script again, and cannot start from a Dask worker.
"""

import json
import os
import pickle
import pkgutil
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geo_shelter.errors import GeoShelterError

_CHILD = (
    "import json, sys; sys.path[:], *task = json.loads(sys.argv[1]); "
    f"from {__name__} import begin; begin(*task)"
)


def start_child(
    function: Callable[..., None], arguments: list[str], **options: Any
) -> "subprocess.Popen[bytes]":
    """Call a module's function in a new process, which ends if this one is killed."""
    paths = [str(Path(path).resolve()) for path in sys.path]
    task = [paths, f"{function.__module__}:{function.__name__}", *arguments]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD, json.dumps(task)],
        stdin=subprocess.PIPE,
        # Ctrl-C must not reach the solver, which would take it for "keep what you have".
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **options,
    )


def begin(function: str, *arguments: str) -> None:
    """The child's side of `start_child`. Its input closes when the parent is gone."""
    # On Windows a waiting read of stdin can stall the loading of libraries, so a copy is read.
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def end_with_parent() -> None:
        os.read(parent, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    pkgutil.resolve_name(function)(*arguments)


def call_isolated(call: Callable[[], Any], cwd: str, stop: threading.Event | None = None) -> Any:
    """`call` must pickle. It runs in `cwd` if this machine has it, until `stop` is set."""
    stop = stop or threading.Event()
    with tempfile.TemporaryDirectory(prefix="geo-shelter-") as folder:
        Path(folder, "call").write_bytes(pickle.dumps(call))
        with start_child(serve, [folder], cwd=cwd if Path(cwd).is_dir() else None) as child:
            while child.poll() is None:
                if stop.wait(0.05):
                    child.kill()
                    child.wait()
        if child.returncode:
            raise GeoShelterError(
                f"A task's process ended with code {child.returncode}, perhaps for lack of "
                "memory. Run the command again with --workers 1."
            )
        outcome = pickle.loads(Path(folder, "outcome").read_bytes())
    if isinstance(outcome, GeoShelterError):
        raise outcome
    return outcome


def serve(name: str) -> None:
    """The child's side of `call_isolated`."""
    folder = Path(name)
    try:
        outcome = pickle.loads((folder / "call").read_bytes())()
    except GeoShelterError as error:
        outcome = error
    except Exception as error:
        traceback.print_exc()
        outcome = GeoShelterError(f"{type(error).__name__}: {error}")
    (folder / "outcome").write_bytes(pickle.dumps(outcome))
