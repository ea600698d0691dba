"""What the readers can be told about a country. Every part is optional."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

# West, south, east and north.
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class NationalGrid:
    """The projected system in which a country's files give metres without saying so."""

    bounds_degrees: Bounds
    bounds_metres: Bounds
    # Patterns for headings that name the grid, and for those that also name its datum.
    name_words: str
    datum_words: str
    # The system's code, from the coordinates' headings and the county that most rows state.
    crs: Callable[[str, str], str]
    # What to tell the user when the datum had to be assumed.
    caution: str

    def covers(self, lon: float, lat: float) -> bool:
        west, south, east, north = self.bounds_degrees
        return west <= lon <= east and south <= lat <= north


@dataclass(frozen=True)
class Country:
    """Patterns are regular expressions for folded text: lower case, and without spaces."""

    # Characters that registers use for one another.
    same_characters: Mapping[str, str] = field(default_factory=dict)
    # Patterns for the headings of government files, by role, as in `readers.headings.ROLES`.
    headings: Mapping[str, list[str]] = field(default_factory=dict)
    # Patterns for parts of headings: levels of government, coordinate systems and currencies.
    place_words: tuple[str, ...] = ()
    grid_words: tuple[str, ...] = ()
    currency_words: tuple[str, ...] = ()
    # Labels of rows that add up other rows.
    total_labels: tuple[str, ...] = ()
    # Square metres in each local unit.
    area_units: Mapping[str, float] = field(default_factory=dict)
    # Columns that may hold the district, though their headings do not say so.
    district_columns: tuple[str, ...] = ()
    # Columns of local zone codes, each with its conversion to the national code, or to "".
    zone_codes: Mapping[str, Callable[[str], str]] = field(default_factory=dict)
    # Each county, and those that it borders.
    neighbours: Mapping[str, list[str]] = field(default_factory=dict)
    # Columns that continue a street's name, in order.
    street_parts: tuple[str, ...] = ()
    grid: NationalGrid | None = None
    # PROJ strings, by EPSG code, for systems whose datum shift PROJ lacks.
    datum_shifts: Mapping[int, str] = field(default_factory=dict)
    # Systems whose coordinates are all negative, each with its twin for files that drop the signs.
    unsigned_systems: Mapping[int, int] = field(default_factory=dict)
    # The county and district with which a folded address starts. Either may be "".
    stated_place: Callable[[str], tuple[str, str]] | None = None
    # An address or house number as its street, its number and its floor (NaN if not stated).
    # None if it is not written in this country's way.
    split_address: Callable[[str], tuple[str, str, float] | None] | None = None
