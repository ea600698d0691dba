"""Pack the QGIS plugin for Plugins > Install from ZIP."""

import sys
import zipfile
from pathlib import Path

from geo_shelter import __version__
from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.errors import InputError

SOURCE = PACKAGE_FOLDER / "qgis_plugin"
# Not geo_shelter, which would hide the package from a QGIS that can import it.
PACKAGE = "geo_shelter_qgis"


def build_plugin(path: Path) -> Path:
    """Write the zip to `path`, or into it if it is a folder. Returns the zip's path."""
    if path.is_dir():
        path = path / f"{PACKAGE}.zip"
    files = {
        file.name: file.read_text(encoding="utf-8")
        for file in SOURCE.glob("*.*")
        if file.suffix in (".py", ".svg", ".txt")
    }
    files["metadata.txt"] = files["metadata.txt"].replace("{version}", __version__)
    # So that the plugin finds an engine in a virtual environment with no setting up.
    files["built_with.txt"] = sys.executable
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in sorted(files.items()):
                archive.writestr(f"{PACKAGE}/{name}", text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error
    return path
