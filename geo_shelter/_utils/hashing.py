"""Hashes of files and of the package's own code, which tell whether earlier work still holds."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).parent.parent
_CODE_SUFFIXES = {".py", ".po", ".toml", ".jinja", ".js", ".css"}
_IMPORT = re.compile(r"^ *from (geo_shelter[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hash_of(files: set[Path], package: Path) -> str:
    # Read as text, so that a checkout with Windows line endings has the same hash.
    named = [(path.relative_to(package).as_posix(), path.read_text("utf-8")) for path in files]
    return hashlib.sha256(repr(sorted(named)).encode()).hexdigest()


@cache
def package_hash(package: Path = PACKAGE_FOLDER) -> str:
    """A hash of all the package's code and templates, the same however it was installed."""
    files = {path for path in package.rglob("*.*") if path.suffix in _CODE_SUFFIXES}
    return _hash_of(files - set(package.glob("pipelines/*")), package)


@cache
def _imported_files(path: Path, package: Path) -> list[Path]:
    modules = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    files = (package.parent / f"{module.replace('.', '/')}.py" for module in modules)
    return [file for file in files if file.is_file()]


@cache
def import_closure_hash(path: Path, package: Path = PACKAGE_FOLDER) -> str:
    """A hash of a module and of every module of the package that it imports, at any depth."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_imported_files(waiting.pop(), package)) - found
        found |= new
        waiting += new
    return _hash_of(found, package)
