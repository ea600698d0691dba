"""A call in a process of its own, so that a crash or a lack of memory ends only that call.

multiprocessing would import the caller's script again, and cannot start from a Dask worker.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geo_shelter.errors import GeoShelterError

_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


def call_isolated(call: Callable[[], Any], cwd: str, stop: threading.Event | None = None) -> Any:
    """`call` must pickle. It runs in `cwd` if this machine has it, until `stop` is set."""
    stop = stop or threading.Event()
    with tempfile.TemporaryDirectory(prefix="geo-shelter-") as folder:
        Path(folder, "call").write_bytes(pickle.dumps(call))
        with subprocess.Popen(
            [sys.executable, "-c", _CHILD, folder, *(str(Path(p).resolve()) for p in sys.path)],
            stdin=subprocess.PIPE,
            cwd=cwd if Path(cwd).is_dir() else None,
            # Ctrl-C must not reach the solver, which would take it for "keep what you have".
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as child:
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


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def serve() -> None:
    """The child's side."""
    folder = Path(sys.argv[1])
    # On Windows a waiting read of stdin can stall the loading of libraries.
    if os.name == "posix":
        threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        outcome = pickle.loads((folder / "call").read_bytes())()
    except GeoShelterError as error:
        outcome = error
    except Exception as error:
        traceback.print_exc()
        outcome = GeoShelterError(f"{type(error).__name__}: {error}")
    (folder / "outcome").write_bytes(pickle.dumps(outcome))
