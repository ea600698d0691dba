"""The plugin's zip, and the wheel inside it."""

import configparser
import email
import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from geo_shelter import __version__
from geo_shelter._utils.hashing import PACKAGE_FOLDER
from geo_shelter.errors import InputError
from geo_shelter.export.qgis.plugin_zip import PACKAGE, WHEEL, build_plugin

CONTACT = {
    "email": "gis@example.org",
    "repository": "https://example.org/geo%20shelter",
    "tracker": "https://example.org/issues",
    "homepage": "https://example.org/",
}


def contents(source):
    with zipfile.ZipFile(source) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def wheel_in(plugin):
    return contents(io.BytesIO(contents(plugin)[f"{PACKAGE}/wheel/{WHEEL}"]))


def wheel_metadata(wheel):
    return email.message_from_bytes(wheel[f"geo_shelter-{__version__}.dist-info/METADATA"])


def plugin_metadata(plugin):
    metadata = configparser.ConfigParser()
    metadata.optionxform = str
    metadata.read_string(contents(plugin)[f"{PACKAGE}/metadata.txt"].decode())
    return dict(metadata["general"])


def essence(wheel):
    """What an installation depends on."""
    needs = {Requirement(line) for line in wheel_metadata(wheel).get_all("Requires-Dist")}
    needs = {one for one in needs if not one.marker or one.marker.evaluate({"extra": "global"})}
    files = {name: data for name, data in wheel.items() if not name.endswith(("WHEEL", "RECORD"))}
    del files[f"geo_shelter-{__version__}.dist-info/METADATA"]
    needs = {(one.name.lower(), one.specifier) for one in needs}
    return files, needs, wheel_metadata(wheel)["Requires-Python"]


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    return build_plugin(tmp_path_factory.mktemp("zip") / "new" / "plugin.zip", CONTACT)


def test_the_zip_meets_the_upload_rules_of_the_plugin_repository(plugin):
    files, metadata = contents(plugin), plugin_metadata(plugin)
    assert {name.split("/")[0] for name in files} == {PACKAGE}
    assert {f"{PACKAGE}/{n}" for n in ("__init__.py", "LICENSE", metadata["icon"])} < files.keys()
    assert not [n for n in files if any(bad in n for bad in ("..", ".pyc", "/.", "__pycache__"))]
    assert plugin.stat().st_size < 25e6
    assert all(metadata[key] for key in ("name", "description", "about", "author"))
    expected = {**CONTACT, "version": __version__, "qgisMinimumVersion": "3.22"}
    assert expected.items() <= metadata.items()


def test_no_contact_is_invented_and_a_malformed_one_is_refused(tmp_path):
    assert not plugin_metadata(build_plugin(tmp_path)).keys() & CONTACT.keys()
    with pytest.raises(InputError, match=r"--tracker cannot be 'example\.org'"):
        build_plugin(tmp_path, {"tracker": "example.org"})


def test_the_zip_names_no_path_of_this_machine(plugin):
    paths = (PACKAGE_FOLDER, Path(sys.prefix) / "bin", Path(sys.base_prefix) / "lib")
    files = {**contents(plugin), **wheel_in(plugin)}
    assert not [name for name, data in files.items() if any(bytes(p) in data for p in paths)]


@pytest.mark.slow
def test_a_checkout_and_an_installed_package_give_the_wheel_that_hatchling_builds(plugin, tmp_path):
    def python(*arguments, **options):
        subprocess.run([sys.executable, "-m", *arguments], check=True, cwd=tmp_path, **options)

    python("build", "--wheel", "--no-isolation", "-o", tmp_path, PACKAGE_FOLDER.parent)
    python("pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", "site", WHEEL)
    paths = os.pathsep.join([str(tmp_path / "site"), os.environ["PYTHONPATH"]])
    python("geo_shelter", "qgis-plugin", env={**os.environ, "PYTHONPATH": paths})
    reference = essence(contents(tmp_path / WHEEL))
    assert essence(wheel_in(plugin)) == reference
    assert essence(wheel_in(tmp_path / f"{PACKAGE}.zip")) == reference
