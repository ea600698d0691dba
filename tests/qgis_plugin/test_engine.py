"""The parts of the plugin that need no QGIS."""

import ast
import hashlib
import json
import os
import sys
import tomllib
from pathlib import Path
from unittest.mock import Mock

import pytest

from geo_shelter.config.loading import apply_overrides
from geo_shelter.export.qgis.plugin_zip import SOURCE
from geo_shelter.qgis_plugin.algorithms.study_text import set_arguments, study_text
from geo_shelter.qgis_plugin.engine import finding, private, process, pythons
from geo_shelter.qgis_plugin.engine.process import EngineError
from tests.qgis_plugin.harness import shell_script


def feedback():
    return Mock(isCanceled=lambda: False)


def test_the_plugin_is_python_3_9_and_imports_only_qgis_and_the_standard_library():
    imported = set()
    for path in SOURCE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        tree = ast.parse(text, feature_version=(3, 9))
        assert " | None" not in text or "from __future__ import annotations" in text
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imported |= {name.name.split(".")[0] for name in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - (sys.stdlib_module_names - {"tomllib"}) == {"qgis", "processing"}


def test_awkward_text_survives_the_study_file():
    name = 'a "b" \\ \n[solver]\x7f\x01 中正 𠀀'
    study = {"area": {"box": [1.5, 2, 3, 4e-9], "where": {"a": True}}, "name": name}
    assert tomllib.loads(study_text({**study, "unset": None})) == study


def test_the_engine_gets_none_of_the_libraries_of_qgis():
    names = ("PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA")
    clean = process.environment(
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


@pytest.mark.parametrize("name", ['a "b" = \\n 中正 𠀀', "2024", "true", ""])
def test_awkward_text_survives_the_command_line(name):
    study, read = {"sites": {"currency": name}, "area": {"box": [-1.5, 2, 3, 4]}}, {}
    apply_overrides(read, [text.removeprefix("--set=") for text in set_arguments(study)])
    assert read == study


@pytest.fixture
def home(tmp_path, monkeypatch):
    """With a private engine that fits the plugin, and nothing on PATH."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("GEO_SHELTER_ENGINE", raising=False)
    monkeypatch.setattr(private, "PLUGIN", tmp_path)
    (tmp_path / "metadata.txt").write_text("[general]\nversion=2.0\n")
    for name in ("wheel/engine.whl", "engine-a/bin/python"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    (tmp_path / "engine-a/ready.txt").write_text(hashlib.sha256(b"").hexdigest())
    return tmp_path


def test_the_variable_beats_the_setting_then_the_private_engine_then_path(home, monkeypatch):
    variable, setting, on_path = (shell_script(home / n, "") for n in ("a", "b", "geo-shelter"))
    assert finding.find("", home / "empty") == [on_path]
    assert finding.find("", home)[0] == str(home / "engine-a/bin/python")
    assert finding.find(setting, home) == [setting]
    monkeypatch.setenv("GEO_SHELTER_ENGINE", variable)
    assert finding.find(setting, home) == [variable]


def test_the_private_engine_of_another_wheel_is_not_used(home):
    (home / "wheel/engine.whl").write_text("newer")
    with pytest.raises(finding.NotSetUp, match="another version of this plugin"):
        finding.find("", home)


def test_a_named_engine_of_another_version_gets_a_warning(home):
    old, same = (shell_script(home / v, f"echo geo-shelter {v}") for v in ("1.0", "2.0"))
    assert "is version 1.0, but the plugin is version 2.0" in finding.other_version([old])
    assert finding.other_version([same]) is None


def test_a_failed_set_up_keeps_the_earlier_engine(home):
    broken = shell_script(home / "python", '[ "$2" = -c ] && echo "[[3, 12], true, []]"')
    with pytest.raises(EngineError, match="ended with code 1"):
        private.install(home, feedback(), python=Path(broken))
    assert [path.name for path in home.glob("engine-*")] == ["engine-a"]
    assert private.command(home)


def stand_ins(folder, *answers):
    return [
        Path(shell_script(folder / f"python{number}", f"echo '{json.dumps(answer)}'"))
        for number, answer in enumerate(answers)
    ]


def test_each_unfit_python_is_named_with_its_fault(tmp_path, monkeypatch):
    unfit = [(3, 9), True, []], [(3, 12), False, []], [(3, 12), True, ["ensurepip"]], "?"
    monkeypatch.setattr(pythons, "candidates", lambda: stand_ins(tmp_path, *unfit))
    words = r"(?s)Python 3\.11 or later.*3\.9, which is too old.*32-bit.*python3-venv.*not start"
    with pytest.raises(EngineError, match=words):
        pythons.choose()


def test_a_tested_python_is_preferred_to_a_newer_one(tmp_path, monkeypatch):
    found = stand_ins(tmp_path, [(3, 10), True, []], [(3, 20), True, []], [(3, 12), True, []])
    monkeypatch.setattr(pythons, "candidates", lambda: found)
    assert pythons.choose() == found.pop()
    assert pythons.choose() == found[1]


def test_python_is_found_with_nothing_on_path(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert pythons.choose().is_relative_to(Path(sys.base_prefix).resolve())


def test_on_windows_cancel_ends_the_whole_tree_without_path(monkeypatch):
    monkeypatch.setattr(process, "WINDOWS", True)
    monkeypatch.setenv("SYSTEMROOT", "D:\\Win")
    monkeypatch.setattr(process, "output_of", ran := Mock())
    cancelled = Mock(isCanceled=Mock(side_effect=[False, True]))
    with pytest.raises(process.Cancelled):
        process.run([sys.executable, "-c", "import time; time.sleep(60)"], cancelled)
    assert ran.call_args.args[0][:4] == ["D:\\Win\\System32\\taskkill.exe", "/F", "/T", "/PID"]


def test_progress_warnings_and_the_result_are_relayed(tmp_path):
    script = """
import json, sys
print(json.dumps({"progress": 40, "message": "街道"}))
print("not JSON")
print("careful\\n" * 20000, file=sys.stderr)
print(json.dumps({"result": sys.argv[1]}))
"""
    heard = feedback()
    assert process.run([sys.executable, "-c", script, str(tmp_path)], heard) == tmp_path
    heard.setProgress.assert_called_once_with(40)
    assert [call.args[0] for call in heard.setProgressText.call_args_list] == ["街道", "not JSON"]
    assert heard.pushWarning.call_count == 20000


def test_a_failure_gives_the_engines_own_message():
    with pytest.raises(EngineError, match=r"^sites\.csv: no capacity$"):
        process.run([sys.executable, "-c", "exit('sites.csv: no capacity')"], feedback())
