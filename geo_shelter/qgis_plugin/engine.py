"""Finds the geo-shelter command and runs it apart from QGIS, whose libraries would clash."""

from __future__ import annotations

import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

# Written into the zip: the Python that built it, which has the engine installed.
BUILT_WITH = Path(__file__).with_name("built_with.txt")
QGIS_VARIABLES = (
    *("PYTHON", "__PYVENV", "GDAL_", "OGR_", "CPL_", "PROJ_", "GEOTIFF_"),
    *("QT_", "QGIS_", "OSGEO4W_", "GISBASE"),
)
SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
HOW_TO_INSTALL = """\
Install it outside QGIS, with Python 3.11 or later. In a copy of the geo-shelter source, run:
    python -m venv .venv
    .venv/bin/pip install .        (on Windows: .venv\\Scripts\\pip install .)
Then give the path of .venv/bin/geo-shelter (on Windows: .venv\\Scripts\\geo-shelter.exe) in \
Settings > Options > Processing > Providers > geo-shelter, or in the environment variable \
GEO_SHELTER_ENGINE."""


class EngineError(Exception):
    """The engine is missing, failed or was cancelled. The message is for the user."""


def find(setting: str = "") -> list[str]:
    """The start of a command line that runs the engine."""
    chosen = (os.environ.get("GEO_SHELTER_ENGINE") or setting).strip().strip('"')
    if chosen:
        program = shutil.which(str(Path(chosen).expanduser()))
        if not program:
            raise EngineError(f"The geo-shelter engine is not at {chosen}. {HOW_TO_INSTALL}")
        return [str(Path(program).absolute())]
    if program := shutil.which("geo-shelter"):
        return [str(Path(program).absolute())]
    if BUILT_WITH.is_file() and (python := shutil.which(BUILT_WITH.read_text(encoding="utf-8"))):
        return [python, "-P", "-m", "geo_shelter"]
    raise EngineError(f"The geo-shelter engine was not found. {HOW_TO_INSTALL}")


def environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """The environment without what QGIS set for its own Python, GDAL and PROJ."""
    clean = {k: v for k, v in inherited.items() if not k.upper().startswith(QGIS_VARIABLES)}
    homes = [Path(v) for k in ("OSGEO4W_ROOT", "QGIS_PREFIX_PATH") if (v := inherited.get(k))]
    # A QGIS installed in /usr shares it with everything else.
    homes = [home for home in homes if home not in (Path("/usr"), Path("/usr/local"), Path("/"))]
    for key in clean.keys() & SEARCH_PATHS:
        entries = clean[key].split(os.pathsep)
        clean[key] = os.pathsep.join(
            entry for entry in entries if not any(map(Path(entry).is_relative_to, homes))
        )
    return {**clean, "GEO_SHELTER_PROGRESS": "json", "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}


def run(command: Sequence[str], feedback: Any) -> Path | None:
    """Run the engine, relaying its progress to a QgsProcessingFeedback. Returns its result."""
    if feedback.isCanceled():
        raise EngineError("Cancelled.")
    try:
        process = subprocess.Popen(
            command,
            env=environment(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            # A group of its own, so that cancelling ends its workers too.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise EngineError(f"Could not start {command[0]}: {error}. {HOW_TO_INSTALL}") from error
    try:
        result, complaints = _follow(process, feedback)
    except BaseException:
        _stop(process)
        raise
    if process.returncode != 0:
        message = (
            "\n".join(complaints[-30:]) or f"geo-shelter ended with code {process.returncode}."
        )
        if "No module named geo_shelter" in message:
            message = f"The geo-shelter engine was not found. {HOW_TO_INSTALL}"
        raise EngineError(message)
    for line in complaints:
        feedback.pushWarning(line)
    return result


def _follow(process: subprocess.Popen[str], feedback: Any) -> tuple[Path | None, list[str]]:
    # Pipes cannot be polled on Windows, so threads read them while this one watches for Cancel.
    lines: queue.Queue[tuple[bool, str]] = queue.Queue()

    def read(stream: IO[str]) -> None:
        with stream:
            for line in stream:
                lines.put((stream is process.stderr, line.rstrip()))

    readers = [
        threading.Thread(target=read, args=(stream,), daemon=True)
        for stream in (process.stdout, process.stderr)
    ]
    for reader in readers:
        reader.start()
    result, complaints, said = None, [], ""
    while process.poll() is None or any(r.is_alive() for r in readers) or not lines.empty():
        if feedback.isCanceled():
            raise EngineError("Cancelled.")
        try:
            is_error, line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if is_error:
            complaints += [line] if line else []
            continue
        event = _event(line)
        if event.get("progress") is not None:
            feedback.setProgress(event["progress"])
        if event.get("message") and event["message"] != said:
            said = event["message"]
            feedback.setProgressText(said)
        if "result" in event:
            result = Path(event["result"])
    return result, complaints


def _event(line: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(event := json.loads(line), dict):
            return event
    return {"message": line}


def _stop(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":
        # The launcher that pip makes takes its Python with it.
        process.kill()
    else:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(5)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
