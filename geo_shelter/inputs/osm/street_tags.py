"""What OpenStreetMap's tags say about where people can walk."""

import math
import re

from geo_shelter.inputs.osm.osm_tags import PIERS, Tags, is_set, is_underground, matches, metres

_WALKABLE = {
    *("trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link"),
    *("tertiary", "tertiary_link", "residential", "unclassified", "living_street", "service"),
    *("road", "pedestrian", "footway", "path", "steps", "cycleway", "bridleway", "track"),
    *("corridor", "elevator", "alley"),
}
_ALLOWED = ("yes", "designated", "permissive")
_FORBIDDEN = ("no", "private")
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


def is_closed(tags: Tags) -> bool:
    """Whether a node, or a barrier drawn as a line, stops a walker."""
    foot, access = tags.get("foot"), tags.get("access")
    if not is_set(tags, "barrier") or foot in _ALLOWED:
        return False
    if foot in _FORBIDDEN or tags["barrier"] in _VEHICLE_BARRIERS:
        return foot in _FORBIDDEN
    if tags.get("locked") == "yes" or access in _FORBIDDEN:
        return True
    return tags["barrier"] in _FENCES and access not in _ALLOWED and not is_set(tags, "entrance")


def is_opening(tags: Tags) -> bool:
    """Whether a node that is not closed is a way through the fence that it stands on."""
    return is_set(tags, "barrier") or is_set(tags, "entrance")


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
    step_free = is_set(tags, "conveying") or tags.get("ramp:wheelchair") == "yes"
    steps = highway == "steps" and not step_free
    return {
        "name": tags.get("name", ""),
        "highway": "alley" if tags.get("service") == "alley" else "footway" if indoors else highway,
        "width_m": math.nan if beside_road else metres(tags.get("width")),
        "bridge": is_set(tags, "bridge"),
        "tunnel": tags.get("tunnel", "no") not in ("no", "building_passage")
        or (highway == "corridor" and is_underground(tags)),
        "on_pier": matches(tags, PIERS) or tags.get("floating") == "yes",
        "steps": steps,
        "incline": _incline(tags.get("incline", "")),
    }
