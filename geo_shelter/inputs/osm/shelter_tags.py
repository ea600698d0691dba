"""What OpenStreetMap's tags say about places that may give cover."""

import math
import re

from geo_shelter.inputs.osm.osm_tags import (
    AIR_RAID_SHELTERS,
    Tags,
    count,
    former_tags,
    is_out_of_use,
    is_set,
    is_underground,
    values_of,
)

_AIR_RAID = {
    *("bomb_shelter", "air_raid_shelter", "air_raid", "civil_defense", "civil_defence"),
    *("civil_shelter", "nuclear", "nuclear_shelter", "fallout_shelter"),
}
_PUBLIC = ("yes", "public", "permissive", "designated")
_UNFINISHED_OR_GONE = ("ruins", "collapsed", "demolished", "destroyed", "construction", "proposed")


def shelter_kind(tags: Tags) -> str | None:
    kind = _mapped_as(tags)
    if kind is None or _is_out_of_use(tags, kind):
        return None
    # Most schools are closed to the public, yet a city can open them.
    closed = values_of(tags, "access") & {"private", "no", "military"} and kind != "school"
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
    if (
        _is_tagged_shelter(tags)
        or values_of(tags, "shelter_type") & _AIR_RAID
        or _is_civil_bunker(tags)
    ):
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


def _is_tagged_shelter(tags: Tags) -> bool:
    return any(values_of(tags, key) & values for key, values in AIR_RAID_SHELTERS.items())


def _is_civil_bunker(tags: Tags) -> bool:
    """Public shelters carry military=bunker too, so that tag alone does not rule one out."""
    types = values_of(tags, "bunker_type")
    if tags.get("amenity") == "shelter" or tags.get("access") in _PUBLIC:
        return bool(types & {*_AIR_RAID, "personnel_shelter"})
    return bool(types & _AIR_RAID) and tags.get("landuse") != "military"


def _is_above_ground(tags: Tags) -> bool:
    return not is_underground(tags) and (
        is_set(tags, "bridge")
        or tags.get("tunnel") == "no"
        or "location" in tags
        or any(count(tags.get(key)) > 0 for key in ("layer", "level"))
    )


def _is_out_of_use(tags: Tags, kind: str) -> bool:
    former = former_tags(tags)
    if (
        is_out_of_use(tags)
        or any(tags.get(key) in _UNFINISHED_OR_GONE for key in ("historic", "building"))
        or (tags.get("tourism") == "museum" and kind != "park")
    ):
        return True
    if kind != "bomb shelter":
        return tags.get("station") in ("disused", "abandoned")
    if is_set(tags, "historic") or tags.get("tourism") == "attraction" or "museum" in tags:
        return True
    # Its type often stays on a shelter whose main tag has become "disused:amenity" or the like.
    uses = {"shelter", "bunker", *_AIR_RAID}
    lapsed = {key for key, value in former.items() if value in uses or key == "building"}
    lapsed -= {
        key for key in lapsed if tags.get(key) in uses or (key == "building" and key in tags)
    }
    in_use = any(tags.get(key) in uses for key in ("amenity", "emergency"))
    # An army's old bunker can be a town's shelter.
    return bool(lapsed - {"military"} if in_use else lapsed)
