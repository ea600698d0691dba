"""What the two dialogs share: a few questions, options that fold away, and one button."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QPushButton, QVBoxLayout, QWidget

from .job import Job

WIDTH_IN_LETTERS = 95


class JobDialog(QDialog):
    def __init__(self, iface: Any, title: str, verb: str) -> None:
        super().__init__(iface.mainWindow())
        self.iface, self.job, self.start_button = iface, Job(), QPushButton(verb)
        self.setWindowTitle(title)
        self.setMinimumWidth(WIDTH_IN_LETTERS * self.fontMetrics().averageCharWidth())
        self.job.succeeded.connect(self.succeed)

    def start(self) -> None:
        raise NotImplementedError

    def succeed(self, outputs: dict[str, Any]) -> None:
        for warning in self.job.feedback.warnings:
            self.iface.messageBar().pushWarning("geo-shelter", escape(warning))
        self.accept()

    def arrange(self, questions: Sequence[QWidget], heading: str, options: QWidget) -> None:
        self.options = QgsCollapsibleGroupBoxBasic(heading)
        QVBoxLayout(self.options).addWidget(options)
        self.options.setCollapsed(True)
        self.options.collapsedStateChanged.connect(self._fit)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.addButton(self.start_button, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.start)
        buttons.rejected.connect(self.reject)
        self.start_button.setDefault(True)
        column = QVBoxLayout(self)
        for widget in (*questions, self.options, self.job, buttons):
            column.addWidget(widget)
        column.insertStretch(len(questions) + 1)
        for widget in (*questions, self.options, buttons):
            self.job.busy.connect(widget.setDisabled)
        self.job.busy.connect(self._fit)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._fit()  # The options fold away only now.

    def reject(self) -> None:
        """While work goes on, Escape and the window's cross cancel it, and the dialog stays."""
        if self.job.running:
            self.job.cancel()
        else:
            super().reject()

    def _fit(self) -> None:
        QTimer.singleShot(0, self._resize)

    def _resize(self) -> None:
        screen: Any = self.screen()
        room = screen.availableGeometry().height() * 9 // 10
        self.resize(self.width(), min(self.sizeHint().height(), room))
