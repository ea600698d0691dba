"""Writes settings as TOML, which the standard library cannot, or as arguments."""

from __future__ import annotations

import json
from typing import Any


def study_text(study: dict[str, Any], table: str = "") -> str:
    """Nested settings as TOML. Keys whose value is None are left out."""
    lines = [f"[{table}]"] if table else []
    tables = []
    for key, value in study.items():
        if isinstance(value, dict):
            tables.append(study_text(value, f"{table}.{key}" if table else key))
        elif value is not None:
            lines.append(f"{key} = {_value(value)}")
    return "\n".join([*lines, "", *tables])


def set_arguments(study: dict[str, Any], prefix: str = "") -> list[str]:
    """Nested settings as the engine's --set arguments."""
    arguments = []
    for key, value in study.items():
        if isinstance(value, dict):
            arguments += set_arguments(value, f"{prefix}{key}.")
        elif value is not None:
            arguments.append(f"--set={prefix}{key}={_value(value)}")
    return arguments


def merged(study: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Both sets of nested settings. Where both have a value, that of `more` holds."""
    both = dict(study)
    for key, value in more.items():
        if isinstance(value, dict):
            both[key] = merged(study.get(key) or {}, value)
        elif value is not None:
            both[key] = value
    return both


def _value(value: Any) -> str:
    # JSON's scalars and lists are TOML's too, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
