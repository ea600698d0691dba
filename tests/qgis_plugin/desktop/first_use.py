"""A new user installs the zip, lets it set itself up, and plans from polygons and a map file."""

import os
import shutil
from pathlib import Path

from driver import arguments, click, done, iface, install_zip, picture, play, seen
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer


def lend_compiled_code(package):
    """The checkout's compiled code fits a copy whose files have the same times."""
    checkout = Path(arguments["package"])
    for cache in checkout.rglob("__pycache__"):
        copy = package / cache.relative_to(checkout)
        if any(cache.glob("*.nbi")) and copy.parent.is_dir():
            others = shutil.ignore_patterns("*.pyc", "*.tmp*")
            shutil.copytree(cache, copy, ignore=others, dirs_exist_ok=True)
            for source in copy.parent.glob("*.py"):
                shutil.copystat(cache.parent / source.name, source)


def steps():
    menu, home = install_zip(), Path(QgsApplication.qgisSettingsDirPath(), "geo-shelter")
    iface.addVectorLayer(arguments["polygons"], "Monaco", "ogr").setName("Monaco")
    QTimer.singleShot(0, menu.plan_action.trigger)
    yield QgsApplication.activeModalWidget
    question = QgsApplication.activeModalWidget()
    seen["before_asking"] = home.exists()
    picture("set-up", question)
    question.form.set("PYTHON", arguments["python"])

    # Of these names for loopback, only the first is asked for through QGIS's proxy.
    del os.environ["PIP_NO_INDEX"]
    for fault, host in (("no_proxy", "localhost"), ("no_network", "127.0.0.1")):
        os.environ["PIP_INDEX_URL"] = f"http://{host}:{arguments['port']}"
        click(question.start_button)
        yield lambda: not question.job.running
        seen[fault] = question.job.fault.toPlainText()
    picture("no-network", question)
    question.form.set("WHEELS", arguments["wheels"])
    click(question.start_button)
    yield lambda: any(home.glob("*/pyvenv.cfg"))
    click(question.job.cancel_button)
    yield from done(question.job)
    seen["left_behind"] = [path.name for path in home.iterdir()]

    seen["progress"] = []
    question.job.bar.valueChanged.connect(seen["progress"].append)
    click(question.start_button)
    yield lambda: menu.dialog or question.job.fault.toPlainText()
    assert menu.dialog, question.job.fault.toPlainText()
    lend_compiled_code(next(home.glob("*/lib/*/site-packages/geo_shelter")))

    dialog = menu.dialog
    dialog.form.set("WARNING_MINUTES", 5)
    dialog.form.set("OSM", arguments["map"])
    seen["folder"] = dialog.folder.filePath()
    picture("dialog", dialog)
    dialog.form.set("SETTINGS", arguments["settings"])
    click(dialog.start_button)
    yield from done(dialog.job)
    seen["groups"] = [group.name() for group in QgsProject.instance().layerTreeRoot().findGroups()]
    seen["drawn"] = [
        layer.name() for layer in QgsProject.instance().layerTreeRoot().checkedLayers()
    ]
    seen["panel"] = menu.panel.isVisible() and menu.panel.text.toPlainText()
    picture("first-plan")


play(steps())
