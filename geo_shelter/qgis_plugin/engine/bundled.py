"""What the Pythons that come with QGIS on Windows and macOS need, to start outside QGIS."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_HOME_LINE = re.compile(r"^home = (.*)$", re.MULTILINE)


def osgeo4w_libraries(python: Path) -> Path | None:
    """The folder of DLLs, the C++ runtime among them, that OSGeo4W keeps apart from its Python.

    `python` may also be that of an environment which was made from OSGeo4W's.
    """
    folder = python.parent
    with suppress(OSError, ValueError):
        if home := _HOME_LINE.search((folder.parent / "pyvenv.cfg").read_text(encoding="utf-8")):
            folder = Path(home[1])
    # The layout is the sign, since the Python may belong to another QGIS than the one running.
    libraries = folder.parent.parent / "bin"
    in_apps = folder.parent.name.lower() == "apps" and folder.name.lower().startswith("python")
    return libraries if in_apps and libraries.is_dir() else None


def start_up_line(python: Path) -> str:
    """Code that `python` must run first, because its modules do not look for DLLs on PATH."""
    if os.name != "nt" or (libraries := osgeo4w_libraries(python)) is None:
        return ""
    folder = ascii(str(libraries))
    return f"import os; os.path.isdir({folder}) and os.add_dll_directory({folder})\n"


def mac_home(python: Path) -> Path | None:
    """The PYTHONHOME of the Python in QGIS.app, which cannot find its standard library alone."""
    if python.parts[-3:-1] != ("Contents", "MacOS"):
        return None
    contents = python.parent.parent
    homes = [home for home in [Path(sys.base_prefix)] if home.is_relative_to(contents)]
    homes.append(contents / "Frameworks")
    return next((home for home in homes if any(home.glob("lib/python3*/os.py*"))), None)


def variables(python: Path) -> dict[str, str]:
    """For running `python` itself. They stand in for the option -I, which ignores PYTHONHOME."""
    isolated = {"PYTHONSAFEPATH": "1", "PYTHONNOUSERSITE": "1"}
    home = mac_home(python)
    return {**isolated, "PYTHONHOME": str(home)} if home else isolated


def adapt_environment(folder: Path, python: Path) -> None:
    """Let the new environment in `folder`, made from `python`, start as any other does."""
    if line := start_up_line(python):
        (folder / "Lib/site-packages/osgeo4w.pth").write_text(line)
    if home := mac_home(python):
        # Python looks for its standard library from `home` upwards. PYTHONHOME would also reach
        # every program that the engine starts.
        settings = folder / "pyvenv.cfg"
        text = _HOME_LINE.sub(lambda _: f"home = {home}", settings.read_text(encoding="utf-8"))
        settings.write_text(text, encoding="utf-8")
