"""What OpenStreetMap's tags mean for walking, living and sheltering."""

import math
import re
from collections.abc import Mapping

Tags = Mapping[str, str]

STOREY_M = 3.3
_FOOT_M = 0.3048

_WALKABLE = {
    *("trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link"),
    *("tertiary", "tertiary_link", "residential", "unclassified", "living_street", "service"),
    *("road", "pedestrian", "footway", "path", "steps", "cycleway", "bridleway", "track"),
}
_NOT_DWELLINGS = {
    *("school", "university", "college", "kindergarten", "hospital", "office", "industrial"),
    *("warehouse", "retail", "garage", "garages", "shed", "carport", "parking", "church"),
    *("temple", "shrine", "mosque", "cathedral", "train_station", "transportation"),
    *("government", "public", "civic", "stadium", "service", "toilets", "greenhouse", "hangar"),
}
_LAND = {
    "water": {
        "natural": "water wetland bay",
        "waterway": "riverbank",
        "landuse": "reservoir basin",
    },
    "green": {
        "leisure": "park garden pitch playground nature_reserve golf_course",
        "landuse": "forest grass meadow cemetery recreation_ground farmland railway",
        "natural": "wood scrub grassland beach",
    },
    "works": {
        "amenity": "school university college hospital",
        "landuse": "industrial military",
    },
}
KEYS = ("highway", "building", "natural", "waterway", "landuse", "leisure", "amenity", "railway")


def _is_set(tags: Tags, key: str) -> bool:
    return tags.get(key, "no") != "no"


def metres(text: str | None) -> float:
    """Read "12", "12,5 m" or "40 ft"; NaN for anything else, and for zero."""
    match = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(m|ft|')?\s*", text or "", re.IGNORECASE)
    if not match:
        return math.nan
    number = float(match[1].replace(",", "."))
    return (number * _FOOT_M if (match[2] or "").lower() in ("ft", "'") else number) or math.nan


def is_walkable(tags: Tags) -> bool:
    """Unlike osmnx's filter, this keeps cycle paths and streets with separate sidewalks."""
    highway, foot = tags.get("highway", ""), tags.get("foot")
    if highway not in _WALKABLE or foot in ("no", "private"):
        return False
    if foot in ("yes", "designated", "permissive"):
        return True
    if tags.get("access") in ("no", "private") or tags.get("motorroad") == "yes":
        return False
    flyover = (
        highway.startswith("trunk")
        and _is_set(tags, "oneway")
        and (_is_set(tags, "bridge") or _is_set(tags, "tunnel"))
    )
    return not flyover or tags.get("sidewalk", "no") not in ("no", "none")


def street_attributes(tags: Tags) -> dict[str, object]:
    highway = tags.get("highway", "")
    # A sidewalk's own width says nothing of the room between the facades.
    beside_road = tags.get("footway") in ("sidewalk", "crossing") or highway == "cycleway"
    return {
        "name": tags.get("name", ""),
        "highway": "alley" if tags.get("service") == "alley" else highway,
        "width_m": math.nan if beside_road else metres(tags.get("width")),
        "bridge": _is_set(tags, "bridge"),
        "tunnel": tags.get("tunnel", "no") not in ("no", "building_passage"),
    }


def stands_above_ground(tags: Tags) -> bool:
    sunken = tags.get("layer", "").startswith("-") and "height" not in tags
    return (
        tags.get("building", "no") not in ("no", "roof")
        and tags.get("location") != "underground"
        and tags.get("parking") != "underground"
        and not (sunken and tags.get("building:levels", "0") == "0")
    )


def building_height(tags: Tags) -> float:
    height = metres(tags.get("height"))
    return metres(tags.get("building:levels")) * STOREY_M if math.isnan(height) else height


def may_be_dwelling(tags: Tags) -> bool:
    return tags.get("building") not in _NOT_DWELLINGS


def land_kind(tags: Tags) -> str | None:
    """`water` and `green` have no homes and no frontage; `works` has buildings but no homes."""
    for kind, rules in _LAND.items():
        if any(tags.get(key) in values.split() for key, values in rules.items()):
            return kind
    return None


def shelter_kind(tags: Tags) -> str | None:
    amenity = tags.get("amenity")
    if tags.get("shelter_type") in (
        "bomb_shelter",
        "air_raid_shelter",
        "civil_defense",
    ) or tags.get("bunker_type") in ("bomb_shelter", "air_raid_shelter", "personnel_shelter"):
        return "bomb shelter"
    if amenity == "parking" and "underground" in (tags.get("parking"), tags.get("location")):
        return "underground car park"
    if tags.get("railway") == "station" and "subway" in (tags.get("station"), *tags):
        return "metro station" if tags.get("subway") != "no" else None
    if amenity in ("school", "college", "university"):
        return "school"
    return "park" if tags.get("leisure") == "park" else None
