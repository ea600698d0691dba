"""The engine that the plugin installs for itself, in an environment apart from QGIS's Python.

Each set-up makes a new environment. It counts only once it is marked with its wheel's checksum,
so a set-up that fails or is cancelled leaves nothing that could be taken for an engine.
"""

from __future__ import annotations

import hashlib
import re
import shutil
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import pythons
from .process import WINDOWS, Cancelled, EngineError, run

PLUGIN = Path(__file__).parent.parent
READY = "ready.txt"
OFFLINE = "With no internet, give a folder of wheels that was prepared on another computer."
# The first pattern that pip's complaint matches gives the cause.
CAUSES = {
    r"ProxyError|Tunnel connection failed|407 Proxy": (
        "The proxy could not be reached, or refused the download. Check its address, user and "
        "password in Settings > Options > Network."
    ),
    r"CERTIFICATE_VERIFY_FAILED|SSLError": (
        "The download's certificate was not trusted. This happens behind a proxy that inspects "
        "traffic. Ask your IT staff for its certificate file, and give its path as the variable "
        "PIP_CERT in Settings > Options > System > Environment."
    ),
    r"NewConnectionError|NameResolutionError|Timeout|timed out|ConnectionReset|connection broken": (
        "The libraries could not be downloaded, because there is no connection to the network. "
        f"If your office uses a proxy, enter it in Settings > Options > Network. {OFFLINE}"
    ),
    r"No space left|not enough space": "The disk is full. The engine needs about 1.5 GB.",
    r"No matching distribution|ResolutionImpossible|Failed (to )?build": (
        "A library is not available for this Python. Try Python 3.13 or, if you gave a folder of "
        "wheels, add the library that is named below."
    ),
}
_installing = threading.Lock()


def wheel() -> Path | None:
    return next(PLUGIN.glob("wheel/*.whl"), None)


def installed(home: Path) -> list[Path]:
    """The finished environments, of any version."""
    return [mark.parent for mark in home.glob(f"engine-*/{READY}")]


def command(home: Path) -> list[str] | None:
    """The command that runs the private engine of this version of the plugin, if there is one."""
    if path := wheel():
        for folder in installed(home):
            if (folder / READY).read_text() == _checksum(path) and _python(folder).exists():
                return _command(folder)
    return None


def install(
    home: Path,
    feedback: Any,
    *,
    python: Path | None = None,
    wheels: Path | None = None,
    variables: Mapping[str, str] | None = None,
) -> Path:
    """Build the environment, and return its folder. The earlier one goes once this one works."""
    if (path := wheel()) is None:
        raise EngineError(
            "This copy of the plugin carries no engine. Install it from the zip that "
            "`geo-shelter qgis-plugin` builds."
        )
    if wheels is not None and not wheels.is_dir():
        raise EngineError(f"There is no folder {wheels}.")
    if not _installing.acquire(blocking=False):
        raise EngineError("The engine is being set up already. Wait until that has finished.")
    try:
        feedback.setProgressText("Looking for Python")
        base = pythons.choose(python)
        home.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="engine-", dir=home))
        try:
            _create(base, folder, feedback)
            _pip_install(path, folder, wheels, feedback, variables)
            feedback.setProgressText("Checking that the engine starts")
            run([str(_python(folder)), "-P", "-c", "import geo_shelter.workflows.run"], feedback)
            (folder / READY).write_text(_checksum(path))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for other in set(home.glob("engine-*")) - {folder}:
            (other / READY).unlink(missing_ok=True)
            shutil.rmtree(other, ignore_errors=True)
    except OSError as error:
        raise EngineError(f"Cannot write the engine to {home}: {error}.") from error
    finally:
        _installing.release()
    feedback.setProgress(100)
    return folder


def explain(complaint: str) -> str:
    """pip's complaint, beneath its cause in plain words."""
    causes = (cause for pattern, cause in CAUSES.items() if re.search(pattern, complaint))
    cause = next(causes, "The engine could not be installed.")
    return "\n".join([cause, "", "The installer said:", *complaint.splitlines()[-4:]])


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _python(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if WINDOWS else "bin/python")


def _command(folder: Path) -> list[str]:
    return [str(_python(folder)), "-P", "-m", "geo_shelter"]


def _create(base: Path, folder: Path, feedback: Any) -> None:
    feedback.setProgressText(f"Making a private environment from {base}")
    feedback.setProgress(2)
    run([str(base), "-I", "-m", "venv", "--without-pip", str(folder)], feedback)
    if line := pythons.start_up_line(base):
        (folder / "Lib/site-packages/osgeo4w.pth").write_text(line)
    run([str(_python(folder)), "-I", "-m", "ensurepip"], _PipProgress(feedback))


def _pip_install(
    path: Path,
    folder: Path,
    wheels: Path | None,
    feedback: Any,
    variables: Mapping[str, str] | None,
) -> None:
    feedback.setProgress(10)
    pip = [str(_python(folder)), "-P", "-m", "pip", "install", "--no-input", "--prefer-binary"]
    pip += ["--disable-pip-version-check", "--no-warn-script-location", "--no-user"]
    if wheels:
        pip += ["--no-index", "--find-links", str(wheels)]
    try:
        run([*pip, f"{path}[global]"], _PipProgress(feedback, counting=True), variables)
    except Cancelled:
        raise
    except EngineError as error:
        raise EngineError(explain(str(error))) from None


class _PipProgress:
    """Turns pip's lines into progress. pip does not know in advance how much it will fetch."""

    def __init__(self, feedback: Any, *, counting: bool = False) -> None:
        self.feedback, self.counting, self.libraries = feedback, counting, 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self.feedback, name)

    def setProgressText(self, line: str) -> None:
        if not self.counting:
            return
        if found := re.match(r"Collecting ([\w.-]+)|Processing .*?([\w.]+)-\d[^/\\]*\.whl", line):
            self.libraries += 1
            self.feedback.setProgress(70 - 60 * 0.96**self.libraries)
            self.feedback.setProgressText(f"Getting {found[1] or found[2]}")
        elif line.startswith("Installing collected"):
            self.feedback.setProgress(75)
            self.feedback.setProgressText("Installing the libraries. This can take some minutes.")
