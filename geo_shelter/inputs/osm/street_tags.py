"""What OpenStreetMap's tags say about where people can walk."""

import math
import re

from geo_shelter.inputs.osm.osm_tags import PIERS, Tags, count, is_set, matches, metres

_WALKABLE = {
    *("trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link"),
    *("tertiary", "tertiary_link", "residential", "unclassified", "living_street", "service"),
    *("road", "pedestrian", "footway", "path", "steps", "cycleway", "bridleway", "track"),
}
_ALLOWED = ("yes", "designated", "permissive")
_FORBIDDEN = ("no", "private")


def is_walkable(tags: Tags) -> bool:
    """Unlike osmnx's filter, this keeps cycle paths and streets with separate sidewalks."""
    highway, foot = tags.get("highway", ""), tags.get("foot")
    if highway not in _WALKABLE or foot in _FORBIDDEN:
        return False
    if foot in _ALLOWED:
        return True
    if tags.get("access") in _FORBIDDEN or tags.get("motorroad") == "yes":
        return False
    flyover = (
        highway.startswith("trunk")
        and is_set(tags, "oneway")
        and (is_set(tags, "bridge") or is_set(tags, "tunnel"))
    )
    return not flyover or tags.get("sidewalk", "no") not in ("no", "none")


def _incline(text: str) -> int:
    """1 for "up" or "8%", -1 for "down" or "-8%", and 0 if the text gives no direction."""
    if slope := re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?)\s*[%°]?", text):
        number = float(slope[1].replace(",", "."))
        return (number > 0) - (number < 0)
    return {"up": 1, "down": -1}.get(text, 0)


def street_attributes(tags: Tags) -> dict[str, object]:
    highway = tags.get("highway", "")
    # A sidewalk's own width says nothing of the room between the facades.
    beside_road = tags.get("footway") in ("sidewalk", "crossing") or highway == "cycleway"
    step_free = is_set(tags, "conveying") or tags.get("ramp:wheelchair") == "yes"
    steps = highway == "steps" and not step_free
    return {
        "name": tags.get("name", ""),
        "highway": "alley" if tags.get("service") == "alley" else highway,
        "width_m": math.nan if beside_road else metres(tags.get("width")),
        "bridge": is_set(tags, "bridge"),
        "tunnel": tags.get("tunnel", "no") not in ("no", "building_passage"),
        "on_pier": matches(tags, PIERS) or tags.get("floating") == "yes",
        "steps": steps,
        "step_count": count(tags.get("step_count")) if steps else math.nan,
        "incline": _incline(tags.get("incline", "")),
    }
