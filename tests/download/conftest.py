import io
import json
import socket
import time
import zipfile
from contextlib import closing, contextmanager

import geopandas as gpd
import pytest
import shapely

from geo_shelter.config.loading import load_study
from geo_shelter.download import client, overpass_requests, replies
from geo_shelter.download.fetch import fetch
from tests.download.servers import URL_KEYS, Servers, month_code, register_rows
from tests.download.world import PLATES, POPULATION, SHELTERS, VILLAGES, elements


@pytest.fixture(autouse=True)
def empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Clock:
    """The real time, plus every sleep, which is skipped."""

    slept = 0.0

    def monotonic(self):
        return time.monotonic() + self.slept

    def time(self):
        return time.time() + self.slept

    def sleep(self, seconds):
        self.slept += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    fake = Clock()
    for module in (client, overpass_requests, replies):
        monkeypatch.setattr(module, "time", fake)
    return fake


@pytest.fixture(scope="session")
def villages_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("villages")
    rows = [(*names, shapely.box(*box)) for *names, box in VILLAGES]
    frame = gpd.GeoDataFrame(rows, columns=["TNAME", "VNAME", "CPTVID", "geometry"], crs=4326)
    frame.to_crs(3826).to_file(folder / "villages.shp")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path in folder.iterdir():
            archive.write(path, path.name)
    return packed.getvalue()


@contextmanager
def made_up_taipei(villages_zip, **options):
    running = Servers(**options)
    running.elements = elements()
    running.files = {"villages": villages_zip, "shelters": SHELTERS.encode()}
    running.files["/plates.csv"] = PLATES.encode()
    running.months = {month_code(1): register_rows(POPULATION)}
    outline = json.loads(shapely.to_geojson(shapely.box(*VILLAGES[0][-1])))
    running.places = [
        {
            "osm_type": "relation",
            "osm_id": 77,
            "display_name": "Westby, Testland",
            "class": "boundary",
            "type": "administrative",
            "geojson": outline,
        }
    ]
    with closing(running):
        yield running


@pytest.fixture
def servers(villages_zip):
    """Servers that know a made-up Taipei of three villages."""
    with made_up_taipei(villages_zip) as running:
        yield running


@pytest.fixture(scope="session")
def fetched_once(villages_zip, tmp_path_factory):
    """A data folder with one snapshot of that Taipei. Copy it before changing it."""
    root = tmp_path_factory.mktemp("fetched")
    with made_up_taipei(villages_zip) as running:
        fetch(load_study("zhongzheng", running.settings), root, say=print)
    return root


@pytest.fixture
def offline():
    """Settings that point every service at a loopback port on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}"
        yield [f"fetch.{key}={url}" for key in URL_KEYS] + ["fetch.deadline_s=10"]


@pytest.fixture
def said():
    return []


@pytest.fixture
def get(servers, tmp_path, said):
    """Fetch the Zhongzheng study from `servers` into data/."""

    def get(*settings, refresh=False):
        said.clear()
        study = load_study("zhongzheng", [*servers.settings, *settings])
        return fetch(study, tmp_path / "data", refresh=refresh, say=said.append)

    return get
