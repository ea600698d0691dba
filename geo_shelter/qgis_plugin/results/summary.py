"""What a result's summary.json says, in words. Needs only the standard library."""

from __future__ import annotations

import itertools
import json
from pathlib import Path
from typing import Any

Summary = dict[str, Any]


def read_summary(folder: Path) -> Summary:
    return json.loads((folder / "summary.json").read_bytes())


def newer_result(folder: Path) -> Path | None:
    """The newest result beside this one, if a locked file kept a later run from replacing it."""
    home = folder.parent if folder.match("result-[0-9]*-[0-9]*") else folder
    ages = {}
    for one in (home, *home.glob("result-[0-9]*-[0-9]*")):
        try:
            ages[one] = read_summary(one)["created"], (one / "summary.json").stat().st_mtime
        except (OSError, ValueError, KeyError):
            continue
    newest = max(ages, key=ages.__getitem__, default=folder)
    return newest if folder in ages and ages[newest] > ages[folder] else None


def unused(path: Path) -> Path:
    """`path`, with a number added if it exists."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not one.exists())


def is_adjusted(summary: Summary) -> bool:
    return (summary.get("changes") or {}).get("kind") == "adjust"


def title_of(summary: Summary, folder: Path) -> str:
    which = folder.name if is_adjusted(summary) else f"plan {summary['plan_id']}"
    title = f"{summary['name']}, {which}"
    if summary["fictional"] and "fictional" not in title:
        title += " (fictional)"
    return title + (" (DRAFT)" if summary.get("draft") else "")


def is_priced(summary: Summary) -> bool:
    return summary.get("priced", True) and not summary.get("scored")


def headline(summary: Summary) -> list[str]:
    """The plan in a sentence, why it is a draft, and the engine's findings."""
    first = "Adjusted plan" if is_adjusted(summary) else f"Plan {summary['plan_id']}"
    first += ": {sites_open:,} sites shelter {sheltered:,} of {people:,} people".format_map(summary)
    if is_priced(summary):
        first += ", for " + "{currency} {z3:,.0f}".format_map(summary).strip()
    first += "."
    if warning := summary.get("warning"):
        first += " {in_time:,} are inside in time.".format_map(warning)
    drafts, findings = (
        [one.get(summary["language"]) or one["en"] for one in summary.get(key, [])]
        for key in ("draft", "findings")
    )
    return [first, *(f"DRAFT: {text}" for text in drafts), *findings]
