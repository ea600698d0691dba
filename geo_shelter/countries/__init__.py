"""What is particular to one country: spellings, headings, codes, addresses and grids.

To add a country, write a module that fills in a `Country`, and list it in `COUNTRIES`. A file
does not say where it is from, so the readers use this module, which asks every country in turn.
"""

import math
from collections.abc import Iterable

from pyproj import CRS

from geo_shelter.countries.czechia import CZECHIA
from geo_shelter.countries.taiwan import TAIWAN

COUNTRIES = (TAIWAN, CZECHIA)

SAME_CHARACTERS = str.maketrans({a: b for c in COUNTRIES for a, b in c.same_characters.items()})
PLACE_WORDS = "|".join(word for c in COUNTRIES for word in c.place_words)
GRID_WORDS = "|".join(word for c in COUNTRIES for word in c.grid_words)
CURRENCY_WORDS = "|".join(word for c in COUNTRIES for word in c.currency_words)
TOTAL_LABELS = "|".join(label for c in COUNTRIES for label in c.total_labels)
AREA_UNITS = {unit: m2 for c in COUNTRIES for unit, m2 in c.area_units.items()}
DISTRICT_COLUMNS = [column for c in COUNTRIES for column in c.district_columns]
ZONE_CODES = {column: convert for c in COUNTRIES for column, convert in c.zone_codes.items()}
STREET_PARTS = [column for c in COUNTRIES for column in c.street_parts]
GRIDS = [c.grid for c in COUNTRIES if c.grid]
UNSIGNED_SYSTEMS = {code: twin for c in COUNTRIES for code, twin in c.unsigned_systems.items()}
_NEIGHBOURS = {county: others for c in COUNTRIES for county, others in c.neighbours.items()}
_DATUM_SHIFTS = {code: proj for c in COUNTRIES for code, proj in c.datum_shifts.items()}
_SHIFTED_DATUMS = [CRS(code).datum for code in _DATUM_SHIFTS]


def headings(role: str) -> list[tuple[int, str]]:
    """The patterns for a role's headings, each with its tier."""
    return [ranked for c in COUNTRIES for ranked in enumerate(c.headings.get(role, []))]


def stated_place(folded: str) -> tuple[str, str]:
    """The county and district with which a folded address starts. Either may be ""."""
    for country in COUNTRIES:
        if country.stated_place and any(place := country.stated_place(folded)):
            return place
    return "", ""


def split_address(text: str) -> tuple[str, str, float]:
    """The street, number and floor. Text in no known form comes back whole, as the number."""
    for country in COUNTRIES:
        if country.split_address and (parts := country.split_address(text)):
            return parts
    return "", text, math.nan


def borders(county: str, others: Iterable[str]) -> bool:
    """Whether a county touches any of the others."""
    return any(other in _NEIGHBOURS.get(county, []) for other in others)


def with_datum_shift(crs: CRS) -> CRS:
    """The same system, with the datum shift that PROJ lacks for it, if there is one."""
    if crs.is_bound or crs.datum not in _SHIFTED_DATUMS:
        return crs
    code = crs.to_epsg()
    return CRS(_DATUM_SHIFTS[code]) if code in _DATUM_SHIFTS else crs
