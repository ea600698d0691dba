"""One checksum for an input, which changes whenever what is read from it could."""

import hashlib
from pathlib import Path

from geo_shelter._utils import limits
from geo_shelter._utils.hashing import checksum
from geo_shelter.errors import InputError

# Endings that take the place of a file's own, by that ending.
_PARTS = {".shp": (".dbf", ".shx", ".prj", ".cpg")}
_PARTS |= dict.fromkeys((".tif", ".tiff"), (".tfw", ".tifw", ".tiffw", ".wld"))
# Endings added to the whole name: a GeoPackage's unmerged edits, and a grid's no-data marks.
_ADDED = {".tif": (".aux.xml", ".msk"), ".tiff": (".aux.xml", ".msk")}
_EDITS = "-wal"


def input_checksum(path: Path, key: str) -> str:
    """The file's SHA-256 or, with companions such as a shapefile's .dbf, one over them all."""
    try:
        files = [path, *_companions(path)]
        for file in files:
            # Hashing comes before reading, and would take minutes on a file that is then refused.
            if file.stat().st_size > limits.MAX_FILE_BYTES:
                raise InputError(
                    f"{file} ({key}) is larger than {limits.MAX_FILE_BYTES / 1024**3:g} GB. "
                    "Cut it down to the study's area."
                )
        if len(files) == 1:
            return checksum(path)
        lines = [f"{file.name} {checksum(file)}" for file in files]
    except OSError as error:
        raise InputError(
            f"{error.filename or path} ({key}) cannot be opened: {error.strerror}. "
            "Close it in other programs, and check that you may read it."
        ) from error
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _companions(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    names = {f"{path.stem}{part}".lower() for part in _PARTS.get(suffix, ())}
    names |= {f"{path.name}{part}".lower() for part in (*_ADDED.get(suffix, ()), _EDITS)}
    found = (other for other in path.parent.iterdir() if other.name.lower() in names)
    # QGIS leaves an empty file of edits beside a GeoPackage that it merely shows.
    return sorted(other for other in found if other.is_file() and other.stat().st_size)
