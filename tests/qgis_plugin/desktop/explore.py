"""A user plans what the map shows with their own shelters, and then explores in the panel."""

import json
import shutil
from pathlib import Path

from driver import PACKAGE, arguments, click, done, iface, install_zip, picture, play, seen
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.utils import unloadPlugin


def note(name, panel):
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    seen[name] = {
        "folder": str(panel.folder),
        "text": panel.text.toPlainText(),
        "groups": {group.name(): group.isVisible() for group in groups},
    }


def plan_the_view(menu):
    project, canvas = QgsProject.instance(), iface.mapCanvas()
    menu.plan_action.trigger()
    dialog = menu.dialog
    dialog.folder.setFilePath(arguments["out"])
    click(dialog.start_button)
    yield lambda: not dialog.job.running
    seen["no_area"] = dialog.job.fault.toPlainText()

    sites, zones = (
        project.addMapLayer(QgsVectorLayer(f"{arguments['sample']}|layername={name}", name), False)
        for name in ("shelters", "zones")
    )
    town = iface.addVectorLayer(zones.source(), "Town", "ogr")
    QTest.qWait(300)
    project.setCrs(zones.crs())
    canvas.setExtent(zones.extent())
    click(dialog.by_extent, QPoint(8, 8))
    dialog.options.setCollapsed(False)
    values = {"SITES": sites.id(), "CAPACITY": "capacity", "COST_FIELD": "cost", "ALL_OPEN": False}
    for name, value in {**values, **arguments["values"]}.items():
        dialog.form.set(name, value)
    picture("options", dialog)
    click(dialog.start_button)
    yield from done(dialog.job)
    project.removeMapLayer(town)
    seen["dialog_closed"] = not dialog.isVisible()


def click_the_curve(panel):
    point = [point for point in panel.chart.curve.best() if not point.shown][-1]
    click(panel.chart, panel.chart.position(point.x, point.y).toPoint())
    assert panel.job.running
    yield from done(panel.job)
    seen["clicked"] = point.plan


def close_the_busiest(panel):
    click(panel.select_button)
    canvas, layer = iface.mapCanvas(), iface.activeLayer()
    site = max(layer.getFeatures(), key=lambda site: site["assigned"])
    where = canvas.mapSettings().layerToMapCoordinates(layer, site.geometry().asPoint())
    seen["could_close_nothing"] = panel.close_button.isEnabled()
    canvas.waitWhileRendering()
    click(canvas.viewport(), canvas.getCoordinateTransform().transform(where).toQPointF().toPoint())
    yield panel.close_button.isEnabled
    seen["selected"] = [site["site_id"], panel.what_if_note.text(), panel.open_button.isEnabled()]
    picture("panel")
    click(panel.close_button)
    yield from done(panel.job)


def people_by_outcome():
    (layer,) = QgsProject.instance().mapLayersByName("Who gains and who loses")
    assert layer in QgsProject.instance().layerTreeRoot().checkedLayers()
    people = {}
    for category in layer.renderer().categories():
        rows = layer.getFeatures(f"({layer.renderer().classAttribute()}) = '{category.value()}'")
        people[category.value()] = sum(row["people"] for row in rows)
    return people


def steps():
    menu = install_zip()
    panel = menu.panel
    yield from plan_the_view(menu)
    note("planned", panel)
    QTest.qWait(200)
    yield from click_the_curve(panel)
    note("other", panel)
    yield from close_the_busiest(panel)
    note("adjusted", panel)
    seen["drawn"] = people_by_outcome()
    click(panel.select_button)
    picture("what-if")

    # As after a run that met a locked file.
    newer = shutil.copytree(seen["other"]["folder"], f"{arguments['out']}/result-20990101-120000")
    path = Path(newer, "summary.json")
    path.write_text(json.dumps({**json.loads(path.read_bytes()), "created": "2099-01-01"}))
    panel.present(Path(arguments["out"]))
    note("outdated", panel)
    click(panel.newer_button)
    note("newer", panel)

    menu.plan_action.trigger()
    iface.mapCanvas().zoomIn()
    click(menu.dialog.start_button)
    seen["next_folder"] = menu.dialog.folder.filePath()
    QTest.keyClick(menu.dialog, Qt.Key.Key_Escape)
    yield from done(menu.dialog.job)
    assert unloadPlugin(PACKAGE)


play(steps())
