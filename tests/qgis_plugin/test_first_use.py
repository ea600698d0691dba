"""From a fresh profile with no engine to a plan, in the QGIS application.

The environment is really built, and pip really installs our wheel. Tests have no network, so each
library is an empty wheel of its installed version, and one of them exposes this environment's.
"""

import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.export.geopackage import read_result
from geo_shelter.export.qgis.plugin_zip import build_plugin
from tests.network_guard import sitecustomize as guard
from tests.qgis_plugin.harness import Qgis
from tests.qgis_plugin.test_zip import wheel_in, wheel_metadata

pytestmark = pytest.mark.slow


def write_wheels(plugin, folder):
    libraries = [entry for entry in sys.path if entry.endswith("site-packages")]
    guarding = f"import runpy; runpy.run_path({guard.__file__!r}, run_name='sitecustomize')"
    for needed in map(Requirement, wheel_metadata(wheel_in(plugin)).get_all("Requires-Dist")):
        if needed.marker and not needed.marker.evaluate({"extra": "global"}):
            continue
        stem = f"{needed.name.replace('-', '_')}-{version(needed.name)}"
        with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
            about = f"Metadata-Version: 2.1\nName: {needed.name}\nVersion: {version(needed.name)}\n"
            wheel.writestr(f"{stem}.dist-info/METADATA", about)
            wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{stem}.dist-info/RECORD", "")
            # Only the extra `global` brings this one, so nothing works if set-up leaves that out.
            if needed.name == "rasterio":
                wheel.writestr("libraries.pth", "\n".join([*libraries, guarding, ""]))
    return folder


@pytest.fixture(scope="module")
def first_use(qgis_process, real_data, tmp_path_factory):
    qgis = Qgis(qgis_process, tmp_path_factory.mktemp("new user"))
    qgis.environment.pop("GEO_SHELTER_ENGINE", None)
    plugin, monaco = build_plugin(qgis.home), real_data / "other_cities" / "monaco"
    # The libraries fit one version of Python. If that is QGIS's, the plugin must find it.
    own = subprocess.check_output([qgis.python, "--version"], text=True)
    fits = own.startswith("Python {}.{}.".format(*sys.version_info))
    qgis.environment["PIP_RETRIES"] = "1"
    return qgis.desktop(
        "first_use.py",
        zip=plugin,
        port=qgis.deaf_port,
        wheels=write_wheels(plugin, tmp_path_factory.mktemp("wheels")),
        python=None if fits else sys.executable,
        package=PACKAGE_FOLDER,
        polygons=monaco / "quarters.geojson",
        map=shutil.copy(monaco / "monaco.osm.pbf", qgis.home),
        settings="solver.effort=0.05",
    )


def test_nothing_is_installed_unasked_or_left_by_a_failure_or_cancel(first_use):
    assert (first_use["before_asking"], first_use["left_behind"]) == (False, [])


def test_no_network_and_a_dead_proxy_are_told_apart_in_plain_words(first_use):
    assert first_use["no_network"].startswith("The libraries could not be downloaded, because")
    assert first_use["no_proxy"].startswith("The proxy could not be reached")


def test_set_up_shows_its_progress(first_use):
    assert len(first_use["progress"]) > 10
    assert first_use["progress"] == sorted(first_use["progress"])


def test_monaco_is_planned_from_its_polygons_and_map_file(first_use):
    result = read_result(Path(first_use["folder"]))
    summary, zones = result.summary, result.layers["zones"]
    assert len(zones) == 9
    assert "Monte-Carlo" in set(zones["name"])
    assert summary["sheltered"] > summary["people"] / 2
    assert first_use["groups"][0].startswith("Monaco, plan ")
    assert f"shelter {summary['sheltered']:,} of {summary['people']:,}" in first_use["panel"]
    study = (Path(first_use["folder"]) / "study.toml").read_text()
    assert "format_version = 2" in study
    assert "warning_minutes = 5" in study


def test_the_polygons_no_longer_show_through_the_service_areas(first_use):
    assert "Service areas" in first_use["drawn"]
    assert "Monaco" not in first_use["drawn"]


def test_the_panel_shows_no_taiwanese_price_and_admits_a_guessed_population(first_use):
    assert "NT$" not in first_use["panel"]
    assert "PLACEHOLDER" in first_use["panel"]
