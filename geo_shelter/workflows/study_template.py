"""The text of a new study: its settings, among comments on what to change next."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from geo_shelter.download.client import printable

_HEAD = """\
# A geo-shelter study. Run it with: geo-shelter run FILE
# A line that starts with # is a comment; remove the # to use its setting.
# Files are looked for in the data folder, then beside this file.
"""
_HINTS = {
    "area": """\
# Use only one of osm_id, box and zones. With zones, results are given for each ward.
# zones = "wards.geojson"
# buffer_m = 500  # streets this far outside the area count too
""",
    "streets": """\
# If you have no file of this name, it is downloaded from OpenStreetMap.
""",
    "population": """\
# Use either total or file. The file is a table of zones, a layer of points, or a GeoTIFF grid.
# file = "population.csv"
# share = 1.0  # the part of the population that needs a public shelter
""",
    "sites": """\
# With no file, candidates come from OpenStreetMap, and most capacities are estimates.
# file = "shelters.csv"
# parks = true  # also use parks, which give no cover in an air raid
# m2_per_person = 1.0
# These are used where the list gives no cost. Set them and the currency to local figures.
# cost_per_site = 1_000_000
# cost_per_place = 1_000
""",
    "walking": """\
# max_minutes = 30
# speed = 1.0  # metres a second
""",
    "damage": """\
# collapse_probability = 0.1  # the chance that each building collapses
""",
    "solver": """\
# budget = 250e6
# max_sites = 40
""",
}


def commented_study(settings: Mapping[str, Any], notes: Mapping[str, str]) -> str:
    """TOML for `settings`, with a note on top of some sections."""
    top = {key: value for key, value in settings.items() if not isinstance(value, dict)}
    parts = [_HEAD + tomli_w.dumps(top)]
    for section in dict.fromkeys([*_HINTS, *(key for key in settings if key not in top)]):
        values = settings.get(section, {})
        note = f"# {printable(notes[section], 300)}\n" if section in notes else ""
        hints = [
            line
            for line in _HINTS.get(section, "").splitlines(keepends=True)
            if not any(re.match(rf"# {key} =", line) for key in values)
        ]
        body = tomli_w.dumps({section: values}).removeprefix(f"[{section}]\n")
        parts.append(f"[{section}]\n{note}{''.join(hints)}{body}")
    return "\n".join(parts)
