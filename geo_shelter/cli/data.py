"""The commands that get and examine input."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from geo_shelter.cli import terminal
from geo_shelter.cli.options import Data, Settings, StudyName
from geo_shelter.errors import InputError


def fetch(
    study: StudyName,
    data: Data = None,
    refresh: Annotated[bool, Option("--refresh", help="Take a new snapshot of all.")] = False,
    settings: Settings = None,
) -> None:
    """Download what a study needs and its data folder lacks."""
    from geo_shelter.config.loading import load_study
    from geo_shelter.download.fetch import fetch as fetch_files
    from geo_shelter.storage.data_folder import default_data_folder

    loaded = load_study(study, settings or [])
    root = data or default_data_folder(loaded.path or Path(study))
    fetch_files(loaded, root, refresh=refresh, say=terminal.say)
    terminal.say(f"The study has all its data in {root}")


def init(
    place: Annotated[
        str, Argument(help="A name, an OSM id, west,south,east,north, a polygon or OSM file.")
    ],
    out: Annotated[Path | None, Option(help="The study file.", show_default="PLACE.toml")] = None,
    data: Data = None,
    settings: Settings = None,
) -> None:
    """Write a commented study for any place."""
    from geo_shelter.workflows.init import init_study

    path = init_study(place, out, settings=settings or [], data=data, say=terminal.say)
    command = ["geo-shelter", "run", path, *(["--data", data] if data else [])]
    terminal.say(f"Wrote {path}. To plan it: {' '.join(map(_quoted, command))}")


def _quoted(word: object) -> str:
    """Double quotes suit every shell."""
    return str(word) if re.fullmatch(r"[\w./\\:-]+", str(word)) else f'"{word}"'


def inspect(
    file: Annotated[Path, Argument(help="A table or a layer.", readable=False)],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    settings: Settings = None,
) -> None:
    """Show how a file is read. --set takes the keys of a study's sites section."""
    from geo_shelter.config.loading import apply_overrides, validate
    from geo_shelter.config.sites import Sites
    from geo_shelter.config.study import Study
    from geo_shelter.inputs.inspection import describe, inspect_file

    given: dict[str, Any] = {}
    keys = [text.removeprefix("sites.") for text in settings or []]
    for text in keys:
        if (section := text.partition(".")[0]) in Study.model_fields:
            raise InputError(
                f"--set {text}: inspect takes the keys of [sites], not of [{section}]. "
                "Give one such as encoding=cp950, layer=2024 or crs=EPSG:3826."
            )
    apply_overrides(given, [f"sites.{text}" for text in keys])
    if not file.exists():
        raise InputError(f"There is no file {file}. Correct the path.")
    report = inspect_file(file, validate(Sites, given.get("sites", {}), "--set"))
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        terminal.say(describe(report))
