"""The label of a population that `init` had to estimate. It is a line of the study's credits."""

import re

from geo_shelter.config.study import Study

PLACEHOLDER_PER_KM2 = 5000
_LABEL = re.compile(r"The population of ([\d,]+) is (a PLACEHOLDER|OpenStreetMap's tag)")


def estimate_people(tagged: int | None, km2: float) -> tuple[int, str]:
    """A total and its label, from OpenStreetMap's population tag or else from the area."""
    if tagged:
        label = f"The population of {tagged:,} is OpenStreetMap's tag, and may be out of date"
        return tagged, label
    total = max(100, int(float(f"{km2 * PLACEHOLDER_PER_KM2:.2g}")))
    return total, (
        f"The population of {total:,} is a PLACEHOLDER, not a count: "
        f"{PLACEHOLDER_PER_KM2:,} people for each km²"
    )


def standing_credits(study: Study) -> list[str]:
    """The credits, without the label of an estimate that has since been replaced."""
    return [line for line in study.credits if _labelled(line) in (None, study.population.total)]


def estimate_warning(label: str) -> str:
    return f"{label}. Put the official figure in population.total."


def estimate_warnings(study: Study) -> list[str]:
    return [estimate_warning(line) for line in standing_credits(study) if _labelled(line)]


def _labelled(line: str) -> int | None:
    found = _LABEL.match(line)
    return int(found[1].replace(",", "") or 0) if found else None
