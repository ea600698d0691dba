"""Which engine to run, and whether it fits this plugin."""

from __future__ import annotations

import configparser
import os
import shutil
from pathlib import Path

from . import private
from .process import EngineError, output_of

HOW_TO_SET_UP = (
    "Choose Plugins > geo-shelter > Set up the engine, or run the algorithm geoshelter:setup."
)
WHERE_NAMED = (
    "Settings > Options > Processing > Providers > geo-shelter, or in the environment variable "
    "GEO_SHELTER_ENGINE"
)
_versions: dict[tuple[str, float], str] = {}


class NotSetUp(EngineError):
    """There is no engine, and setting one up would help."""


def named(setting: str) -> str:
    """The engine that the user chose, if any."""
    return (os.environ.get("GEO_SHELTER_ENGINE") or setting).strip().strip('"')


def find(setting: str, home: Path) -> list[str]:
    """The start of a command line that runs the engine. `home` is that of the private one."""
    if chosen := named(setting):
        program = shutil.which(str(Path(chosen).expanduser()))
        if not program:
            raise EngineError(
                f"The geo-shelter engine is not at {chosen}. Correct the path in {WHERE_NAMED}. "
                "If you clear it, the plugin can set up an engine of its own."
            )
        return [str(Path(program).absolute())]
    if command := private.command(home):
        return command
    if program := shutil.which("geo-shelter"):
        return [str(Path(program).absolute())]
    if private.installed(home):
        raise NotSetUp(
            "The engine was set up for another version of this plugin, or its Python is gone. "
            + HOW_TO_SET_UP
        )
    raise NotSetUp(f"The geo-shelter engine is not set up yet. {HOW_TO_SET_UP}")


def plugin_version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(private.PLUGIN / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def other_version(command: list[str]) -> str | None:
    """A warning, if the engine's version is not the plugin's."""
    if len(command) > 1:
        return None  # the private engine, which is found by the checksum of its wheel
    key = command[0], Path(command[0]).stat().st_mtime
    if key not in _versions:
        _versions[key] = output_of([*command, "--version"])
    name, _, version = _versions[key].partition(" ")
    if name != "geo-shelter" or version == plugin_version():
        return None
    return (
        f"The engine at {command[0]} is version {version}, but the plugin is version "
        f"{plugin_version()}, so some options may fail. Update that engine, or let the plugin "
        f"use one of its own. {HOW_TO_SET_UP}"
    )
