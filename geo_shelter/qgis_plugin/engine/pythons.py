"""Finds a Python that can run the engine, without counting on PATH, which OSGeo4W resets."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import advice, bundled
from .process import WINDOWS, EngineError, output_of

OLDEST, NEWEST_TESTED = (3, 11), (3, 13)
UNIX_FOLDERS = (
    *("/usr/bin", "/usr/local/bin", "/opt/homebrew/bin", "~/.local/bin"),
    "/Library/Frameworks/Python.framework/Versions/Current/bin",
)
PROBE = """
import json, sys, sysconfig
lacking = []
for name in ("venv", "ensurepip", "ssl", "sqlite3", "ctypes"):
    try:
        __import__(name)
    except Exception:
        lacking.append(name)
print(json.dumps([sys.version_info[:2], sys.maxsize > 2**32, lacking, sysconfig.get_platform()]))
"""


def choose(given: Path | None = None) -> Path:
    """The Python to build the engine's environment from: `given`, or the best one found."""
    faults, doubtful = [], []
    for python in [given] if given else candidates():
        version, fault = _examine(python)
        if fault:
            faults.append(f"{python} {fault}.")
        # macOS may forbid the Python in QGIS.app to load libraries that QGIS did not sign.
        elif version > NEWEST_TESTED or bundled.mac_home(python):
            doubtful.append(python)
        else:
            return python
    if doubtful:
        return doubtful[0]
    found = "the one given does not fit" if given else "none was found"
    remedy = f"{advice.python_to_install()} Then set up again, and leave the Python field empty."
    need = f"The engine needs a 64-bit Python 3.11 or later, and {found}."
    raise EngineError("\n".join([f"{need} {remedy}", *faults]))


def candidates() -> list[Path]:
    # QGIS's own is not sys.executable, which may be QGIS itself.
    own = Path(sys.base_prefix)
    on_path = [Path(entry) for entry in os.get_exec_path() if Path(entry).is_absolute()]
    if WINDOWS:
        found = [folder / "python.exe" for folder in (*_registered(), own, *on_path)]
    else:
        folders = [own / "bin", *(Path(name).expanduser() for name in UNIX_FOLDERS), *on_path]
        folders += [Path(sys.executable).parent, Path(sys.executable).parent / "bin"]  # macOS
        names = ("python3", "python3.13", "python3.12", "python3.11")
        found = [folder / name for folder in folders for name in names]
        if sys.platform == "darwin":
            # Apple's is too old, or only opens a window that offers the developer tools.
            found = [path for path in found if path != Path("/usr/bin/python3")]
    return list(dict.fromkeys(path.resolve() for path in found if os.access(path, os.X_OK)))


def _registered() -> Iterator[Path]:
    """The folders of the Pythons that are installed on Windows (PEP 514)."""
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\Python\PythonCore") as key:
                for index in range(winreg.QueryInfoKey(key)[0]):
                    with suppress(OSError):
                        tag = winreg.EnumKey(key, index)
                        yield Path(winreg.QueryValue(key, rf"{tag}\InstallPath"))
    else:
        yield from ()


def _examine(python: Path) -> tuple[tuple[int, ...], str]:
    """Its version, and why it cannot be used."""
    said = output_of(
        [str(python), "-s", "-c", bundled.start_up_line(python) + PROBE], bundled.variables(python)
    )
    try:
        (major, minor), is_64_bit, lacking, *system = json.loads(said)
    except (ValueError, TypeError):
        return (), "does not start as Python 3"
    fault = ""
    if (major, minor) < OLDEST:
        fault = f"is Python {major}.{minor}, which is too old"
    elif not is_64_bit:
        fault = "is a 32-bit Python"
    elif "win-arm64" in system:
        fault = "is built for ARM, for which some libraries have no build"
    elif lacking:
        fault = f"lacks the module {lacking[0]}"
        if lacking[0] in ("venv", "ensurepip"):
            fault += " (on Debian and Ubuntu, install the package python3-venv)"
    return (major, minor), fault
