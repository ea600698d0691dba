"""The one dialog to a first plan: an area and a warning time. Everything else is optional."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsReferencedRectangle, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QStandardPaths, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QFormLayout,
    QLineEdit,
    QRadioButton,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from ..algorithms.plan_area import AREAS
from ..results.summary import unused
from .form import Form
from .job import plain_label
from .job_dialog import JobDialog

# Title, note and parameters.
TABS = (
    (
        "Shelters",
        "With no list, shelters are guessed from OpenStreetMap, and the plan is only a draft.",
        ("SITES", "CAPACITY", "SITE_NAME", "SITE_ID", "COST_FIELD", "ALL_OPEN"),
    ),
    (
        "People",
        "With no figure of yours, the population is an estimate.",
        (
            *("POPULATION", "PEOPLE", "ZONE_NAME"),
            *("ADDRESSES", "ADDRESS_TEXT", "ADDRESS_WEIGHT", "DOWNLOAD"),
        ),
    ),
    ("Walking", "", ("START_MINUTES", "ELEVATION", "SURFACE", "AVOID_STEPS")),
    ("Service areas", "", ("AREA_UNIT", "AREA_POLYGONS", "AREA_FIELD", "FILL_PERCENT", "KEEP")),
    (
        "New shelters",
        "To have new shelters proposed, give their size and one aim.",
        ("NEW_CAPACITY", "NEW_COUNT", "TARGET_PERCENT", "NEW_BUDGET", "NEW_COST", "NEW_LAND"),
    ),
    ("Other", "", ("NAME", "LANGUAGE", "CURRENCY", "SETTINGS")),
)


class PlanDialog(JobDialog):
    planned = pyqtSignal(str)

    def __init__(self, iface: Any) -> None:
        super().__init__(iface, "Plan an area", "Plan")
        self.form, self.tabs = Form("planarea", iface), QTabWidget()
        self.areas_planned: dict[str, str] = {}
        self.by_name, self.place = QRadioButton("A place name"), QLineEdit()
        self.by_extent = QRadioButton("What the map shows now")
        self.by_polygons, polygons = QRadioButton("A polygon layer"), self.form.widget("ZONES")
        self.place.setPlaceholderText("For example: Monaco")
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.setFilePath(str(_new_folder()))
        questions = QWidget()
        rows = QFormLayout(questions)
        rows.addRow(plain_label("Where do you want to plan?"))
        rows.addRow(self.by_name, self.place)
        rows.addRow(self.by_extent)
        rows.addRow(self.by_polygons, polygons)
        for name in ("WARNING_MINUTES", "OSM"):
            label = self.form.algorithm.parameterDefinition(name).description()
            rows.addRow(label, self.form.widget(name))
        rows.addRow("Result folder", self.folder)
        for title, note, names in TABS:
            page = QScrollArea()  # for small screens
            page.setWidgetResizable(True)
            page.setFrameShape(QScrollArea.Shape.NoFrame)
            page.setWidget(self.form.page(names, note))
            self.tabs.addTab(page, title)
        self.form.link()
        self.arrange([questions], "More options", self.tabs)
        for choice, widget in ((self.by_name, self.place), (self.by_polygons, polygons)):
            widget.setEnabled(False)
            choice.toggled.connect(widget.setEnabled)
        if _has_polygons(iface.activeLayer()):
            self.form.set("ZONES", iface.activeLayer().id())
        (self.by_polygons if _has_polygons(iface.activeLayer()) else self.by_name).setChecked(True)

    def start(self) -> None:
        values = {**self.form.values(), "OUTPUT": self.folder.filePath()}
        if not self.by_polygons.isChecked():
            values.update(ZONES=None, POPULATION=None, ZONE_NAME=None)
        if self.by_name.isChecked():
            values["PLACE"] = self.place.text().strip()
        if self.by_extent.isChecked():
            canvas = self.iface.mapCanvas()
            crs = canvas.mapSettings().destinationCrs()
            values["EXTENT"] = QgsReferencedRectangle(canvas.extent(), crs)
        if self.by_polygons.isChecked() and not values["ZONES"]:
            self.job.complain("Choose a polygon layer.")
        elif self.by_extent.isChecked() and not values["EXTENT"].crs().isValid():
            self.job.complain("The map has no coordinate system yet. Add a layer to it first.")
        elif not Path(values["OUTPUT"]).is_absolute():
            self.job.complain("Choose a result folder.")
        else:
            # The same area keeps its folder and downloads. Another must not replace its plan.
            self.area = str([values.get(name) for name in AREAS])
            if self.areas_planned.get(values["OUTPUT"], self.area) != self.area:
                values["OUTPUT"] = str(unused(Path(values["OUTPUT"])))
                self.folder.setFilePath(values["OUTPUT"])
            self.job.start("planarea", values)

    def succeed(self, outputs: dict[str, Any]) -> None:
        self.areas_planned[self.folder.filePath()] = self.area
        if self.by_polygons.isChecked():
            self._hide_polygons()
        super().succeed(outputs)
        self.planned.emit(outputs["OUTPUT"])

    def _hide_polygons(self) -> None:
        """Their fill would show through the service areas, and change their colours."""
        layer = self.form.algorithm.parameterAsVectorLayer(
            self.form.values(), "ZONES", self.form.context
        )
        if (
            layer is not None
            and (node := QgsProject.instance().layerTreeRoot().findLayer(layer)) is not None
        ):
            node.setItemVisibilityChecked(False)


def _has_polygons(layer: Any) -> bool:
    polygons = QgsWkbTypes.GeometryType.PolygonGeometry
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == polygons


def _new_folder() -> Path:
    """Beside the project, or in Documents. A temporary folder would lose the plan."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    home = Path(QgsProject.instance().homePath() or documents)
    return unused(home / f"shelter-plan-{time.strftime('%Y-%m-%d')}")
