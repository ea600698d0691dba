"""Set-up with the Pythons and networks that users have. tests/windows has OSGeo4W's."""

import os
import platform
import shutil
import ssl
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import trustme

from geo_shelter.qgis_plugin.engine import private, process, pythons
from geo_shelter.qgis_plugin.engine.process import EngineError
from tests.download.servers import Servers
from tests.qgis_plugin.harness import shell_script
from tests.qgis_plugin.test_engine import feedback, stand_ins
from tests.qgis_plugin.tiny_engine import carry_engine, serve_index, source, wheel

PYTHON = Path(sys.executable).resolve()


@pytest.fixture
def mac_python(tmp_path):
    """A Python laid out as in QGIS.app, which starts only with PYTHONHOME."""
    contents, name = tmp_path / "QGIS 4.app/Contents", f"python3.{sys.version_info.minor}"
    for folder in ("MacOS", "Frameworks", f"lib/{name}"):
        (contents / folder).mkdir(parents=True)
    (contents / "Frameworks/lib").symlink_to(Path(sys.base_prefix, "lib"))
    (contents / f"lib/{name}/os.py").touch()  # misleads Python about where its library is
    python = Path(shutil.copy(PYTHON, contents / "MacOS" / name))
    assert subprocess.run([python, "-c", ""], capture_output=True).returncode != 0
    return python


@pytest.mark.slow
def test_the_python_of_qgis_on_a_mac_makes_an_engine(mac_python, tmp_path, monkeypatch):
    carry_engine(monkeypatch, tmp_path)
    private.install(tmp_path, feedback(), python=mac_python)
    assert process.output_of(private.command(tmp_path)) == str(mac_python.parents[1] / "Frameworks")


def test_on_a_mac_another_python_is_preferred_to_that_of_qgis(mac_python, monkeypatch):
    found = [mac_python, PYTHON]
    monkeypatch.setattr(pythons, "candidates", lambda: found)
    assert pythons.choose() == found.pop()
    assert pythons.choose() == mac_python


def test_only_the_python_of_osgeo4w_and_its_engine_get_its_libraries_on_path(tmp_path, monkeypatch):
    root, engine = tmp_path / "OSGeo4W", tmp_path / "engine"
    own = root / "apps/Python312"
    for folder in (root / "bin", own, engine / "Scripts"):
        folder.mkdir(parents=True)
    (engine / "pyvenv.cfg").write_text(f"home = {own}\nversion = 3.12.1\n")
    monkeypatch.setenv("OSGEO4W_ROOT", str(root))
    monkeypatch.setenv("PATH", os.pathsep.join([str(root / "bin"), "/system"]))
    paths = [
        process.output_of([shell_script(folder / "python.exe", 'echo "$PATH"')])
        for folder in (own, engine / "Scripts", tmp_path)
    ]
    assert paths == [f"/system:{root}/bin"] * 2 + ["/system"]


@pytest.mark.slow
def test_set_up_trusts_the_certificates_of_the_system(tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "system.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "system.pem"))
    carry_engine(monkeypatch, tmp_path, "library")
    with closing(Servers(tls=tls)) as servers:
        serve_index(monkeypatch, servers, {"library": wheel("library", "1.0")})
        folder = private.install(tmp_path, feedback(), python=PYTHON)
    assert any(folder.rglob("library-1.0.dist-info"))


@pytest.mark.slow
def test_a_library_with_no_wheel_is_named_and_only_leaflet_is_built(tmp_path, monkeypatch):
    compiled, (name, content) = tmp_path / "compiled", wheel("XStatic-Leaflet", "1.9")
    packing = (
        "def build_wheel(folder, *_, **__):\n"
        f"    with open(folder + '/{name}', 'wb') as file: file.write({content!r})\n"
        f"    return '{name}'"
    )
    packages = {
        "xstatic-leaflet": source("XStatic-Leaflet", "1.9", packing),
        "pyproj": source("pyproj", "3.7", f"open({str(compiled)!r}, 'w')"),
    }
    carry_engine(monkeypatch, tmp_path, "XStatic-Leaflet>=1.9", "pyproj>=3.7")
    with closing(Servers()) as servers, pytest.raises(EngineError) as caught:
        serve_index(monkeypatch, servers, packages)
        private.install(tmp_path, feedback(), python=PYTHON)
    assert str(caught.value).startswith("The library pyproj has no ready-made build")
    assert not compiled.exists()


def test_a_python_for_windows_on_arm_is_refused_with_the_one_to_install(tmp_path, monkeypatch):
    (arm,) = stand_ins(tmp_path, [(3, 13), True, [], "win-arm64"])
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(EngineError, match=r"(?s)Windows installer \(64-bit\).*built for ARM"):
        pythons.choose(arm)


@pytest.mark.parametrize(
    ("system", "macos", "complaint", "remedy"),
    [
        ("darwin", "13.6", "No matching distribution found for pyproj>=3.7", "need macOS 14"),
        ("darwin", "15.1", "No matching distribution found for numba<0.63", "universal2 installer"),
        ("darwin", "15.1", "mapped file have different Team IDs", "universal2 installer"),
        ("win32", "", "ImportError: DLL load failed while importing _core", "vc_redist.x64.exe"),
    ],
)
def test_a_failure_says_what_to_install(monkeypatch, system, macos, complaint, remedy):
    from geo_shelter.qgis_plugin.engine.advice import explain

    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(platform, "mac_ver", lambda: (macos, (), "arm64"))
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    assert remedy in explain(complaint).splitlines()[0]


def test_qgis_accepts_a_python_with_no_dot_in_its_name(qgis):
    script = """
        setup = QgsApplication.processingRegistry().algorithmById("geoshelter:setup")
        answer(setup.checkParameterValues({"PYTHON": "/usr/bin/python3"}, QgsProcessingContext()))
    """
    assert qgis.script(script, plugin=True) == [True, ""]
