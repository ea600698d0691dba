"""The words of the map, the report, the sheets and QGIS, and how they write numbers."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from geo_shelter._utils.translation import (
    ENGLISH,
    Statement,
    bundled_translations,
    catalogue_files,
    english_texts,
    restated,
)
from geo_shelter.errors import InputError
from geo_shelter.export.own_catalogue import stored_catalogue
from geo_shelter.results.result import Result

NOTHING = "–"
_RIGHT_TO_LEFT = ("ar", "ckb", "dv", "fa", "he", "ps", "sd", "ug", "ur", "yi")


class Words:
    """The texts in one language: the user's `own`, else the bundled ones, else English."""

    def __init__(self, language: str, own: dict[str, str] | None = None) -> None:
        if language not in catalogue_files() and not own:
            known = ", ".join(catalogue_files())
            raise InputError(
                f"language: {language!r} is unknown. Use one of {known}, or give a catalogue."
            )
        bundled, self._own = bundled_translations(language), own or {}
        self.language, self._translations = language, bundled | self._own
        self.texts = english_texts() | self._translations
        self.right_to_left = language.partition("-")[0] in _RIGHT_TO_LEFT
        self.model_written = any(key.startswith("sheet.") for key in bundled.keys() - self._own)

    def translates(self, key: str) -> bool:
        return key in self._translations

    def __call__(self, key: str, /, **values: object) -> str:
        return self.texts[key].format(**values)

    def paragraph(self, sentences: list[str]) -> str:
        """Sentences run together, with a space between them if the language uses one."""
        return self("common.sentences", first="", second="").join(sentences)

    def time(self, mark: str) -> str:
        """A mark such as "5" or "90s", with its unit."""
        unit = "common.seconds" if mark.endswith("s") else "common.minutes"
        return self(unit, n=mark.removesuffix("s"))

    def draft(self, summary: dict[str, Any]) -> str:
        """That a result is a draft, and why; empty if it is not."""
        reasons = self.statements(summary["draft"])
        return self("common.draft", why=self.paragraph(reasons)) if reasons else ""

    def section(self, *names: str) -> dict[str, str]:
        """Whole sections, unfilled, for a page's script."""
        return {key: text for key, text in self.texts.items() if key.split(".")[0] in names}

    def label(self, section: str, key: str) -> str:
        """The name of a value from the data, or the value itself if it has none."""
        return self.texts.get(f"{section}.{key}", key)

    def statements(self, entries: list[Statement]) -> list[str]:
        """The summary's assumptions, findings or reasons for being a draft."""
        return [
            restated(entry, self._own)
            or entry.get(self.language)
            or restated(entry, self._translations)
            or entry[ENGLISH]
            for entry in entries
        ]

    def assumptions(self, summary: dict[str, Any]) -> list[tuple[str, list[str]]]:
        """All that a result assumes, under headings: of the plan, the stress test and the sweep."""
        parts = {
            "map.assumptions": summary,
            "report.stress_assumptions": summary.get("stress", {}),
            "report.sweep_assumptions": summary.get("sweep", {}),
        }
        return [
            (self(heading), self.statements(part["assumptions"]))
            for heading, part in parts.items()
            if part.get("assumptions")
        ]

    def main_assumptions(self) -> list[str]:
        """The few assumptions that a resident must know before following a printed map."""
        unread = [self("common.model_written")] if self.model_written else []
        return [
            *map(self, ("sheet.assumes_walk", "sheet.assumes_listed", "sheet.estimate")),
            *unread,
        ]

    def credits(self, summary: dict[str, Any]) -> str:
        return " · ".join(summary.get("credits", []))


def words_of(result: Result, language: str | None = None) -> Words:
    """The texts in the language of a result, with its user's catalogue, or in another language."""
    usual = result.summary.get("language", ENGLISH)
    return (
        Words(language) if language not in (None, usual) else Words(usual, stored_catalogue(result))
    )


def add_language(result: Result) -> None:
    """Give each statement of the summary a text in the result's own language."""
    words, summary = words_of(result), result.summary
    for part in (summary, summary.get("stress", {}), summary.get("sweep", {})):
        for kind in ("assumptions", "findings", "draft"):
            entries = part.get(kind, [])
            for entry, text in zip(entries, words.statements(entries), strict=True):
                entry[words.language] = text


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
