"""Runs a program apart from QGIS, whose libraries would clash."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from . import bundled

WINDOWS = sys.platform == "win32"
QGIS_VARIABLES = (
    *("PYTHON", "__PYVENV", "GDAL_", "OGR_", "CPL_", "PROJ_", "GEOTIFF_"),
    *("QT_", "QGIS_", "OSGEO4W_", "GISBASE"),
)
SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class EngineError(Exception):
    """The engine is missing, failed or was cancelled. The message is for the user."""


class Cancelled(EngineError):
    def __init__(self) -> None:
        super().__init__("Cancelled.")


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


def _environment_of(program: str, variables: Mapping[str, str] | None) -> dict[str, str]:
    clean = environment(os.environ)
    if libraries := bundled.osgeo4w_libraries(Path(program)):
        # Windows needs the C++ runtime to start Python at all, and may have none of its own.
        clean["PATH"] = os.pathsep.join(filter(None, [clean.get("PATH"), str(libraries)]))
    return {**clean, **(variables or {})}


def output_of(command: Sequence[str], variables: Mapping[str, str] | None = None) -> str:
    """What a short command prints, or nothing if it fails."""
    try:
        return subprocess.check_output(
            command,
            env=_environment_of(command[0], variables),
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
            timeout=30,
            creationflags=NO_WINDOW,
        ).strip()
    except (OSError, subprocess.SubprocessError):
        return ""


def run(
    command: Sequence[str], feedback: Any, variables: Mapping[str, str] | None = None
) -> Path | None:
    """Run a program, relaying its progress to a QgsProcessingFeedback. Returns its result."""
    if feedback.isCanceled():
        raise Cancelled
    try:
        process = subprocess.Popen(
            command,
            env=_environment_of(command[0], variables),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            # A group of its own, so that cancelling ends its workers too.
            start_new_session=True,
            creationflags=NO_WINDOW,
        )
    except OSError as error:
        raise EngineError(f"Could not start {command[0]}: {error}.") from error
    try:
        result, complaints = _follow(process, feedback)
    except BaseException:
        _stop(process)
        raise
    if process.returncode != 0:
        ending = f"{command[0]} ended with code {process.returncode}."
        # A crash gives its cause last, where a small window would not show it.
        crashed = any(line.startswith("Traceback") for line in complaints)
        cause = [f"An unexpected error occurred: {complaints[-1]}", ""] if crashed else []
        raise EngineError("\n".join([*cause, *complaints[-30:]]) or ending)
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
            raise Cancelled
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
    if WINDOWS:
        # /T ends the workers too. The path is whole, since OSGeo4W resets PATH.
        system = PureWindowsPath(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32")
        output_of([str(system / "taskkill.exe"), "/F", "/T", "/PID", str(process.pid)])
        process.kill()
    else:
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(5)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
