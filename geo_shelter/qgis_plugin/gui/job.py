"""Runs an algorithm in the background, and shows its progress, its faults and Cancel."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QWidget,
)


def plain_label(text: str = "") -> QLabel:
    """A label that wraps, and never takes a name from the user's data for HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def find_algorithm(name: str) -> Any:
    return QgsApplication.processingRegistry().algorithmById(f"geoshelter:{name}")


def project_context() -> QgsProcessingContext:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


class _Feedback(QgsProcessingFeedback):
    said = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def setProgressText(self, text: str) -> None:
        self.said.emit(text)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.errors.append(text)


class Job(QWidget):
    """Hidden until it has something to show."""

    busy = pyqtSignal(bool)
    succeeded = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.running = False
        self.feedback = _Feedback()
        self.status, self.bar = QLabel(), QProgressBar()
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setMinimumWidth(1)  # A long message must not widen the window.
        self.cancel_button, self.fault = QPushButton("Cancel"), QPlainTextEdit()
        self.cancel_button.clicked.connect(self.cancel)
        self.fault.setReadOnly(True)
        self.fault.setFixedHeight(7 * self.fontMetrics().lineSpacing())
        self.fault.setStyleSheet("QPlainTextEdit { border: 2px solid #c0392b; }")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.status, 0, 0, 1, 2)
        grid.addWidget(self.bar, 1, 0)
        grid.addWidget(self.cancel_button, 1, 1)
        grid.addWidget(self.fault, 2, 0, 1, 2)
        self.hide()

    def start(self, name: str, parameters: dict[str, Any]) -> None:
        if self.running:
            return
        # QGIS holds neither of these, so they must outlive the task here.
        self.context, self.feedback = project_context(), _Feedback()
        self.feedback.said.connect(self.status.setText)
        self.feedback.progressChanged.connect(self._advance)
        algorithm = find_algorithm(name)
        valid, fault = algorithm.checkParameterValues(parameters, self.context)
        if not valid:
            self.complain(fault)
            return
        self.status.setText("Starting")
        self.bar.setRange(0, 0)
        self._set_running(True)
        self.task = QgsProcessingAlgRunnerTask(algorithm, parameters, self.context, self.feedback)
        self.task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self.task)

    def cancel(self) -> None:
        if self.running:
            self.status.setText("Cancelling")
            self.feedback.cancel()

    def complain(self, text: str) -> None:
        self._set_running(False)
        self.fault.setPlainText(text)
        self.fault.show()
        self.show()

    def _advance(self, percent: float) -> None:
        self.bar.setRange(0, 100)
        self.bar.setValue(round(percent))

    def _set_running(self, running: bool) -> None:
        self.running = running
        self.fault.clear()
        self.fault.hide()
        for widget in (self.status, self.bar, self.cancel_button, self):
            widget.setVisible(running)
        self.busy.emit(running)

    def _finish(self, done: bool, outputs: dict[str, Any]) -> None:
        self._set_running(False)
        if self.feedback.isCanceled():
            return
        if done and not self.feedback.errors:
            self.succeeded.emit(outputs)
        else:
            self.complain("\n".join(self.feedback.errors) or "It failed. See the message log.")
