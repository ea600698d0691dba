"""Draws a result's trade-off curve, on which a click chooses a plan."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QMouseEvent, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..results.curve import Curve, Point, round_marks, short

BLUE, ORANGE = QColor("#0072b2"), QColor("#d55e00")
REACH_PIXELS = 14


class Chart(QWidget):
    chosen = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.curve = Curve("", "", [])
        self.setMouseTracking(True)
        self.setFixedHeight(15 * self.fontMetrics().height())

    def set_curve(self, curve: Curve) -> None:
        self.curve = curve
        if curve.points:
            self.x_marks = round_marks([point.x for point in curve.points])
            self.y_marks = round_marks([point.y for point in curve.points])
        self.update()

    def position(self, x: float, y: float) -> QPointF:
        frame, xs, ys = self._frame(), self.x_marks, self.y_marks
        return QPointF(
            frame.left() + frame.width() * (x - xs[0]) / (xs[-1] - xs[0]),
            frame.bottom() - frame.height() * (y - ys[0]) / (ys[-1] - ys[0]),
        )

    def paintEvent(self, event: Any) -> None:
        if not self.curve.points:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), self.palette().base())
        self._draw_axes(painter)
        line = [self.position(point.x, point.y) for point in self.curve.best()]
        painter.setPen(QPen(BLUE, 1.5))
        for index in range(1, len(line)):
            painter.drawLine(line[index - 1], line[index])
        painter.setPen(QPen(self.palette().base(), 0.8))
        for point in sorted(self.curve.points, key=lambda point: point.shown):
            radius = 6.5 if point.shown else 3.5
            painter.setBrush(ORANGE if point.shown else BLUE)
            painter.drawEllipse(self.position(point.x, point.y), radius, radius)
        painter.end()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        point = self._point_at(event) if event else None
        self.setToolTip(self.curve.describe(point) if point else "")
        shapes = Qt.CursorShape
        self.setCursor(shapes.PointingHandCursor if point else shapes.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        point = self._point_at(event) if event else None
        if event and event.button() == Qt.MouseButton.LeftButton and point and not point.shown:
            self.chosen.emit(point)

    def _frame(self) -> QRectF:
        line = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(3.2 * line, 2 * line, -1.4 * line, -2.8 * line)

    def _point_at(self, event: QMouseEvent) -> Point | None:
        def distance(point: Point) -> float:
            return QLineF(QPointF(event.pos()), self.position(point.x, point.y)).length()

        near = [point for point in self.curve.points if distance(point) <= REACH_PIXELS]
        return min(near, key=distance, default=None)

    def _draw_axes(self, painter: QPainter) -> None:
        frame, line, align = self._frame(), self.fontMetrics().height(), Qt.AlignmentFlag

        def write(text: str, x: float, y: float, width: float, side: Qt.AlignmentFlag) -> None:
            painter.setPen(self.palette().text().color())
            painter.drawText(QRectF(x, y, width, line), side, text)

        for mark in self.y_marks:
            y = self.position(self.x_marks[0], mark).y()
            painter.setPen(QColor(128, 128, 128, 60))
            painter.drawLine(QLineF(frame.left(), y, frame.right(), y))
            write(short(mark), 0, y - line / 2, frame.left() - 6, align.AlignRight)
        for mark in self.x_marks:
            x = self.position(mark, self.y_marks[0]).x()
            write(short(mark), x - 3 * line, frame.bottom() + 5, 6 * line, align.AlignHCenter)
        write(self.curve.y_label, 6, 4, self.width(), align.AlignLeft)
        bottom = frame.bottom() + 1.5 * line
        write(self.curve.x_label, frame.left(), bottom, frame.width(), align.AlignHCenter)
