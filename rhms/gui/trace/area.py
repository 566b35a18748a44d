"""One exam or several, always at one speed, one gain, one filter and one scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import Any

from PySide6.QtCore import QPointF, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from rhms.gui.trace.calipers import Calipers
from rhms.gui.trace.pane import Pane, Shown
from rhms.gui.trace.viewport import fitting_scale
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.settings import PaperSettings

_MIN_SCALE, _MAX_SCALE = 1.0, 60.0
_LEAST_FITTED_SCALE = 0.2
_PANE_FRAME_PX = 26


class Arrangement(StrEnum):
    AUTOMATIC = "automatic"
    STACKED = "stacked"
    SIDE_BY_SIDE = "side-by-side"


@dataclass(frozen=True)
class TrueSize:
    px_per_mm: float
    is_calibrated: bool


class TraceArea(QWidget):
    settings_changed = Signal(PaperSettings)
    failed = Signal(Exception)

    def __init__(self, settings: PaperSettings, pane_count: int) -> None:
        super().__init__()
        self.settings = settings
        self.overlays = frozenset[Overlay]()
        self.panes = [Pane() for _ in range(pane_count)]
        self.calipers = Calipers()
        self._shown: Sequence[Shown] = ()
        self._arrangement = Arrangement.AUTOMATIC
        self._true_size: TrueSize | None = None
        self._zoom = 1.0
        self._abreast = 1
        self._is_arranging = False
        self._box = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._box.setContentsMargins(0, 0, 0, 0)
        self._box.setSpacing(3)
        for pane in self.panes:
            self._box.addWidget(pane, 1)
            pane.view.tools = [self.calipers]
            pane.view.cleared.connect(partial(self.calipers.remove, pane.view))
            pane.view.resized.connect(self._draw)
            pane.view.zoom_asked.connect(self.zoom)
            pane.view.failed.connect(self.failed)
        self.setFocusProxy(self.panes[0].view)

    @property
    def in_use(self) -> Sequence[Pane]:
        return self.panes[: len(self._shown)]

    def show_exams(self, shown: Sequence[Shown]) -> None:
        if not (shown and self._shown and shown[0].exam.key == self._shown[0].exam.key):
            self._zoom = 1.0
        self._shown = shown
        self._arrange()

    def set_arrangement(self, arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._arrange()

    def set_true_size(self, true_size: TrueSize | None) -> None:
        """None fits the window."""
        self._true_size, self._zoom = true_size, 1.0
        self._arrange()

    def change(self, **changes: Any) -> None:
        if (settings := replace(self.settings, **changes)) != self.settings:
            self.settings = settings
            self._arrange()
            self.settings_changed.emit(settings)

    def show_overlay(self, overlay: Overlay, shown: bool) -> None:
        self.overlays = self.overlays | {overlay} if shown else self.overlays - {overlay}
        self._draw()

    def zoom(self, factor: float, around: QPointF | None = None) -> None:
        if (port := self.panes[0].view.port) is None:
            return
        scale = min(max(port.scale * factor, min(_MIN_SCALE, port.base_scale)), _MAX_SCALE)
        self._zoom = scale / port.base_scale
        for pane in self.in_use:
            if port := pane.view.port:
                point = around or QPointF(port.width_px / 2, port.height_px / 2)
                pane.view.move_to(port.rescaled(scale, point.x(), point.y()))
        if self._true_size:  # It may no longer be, and has to stop saying so.
            self._arrange()

    def reset_zoom(self) -> None:
        self.set_true_size(self._true_size)

    def clear_calipers(self) -> None:
        for pane in self.panes:
            self.calipers.remove(pane.view)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _size_note(self) -> str:
        if self._true_size is None or abs(self._zoom - 1) > 1e-6:
            return ""
        return tr("true size") if self._true_size.is_calibrated else tr("true size (screen not calibrated)")

    def _fitting_scale(self, width_px: float, height_px: float, abreast: int = 1) -> float:
        scales = (
            fitting_scale(pane.exhibit, width_px, height_px, abreast) for pane in self.panes if pane.exhibit
        )
        return min(scales, default=1)

    def _arrange(self) -> None:
        """Left to itself, it takes the arrangement that draws the larger trace."""
        self._is_arranging, count = True, max(len(self._shown), 1)
        for index, pane in enumerate(self.panes):
            pane.prepare(
                self._shown[index] if index < len(self._shown) else None, self.settings, self._size_note()
            )
            pane.setVisible(index < count)
        is_beside = self._arrangement is Arrangement.SIDE_BY_SIDE
        if self._arrangement is Arrangement.AUTOMATIC:
            beside = self._fitting_scale(self.width() / count, self.height() - 2 * _PANE_FRAME_PX, count)
            is_beside = beside > self._fitting_scale(self.width(), self.height() / count - _PANE_FRAME_PX)
        self._box.setDirection(
            QBoxLayout.Direction.LeftToRight if is_beside else QBoxLayout.Direction.TopToBottom
        )
        self._abreast = count if is_beside else 1
        for index, pane in enumerate(self.panes):
            pane.set_width(self.width() / self._abreast)
            rows_mm = (
                len(pane.exhibit.rows) * pane.exhibit.least_row_mm if pane.exhibit and not is_beside else 0
            )
            self._box.setStretch(index, round(rows_mm) + 20)
        self._box.activate()
        self._is_arranging = False
        self._draw()

    def _draw(self) -> None:
        if self._shown and not self._is_arranging:
            scales = (
                fitting_scale(p.exhibit, p.view.width(), p.view.height(), self._abreast)
                for p in self.panes
                if p.exhibit
            )
            fitted = max(min(scales), _LEAST_FITTED_SCALE)
            base_scale = self._true_size.px_per_mm if self._true_size else fitted
            for pane in self.in_use:
                pane.draw(self.overlays, base_scale, base_scale * self._zoom)
