"""The times at which a result counts the people inside, spelt as in its column names."""

from typing import Any

from geo_shelter.config.time_marks import mark_key


def mark_minutes(mark: str) -> float:
    """The minutes that a mark such as "5" or "90s" stands for."""
    return float(mark[:-1]) / 60 if mark.endswith("s") else float(mark)


def stress_marks(summary: dict[str, Any]) -> list[str]:
    """The T of each mean_T to show, in rising order. There are none before a stress test."""
    if "stress" not in summary:
        return []
    figures = summary["stress"]["scenarios"]["plan"]
    marks = (key.removeprefix("mean_") for key in figures if key.startswith("mean_"))
    return sorted(summary["stress"].get("time_bands", marks), key=mark_minutes)


def headline_mark(summary: dict[str, Any]) -> str:
    """The one mark that is used where there is room for only one: the warning time, if any."""
    if warning := summary["warning"]:
        return mark_key(warning["minutes"])
    return str(summary["time_bands"][-1])
