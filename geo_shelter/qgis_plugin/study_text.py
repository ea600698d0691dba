"""Writes a study as TOML, which the standard library cannot."""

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
            # JSON's scalars and lists are TOML's too, but for one control character.
            text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
            lines.append(f"{key} = {text}")
    return "\n".join([*lines, "", *tables])
