from contextlib import closing

import pytest

from tests.download.servers import Servers
from tests.inputs import grid_town


@pytest.fixture
def servers(tmp_path, monkeypatch):
    """Loopback servers that know Gridley, with an empty working folder and an empty cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GEO_SHELTER_CACHE", str(tmp_path / "cache"))
    with closing(Servers()) as running:
        running.elements = grid_town.elements()
        yield running


@pytest.fixture
def town(servers):
    grid_town.write_town()
