"""The open exam and the previous one, always at one speed, one gain and one scale."""

from dataclasses import replace
from enum import StrEnum
from typing import Any

from PySide6.QtCore import QPointF, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from rhms.gui.desk import Case
from rhms.gui.trace.pane import Pane
from rhms.gui.trace.viewport import fitting_scale
from rhms.paper.marks import Overlay
from rhms.paper.painter.language import length, tr
from rhms.paper.settings import PaperSettings
from rhms.record.times import seconds_between

_MIN_SCALE, _MAX_SCALE = 1.0, 60.0
_PANE_FRAME_PX = 26


class Arrangement(StrEnum):
    AUTOMATIC = "automatic"
    STACKED = "stacked"
    SIDE_BY_SIDE = "side-by-side"


class TraceArea(QWidget):
    settings_changed = Signal(PaperSettings)
    failed = Signal(Exception)

    def __init__(self, settings: PaperSettings) -> None:
        super().__init__()
        self.settings = settings
        self.overlays = frozenset[Overlay]()
        self.current, self.previous = Pane("heading"), Pane("caution")
        self._case: Case | None = None
        self._shows_previous = True
        self._arrangement = Arrangement.AUTOMATIC
        self._zoom = 1.0
        self._box = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._box.setContentsMargins(0, 0, 0, 0)
        self._box.setSpacing(4)
        for pane in (self.current, self.previous):
            self._box.addWidget(pane, 1)
            pane.view.resized.connect(self._draw)
            pane.view.zoom_asked.connect(self.zoom)
            pane.view.failed.connect(self.failed)
        self.setFocusProxy(self.current.view)

    def show_case(self, case: Case | None) -> None:
        if not (case and self._case and case.current.exam.key == self._case.current.exam.key):
            self._zoom = 1.0
        self._case = case
        previous = case.previous if case and self._shows_previous else None
        self.current.set_reading(case.current if case else None, tr("This exam"))
        title = ""
        if case and previous and previous.exam.starts and case.current.exam.starts:
            age_s = seconds_between(previous.exam.starts, case.current.exam.starts)
            title = tr("PREVIOUS, {0} earlier").format(length(age_s))
        self.previous.set_reading(previous, title)
        self.previous.setVisible(previous is not None)
        self._arrange()

    def show_previous(self, shown: bool) -> None:
        self._shows_previous = shown
        self.show_case(self._case)

    def set_arrangement(self, arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._arrange()

    def change(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self.settings_changed.emit(self.settings)
        self._arrange()

    def show_overlay(self, overlay: Overlay, shown: bool) -> None:
        self.overlays = self.overlays | {overlay} if shown else self.overlays - {overlay}
        self._draw()

    def zoom(self, factor: float, around: QPointF | None = None) -> None:
        if (port := self.current.view.port) is None:
            return
        scale = min(max(port.scale * factor, min(_MIN_SCALE, port.fitted_scale)), _MAX_SCALE)
        self._zoom = scale / port.fitted_scale
        for pane in self._panes():
            if port := pane.view.port:
                point = around or QPointF(port.width_px / 2, port.height_px / 2)
                pane.view.move_to(port.rescaled(scale, point.x(), point.y()))

    def fit(self) -> None:
        self._zoom = 1.0
        self._draw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _panes(self) -> list[Pane]:
        return [pane for pane in (self.current, self.previous) if pane.reading]

    def _fitting_scale(self, width_px: float, height_px: float) -> float:
        scales = (fitting_scale(pane.rows(self.settings), width_px, height_px) for pane in self._panes())
        return max(min(scales, default=1), 0.2)

    def _arrange(self) -> None:
        """Left to itself, it takes the arrangement that draws the larger trace."""
        is_beside = self._arrangement is Arrangement.SIDE_BY_SIDE
        if self._arrangement is Arrangement.AUTOMATIC:
            beside = self._fitting_scale(self.width() / 2, self.height() - _PANE_FRAME_PX)
            is_beside = beside > self._fitting_scale(self.width(), self.height() / 2 - _PANE_FRAME_PX)
        self._box.setDirection(
            QBoxLayout.Direction.LeftToRight if is_beside else QBoxLayout.Direction.TopToBottom
        )
        for pane in self._panes():
            pane.state(self.settings)
        self._box.activate()
        self._draw()

    def _draw(self) -> None:
        if panes := self._panes():
            width, height = (
                min(pane.view.width() for pane in panes),
                min(pane.view.height() for pane in panes),
            )
            fitted = self._fitting_scale(width, height)
            for pane in panes:
                pane.draw(self.settings, self.overlays, fitted, fitted * self._zoom)
