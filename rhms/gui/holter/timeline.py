"""Shows a whole Holter along the time of day. A click shows that strip, and the wheel zooms."""

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QHelpEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QToolTip

from rhms.analysis.spans import Span
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.holter.picture import CachedPicture
from rhms.gui.widgets import WHEEL_NOTCH, plain_tooltip
from rhms.i18n import time_of_day_text, tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.trend import GUTTER_PX, Trend, vitals_by_time

_MIN_ZOOMED_SPAN_S = 60.0
_WHEEL_ZOOM_FACTOR = 1.5

# These two match the margins that `Trend` leaves.
_RIGHT_MARGIN_PX = 8
_TIME_AXIS_PX = 14

_MIN_CURSOR_WIDTH_PX = 2
_MIN_TRANSLUCENT_CURSOR_PX = 4
"""A narrower cursor is drawn solid, so that it can still be seen."""
_CURSOR_ARROW_PX = 7

_VITALS_REACH_PX = 6
_MAX_VITALS_IN_TOOLTIP = 3


class HolterTimeline(CachedPicture):
    """Draws the heart-rate trend and the episodes, with a cursor on the stretch that the trace shows."""

    time_clicked = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self._reviewed: ReviewedExam | None = None
        self._zoomed_span_s: Span | None = None
        self._strip_s: Span = (0, 0)
        self.setAccessibleName(tr("Overview of the recording"))
        self.setMinimumHeight(90)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def span_s(self) -> Span:
        """Return the stretch of the record that the timeline covers."""
        if self._zoomed_span_s:
            return self._zoomed_span_s
        if self._reviewed is None:
            return 0, 1
        signal = self._reviewed.record.signal
        return signal.start_s, signal.end_s

    @property
    def _plot_width_px(self) -> int:
        return self.width() - GUTTER_PX - _RIGHT_MARGIN_PX

    def show_reviewed_exam(self, reviewed: ReviewedExam | None, *, is_new_exam: bool) -> None:
        self._reviewed = reviewed
        if is_new_exam:
            self._zoomed_span_s = None
        self.update()

    def mark_strip(self, strip_s: Span) -> None:
        """Put the cursor on the stretch that the trace shows. A zoomed timeline scrolls to follow it."""
        self._strip_s = strip_s
        if self._zoomed_span_s:
            first_s, last_s = self._zoomed_span_s
            middle_s = sum(strip_s) / 2
            if not first_s <= middle_s <= last_s:
                self.zoom(1, middle_s)
        self.update()

    def zoom(self, factor: float, time_s: float | None = None, fraction: float = 0.5) -> None:
        """Zoom in by a factor, with a time at a fraction of the width. By default the strip is centred."""
        if self._reviewed is None:
            return
        if time_s is None:
            time_s = sum(self._strip_s) / 2
        signal = self._reviewed.record.signal
        first_s, last_s = self.span_s
        length_s = max((last_s - first_s) / factor, _MIN_ZOOMED_SPAN_S)
        start_s = time_s - fraction * length_s
        start_s = min(max(start_s, signal.start_s), signal.end_s - length_s)
        is_longer_than_record = start_s < signal.start_s
        self._zoomed_span_s = None if is_longer_than_record else (start_s, start_s + length_s)
        self.update()

    def x_of(self, time_s: float) -> float:
        first_s, last_s = self.span_s
        return GUTTER_PX + (time_s - first_s) / (last_s - first_s) * self._plot_width_px

    def _fraction_at(self, x_px: float) -> float:
        return min(max((x_px - GUTTER_PX) / self._plot_width_px, 0), 1)

    def _time_at(self, x_px: float) -> float:
        first_s, last_s = self.span_s
        return first_s + self._fraction_at(x_px) * (last_s - first_s)

    def picture_inputs(self) -> object:
        reviewed = self._reviewed
        if reviewed is None:
            return None
        return reviewed.record, reviewed.findings, reviewed.holter_episodes, self.span_s

    def paint_picture(self, canvas: Canvas) -> None:
        if self._reviewed:
            Trend(canvas, self._reviewed, self.span_s).paint()

    def paint_overlay(self, canvas: Canvas) -> None:
        first_s, last_s = self._strip_s
        left_px = max(self.x_of(first_s), GUTTER_PX)
        right_px = self.x_of(last_s)
        if self._reviewed is None or right_px < GUTTER_PX:
            return
        width_px = max(right_px - left_px, _MIN_CURSOR_WIDTH_PX)
        cursor = QRectF(left_px - 1, 0, width_px, self.height() - _TIME_AXIS_PX)
        colour = theme.current().accent
        opacity = 1 if width_px < _MIN_TRANSLUCENT_CURSOR_PX else 0.3
        canvas.fill(cursor, tint(colour, opacity))
        canvas.triangles(np.array([cursor.center().x()]), _CURSOR_ARROW_PX, _CURSOR_ARROW_PX, colour)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.time_clicked.emit(self._time_at(event.position().x()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        x_px = event.position().x()
        notches = event.angleDelta().y() / WHEEL_NOTCH
        self.zoom(_WHEEL_ZOOM_FACTOR**notches, self._time_at(x_px), self._fraction_at(x_px))

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip and self._reviewed:
            text = self._tooltip_text(self._reviewed, event.pos().x())
            QToolTip.showText(event.globalPos(), plain_tooltip(text), self)
            return True
        return super().event(event)

    def _tooltip_text(self, reviewed: ReviewedExam, x_px: float) -> str:
        """Return the time under the pointer, with the activity and the vital signs reported near it."""
        time_s = self._time_at(x_px)
        nearby_vitals = [
            text
            for measured_s, text in vitals_by_time(reviewed.record)
            if abs(self.x_of(measured_s) - x_px) < _VITALS_REACH_PX
        ]
        lines = [
            time_of_day_text(reviewed.record, time_s, day=True),
            reviewed.activity_at(time_s),
            *nearby_vitals[:_MAX_VITALS_IN_TOOLTIP],
            tr("Click to see the strip. Turn the wheel to zoom."),
        ]
        return "\n".join(line for line in lines if line)
