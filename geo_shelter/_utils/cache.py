"""Finished stages, kept under a hash of all that they depend on: files, settings and code."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from geo_shelter._utils.hashing import package_hash

Value = TypeVar("Value")
MOST_BYTES = 4 * 1024**3
# Those that can change how a file is read or what is planned. Some are optional.
LIBRARIES = (
    *("charset-normalizer", "fiona", "geopandas", "highspy", "moocore", "networkx", "numba"),
    *("numpy", "osmium", "osmnx", "pandas", "pyogrio", "pyproj", "python-calamine", "rasterio"),
    *("scipy", "shapely"),
)


def cache_folder() -> Path:
    return Path(os.environ.get("GEO_SHELTER_CACHE") or platformdirs.user_cache_dir("geo-shelter"))


def library_versions() -> dict[str, str]:
    versions = {}
    for name in LIBRARIES:
        with contextlib.suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@functools.cache
def _code() -> tuple[str, ...]:
    return sys.version, str(library_versions()), package_hash()


def stage_key(*depends_on: Any) -> str:
    """A name for work that depends on the code and on these, each shown whole by its repr."""
    return hashlib.sha256(repr((_code(), depends_on)).encode()).hexdigest()


def _path(key: str) -> Path:
    return cache_folder() / f"{key}.stage"


def is_cached(key: str) -> bool:
    return os.access(_path(key), os.R_OK)


def cached(key: str, build: Callable[[], Value]) -> tuple[Value, bool]:
    """The value, and whether it was kept from before. A cache that fails only costs time."""
    path = _path(key)
    with contextlib.suppress(OSError, pickle.UnpicklingError):
        stored = path.read_bytes()
        if hashlib.sha256(content := memoryview(stored)[32:]).digest() == stored[:32]:
            os.utime(path)
            return pickle.loads(content), True
    value = build()
    with contextlib.suppress(OSError):
        _store(path, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    return value, False


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".stage", delete=False) as file:
        file.write(hashlib.sha256(content).digest())
        file.write(content)
    Path(file.name).replace(path)
    kept = 0
    for stage in sorted(path.parent.glob("*.stage"), key=lambda p: -p.stat().st_mtime):
        kept += stage.stat().st_size
        if kept > MOST_BYTES:
            stage.unlink()
