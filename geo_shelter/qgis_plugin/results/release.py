"""Lets go of a result's file while the engine replaces it. Windows cannot move an open file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject, QgsReadWriteContext
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

from ..host import on_main_thread
from .loading import layers_of


class ReleasedLayers(QObject):
    """Make it on the main thread. `of` can then be used from any thread."""

    releasing = pyqtSignal(str)
    restoring = pyqtSignal()

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self.project = project
        self.sources: dict[str, str] = {}
        waiting = Qt.ConnectionType.BlockingQueuedConnection
        self.releasing.connect(self.release, waiting)  # type: ignore[call-arg, unused-ignore]
        self.restoring.connect(self.restore, waiting)  # type: ignore[call-arg, unused-ignore]

    @contextmanager
    def of(self, folder: Path) -> Iterator[None]:
        """Inside, the layers that read `folder` keep their place and style, but no file."""
        direct = on_main_thread()
        (self.release if direct else self.releasing.emit)(str(folder))
        try:
            yield
        finally:
            if self.sources:
                (self.restore if direct else self.restoring.emit)()

    @pyqtSlot(str)
    def release(self, folder: str) -> None:
        for layer in layers_of(Path(folder), self.project):
            if layer.isEditable() or not layer.isValid():
                continue
            # If the project is saved meanwhile, QGIS writes this for a layer that has no file.
            document = QDomDocument()
            element = document.createElement("maplayer")
            document.appendChild(element)
            layer.writeLayerXml(element, document, QgsReadWriteContext())
            layer.setOriginalXmlProperties(document.toString())
            self.sources[layer.id()] = layer.source()
            layer.setDataSource("", layer.name(), "ogr", QgsDataProvider.ProviderOptions())

    @pyqtSlot()
    def restore(self) -> None:
        while self.sources:
            key, source = self.sources.popitem()
            if (layer := self.project.mapLayer(key)) is not None:
                layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
