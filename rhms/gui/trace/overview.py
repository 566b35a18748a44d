"""The whole recording as one bar: its blocks, its episodes, and the part that is on screen."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from rhms.gui import theme
from rhms.gui.trace.view import TraceView
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.canvas import tint

_MARGIN_PX = 8


class Overview(QWidget):
    def __init__(self, view: TraceView) -> None:
        super().__init__()
        self._view = view
        self.setFixedHeight(16)
        self.setToolTip(tr("The whole recording. Click or drag to move through it."))
        view.moved.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        scene, colours = self._view.scene_shown, theme.current()
        if scene is None:
            return
        signal = scene.reviewed.record.signal
        first_s, last_s = scene.viewport.shown_s
        px_per_s = (self.width() - 2 * _MARGIN_PX) / (signal.end_s - signal.start_s)

        def span(start_s: float, end_s: float, inset: float) -> QRectF:
            left = _MARGIN_PX + (start_s - signal.start_s) * px_per_s
            return QRectF(
                left, inset, max((min(end_s, signal.end_s) - start_s) * px_per_s, 2), 16 - 2 * inset
            )

        with QPainter(self) as painter:
            painter.fillRect(span(signal.start_s, signal.end_s, 7.5), QColor(colours.border))
            for block in signal.blocks:
                painter.fillRect(span(block.start_s, signal.block_end_s(block), 5), tint(colours.faint, 0.45))
            for unreadable in scene.reviewed.findings.unreadable_s if scene.reviewed.findings else ():
                painter.fillRect(span(*unreadable, 5), QColor(colours.faint))
            if scene.reviewed.findings and Overlay.AF in scene.overlays:
                for episode in scene.reviewed.findings.af_episodes_s:
                    painter.fillRect(span(*episode, 4), QColor(colours.ink.detected))
            for pause in scene.reviewed.findings.pauses_s if scene.reviewed.findings else ():
                painter.fillRect(span(*pause, 3), QColor(colours.alarm))
            painter.setPen(QPen(QColor(colours.accent), 2))
            painter.setBrush(tint(colours.accent, 0.15))
            painter.drawRect(span(first_s, last_s, 2))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._view.setFocus()
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if port := self._view.port:
            fraction = (event.position().x() - _MARGIN_PX) / (self.width() - 2 * _MARGIN_PX)
            time_s = port.signal.start_s + fraction * (port.signal.end_s - port.signal.start_s)
            self._view.move_to(port.showing(time_s, port.width_px / 2))
