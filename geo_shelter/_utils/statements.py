"""Sentences in every language, filled in from a package's statements.toml."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

Statement = dict[str, str]


@cache
def _texts(package: str) -> dict[str, dict[str, str]]:
    return tomllib.loads(files(package).joinpath("statements.toml").read_text(encoding="utf-8"))


def statements_from(package: str, applies: dict[str, object], /, **values: Any) -> list[Statement]:
    """The statement of each key whose value in `applies` is true."""
    texts = _texts(package)
    return [
        {"key": key} | {language: text.format(**values) for language, text in texts[key].items()}
        for key, holds in applies.items()
        if holds
    ]
