"""The parts of the plugin that need no QGIS."""

import ast
import configparser
import os
import subprocess
import sys
import tomllib
import zipfile
from unittest.mock import Mock

import pytest

from geo_shelter import __version__
from geo_shelter.export.qgis.plugin_zip import PACKAGE, SOURCE, build_plugin
from geo_shelter.qgis_plugin import engine
from geo_shelter.qgis_plugin.study_text import study_text


def feedback():
    return Mock(isCanceled=lambda: False)


def test_the_plugin_is_python_3_9_and_imports_only_qgis_and_the_standard_library():
    imported = set()
    for path in SOURCE.glob("*.py"):
        text = path.read_text(encoding="utf-8")
        tree = ast.parse(text, feature_version=(3, 9))
        assert " | None" not in text or "from __future__ import annotations" in text
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imported |= {name.name.split(".")[0] for name in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - (sys.stdlib_module_names - {"tomllib"}) == {"qgis", "processing"}


def test_the_zip_holds_one_package_with_its_metadata(tmp_path):
    with zipfile.ZipFile(build_plugin(tmp_path / "new" / "plugin.zip")) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {PACKAGE}
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read(f"{PACKAGE}/metadata.txt").decode())
        assert f"{PACKAGE}/{metadata['general']['icon']}" in archive.namelist()
    assert metadata["general"]["version"] == __version__
    assert metadata["general"]["qgisMinimumVersion"] == "3.22"


def test_awkward_text_survives_the_study_file():
    name = 'a "b" \\ \n[solver]\x7f\x01 中正 𠀀'
    study = {"area": {"box": [1.5, 2, 3, 4e-9], "where": {"a": True}}, "name": name}
    assert tomllib.loads(study_text({**study, "unset": None})) == study


def test_the_engine_gets_none_of_the_libraries_of_qgis():
    names = ("PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA")
    clean = engine.environment(
        {
            **dict.fromkeys(names, "/osgeo/share"),
            "OSGEO4W_ROOT": "/osgeo",
            "QGIS_PREFIX_PATH": "/usr",
            "PATH": os.pathsep.join(["/osgeo/bin", "/usr/bin", "/osgeo2/bin"]),
            "HTTPS_PROXY": "kept",
        }
    )
    assert not [value for value in clean.values() if "/osgeo/" in value]
    assert clean["PATH"].split(os.pathsep) == ["/usr/bin", "/osgeo2/bin"]
    assert clean["HTTPS_PROXY"] == "kept"


def test_the_python_that_built_the_zip_is_the_last_resort(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("GEO_SHELTER_ENGINE", raising=False)
    with pytest.raises(engine.EngineError, match=r"(?s)was not found.*pip install \."):
        engine.find()
    with zipfile.ZipFile(build_plugin(tmp_path)) as archive:
        archive.extractall(tmp_path)
    monkeypatch.setattr(engine, "BUILT_WITH", tmp_path / PACKAGE / "built_with.txt")
    assert __version__ in subprocess.check_output([*engine.find(), "--version"], text=True)


def test_progress_warnings_and_the_result_are_relayed(tmp_path):
    script = """
import json, sys
print(json.dumps({"progress": 40, "message": "街道"}))
print("not JSON")
print("careful\\n" * 20000, file=sys.stderr)
print(json.dumps({"result": sys.argv[1]}))
"""
    heard = feedback()
    assert engine.run([sys.executable, "-c", script, str(tmp_path)], heard) == tmp_path
    heard.setProgress.assert_called_once_with(40)
    assert [call.args[0] for call in heard.setProgressText.call_args_list] == ["街道", "not JSON"]
    assert heard.pushWarning.call_count == 20000


def test_a_failure_gives_the_engines_own_message():
    with pytest.raises(engine.EngineError, match=r"^sites\.csv: no capacity$"):
        engine.run([sys.executable, "-c", "exit('sites.csv: no capacity')"], feedback())
