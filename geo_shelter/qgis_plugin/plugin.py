"""Adds the algorithms to Processing, and the dialogs and the panel to the window."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import Provider


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface, self.provider = iface, Provider()
        self.menu: Any = None

    def initProcessing(self) -> None:
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        # Imported late, since qgis_process has no windows.
        from .gui.menu import Menu

        self.initProcessing()
        self.menu = Menu(self.iface, self.provider)

    def unload(self) -> None:
        if self.menu:
            self.menu.remove()
        QgsApplication.processingRegistry().removeProvider(self.provider)
