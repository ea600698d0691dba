import pytest

from tests.qgis_plugin.harness import Qgis


@pytest.fixture(scope="module")
def qgis(qgis_process, tmp_path_factory, private_cache):
    """Each module has a profile of its own, since QGIS stores which plugins are enabled in it."""
    qgis = Qgis(qgis_process, tmp_path_factory.mktemp("qgis"))
    qgis.install_plugin()
    return qgis
