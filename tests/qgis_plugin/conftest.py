import pytest

from tests.qgis_plugin.harness import Qgis


@pytest.fixture(scope="session")
def qgis(qgis_process, tmp_path_factory, private_cache):
    qgis = Qgis(qgis_process, tmp_path_factory.mktemp("qgis"))
    qgis.install_plugin()
    return qgis
