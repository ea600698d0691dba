"""The plugin's menu and toolbar button, and the windows that they open."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMenu

from .. import host
from ..algorithms.provider import Provider
from ..engine import finding
from ..engine.process import EngineError
from .panel import ResultPanel
from .plan_dialog import PlanDialog
from .set_up_dialog import SetUpDialog


class Menu:
    def __init__(self, iface: Any, provider: Provider) -> None:
        self.iface, self.provider = iface, provider
        self.dialog: PlanDialog | None = None
        self.panel = ResultPanel(iface)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.hide()
        self.menu = QMenu("geo-shelter", iface.mainWindow())
        self.menu.setIcon(provider.icon())
        self.plan_action = self._add("Plan an area…", self.open_dialog)
        self.plan_action.setIcon(provider.icon())
        self._add("Results panel", self.panel.bring_up)
        self._add("Set up the engine…", self.set_up)
        iface.pluginMenu().addMenu(self.menu)
        iface.addToolBarIcon(self.plan_action)
        provider.offer_set_up = self.offer_set_up

    def _add(self, label: str, act: Any) -> Any:
        action: Any = self.menu.addAction(label)
        action.triggered.connect(lambda: act())
        return action

    def remove(self) -> None:
        self.provider.offer_set_up = None
        self.iface.removeToolBarIcon(self.plan_action)
        self.iface.pluginMenu().removeAction(self.menu.menuAction())
        self.iface.removeDockWidget(self.panel)
        windows: list[Any] = [self.panel, self.dialog]
        for window in filter(None, windows):
            window.job.cancel()
            window.deleteLater()
        self.menu.deleteLater()

    def set_up(self) -> bool:
        dialog = SetUpDialog(self.iface)
        accepted = bool(dialog.exec())
        dialog.deleteLater()
        return accepted

    def offer_set_up(self) -> bool:
        """Ask to install an engine if there is none. Returns False if the user declines."""
        try:
            host.find_engine()
        except finding.NotSetUp:
            return self.set_up()
        except EngineError:
            pass  # The user named one that is not there. The algorithm says so.
        return True

    def open_dialog(self) -> None:
        if not self.offer_set_up():
            return
        if self.dialog is None:
            self.dialog = PlanDialog(self.iface)
            self.dialog.planned.connect(lambda folder: self.panel.present(Path(folder)))
        self.dialog.show()
        self.dialog.raise_()
