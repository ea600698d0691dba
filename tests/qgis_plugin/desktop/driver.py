"""Acts as the user inside the QGIS application. The scripts beside this one are run by --code."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QLabel, QLineEdit
from qgis.utils import iface

PACKAGE = "geo_shelter_qgis"
arguments = json.loads(os.environ["ARGUMENTS"])
seen = {}


def finish(failure=None):
    if failure:
        seen["failure"] = failure
        QgsApplication.primaryScreen().grabWindow(0).save(f"{arguments['pictures']}/failure.png")
    Path(arguments["seen"]).write_text(json.dumps(seen))
    os._exit(0)  # QGIS would ask to save the project.


def play(steps):
    """Run a generator, which yields what it waits for. It goes on while a modal dialog is open."""
    sys.excepthook = lambda *error: finish("".join(traceback.format_exception(*error)))
    iface.mainWindow().setGeometry(0, 0, 1400, 900)
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()

    def resume(ready, deadline):
        if ready():
            ready, deadline = next(steps, finish), time.monotonic() + 500
        assert time.monotonic() < deadline, f"waited in vain at line {steps.gi_frame.f_lineno}"
        QTimer.singleShot(50, lambda: resume(ready, deadline))

    QTimer.singleShot(0, lambda: resume(lambda: True, None))


def click(widget, *where):
    assert widget.isVisible()
    assert widget.isEnabled()
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, *where)


def done(job):
    """Wait for a job, which must succeed."""
    yield lambda: not job.running
    assert not job.fault.toPlainText(), job.fault.toPlainText()


def picture(name, widget=None):
    QTest.qWait(200)
    if widget is None:
        iface.messageBar().clearWidgets()
        QTest.qWait(300)
        iface.mapCanvas().waitWhileRendering()
    # The pictures go into the manual, which should not show a test's folder.
    fields = widget.findChildren((QLabel, QLineEdit)) if widget else []
    texts = {field: field.text() for field in fields if os.environ["HOME"] in field.text()}
    for field, text in texts.items():
        field.setText(text.replace(os.environ["HOME"], "~"))
    (widget or iface.mainWindow()).grab().save(f"{arguments['pictures']}/plugin-{name}.png")
    for field, text in texts.items():
        field.setText(text)


def install_zip():
    """As Plugins > Manage and Install Plugins > Install from ZIP does. Returns the menu."""
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(arguments["zip"])
    return qgis.utils.plugins[PACKAGE].menu
