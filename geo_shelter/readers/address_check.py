"""Where each row says that it is, as opposed to where its coordinates put it."""

from collections import Counter

from geo_shelter import countries
from geo_shelter.readers.cells import fold
from geo_shelter.readers.table import Table

Place = tuple[str, str]


def district_texts(table: Table) -> list[str]:
    """Each row's county and district in one text, as far as the table has columns for them."""
    counties = table.text(_worded(table, table.candidates("county")))
    if table.layer and countries.stated_place(fold(table.layer)) == (fold(table.layer), ""):
        counties = [county or table.layer for county in counties]  # a sheet for each county
    register = [column for column in table.columns if column in countries.DISTRICT_COLUMNS]
    if register and not any(
        countries.stated_place(fold(t))[0] for t in table.text(register[0])[:9]
    ):
        register = []
    districts = table.text(_worded(table, table.candidates("district") + register))
    return [
        district if fold(district).startswith(fold(county)) else county + district
        for county, district in zip(counties, districts, strict=True)
    ]


def stated_places(table: Table) -> list[Place]:
    """The county and district of each row, from its own columns and its address."""
    address = table.roles.get("address") or _worded(table, table.candidates("address"))
    places = []
    for named, street in zip(district_texts(table), table.text(address), strict=True):
        county, district = countries.stated_place(fold(named)) if named else ("", "")
        if not (county and district):
            other = countries.stated_place(fold(street[:20]))
            if not county or other[0] in ("", county):
                county, district = county or other[0], district or other[1]
        places.append((county, district))
    # A city's own list often leaves out the city.
    counts = Counter(county for county, _ in places)
    usual, count = counts.most_common(1)[0] if places else ("", 0)
    if usual and count >= 0.9 * len(places):
        return [(county or (usual if district else ""), district) for county, district in places]
    return places


def _worded(table: Table, columns: list[str]) -> str | None:
    """The first of the columns that holds names and not codes."""
    return next((c for c in columns if not "".join(table.text(c)[:20]).isdigit()), None)
