"""The geo-shelter command. Exit 0 on success, 2 for bad input, 1 otherwise."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from geo_shelter import __version__
from geo_shelter.cli import data, plans, plugin, robustness, sheets, terminal
from geo_shelter.errors import GeoShelterError, InputError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(plans.run)
app.command()(plans.export)
app.command()(plans.adjust)
app.command()(robustness.stress)
app.command()(robustness.batch)
app.command()(plans.compare)
app.command()(data.init)
app.command()(data.fetch)
app.command()(data.inspect)
app.command()(sheets.sheets)
app.command()(plugin.qgis_plugin)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geo-shelter {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Which wartime shelters to open, who goes to which, and by what streets."""


def main() -> None:
    # The GIS libraries make very many lasting objects, and scanning them slows the start and exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console's code page may lack the names that are printed.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="geo-shelter")
    except (GeoShelterError, OSError, MemoryError) as error:
        terminal.complain(f"Error: {str(error) or 'out of memory.'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        if ending.code != 130:
            raise
        terminal.complain("Interrupted. Earlier results are whole.")
        sys.exit(1)
