"""What OpenStreetMap's tags say about places that may give cover."""

import math
import re

from geo_shelter.inputs.osm.osm_tags import Tags, count, is_set, is_underground

_AIR_RAID = ("bomb_shelter", "air_raid_shelter", "civil_defense", "civil_defence")
_PUBLIC = ("yes", "public", "permissive", "designated")


def shelter_kind(tags: Tags) -> str | None:
    kind = _mapped_as(tags)
    if kind is None or _is_out_of_use(tags):
        return None
    # Most schools are closed to the public, yet a city can open them.
    closed = tags.get("access") in ("private", "no", "military") and kind != "school"
    return None if closed else kind


def tagged_capacity(tags: Tags, kind: str) -> float:
    """People for a bomb shelter, and cars for a car park. A school's would be its pupils."""
    if kind == "bomb shelter":
        text = tags.get("capacity:persons") or tags.get("capacity", "")
    elif kind == "underground car park":
        text = tags.get("capacity", "")
    else:
        return math.nan
    # Of "~200", "200 people" or "200-250", the first number.
    number = re.search(r"\d+(?:[,. '\xa0]\d{3})*", text)
    return count(number[0]) if number else math.nan


def _mapped_as(tags: Tags) -> str | None:
    amenity = tags.get("amenity")
    if tags.get("shelter_type") in _AIR_RAID or _is_civil_bunker(tags):
        return "bomb shelter"
    if amenity == "parking" and "underground" in (tags.get("parking"), tags.get("location")):
        return "underground car park"
    if tags.get("railway") == "station":
        metro = "subway" in (tags.get("station"), *tags) and tags.get("subway") != "no"
        buried = tags.get("location") == "underground" or tags.get("tunnel") == "yes"
        return "metro station" if buried or (metro and not _is_above_ground(tags)) else None
    if amenity in ("school", "college", "university"):
        return "school"
    return "park" if tags.get("leisure") == "park" else None


def _is_civil_bunker(tags: Tags) -> bool:
    """Public shelters carry military=bunker too, so that tag alone does not rule one out."""
    if tags.get("bunker_type") not in (*_AIR_RAID, "personnel_shelter"):
        return False
    if tags.get("amenity") == "shelter" or tags.get("access") in _PUBLIC:
        return not is_set(tags, "historic")
    return (
        tags["bunker_type"] in _AIR_RAID
        and tags.get("landuse") != "military"
        and not is_set(tags, "historic")
    )


def _is_above_ground(tags: Tags) -> bool:
    return not is_underground(tags) and (
        is_set(tags, "bridge")
        or tags.get("tunnel") == "no"
        or "location" in tags
        or any(count(tags.get(key)) > 0 for key in ("layer", "level"))
    )


def _is_out_of_use(tags: Tags) -> bool:
    return "ruins" in (tags.get("historic"), tags.get("building")) or any(
        is_set(tags, key) for key in ("ruins", "abandoned", "disused")
    )
