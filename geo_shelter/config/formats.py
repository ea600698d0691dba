"""The defaults that differ between study format versions. A released version never changes."""

import copy
from typing import Any

from pydantic import BaseModel

FORMAT_VERSION = 2
# The sections' own defaults are those of format 1.
CHANGED_DEFAULTS: dict[int, dict[str, dict[str, Any]]] = {
    1: {},
    2: {
        "areas": {"unit": "block"},
        "sites": {"fill": 0.9},
        "walking": {"risk_minutes": 1, "sensitivity": 3},
        "solver": {"weight": 0.25},
        "stress": {"informed": False, "shelter_hit": 0.02, "crowding": True},
    },
}


def with_format_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """A study's raw settings, with its format's defaults for the keys that it leaves out."""
    version, filled = settings.get("format_version", 1), copy.copy(settings)
    for section, defaults in CHANGED_DEFAULTS.get(
        version if type(version) is int else 1, {}
    ).items():
        given = filled.get(section, {})
        if isinstance(given, BaseModel):
            given = given.model_dump(exclude_unset=True)
        if isinstance(given, dict):
            filled[section] = defaults | given
    return filled
