"""The times at which a result counts the people inside, spelt as in its column names."""

from typing import Any


def plan_marks(summary: dict[str, Any]) -> list[str]:
    """The T of each within_T, in rising order."""
    return sorted(summary["within"], key=float)


def stress_marks(summary: dict[str, Any]) -> list[str]:
    """The T of each mean_T, in rising order. There are none before a stress test."""
    figures = summary["stress"]["scenarios"]["plan"] if "stress" in summary else {}
    marks = (key.removeprefix("mean_") for key in figures if key.startswith("mean_"))
    return sorted(marks, key=float)


def headline_mark(summary: dict[str, Any]) -> str:
    """The one mark that is used where there is room for only one."""
    return plan_marks(summary)[-1]
