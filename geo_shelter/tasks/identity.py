"""Hashes that tell whether earlier work, or another machine's, is the same work."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from geo_shelter.cache import stage_key

_KINDS = {".py", ".toml", ".jinja", ".js", ".css"}


@cache
def code_hash() -> str:
    """Of the package, however it was installed, and of NumPy, whose random streams may change."""
    package = Path(__file__).parent.parent
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.*")}
    texts = [
        path.read_text(encoding="utf-8")
        for name, path in sorted(files.items())
        if path.suffix in _KINDS and not name.startswith("pipelines/")
    ]
    return hashlib.sha256(repr((np.__version__, texts)).encode()).hexdigest()


def work_key(*depends_on: object) -> str:
    """A name for work that depends on these, each shown whole by its repr, and on the code."""
    return stage_key(code_hash(), depends_on)
