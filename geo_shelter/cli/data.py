"""The commands that get and examine input."""

import json
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geo_shelter.cli import terminal
from geo_shelter.cli.options import Data, Settings, StudyName
from geo_shelter.errors import InputError


def fetch(
    study: StudyName,
    data: Data = None,
    refresh: Annotated[
        bool,
        Option("--refresh", help="Download everything again, and keep the earlier download too."),
    ] = False,
    settings: Settings = None,
) -> None:
    """Download the files that a study needs and does not have yet."""
    from geo_shelter.config.loading import load_study
    from geo_shelter.download.fetch import fetch as fetch_files
    from geo_shelter.storage.data_folder import default_data_folder

    loaded = load_study(study, settings or [])
    root = data or default_data_folder(loaded.path or Path(study))
    fetch_files(loaded, root, refresh=refresh, say=terminal.say)
    terminal.say(f"The study has all its data in {root}")


def init(
    place: Annotated[
        str,
        Argument(
            help="The place to plan for: its name, its OpenStreetMap id, a box given as "
            "west,south,east,north, a file of polygons, or an OpenStreetMap file."
        ),
    ],
    out: Annotated[
        Path | None, Option(help="The study file to write.", show_default="PLACE.toml")
    ] = None,
    boundary: Annotated[
        str | None,
        Option(
            help="If PLACE is an OpenStreetMap file, the name or id of the boundary in it "
            "to plan for. Give none to plan for all that the file covers.",
            show_default="the file's main boundary",
        ),
    ] = None,
    global_data: Annotated[
        bool | None,
        Option(
            "--global-data/--no-global-data",
            help="Download and use people from GHS-POP, buildings from Overture Maps and terrain "
            "from Copernicus.",
            show_default="yes, unless PLACE is a map file",
        ),
    ] = None,
    data: Data = None,
    settings: Settings = None,
) -> None:
    """Start a study for any place, as a file that you can edit."""
    from geo_shelter.workflows.init import init_study

    path = init_study(
        place,
        out,
        settings=settings or [],
        data=data,
        boundary=boundary,
        global_data=global_data,
        say=terminal.say,
    )
    command = ["geo-shelter", "run", path, *(["--data", data] if data else [])]
    terminal.say(f"Wrote {path}. To plan it: {' '.join(map(_quoted, command))}")


def _quoted(word: object) -> str:
    """Double quotes suit every shell."""
    return str(word) if re.fullmatch(r"[\w./\\:-]+", str(word)) else f'"{word}"'


def inspect(
    file: Annotated[
        Path, Argument(help="The table, GIS layer or raster to examine.", readable=False)
    ],
    as_json: Annotated[bool, Option("--json", help="Print the report as JSON.")] = False,
    settings: Settings = None,
) -> None:
    """Show how a file will be read. With --set, try the keys of a study's sites or population."""
    from geo_shelter.config.loading import section_from_overrides
    from geo_shelter.config.study import Study
    from geo_shelter.inputs.inspection import KINDS, describe, inspect_file

    sections = {section: model for model, (section, _) in KINDS.items()}
    named, keys = set(), []
    for text in settings or []:
        section = next((name for name in sections if text.startswith(f"{name}.")), "")
        if not section and (other := text.partition(".")[0]) in Study.model_fields:
            raise InputError(
                f"--set {text}: inspect takes the keys of [sites] and [population], not of "
                f"[{other}]. Give one such as encoding=cp950, layer=2024 or crs=EPSG:3826."
            )
        named |= {section} - {""}
        keys.append(text.removeprefix(f"{section}."))
    if len(named) > 1:
        raise InputError(
            f"--set names {' and '.join(sorted(named))}. A file is read as one of them."
        )
    if not file.exists():
        raise InputError(f"There is no file {file}. Correct the path.")
    # A section's own name on any key says what kind of table the file is.
    keys += ["file=inspected"] * len(named)
    section = named.pop() if named else "sites"
    report = inspect_file(file, section_from_overrides(sections[section], section, keys))
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        terminal.say(describe(report))
