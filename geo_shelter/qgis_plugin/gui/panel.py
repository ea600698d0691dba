"""The panel for a loaded result: its figures, its trade-off curve, and what if."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFileDialog,
    QHBoxLayout,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..results import loading
from ..results.curve import Point, curve_of
from ..results.summary import headline, newer_result, read_summary, title_of, unused
from .chart import Chart
from .job import Job, plain_label

# The folders that the panel makes inside a result.
OTHER_PLAN, ADJUSTED = "plan-[0-9]*", "adjusted*"


class ResultPanel(QDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Shelter plan", iface.mainWindow())
        self.setObjectName("geo_shelter_results")
        self.iface, self.project = iface, QgsProject.instance()
        self.folder: Path | None = None
        self.results, self.text, self.chart, self.job = QComboBox(), QTextBrowser(), Chart(), Job()
        self.results.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.results.activated.connect(lambda row: self.present(Path(self.results.itemData(row))))
        self.chart.chosen.connect(self.load_plan)
        self.chart_note = plain_label()
        self.newer_button = _button("Load the newer result", self.load_newer)
        self.report_button = _button("Open the report", self.open_report)
        self.select_button = _button("Select shelters", self.start_selecting)
        self.open_button = _button(
            "Open them", lambda: self.adjust(OPEN=self._selected(is_open=False))
        )
        self.close_button = _button(
            "Close them", lambda: self.adjust(CLOSE=self._selected(is_open=True))
        )
        files = _row(self.report_button, _button("Load a result…", self.choose_folder))
        self.what_if = _row(self.select_button, self.open_button, self.close_button)
        self.what_if_note = plain_label()
        body = QWidget()
        column = QVBoxLayout(body)
        for widget in (
            *(self.results, files, self.text, self.newer_button, self.chart, self.chart_note),
            *(self.what_if_note, self.what_if, self.job),
        ):
            column.addWidget(widget)
        self.setWidget(body)
        for widget in (self.results, files, self.newer_button, self.chart, self.what_if):
            self.job.busy.connect(widget.setDisabled)
        self.job.succeeded.connect(self._take_outputs)
        # A result is loaded layer by layer, so wait until that is over.
        self.later = QTimer(self)
        self.later.setSingleShot(True)
        self.later.timeout.connect(self.refresh)
        root = self.project.layerTreeRoot()
        root.addedChildren.connect(self._refresh_soon)
        root.removedChildren.connect(self._refresh_soon)
        iface.mapCanvas().selectionChanged.connect(self._count_selection)

    def bring_up(self) -> None:
        self.show()
        self.raise_()
        self.refresh()

    def present(self, folder: Path) -> None:
        """Show this result, and hide the others, which would be drawn over it."""
        self.folder = folder.resolve()
        for other, group in loading.loaded_results(self.project).items():
            group.setItemVisibilityChecked(other == self.folder)
            group.setExpanded(False)  # The layer list follows only a change.
            group.setExpanded(other == self.folder)
        self.bring_up()
        self._bring_into_view()

    def refresh(self) -> None:
        groups = loading.loaded_results(self.project)
        if self.folder not in groups or not groups[self.folder].isVisible():
            visible = (folder for folder, group in groups.items() if group.isVisible())
            self.folder = next(visible, next(iter(groups), None))
        self.results.clear()
        for folder, group in groups.items():
            self.results.addItem(group.name(), str(folder))
        self.results.setCurrentIndex(self.results.findData(str(self.folder)))
        for widget in (self.newer_button, self.chart, self.chart_note):
            widget.hide()
        self.report_button.setEnabled(self.folder is not None)
        self._count_selection()
        if self.folder is None:
            self.text.setPlainText("No result is loaded. Plan an area, or load a result's folder.")
            return
        try:
            self._describe(self.folder)
        except (OSError, ValueError, KeyError):
            self.text.setPlainText(f"The result in {self.folder} can no longer be read.")

    def load_plan(self, point: Point) -> None:
        if point.unbuilt:
            self.adjust(CLOSE=point.unbuilt)
        else:
            out = self._home() / f"plan-{point.plan}"
            asked = {"RESULT": str(self.folder), "PLAN": point.plan, "OUTPUT": str(out)}
            self.job.start("loadplan", asked)

    def adjust(self, **changes: Sequence[str]) -> None:
        asked = {name: "\n".join(sites) for name, sites in changes.items()}
        out = unused(self._home() / "adjusted")
        self.job.start("adjust", {**asked, "RESULT": str(self.folder), "OUTPUT": str(out)})

    def start_selecting(self) -> None:
        if layers := self._shelter_layers():
            self.iface.setActiveLayer(layers[0])
            self.iface.actionSelect().trigger()

    def choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Choose the folder of a result"):
            self.load(Path(name))

    def load_newer(self) -> None:
        if self.folder and (newer := newer_result(self.folder)):
            self.load(newer)

    def load(self, folder: Path) -> None:
        try:
            loading.load_result(folder, title_of(read_summary(folder), folder), self.project)
        except (OSError, ValueError, KeyError, QgsProcessingException):
            self.job.complain(f"{folder} holds no whole result. Choose the folder of plan.gpkg.")
        else:
            self.present(folder)

    def open_report(self) -> None:
        if self.folder:
            report = loading.newest(self.folder / "report.html")
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(report)))

    def _describe(self, folder: Path) -> None:
        summary, newer = read_summary(folder), newer_result(folder)
        first, *rest = headline(summary)
        parts = [f"<b>{escape(first)}</b>", *map(escape, [*summary["warnings"], *rest])]
        if newer:
            warning = f"This is not the latest run. A newer result is in {newer}."
            parts.insert(0, f'<b style="color: #c0392b">{escape(warning)}</b>')
        self.text.setHtml("".join(f"<p>{part}</p>" for part in parts))
        self.newer_button.setVisible(newer is not None)
        tables = (loading.read_table(folder, name) for name in ("plans", "build_order"))
        curve = curve_of(summary, *tables)
        self.chart.set_curve(curve)
        self.chart.setVisible(len(curve.points) > 1)
        self.chart_note.setText(
            "The large dot is this plan. Click another to load its plan."
            if len(curve.points) > 1
            else "This result has only one plan, so it has no curve."
        )
        self.chart_note.show()

    def _home(self) -> Path:
        """The folder of the run, so that what follows from it is not nested ever deeper."""
        assert self.folder is not None
        derived = self.folder.match(OTHER_PLAN) or self.folder.match(ADJUSTED)
        inside = derived and (self.folder.parent / "summary.json").exists()
        return self.folder.parent if inside else self.folder

    def _take_outputs(self, outputs: dict[str, Any]) -> None:
        folder = Path(outputs["OUTPUT"]).resolve()
        # Looking along the curve would otherwise fill the project with groups.
        if self.folder and folder.match(OTHER_PLAN) and self.folder.match(OTHER_PLAN):
            loading.forget(self.folder, self.project)
        self.present(folder)

    def _shelter_layers(self) -> list[Any]:
        """Those that are drawn come first."""
        layers = loading.layers_of(self.folder, self.project, "shelters") if self.folder else []
        drawn = self.project.layerTreeRoot().checkedLayers()
        return sorted(layers, key=lambda layer: layer not in drawn)

    def _selected(self, *, is_open: bool) -> list[str]:
        sites = [site for layer in self._shelter_layers() for site in layer.selectedFeatures()]
        return sorted({str(site["site_id"]) for site in sites if bool(site["open"]) == is_open})

    def _count_selection(self) -> None:
        opened, closed = (len(self._selected(is_open=state)) for state in (True, False))
        self.select_button.setEnabled(self.folder is not None)
        self.open_button.setEnabled(closed > 0)
        self.close_button.setEnabled(opened > 0)
        self.what_if_note.setText(
            f"What if? You have selected {opened:,} open and {closed:,} closed shelters."
            if opened or closed
            else "What if? Select shelters on the map, and then open or close them."
        )

    def _refresh_soon(self) -> None:
        if self.isVisible():
            self.later.start(0)

    def _bring_into_view(self) -> None:
        canvas = self.iface.mapCanvas()
        for zones in (
            loading.layers_of(self.folder, self.project, "zones")[:1] if self.folder else []
        ):
            if not self.project.crs().isValid():
                self.project.setCrs(zones.crs())
            to_map = QgsCoordinateTransform(zones.crs(), self.project.crs(), self.project)
            extent, view = to_map.transformBoundingBox(zones.extent()), canvas.extent()
            if not view.intersects(extent) or view.area() > 25 * extent.area():
                canvas.setExtent(extent.scaled(1.1))
                canvas.refresh()


def _button(label: str, act: Any) -> QPushButton:
    button = QPushButton(label)
    button.clicked.connect(lambda: act())
    return button


def _row(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row
