"""The words of the map, the report and the sheets, and how they write numbers."""

import math
import tomllib
from collections import Counter
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from geo_shelter.errors import InputError

LANGUAGES = ("en", "zh-TW")
NOTHING = "–"


@cache
def catalogue() -> dict[str, list[str]]:
    """Each `section.key` of wording.toml, with its text in the order of LANGUAGES."""
    text = files("geo_shelter.export").joinpath("wording.toml").read_text(encoding="utf-8")
    return {
        f"{section}.{key}": pair
        for section, entries in tomllib.loads(text).items()
        for key, pair in entries.items()
    }


class Words:
    """The catalogue in one language."""

    def __init__(self, language: str) -> None:
        if language not in LANGUAGES:
            raise InputError(f"language: {language!r} is unknown; use {' or '.join(LANGUAGES)}.")
        self.language = language
        self.texts = {key: pair[LANGUAGES.index(language)] for key, pair in catalogue().items()}

    def __call__(self, key: str, /, **values: object) -> str:
        return self.texts[key].format(**values)

    def section(self, *names: str) -> dict[str, str]:
        """Whole sections, unfilled, for a page's script."""
        return {key: text for key, text in self.texts.items() if key.split(".")[0] in names}

    def label(self, section: str, key: str) -> str:
        """The name of a value from the data, or the value itself if it has none."""
        return self.texts.get(f"{section}.{key}", key)

    def statements(self, entries: list[dict[str, str]]) -> list[str]:
        """The summary's assumptions or findings, which carry their own translations."""
        return [entry.get(self.language) or entry["en"] for entry in entries]

    def credits(self, summary: dict[str, Any]) -> str:
        return " · ".join(summary.get("credits", []))


def number(value: Any, decimals: int = 0) -> str:
    return NOTHING if pd.isna(value) else f"{value:,.{decimals}f}"


def percent(share: Any, decimals: int = 1) -> str:
    """A share that never reads as all or none unless it is."""
    if pd.isna(share):
        return NOTHING
    step, shown = 10.0**-decimals, round(100 * share, decimals)
    if shown == 0 and share > 1e-12:
        return f"<{step:.{decimals}f}%"
    if shown == 100 and share < 1 - 1e-12:
        return f">{100 - step:.{decimals}f}%"
    return f"{shown:.{decimals}f}%"


def gap_percent(gap: float) -> str:
    """A gap rounded up, since it is a guarantee."""
    hundredths = math.ceil(round(gap * 10_000, 9))
    return f"{max(hundredths, 1 if gap > 0 else 0) / 100:.2f}%"


def texts(column: pd.Series) -> list[str]:
    """A text column, with nulls as empty strings."""
    return [str(value) for value in column.astype(object).where(column.notna(), "").tolist()]


def names(table: pd.DataFrame, id_column: str) -> list[str]:
    """Each row's name, or its id where it has none."""
    pairs = zip(texts(table["name"]), texts(table[id_column]), strict=True)
    return [name.strip() or key for name, key in pairs]


def zone_names(zones: pd.DataFrame) -> list[str]:
    """Each zone's name, with its id if another zone has that name too."""
    plain = names(zones, "zone_id")
    uses, pairs = Counter(plain), zip(plain, texts(zones["zone_id"]), strict=True)
    return [name if uses[name] == 1 else f"{name} ({key})" for name, key in pairs]
