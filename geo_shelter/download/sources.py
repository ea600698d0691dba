"""Which server supplies which of a study's files, and on what terms."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import PurePath

from geo_shelter.config.study import Study
from geo_shelter.errors import InputError

TAIPEI_FILES = ("villages.zip", "population.csv", "air_raid_shelters.csv")
_PLAIN_NAME = re.compile(r"[^/\\:]+")
_TAIWAN_LICENCE = "Open Government Data License 1.0 (Taiwan)"


@dataclass(frozen=True)
class Source:
    """`credit` is the line that the licence asks for. `suffixes` end the file names it fills."""

    name: str
    licence: str
    credit: str
    suffixes: tuple[str, ...] = ()


OPENSTREETMAP = Source(
    "Overpass",
    "© OpenStreetMap contributors, ODbL 1.0",
    "© OpenStreetMap contributors, ODbL",
    (".osm", ".pbf"),
)
TAIPEI = Source(
    "Taiwan's open data",
    _TAIWAN_LICENCE,
    "Villages, population and shelters: Taipei City Government and Ministry of the Interior, "
    "Open Government Data License 1.0",
)
DOOR_PLATES = Source(
    "Taiwan's open data",
    _TAIWAN_LICENCE,
    "Door plates: Taipei City Government, Open Government Data License 1.0",
)
OVERTURE = Source(
    "Overture Maps",
    "ODbL 1.0",
    "Buildings: © OpenStreetMap contributors, Overture Maps Foundation, ODbL",
    (".gpkg",),
)
GHS_POP = Source(
    "GHS-POP",
    "CC BY 4.0",
    "Population: a model's estimate for 2025, cut from GHS-POP R2023A (Schiavina, Freire, Carioli "
    "and MacManus, 2023), European Commission, Joint Research Centre, CC BY 4.0",
    (".tif", ".tiff"),
)
COPERNICUS = Source(
    "Copernicus",
    "Copernicus DEM GLO-30 licence: free to use, with its notice",
    "Terrain: produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and "
    "Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
    "reserved",
    (".tif", ".tiff"),
)
# The study key that names the file, its switch in [fetch], and its source.
GLOBAL_SOURCES = {
    "damage.footprints.file": ("overture_buildings", OVERTURE),
    "population.file": ("ghs_population", GHS_POP),
    "walking.elevation.file": ("copernicus_terrain", COPERNICUS),
}


def require_library(source: Source) -> None:
    if source in (GHS_POP, COPERNICUS) and find_spec("rasterio") is None:
        raise InputError(
            f"Data from {source.name} needs the library rasterio, which is not installed. "
            'Run: pip install "geo-shelter[global]"'
        )


def source_of(study: Study, key: str, name: str) -> Source | None:
    """Where the file that the study names under `key` is downloaded from, if anywhere."""
    if study.fictional or not _PLAIN_NAME.fullmatch(name):
        return None
    suffix, area = PurePath(name).suffix, study.area
    if key == "streets.osm":
        has_area = (area.zones, area.place, area.osm_id, area.box) != (None,) * 4
        return OPENSTREETMAP if has_area and suffix in OPENSTREETMAP.suffixes else None
    if key in GLOBAL_SOURCES:
        switch, source = GLOBAL_SOURCES[key]
        if getattr(study.fetch, switch) and suffix in source.suffixes:
            return source
    if not study.fetch.taipei_open_data:
        return None
    if key == "population.addresses.file" and name in ("door_plates.csv.gz", "door_plates.csv"):
        return DOOR_PLATES
    return TAIPEI if name in TAIPEI_FILES else None
