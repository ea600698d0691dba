"""The command that builds the QGIS plugin."""

from pathlib import Path
from typing import Annotated

from typer import Option

from geo_shelter.cli import terminal


def qgis_plugin(
    out: Annotated[Path, Option(help="The zip to write.")] = Path("geo_shelter_qgis.zip"),
    author: Annotated[str, Option(help="Who publishes the plugin.")] = "",
    email: Annotated[str, Option(help="The publisher's email address.")] = "",
    repository: Annotated[str, Option(help="The URL of the public source code.")] = "",
    tracker: Annotated[str, Option(help="The URL where users report faults.")] = "",
    homepage: Annotated[
        str, Option(help="The URL of the manual.", show_default="the repository")
    ] = "",
) -> None:
    """Build the QGIS plugin as a zip, with the engine inside."""
    from geo_shelter.export.qgis.plugin_zip import CONTACT_FIELDS, build_plugin

    fields = {"author": author, "email": email, "repository": repository, "tracker": tracker}
    fields["homepage"] = homepage or repository
    contact = {key: value for key, value in fields.items() if value}
    path = build_plugin(out, contact)
    terminal.say(f"Wrote {path}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")
    if lacking := [f"--{key}" for key in CONTACT_FIELDS if key not in contact]:
        terminal.say(f"To publish it on plugins.qgis.org, also give {', '.join(lacking)}.")
