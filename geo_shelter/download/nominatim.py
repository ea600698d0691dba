"""Place names and OSM ids to boundaries."""

import json
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from geo_shelter.config.fetch import Fetch
from geo_shelter.download.client import Server
from geo_shelter.download.extent import check_size, square_km
from geo_shelter.download.replies import BadReply, parse_json, printable
from geo_shelter.errors import InputError

_COMMON = {"format": "json", "polygon_geojson": "1", "extratags": "1"}
_OTHER_WAYS = "give an OSM id such as R123, a box west,south,east,north, or a polygon file"


@dataclass(frozen=True)
class Match:
    """`outline` is None for a point or a line."""

    osm_id: str
    full_name: str
    kind: str
    outline: BaseGeometry | None
    population: int | None
    source: str

    @property
    def name(self) -> str:
        return self.full_name.split(",")[0].strip()

    def __str__(self) -> str:
        size = "no outline" if self.outline is None else f"{square_km(self.outline):,.2f} km²"
        return f"{self.full_name} ({self.osm_id}, {self.kind}, {size})"


def find_place(
    settings: Fetch,
    say: Callable[[str], None],
    *,
    name: str | None,
    osm_id: str | None,
    language: str = "en",
) -> Match:
    """The place with that id, or else the best match of that name. It has an outline."""
    headers = _language_header(language, name or "")
    server = Server("Nominatim", "nominatim_url", settings, say, headers=headers)
    if osm_id:
        route, query, key = "/lookup", {"osm_ids": osm_id}, "area.osm_id"
    else:
        route, query, key = "/search", {"q": name or "", "limit": "10"}, "area.place"
    matches = server.request(
        route, lambda body: _matches(body, server.url(route)), params=query | _COMMON
    )
    matches = [match for match in matches if osm_id in (None, match.osm_id)]
    asked = osm_id or name
    if not matches:
        raise InputError(
            f"{key}: OpenStreetMap has no place {asked!r}. Check the spelling, or {_OTHER_WAYS}."
        )
    best, *others = matches
    if best.outline is None:
        # The next match with an outline is often another place, so the choice is the user's.
        areas = "; ".join(str(match) for match in others if match.outline is not None)
        raise InputError(
            f"{key}: {asked!r} matched a point or a line, not an area: {best}. "
            + (f"Matches with an outline: {areas}. " if areas else "")
            + f"Use a fuller name, or {_OTHER_WAYS}."
        )
    say(f"{asked!r} matched {best}.")
    for match in others:
        say(f"  Also matched, not used: {match}")
    if not best.kind.startswith(("boundary", "place")):
        say(f"Warning: {best.name} is tagged {best.kind}, and is not a town or a district.")
    check_size(best.outline, f"{key}: {best.name}")
    return best


def _language_header(language: str, name: str) -> dict[str, str]:
    """With no header, Nominatim answers in the local script, which suits a name typed in it."""
    if language != "en":
        return {"Accept-Language": f"{language},{language.partition('-')[0]};q=0.9"}
    latin = all("LATIN" in unicodedata.name(letter, "") for letter in name if letter.isalpha())
    return {"Accept-Language": "en"} if latin else {}


def write_boundary(match: Match, path: Path) -> None:
    feature = {
        "type": "Feature",
        "properties": {"name": match.name},
        "geometry": shapely.geometry.mapping(match.outline),
    }
    collection = {"type": "FeatureCollection", "features": [feature]}
    path.write_text(json.dumps(collection, ensure_ascii=False), encoding="utf-8")


def _matches(body: bytes, source: str) -> list[Match]:
    found = parse_json(body)
    if not isinstance(found, list):
        raise BadReply(f"sent no list of places, but {printable(found)}")
    try:
        # Postcodes have no OSM id to pin.
        return [_match(place, source) for place in found if "osm_id" in place]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, ShapelyError):
        raise BadReply("sent a list of places that cannot be read") from None


def _match(place: dict[str, Any], source: str) -> Match:
    outline = None
    if place.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
        shape = shapely.geometry.shape(place["geojson"])
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        outline = None if shape.is_empty else shape
    tagged = str((place.get("extratags") or {}).get("population", "")).strip()
    whole = re.fullmatch(r"\d+|\d{1,3}([,. ]\d{3})+", tagged)
    return Match(
        osm_id=f"{place['osm_type'][0].upper()}{int(place['osm_id'])}",
        full_name=printable(place["display_name"]),
        kind=printable(f"{place.get('class', place.get('category'))}={place.get('type')}"),
        outline=outline,
        population=(int(re.sub(r"\D", "", tagged)) or None) if whole else None,
        source=source,
    )
