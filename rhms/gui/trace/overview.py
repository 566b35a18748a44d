"""Shows the whole recording as one bar under the trace."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from rhms.analysis.spans import Span
from rhms.gui import theme
from rhms.gui.trace.view import TraceView
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.canvas import tint

_HEIGHT_PX = 16
_MARGIN_PX = 8
_MIN_BAND_WIDTH_PX = 2

# The bands lie on one centre line, and their heights tell them apart.
_AXIS_HEIGHT_PX = 1
_RECORDED_HEIGHT_PX = 6
_AF_HEIGHT_PX = 8
_PAUSE_HEIGHT_PX = 10
_IN_VIEW_HEIGHT_PX = 12


class OverviewBar(QWidget):
    """Marks the recorded stretches, the episodes and the part that is in view. A click scrolls there."""

    def __init__(self, view: TraceView) -> None:
        super().__init__()
        self._view = view
        self.setFixedHeight(_HEIGHT_PX)
        self.setToolTip(tr("The whole recording. Click or drag to move through it."))
        view.moved.connect(self.update)

    @property
    def _axis_width_px(self) -> int:
        return self.width() - 2 * _MARGIN_PX

    def paintEvent(self, event: QPaintEvent) -> None:
        contents = self._view.contents
        if contents is None:
            return
        colours = theme.current()
        signal = contents.reviewed.record.signal
        findings = contents.reviewed.findings
        px_per_s = self._axis_width_px / (signal.end_s - signal.start_s)

        def band(span_s: Span, height_px: float) -> QRectF:
            start_s, end_s = span_s
            left_px = _MARGIN_PX + (start_s - signal.start_s) * px_per_s
            width_px = max((min(end_s, signal.end_s) - start_s) * px_per_s, _MIN_BAND_WIDTH_PX)
            return QRectF(left_px, (_HEIGHT_PX - height_px) / 2, width_px, height_px)

        with QPainter(self) as painter:
            painter.fillRect(band((signal.start_s, signal.end_s), _AXIS_HEIGHT_PX), QColor(colours.border))
            for block in signal.blocks:
                recorded_s = (block.start_s, signal.block_end_s(block))
                painter.fillRect(band(recorded_s, _RECORDED_HEIGHT_PX), tint(colours.faint, 0.45))
            if findings:
                for unreadable_s in findings.unreadable_s:
                    painter.fillRect(band(unreadable_s, _RECORDED_HEIGHT_PX), QColor(colours.faint))
                if Overlay.AF in contents.overlays:
                    for af_s in findings.af_episodes_s:
                        painter.fillRect(band(af_s, _AF_HEIGHT_PX), QColor(colours.ink.detected))
                for pause_s in findings.pauses_s:
                    painter.fillRect(band(pause_s, _PAUSE_HEIGHT_PX), QColor(colours.alarm))
            painter.setPen(QPen(QColor(colours.accent), 2))
            painter.setBrush(tint(colours.accent, 0.15))
            painter.drawRect(band(contents.viewport.visible_span_s, _IN_VIEW_HEIGHT_PX))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._view.setFocus()
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if viewport := self._view.paper_viewport:
            signal = viewport.signal
            fraction = (event.position().x() - _MARGIN_PX) / self._axis_width_px
            time_s = signal.start_s + fraction * (signal.end_s - signal.start_s)
            self._view.move_to(viewport.with_time_at(time_s, viewport.width_px / 2))
