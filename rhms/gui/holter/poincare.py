"""Each beat by the interval before it and the one after. A loop drawn with the mouse selects beats."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPen, QPolygonF, QResizeEvent

from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Indices
from rhms.gui import theme
from rhms.gui.holter.picture import Picture
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.trend import paint_density
from rhms.record import Floats

_MARGIN_PX = 26
_LONGEST_S = 2.0


class Poincare(Picture):
    selected = Signal(object)
    """The times of the beats in the loop."""

    def __init__(self) -> None:
        super().__init__()
        self.findings: Findings | None = None
        self.family: int | None = None
        """If given, only its beats are shown."""
        self.loop: list[QPointF] = []
        self.setAccessibleName(tr("Poincaré plot"))
        self.setToolTip(
            tr("The interval before each beat, against the one after it. Draw a loop to select beats.")
        )
        self.setCursor(Qt.CursorShape.CrossCursor)

    def point(self, before_s: float, after_s: float) -> QPointF:
        area = self._area
        return QPointF(
            area.left() + area.width() * before_s / _LONGEST_S,
            area.bottom() - area.height() * after_s / _LONGEST_S,
        )

    def subject(self) -> object:
        return self.findings, self.family

    def paint_picture(self, canvas: Canvas) -> None:
        area, faint = self._area, canvas.ink.faint_text
        for seconds in (0, 0.5, 1, 1.5, 2):
            x, y = (point := self.point(seconds, seconds)).x(), point.y()
            canvas.lines(
                [(x, area.top(), x, area.bottom()), (area.left(), y, area.right(), y)], tint(faint, 0.2)
            )
            canvas.text(x, area.bottom() + 8, f"{seconds:g}", faint, size=10, anchor=0.5)
            canvas.text(area.left() - 4, y, f"{seconds:g}", faint, size=10, anchor=1)
        canvas.text(area.right() - 3, area.bottom() - 8, tr("RR before, s"), faint, size=10, anchor=1)
        canvas.text(area.left() + 4, area.top() + 8, tr("RR after, s"), faint, size=10)
        if self.findings:
            beats, across, down = self._places(self.findings)
            paint_density(canvas, area, across, down, self.findings.labels[beats])

    def paint_over(self, canvas: Canvas) -> None:
        canvas.painter.setPen(QPen(QColor(theme.current().accent), 1.5))
        canvas.painter.setBrush(tint(theme.current().accent, 0.15))
        canvas.painter.drawPolygon(self.loop)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.loop = [event.position()]

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.loop.append(event.position())
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """A straight drag is a rectangle's diagonal, and a click selects nothing."""
        if not (self.findings and self.loop):
            return
        box = QPolygonF(self.loop).boundingRect()
        if len(self.loop) > 1 and QLineF(self.loop[0], self.loop[-1]).length() > 0.9 * math.hypot(
            box.width(), box.height()
        ):
            self.loop = [box.topLeft(), box.topRight(), box.bottomRight(), box.bottomLeft()]
        mask = QImage(self.size(), QImage.Format.Format_Grayscale8)
        mask.fill(0)
        with QPainter(mask) as painter:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(Qt.GlobalColor.white)
            painter.drawPolygon(self.loop, Qt.FillRule.WindingFill)
        inside = np.frombuffer(mask.constBits(), np.uint8).reshape(mask.height(), -1)
        (beats, across, down), area = self._places(self.findings), self._area
        rows, columns = (
            (area.top() + down * area.height()).astype(int),
            (area.left() + across * area.width()).astype(int),
        )
        self.selected.emit(
            self.findings.beats_s[beats[inside[rows, columns] > 0]] if len(self.loop) > 2 else None
        )
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.loop = []
        self.setFixedWidth(min(self.height() + 12, 420))

    @property
    def _area(self) -> QRectF:
        side = max(min(self.width() - _MARGIN_PX - 8, self.height() - _MARGIN_PX + 4), 2)
        return QRectF(_MARGIN_PX, 6, side, side)

    def _places(self, findings: Findings) -> tuple[Indices, Floats, Floats]:
        """The beats that have both intervals, and their shares of the plot. Longer ones are at its edge."""
        before_s, after_s = findings.rr_s, findings.following_s
        is_shown = ~np.isnan(before_s + after_s) & (self.family is None or findings.families == self.family)
        beats = np.flatnonzero(is_shown)
        return (
            beats,
            (before_s[beats] / _LONGEST_S).clip(0, 0.995),
            1 - (after_s[beats] / _LONGEST_S).clip(0, 0.995),
        )
