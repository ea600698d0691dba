"""The plugin's set-up and processes on Windows. Only `make test-windows` runs this file."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest

from geo_shelter.qgis_plugin.engine import private, process, pythons
from tests.qgis_plugin.test_engine import feedback
from tests.qgis_plugin.tiny_engine import carry_engine


@pytest.fixture
def osgeo4w(tmp_path, monkeypatch):
    """This Python, laid out as OSGeo4W's is: the C++ runtime, OpenSSL and SQLite are in bin."""
    here, root = Path(sys.base_prefix), tmp_path / "QGIS 3.44"
    own = root / "apps/Python311"
    shutil.copytree(
        here / "Lib", own / "Lib", ignore=shutil.ignore_patterns("site-packages", "test")
    )
    shutil.copytree(here / "DLLs", own / "DLLs")
    (root / "bin").mkdir()
    for path in [here / "python.exe", *here.glob("*.dll"), *here.glob("Library/bin/*.dll")]:
        if not path.name.startswith(("api-ms", "ucrtbase")):
            shutil.copy(path, own if path.name.startswith("python") else root / "bin")
    system = str(Path(os.environ["SYSTEMROOT"], "System32"))
    monkeypatch.setenv("PATH", system)
    assert subprocess.run([own / "python.exe", "-V"]).returncode != 0, "it must lack the runtime"
    monkeypatch.setenv("PATH", os.pathsep.join([str(root / "bin"), system]))
    monkeypatch.setenv("OSGEO4W_ROOT", str(root))
    monkeypatch.setenv("PYTHONHOME", str(own))
    monkeypatch.setattr(sys, "base_prefix", str(own))
    return own


def test_the_python_of_osgeo4w_makes_an_engine_with_no_system_runtime(
    osgeo4w, tmp_path, monkeypatch
):
    carry_engine(monkeypatch, tmp_path)
    home = tmp_path / "Олена 王"
    assert pythons.choose() == osgeo4w / "python.exe"
    private.install(home, feedback())
    assert process.output_of(private.command(home)) == str(osgeo4w)


def test_cancel_ends_the_engine(tmp_path):
    started = tmp_path / "process"
    script = "import os, sys, time; os.mkdir(f'{sys.argv[1]} {os.getpid()}'); time.sleep(600)"
    cancelling = Mock(isCanceled=lambda: any(tmp_path.iterdir()))
    with pytest.raises(process.Cancelled):
        process.run([sys.executable, "-c", script, str(started)], cancelling)
    (mark,) = tmp_path.iterdir()
    assert not psutil.pid_exists(int(mark.name.split()[1]))
