"""The [fetch] section of a study. docs/study.md describes each key."""

from geo_shelter._utils.settings import Positive, Section


class Fetch(Section):
    taipei_open_data: bool = False
    overpass_url: str = "https://overpass-api.de/api"
    nominatim_url: str = "https://nominatim.openstreetmap.org"
    data_taipei_url: str = "https://data.taipei"
    population_url: str = "https://www.ris.gov.tw"
    deadline_s: Positive = 600
