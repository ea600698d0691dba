"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A study file (TOML), or a bundled study such as sample.")
]
ResultFolder = Annotated[
    Path, Argument(metavar="RESULT_DIR", help="The folder that an earlier run wrote.")
]
Data = Annotated[
    Path | None,
    Option(help="The folder with the input files and downloads.", show_default="data/STUDY"),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change one setting of the study. You can repeat this."
    ),
]
Language = Annotated[
    str | None,
    Option("--lang", help="The language: en, zh-TW, he, ja, ko or uk.", show_default="the study's"),
]
