"""What OpenStreetMap's tags say about where people can walk."""

import math
import re

from geo_shelter.inputs.osm.osm_tags import (
    PIERS,
    Tags,
    count,
    former_tags,
    is_buried,
    is_out_of_use,
    is_set,
    is_underground,
    matches,
    metres,
    values_of,
)

_WALKABLE = {
    *("trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link"),
    *("tertiary", "tertiary_link", "residential", "unclassified", "living_street", "service"),
    *("road", "pedestrian", "footway", "path", "steps", "cycleway", "bridleway", "track"),
    *("corridor", "elevator", "alley"),
}
_ALLOWED = ("yes", "designated", "permissive")
_FORBIDDEN = {"no", "private", "military"}
_CLIMBS = ("alpine_hiking", "demanding_alpine_hiking", "difficult_alpine_hiking")
_ROUGH = {
    "sac_scale": frozenset(("mountain_hiking", "demanding_mountain_hiking")),
    "smoothness": frozenset(("horrible", "very_horrible", "impassable")),
    "surface": frozenset(("stepping_stones",)),
    "ford": frozenset(("stepping_stones",)),
}
_STEP_BARRIERS = {
    *("stile", "horse_stile", "step", "steps", "ladder", "turnstile", "full-height_turnstile"),
    *("kissing_gate", "log"),
}
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "checkpoint", "sally_port", "yes")
_ACCESS_KEYS = {"access", "foot", "locked", "wheelchair", "level", "note", "source"}
_FENCES = {
    *("fence", "wire_fence", "wood_fence", "wall", "city_wall", "retaining_wall", "hedge"),
    *("railing", "barbed_wire", "debris"),
}
# These stop vehicles, so an access or locked tag on them does not concern a walker.
_VEHICLE_BARRIERS = {
    *("bollard", "block", "kerb", "lift_gate", "swing_gate", "chain", "cycle_barrier", "planter"),
    *("motorcycle_barrier", "cattle_grid", "bus_trap", "sump_buster", "height_restrictor"),
    *("toll_booth", "spikes", "log", "jersey_barrier"),
}


def _forbids(tags: Tags, key: str) -> bool:
    return key in tags and values_of(tags, key) <= _FORBIDDEN


def _is_climb(tags: Tags) -> bool:
    return (
        tags.get("sac_scale") in _CLIMBS
        or "via_ferrata_scale" in tags
        or is_set(tags, "via_ferrata")
        or tags.get("climbing") in ("route", "yes")
    )


def is_walkable(tags: Tags) -> bool:
    """Unlike osmnx's filter, this keeps cycle paths and streets with separate sidewalks."""
    highway, foot = tags.get("highway", ""), tags.get("foot")
    if highway not in _WALKABLE or _forbids(tags, "foot") or _is_climb(tags):
        return False
    if highway in ("elevator", "corridor") and _is_shut(tags):
        return False
    if foot in _ALLOWED:
        return True
    if _forbids(tags, "access") or tags.get("locked") == "yes" or tags.get("motorroad") == "yes":
        return False
    flyover = (
        highway.startswith("trunk")
        and is_set(tags, "oneway")
        and (is_set(tags, "bridge") or is_set(tags, "tunnel"))
    )
    return not flyover or tags.get("sidewalk", "no") not in ("no", "none")


def is_closed(tags: Tags) -> bool:
    """Whether a barrier, as a node or as a line, stops a walker."""
    access = tags.get("access")
    if tags.get("foot") in _ALLOWED:
        return False
    if tags.get("military") == "checkpoint" and access not in _ALLOWED:
        return True
    if not is_set(tags, "barrier"):
        return False
    if _forbids(tags, "foot") or (is_gate(tags) and "military" in values_of(tags, "access")):
        return True
    if tags["barrier"] in _VEHICLE_BARRIERS:
        return False
    if tags.get("locked") == "yes" or _forbids(tags, "access"):
        return True
    return tags["barrier"] in _FENCES and access not in _ALLOWED and not is_set(tags, "entrance")


def is_gate(tags: Tags) -> bool:
    """A gate that its tags do not open to the public. On military land it is closed."""
    is_public = tags.get("foot") in _ALLOWED or tags.get("access") in _ALLOWED
    return tags.get("barrier") in _GATES and not is_public


def _is_doorway(tags: Tags) -> bool:
    """A door, a lift, or a node that says nothing but who may pass. A shop's tags are its own."""
    return (
        "door" in tags
        or "entrance" in tags
        or "elevator" in (tags.get("highway"), former_tags(tags).get("highway"))
        or tags.get("barrier") == "door"
        or tags.keys() <= _ACCESS_KEYS
    )


def _is_shut(tags: Tags) -> bool:
    if tags.get("locked") == "yes" or is_out_of_use(tags) or _forbids(tags, "foot"):
        return True
    if "highway" not in tags and former_tags(tags).get("highway") == "elevator":
        return True
    one_way = tags.get("entrance") in ("no", "emergency") and tags.get("access") not in _ALLOWED
    return tags.get("foot") not in _ALLOWED and (_forbids(tags, "access") or one_way)


def is_shut_door(tags: Tags) -> bool:
    """Whether a node is a door or a lift that the public cannot use."""
    return _is_doorway(tags) and _is_shut(tags)


def is_opening(tags: Tags) -> bool:
    """Whether a node that is not closed is a way through the fence that it stands on."""
    return is_set(tags, "barrier") or is_set(tags, "entrance") or "door" in tags


def _has_ramp(tags: Tags) -> bool:
    return tags.get("ramp:wheelchair") == "yes" or tags.get("wheelchair") in ("yes", "designated")


def _has_steps(tags: Tags) -> bool:
    return (
        tags.get("highway") in ("steps", "ladder")
        or tags.get("barrier") in _STEP_BARRIERS
        or tags.get("kerb") == "raised"
        or is_set(tags, "ladder")
        or count(tags.get("step_count")) > 0
    )


def is_step(tags: Tags) -> bool:
    """Whether a node stops someone who cannot take steps."""
    on_the_way = _is_doorway(tags) or "barrier" in tags or tags.get("highway") == "crossing"
    if on_the_way and tags.get("wheelchair") == "no":
        return True
    # A bus stop has a raised kerb, and a shop its steps, beside the way.
    beside = (
        tags.keys() & {"public_transport", "shop", "amenity"} or tags.get("highway") == "bus_stop"
    )
    return _has_steps(tags) and not _has_ramp(tags) and (on_the_way or not beside)


def _is_step_free(tags: Tags) -> bool:
    is_escalator = tags.get("highway") == "steps" and is_set(tags, "conveying")
    if is_escalator or tags.get("wheelchair") == "no":
        return False
    # A street's kerb runs along it.
    along = {key: value for key, value in tags.items() if key != "kerb"}
    crossing = tags.get("footway") == "crossing"
    return _has_ramp(tags) or not (_has_steps(tags if crossing else along) or matches(tags, _ROUGH))


def _has_doors(tags: Tags) -> bool:
    """False for a way below or above the street, and for one inside a building or a station."""
    upstairs = "level" in tags and "0" not in values_of(tags, "level")
    return not (
        is_underground(tags)
        or is_set(tags, "indoor")
        or is_set(tags, "conveying")
        or tags.get("highway") in ("corridor", "elevator")
        or tags.get("railway") == "platform"
        or (upstairs and tags.get("highway") in ("footway", "steps"))
    )


def _incline(text: str) -> int:
    """1 for "up" or "8%", -1 for "down" or "-8%", and 0 if the text gives no direction."""
    if slope := re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?)\s*[%°]?", text):
        number = float(slope[1].replace(",", "."))
        return (number > 0) - (number < 0)
    return {"up": 1, "down": -1}.get(text, 0)


def street_attributes(tags: Tags) -> dict[str, object]:
    highway = tags.get("highway", "")
    indoors = highway in ("corridor", "elevator")
    # A sidewalk's own width says nothing of the room between the facades.
    beside_road = tags.get("footway") in ("sidewalk", "crossing") or highway == "cycleway"
    # An escalator counts as stairs, since it may be stopped.
    steps = highway == "steps" and (
        is_set(tags, "conveying") or tags.get("ramp:wheelchair") != "yes"
    )
    return {
        "name": tags.get("name", ""),
        "highway": "alley" if tags.get("service") == "alley" else "footway" if indoors else highway,
        "width_m": math.nan if beside_road else metres(tags.get("width")),
        "bridge": is_set(tags, "bridge"),
        "tunnel": is_buried(tags),
        "on_pier": matches(tags, PIERS) or tags.get("floating") == "yes",
        "steps": steps,
        "step_free": _is_step_free(tags),
        "has_doors": _has_doors(tags),
        "incline": _incline(tags.get("incline", "")),
    }
