"""What OpenStreetMap's tags say about buildings, addresses and land, and which tags we read."""

import math
import re
from collections.abc import Mapping

Tags = Mapping[str, str]
# A key, and the values of it that count.
Rules = Mapping[str, frozenset[str]]

STOREY_M = 3.3
# A greater height is a slip, such as a year given as the levels. It would draw a zone's people.
_TALLEST_M = 830
_FOOT_M = 0.3048


def _rules(**values: str) -> Rules:
    return {key: frozenset(words.split()) for key, words in values.items()}


_HOMES = {
    *("apartments", "house", "residential", "dormitory", "detached", "semidetached_house"),
    *("terrace", "bungalow", "farm", "cabin", "static_caravan", "houseboat", "stilt_house"),
}
_NOT_HOMES = {
    *("school", "university", "college", "kindergarten", "hospital", "office", "industrial"),
    *("warehouse", "retail", "garage", "garages", "shed", "carport", "parking", "church"),
    *("temple", "shrine", "mosque", "cathedral", "train_station", "transportation"),
    *("government", "public", "civic", "stadium", "service", "toilets", "greenhouse", "hangar"),
    *("commercial", "hotel", "supermarket", "kiosk", "museum", "chapel", "synagogue"),
    *("religious", "fire_station", "sports_hall", "sports_centre", "grandstand", "pavilion"),
    *("factory", "manufacture", "barn", "stable", "cowshed", "farm_auxiliary", "storage_tank"),
    *("silo", "water_tower", "transformer_tower", "bunker", "ruins", "construction", "bridge"),
    *("boathouse", "guardhouse", "ship"),
}
_LIVED_IN_AMENITIES = {"social_facility", "nursing_home", "retirement_home", "monastery"}
_LAND = {
    "water": _rules(natural="water wetland bay", waterway="riverbank", landuse="reservoir basin"),
    "green": _rules(
        leisure="park garden pitch playground nature_reserve golf_course",
        landuse="forest grass meadow cemetery recreation_ground farmland railway",
        natural="wood scrub grassland beach",
    ),
    "works": _rules(amenity="school university college hospital", landuse="industrial military"),
}
PIERS = _rules(man_made="pier quay pontoon breakwater groyne")
_LAND_USE = {
    "no_homes": _rules(
        man_made="pier quay pontoon breakwater groyne wastewater_plant water_works",
        leisure="marina stadium sports_centre track",
        landuse="harbour port construction brownfield greenfield orchard vineyard allotments "
        "quarry landfill garages depot plant_nursery greenhouse_horticulture village_green",
        natural="heath bare_rock scree shingle sand mud fell glacier",
        amenity="parking bus_station ferry_terminal grave_yard",
        railway="station platform",
        public_transport="station platform",
        aeroway="aerodrome apron heliport",
        power="plant substation",
        harbour="yes",
        place="square",
        highway="pedestrian footway platform",
    ),
    "commercial": _rules(landuse="commercial retail"),
}
# Where no new shelter can be built.
_RESTRICTED = {
    "military": _rules(
        landuse="military",
        military="base barracks airfield naval_base range training_area danger_area",
    ),
    "unfit": _rules(
        landuse="cemetery railway landfill quarry",
        amenity="grave_yard prison",
        railway="yard",
        aeroway="aerodrome apron heliport",
        power="plant substation",
    ),
}
AIR_RAID_SHELTERS = _rules(
    **dict.fromkeys(("amenity", "emergency", "building"), "bomb_shelter air_raid_shelter")
)
_OBSTACLES = {
    "river": _rules(waterway="river canal"),
    "coastline": _rules(natural="coastline"),
    "railway": _rules(railway="rail light_rail subway narrow_gauge funicular"),
    "motorway": _rules(highway="motorway motorway_link"),
    "cliff": _rules(natural="cliff"),
    "city_wall": _rules(barrier="city_wall", historic="citywalls"),
}


def _filters(types: str, *groups: Rules, without: tuple[str, ...] = ()) -> list[str]:
    """One Overpass filter for each key. `without` names keys and values to leave out."""
    values: dict[str, set[str]] = {}
    for rules in groups:
        for key in rules.keys() - without:
            values.setdefault(key, set()).update(rules[key].difference(without))
    return [f'{types}["{key}"~"^({"|".join(sorted(values[key]))})$"]' for key in sorted(values)]


# All that is read, by topic. Ask for the matches' nodes and members too, with their tags.
OVERPASS_FILTERS: dict[str, list[str]] = {
    "streets": ['way["highway"]'],
    "barriers": ['nw["barrier"]', 'node["entrance"]'],
    "squares": ['relation["highway"]["type"="multipolygon"]'],
    "buildings": ['wr["building"]'],
    "addresses": ['nwr["addr:housenumber"]'],
    # A bay would bring the coast of a whole sea with it.
    "land": _filters("wr", *(_LAND | _LAND_USE | _RESTRICTED).values(), without=("bay", "highway")),
    "obstacles": _filters("way", *_OBSTACLES.values(), without=("highway", "barrier")),
    "candidates": [
        'nwr["amenity"~"^(school|college|university|parking)$"]',
        'nwr["leisure"="park"]',
        'nwr["railway"="station"]',
        'nwr["shelter_type"]',
        'nwr["bunker_type"]',
        *_filters("nwr", AIR_RAID_SHELTERS),
    ],
}
# These matter only on the nodes of streets, which come with their streets.
_NODE_KEYS = {"door", "locked", "access", "foot", "wheelchair", "ladder", "step_count", "kerb"}
_NODE_KEYS |= {"disused:highway", "abandoned:highway", "construction:highway"}
KEYS = sorted(
    {text.split('"')[1] for topic in OVERPASS_FILTERS.values() for text in topic} | _NODE_KEYS
)
_OUT_OF_USE = (
    *("disused", "abandoned", "ruins", "demolished", "razed", "destroyed", "removed"),
    *("proposed", "planned", "construction"),
)
_NOT_WORKING = {"closed", "broken", "out_of_order", "non_operational", "non-operational"}
_NOT_WORKING |= {"not_operational", "collapsed", *_OUT_OF_USE}


def is_set(tags: Tags, key: str) -> bool:
    return tags.get(key, "no") != "no"


def values_of(tags: Tags, key: str) -> set[str]:
    """A tag may list several values, as in "private;military"."""
    return {value.strip().lower().replace(" ", "_") for value in tags.get(key, "").split(";")}


def is_out_of_use(tags: Tags) -> bool:
    """Whether a tag says that the whole object is gone, shut or not yet built."""
    return (
        any(tags.get(key, "no") not in ("no", "minor") for key in _OUT_OF_USE)
        or any(tags.get(key) in _NOT_WORKING for key in ("operational_status", "status", "state"))
        or tags.get("opening_hours") in ("closed", "off")
    )


def former_tags(tags: Tags) -> dict[str, str]:
    """What the object was or will be: "disused:amenity" gives "amenity"."""
    keys = ((*key.partition(":"), value) for key, value in tags.items())
    return {key: value for stage, _, key, value in keys if key and stage in (*_OUT_OF_USE, "was")}


def matches(tags: Tags, rules: Rules) -> bool:
    return any(tags.get(key) in values for key, values in rules.items())


def _by_tag(kinds: Mapping[str, Rules]) -> dict[tuple[str, str], tuple[int, str]]:
    """For each key and value, its kind and that kind's place in the order."""
    return {
        (key, value): (rank, kind)
        for rank, (kind, rules) in reversed(list(enumerate(kinds.items())))
        for key, values in rules.items()
        for value in values
    }


_LAND_TAGS, _LAND_USE_TAGS, _OBSTACLE_TAGS = map(_by_tag, (_LAND, _LAND_USE, _OBSTACLES))


def _first_match(tags: Tags, kinds: dict[tuple[str, str], tuple[int, str]]) -> str | None:
    found = [kinds[tag] for tag in tags.items() if tag in kinds]
    return min(found)[1] if found else None


def metres(text: str | None) -> float:
    """Read "12", "12,5 m" or "40 ft"; NaN for anything else, and for zero."""
    match = text and re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(m|ft|')?\s*", text, re.IGNORECASE)
    if not match:
        return math.nan
    number = float(match[1].replace(",", "."))
    return (number * _FOOT_M if (match[2] or "").lower() in ("ft", "'") else number) or math.nan


def count(text: str | None) -> float:
    """Read "120", "1,200" or "1 200"; NaN for anything else."""
    if text and re.fullmatch(r"\d{1,10}|\d{1,3}([,. '\xa0]\d{3}){1,3}", text.strip()):
        return float(re.sub(r"\D", "", text))
    return math.nan


def is_underground(tags: Tags) -> bool:
    return (
        "underground" in (tags.get("location"), tags.get("parking"))
        or tags.get("tunnel", "no") not in ("no", "building_passage")
        or tags.get("layer", "").startswith("-")
        or tags.get("level", "").startswith("-")
    )


def is_buried(tags: Tags) -> bool:
    """Surely below ground. A layer under 0 alone may only mean that a bridge passes over."""
    levels = re.findall(r"(?<![\d.])-?[\d.]+", tags.get("level", ""))
    layer = "" if is_set(tags, "bridge") else tags.get("layer", "")
    roofed = is_set(tags, "covered") or is_set(tags, "indoor") or tags.get("highway") == "corridor"
    return (
        tags.get("location") == "underground"
        or tags.get("tunnel", "no") not in ("no", "building_passage")
        or (bool(levels) and all(level.startswith("-") for level in levels))
        or (roofed and layer.startswith("-"))
        or (tags.get("highway") in ("footway", "steps") and layer[:1] == "-" and layer != "-1")
    )


def stands_above_ground(tags: Tags) -> bool:
    sunken = tags.get("layer", "").startswith("-") and "height" not in tags
    return (
        tags.get("building", "no") not in ("no", "roof")
        and tags.get("location") != "underground"
        and tags.get("parking") != "underground"
        and not (sunken and tags.get("building:levels", "0") == "0")
    )


def building_height(tags: Tags) -> float:
    heights = metres(tags.get("height")), metres(tags.get("building:levels")) * STOREY_M
    return next((height for height in heights if height <= _TALLEST_M), math.nan)


def building_use(tags: Tags) -> str:
    """`home`, `other` (known to hold no homes) or `unknown`."""
    kind = tags.get("building")
    if kind in _HOMES or tags.get("building:use") in _HOMES:
        return "home"
    other = (
        kind in _NOT_HOMES
        or (is_set(tags, "amenity") and tags["amenity"] not in _LIVED_IN_AMENITIES)
        or any(is_set(tags, key) for key in ("office", "railway", "public_transport"))
        or tags.get("shop") in ("mall", "department_store")
        or tags.get("tourism") in ("museum", "hotel")
    )
    return "other" if other else "unknown"


def _flats(tags: Tags) -> float:
    """building:flats is a count, but addr:flats lists the flats' numbers, as in "1-20;25"."""
    if (total := count(tags.get("building:flats"))) > 0 or "addr:flats" not in tags:
        return total or math.nan
    total = 0
    for part in filter(str.strip, re.split("[;,]", tags["addr:flats"])):
        span = re.fullmatch(r"\D*(\d{1,5})\s*[-–]\D*(\d{1,5})\D*", part)
        total += abs(int(span[2]) - int(span[1])) + 1 if span else 1
    return total or math.nan


def address(tags: Tags) -> tuple[str, str, float, bool]:
    """The street, the street and number, how many flats, and whether it is a business."""
    street = tags.get("addr:street") or tags.get("addr:place", "")
    business = any(is_set(tags, key) for key in ("shop", "office", "amenity", "craft"))
    return street, f"{street} {tags['addr:housenumber']}".strip(), _flats(tags), business


def land_kind(tags: Tags) -> str | None:
    """`water` and `green` have no homes and no frontage; `works` has buildings but no homes."""
    return _first_match(tags, _LAND_TAGS)


def restricted_kind(tags: Tags) -> str | None:
    """Of an outline: `military`, or `unfit` for other land where no shelter can be built."""
    kind = next((kind for kind, rules in _RESTRICTED.items() if matches(tags, rules)), None)
    # A public shelter's own outline is often tagged as military land.
    return None if tags.get("military") == "bunker" or is_buried(tags) else kind


def land_use_kind(tags: Tags) -> str | None:
    """Of an outline. Homes may well stand on top of a station or car park below ground."""
    ring_road = "highway" in tags and tags.get("area") != "yes" and "place" not in tags
    if ring_road or is_underground(tags) or tags.get("parking") == "rooftop":
        return None
    return _first_match(tags, _LAND_USE_TAGS)


def obstacle_kind(tags: Tags) -> str | None:
    """Of a line. One can walk under a bridge and over a tunnel or a culvert."""
    kind = _first_match(tags, _OBSTACLE_TAGS)
    if kind is None or any(is_set(tags, key) for key in ("bridge", "tunnel", "covered")):
        return None
    if tags.get("location") in ("underground", "overground", "overhead"):
        return None
    # Open rivers are often put on layer -1 only so that they are drawn below the streets.
    return kind if kind == "river" or tags.get("layer", "0") == "0" else None
