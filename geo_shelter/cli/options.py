"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A TOML file, or a bundled name such as sample.")
]
ResultFolder = Annotated[Path, Argument(metavar="RESULT_DIR", help="The --out of an earlier run.")]
Data = Annotated[Path | None, Option(help="The data folder.", show_default="data/STUDY")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Language = Annotated[str | None, Option("--lang", help="en or zh-TW.", show_default="the study's")]
