"""The command that draws the printable sheets."""

from pathlib import Path
from typing import Annotated

from typer import Option

from geo_shelter.cli import terminal
from geo_shelter.cli.options import Language, ResultFolder


def sheets(
    folder: ResultFolder,
    language: Language = None,
    catalogue: Annotated[
        Path | None, Option(help="A PO file with your own translation of the sheets.")
    ] = None,
) -> None:
    """Draw a printable A4 sheet for each zone of a result, and an overview."""
    from geo_shelter.export.sheets import replace_sheets

    terminal.say(f"Drawing the sheets in {folder / 'sheets'}", 0)
    terminal.finish(replace_sheets(folder, language, catalogue))
