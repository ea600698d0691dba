"""The [fetch] section of a study. docs/study.md describes each key."""

from geo_shelter._utils.settings import Positive, Section


class Fetch(Section):
    taipei_open_data: bool = False
    overture_buildings: bool = False
    ghs_population: bool = False
    copernicus_terrain: bool = False
    overpass_url: str = "https://overpass-api.de/api"
    nominatim_url: str = "https://nominatim.openstreetmap.org"
    data_taipei_url: str = "https://data.taipei"
    population_url: str = "https://www.ris.gov.tw"
    data_gov_tw_url: str = "https://data.gov.tw"
    overture_url: str = "https://stac.overturemaps.org"
    ghs_population_url: str = "https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL"
    copernicus_url: str = "https://copernicus-dem-30m.s3.amazonaws.com"
    deadline_s: Positive = 600
