"""What is particular to Czechia: its registers give S-JTSK coordinates without their signs."""

from geo_shelter.countries.country import Country, NationalGrid

CZECHIA = Country(
    grid_words=("s?jtsk",),
    grid=NationalGrid(
        bounds_degrees=(12, 48.5, 18.9, 51.1),
        bounds_metres=(425_000, 930_000, 910_000, 1_230_000),
        name_words="jtsk|souřadnice[xy]",
        datum_words="jtsk|souřadnice[xy]",
        crs=lambda headings, county: "EPSG:5513",
        caution="That is S-JTSK, with positive numbers.",
    ),
    unsigned_systems={5514: 5513},
)
