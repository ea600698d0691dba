"""The plugin uses only what both Qt 5 and Qt 6 builds of QGIS have.

The other tests run it on Qt 5. Here its calls are checked against PyQt6's stubs.
"""

import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution

import pytest

from geo_shelter.export.qgis.plugin_zip import SOURCE

pytestmark = pytest.mark.slow

ONLY_QT5 = """
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QLabel
Qt.AlignLeft
QDialog().exec_()
QLabel().fontMetrics().width("")
"""


def test_every_qt_call_fits_the_stubs_of_pyqt6(tmp_path):
    # The stubs lack an __init__.pyi, without which mypy takes every Qt class for Any.
    stubs = shutil.copytree(
        distribution("pyqt6-stubs").locate_file("PyQt6-stubs"), tmp_path / "PyQt6"
    )
    (stubs / "__init__.pyi").write_text("from . import sip as sip\n")
    for path in SOURCE.rglob("*.py"):
        copy = tmp_path / "plugin" / path.relative_to(SOURCE)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(path.read_text("utf-8").replace("qgis.PyQt", "PyQt6"), "utf-8")
    (tmp_path / "plugin" / "only_qt5.py").write_text(ONLY_QT5)
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "plugin"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    faults = re.findall(r"^plugin/(.*: error: .*)", said, re.MULTILINE)
    assert [fault for fault in faults if not fault.startswith("only_qt5")] == []
    assert len(faults) == 3, said


def test_every_enum_of_qgis_is_named_with_its_scope(qgis):
    """Qt 6 builds have no QgsWkbTypes.Unknown, but only QgsWkbTypes.Type.Unknown."""
    script = """
        import qgis.core, qgis.gui
        classes = {**vars(qgis.core), **vars(qgis.gui)}
        names = [name.split(".") for name in arguments]
        answer([".".join(n) for n in names if isinstance(getattr(classes[n[0]], n[1]), int)])
    """
    text = "".join(path.read_text("utf-8") for path in SOURCE.rglob("*.py"))
    used = set(re.findall(r"\bQg[is]\w+\.\w+", text))
    assert qgis.script(script, *used, "QgsWkbTypes.Unknown") == ["QgsWkbTypes.Unknown"]
