"""The whole recording in clock time. A click shows that strip, and the wheel zooms."""

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QHelpEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QToolTip

from rhms.analysis.spans import Span
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.holter.picture import Picture
from rhms.gui.widgets import escaped
from rhms.i18n import clock, tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.trend import GUTTER_PX, Trend, vitals_by_time

_LEAST_S = 60.0


class HolterTimeline(Picture):
    chosen = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.reviewed: ReviewedExam | None = None
        self._zoomed: Span | None = None
        self._shown_s: Span = (0, 0)
        self.setAccessibleName(tr("Overview of the recording"))
        self.setMinimumHeight(90)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def span(self) -> Span:
        signal = self.reviewed.record.signal if self.reviewed else None
        return self._zoomed or ((signal.start_s, signal.end_s) if signal else (0, 1))

    def show_reviewed_exam(self, reviewed: ReviewedExam | None, *, is_other: bool) -> None:
        self.reviewed, self._zoomed = reviewed, None if is_other else self._zoomed
        self.update()

    def show_place(self, shown_s: Span) -> None:
        self._shown_s = shown_s
        if self._zoomed and not self._zoomed[0] <= sum(shown_s) / 2 <= self._zoomed[1]:
            self.zoom(1, sum(shown_s) / 2, 0.5)
        self.update()

    def zoom(self, factor: float, time_s: float | None = None, share: float = 0.5) -> None:
        """With that time at that share of the width; by default around the strip."""
        if self.reviewed:
            signal, (first_s, last_s) = self.reviewed.record.signal, self.span
            length_s = max((last_s - first_s) / factor, _LEAST_S)
            first_s = (sum(self._shown_s) / 2 if time_s is None else time_s) - share * length_s
            first_s = min(max(first_s, signal.start_s), signal.end_s - length_s)
            self._zoomed = (first_s, first_s + length_s) if first_s >= signal.start_s else None
            self.update()

    def x_of(self, time_s: float) -> float:
        first_s, last_s = self.span
        return GUTTER_PX + (time_s - first_s) / (last_s - first_s) * (self.width() - GUTTER_PX - 8)

    def subject(self) -> object:
        return self.reviewed and (
            self.reviewed.record,
            self.reviewed.findings,
            self.reviewed.holter_episodes,
        ), self.span

    def paint_picture(self, canvas: Canvas) -> None:
        if self.reviewed:
            Trend(canvas, self.reviewed, self.span).paint()

    def paint_over(self, canvas: Canvas) -> None:
        left, right = map(self.x_of, self._shown_s)
        if self.reviewed and right >= GUTTER_PX:
            area = QRectF(
                max(left, GUTTER_PX) - 1, 0, max(right - max(left, GUTTER_PX), 2), self.height() - 14
            )
            canvas.fill(area, tint(theme.current().accent, 1 if area.width() < 4 else 0.3))
            canvas.triangles(np.array([area.center().x()]), 7, 7, theme.current().accent)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.chosen.emit(self._time_at(event.position().x()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        x = event.position().x()
        self.zoom(1.5 ** (event.angleDelta().y() / 120), self._time_at(x), self._share_at(x))

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip and self.reviewed:
            QToolTip.showText(
                event.globalPos(), f"<p>{escaped(self._describe(self.reviewed, event.pos().x()))}</p>", self
            )
            return True
        return super().event(event)

    def _describe(self, reviewed: ReviewedExam, x: float) -> str:
        time_s = self._time_at(x)
        vitals = [words for at_s, words in vitals_by_time(reviewed.record) if abs(self.x_of(at_s) - x) < 6]
        lines = (clock(reviewed.record, time_s, day=True), reviewed.activity_at(time_s), *vitals[:3])
        return "\n".join(filter(None, [*lines, tr("Click for the strip; the wheel zooms.")]))

    def _share_at(self, x: float) -> float:
        return min(max((x - GUTTER_PX) / (self.width() - GUTTER_PX - 8), 0), 1)

    def _time_at(self, x: float) -> float:
        first_s, last_s = self.span
        return first_s + self._share_at(x) * (last_s - first_s)
