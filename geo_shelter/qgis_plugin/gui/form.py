"""Processing's own widgets for an algorithm's parameters, to be laid out in a dialog of ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import Qgis, QgsProcessingContext, QgsProject
from qgis.gui import (
    QgsGui,
    QgsProcessingContextGenerator,
    QgsProcessingGui,
    QgsProcessingParameterWidgetContext,
)
from qgis.PyQt.QtWidgets import QFormLayout, QWidget

from .job import find_algorithm, plain_label, project_context

# Later versions of QGIS moved this.
MODES = getattr(Qgis, "ProcessingMode", None) or QgsProcessingGui.WidgetType


class Form(QgsProcessingContextGenerator):
    def __init__(self, algorithm: str, iface: Any) -> None:
        super().__init__()
        self.algorithm, self.context = find_algorithm(algorithm).create(), project_context()
        self.wrappers: dict[str, Any] = {}
        self.surroundings = QgsProcessingParameterWidgetContext()
        self.surroundings.setProject(QgsProject.instance())
        self.surroundings.setMapCanvas(iface.mapCanvas())

    def processingContext(self) -> QgsProcessingContext:
        return self.context

    def widget(self, name: str) -> QWidget:
        wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
            self.algorithm.parameterDefinition(name), MODES.Standard
        )
        wrapper.setWidgetContext(self.surroundings)
        wrapper.registerProcessingContextGenerator(self)
        self.wrappers[name] = wrapper
        return wrapper.createWrappedWidget(self.context)

    def page(self, names: Sequence[str], note: str = "") -> QWidget:
        page = QWidget()
        rows = QFormLayout(page)
        if note:
            rows.addRow(plain_label(note))
        for name in names:
            definition, widget = self.algorithm.parameterDefinition(name), self.widget(name)
            if definition.type() == "boolean":
                rows.addRow(widget)
                widget.setProperty("text", definition.description())
            else:
                rows.addRow(definition.description(), widget)
        return page

    def link(self) -> None:
        """Let each choice of field follow its layer. Call this once all widgets are made."""
        for wrapper in self.wrappers.values():
            wrapper.postInitialize(list(self.wrappers.values()))

    def set(self, name: str, value: Any) -> None:
        self.wrappers[name].setParameterValue(value, self.context)

    def values(self) -> dict[str, Any]:
        return {name: wrapper.parameterValue() for name, wrapper in self.wrappers.items()}
