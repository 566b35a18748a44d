"""Shows one exam or several, always at one speed, one gain, one filter and one scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import Any

from PySide6.QtCore import QPointF, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from rhms.gui.trace.calipers import CaliperTool
from rhms.gui.trace.pane import Pane, PaneContents
from rhms.gui.trace.viewport import fitting_scale
from rhms.i18n import tr
from rhms.paper.overlay_layout import Overlay
from rhms.paper.settings import PaperSettings

_MIN_ZOOMED_PX_PER_MM = 1.0
_MAX_ZOOMED_PX_PER_MM = 60.0
_MIN_FITTED_PX_PER_MM = 0.2
_ZOOM_TOLERANCE = 1e-6
"""Zooming in and out again leaves a rounding error, which must not count as a zoom."""
_CAPTION_LINE_PX = 26
"""A pane is allowed this much height for each line of its caption, when arrangements are compared."""
_PANE_BASE_STRETCH = 20
"""Every pane has this share of the area. A stacked pane adds the millimetres that its rows need."""


class Arrangement(StrEnum):
    """Says how the panes of several exams are placed."""

    AUTOMATIC = "automatic"
    """The area takes whichever arrangement draws the larger trace."""
    STACKED = "stacked"
    SIDE_BY_SIDE = "side-by-side"


@dataclass(frozen=True)
class TrueSize:
    """Gives the scale at which a millimetre of paper is a millimetre on this screen."""

    px_per_mm: float
    is_calibrated: bool
    """This is True if the user has measured the scale, and False if the screen reported it."""


class TraceArea(QWidget):
    """Arranges a pane for each exam, and keeps all panes at the same paper settings and zoom."""

    settings_changed = Signal(PaperSettings)
    failed = Signal(Exception)

    def __init__(self, settings: PaperSettings, pane_count: int) -> None:
        super().__init__()
        self.settings = settings
        self.overlays = frozenset[Overlay]()
        self.panes = [Pane() for _ in range(pane_count)]
        self.calipers = CaliperTool()
        self._exams: Sequence[PaneContents] = ()
        self._arrangement = Arrangement.AUTOMATIC
        self._true_size: TrueSize | None = None
        self._zoom = 1.0
        self._panes_across = 1
        self._is_arranging = False

        self._layout = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        for pane in self.panes:
            self._add_pane(pane)
        self.setFocusProxy(self.panes[0].view)

    def _add_pane(self, pane: Pane) -> None:
        self._layout.addWidget(pane, 1)
        view = pane.view
        view.tools = [self.calipers]
        view.cleared.connect(partial(self.calipers.remove, view))
        view.resized.connect(self._draw)
        view.zoom_requested.connect(self.zoom)
        view.failed.connect(self.failed)

    @property
    def panes_in_use(self) -> Sequence[Pane]:
        """Return the panes that show an exam."""
        return self.panes[: len(self._exams)]

    def show_exams(self, exams: Sequence[PaneContents]) -> None:
        """Show each exam in a pane. The zoom is kept only while the first exam stays the same."""
        is_same_exam = bool(exams and self._exams) and exams[0].exam.key == self._exams[0].exam.key
        if not is_same_exam:
            self._zoom = 1.0
        self._exams = exams
        self._arrange()

    def set_arrangement(self, arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._arrange()

    def set_true_size(self, true_size: TrueSize | None) -> None:
        """Draw the paper at its true size, or with None at the size that fits the window."""
        self._true_size = true_size
        self._zoom = 1.0
        self._arrange()

    def change_settings(self, **changes: Any) -> None:
        """Change some fields of the paper settings, as in `speed_mm_s=50`."""
        settings = replace(self.settings, **changes)
        if settings != self.settings:
            self.settings = settings
            self._arrange()
            self.settings_changed.emit(settings)

    def show_overlay(self, overlay: Overlay, is_shown: bool) -> None:
        if is_shown:
            self.overlays |= {overlay}
        else:
            self.overlays -= {overlay}
        self._draw()

    def zoom(self, factor: float, around: QPointF | None = None) -> None:
        """Zoom every pane around a pixel, or by default around its middle."""
        first_viewport = self.panes[0].view.paper_viewport
        if first_viewport is None:
            return
        min_scale = min(_MIN_ZOOMED_PX_PER_MM, first_viewport.base_scale)
        scale = min(max(first_viewport.scale * factor, min_scale), _MAX_ZOOMED_PX_PER_MM)
        self._zoom = scale / first_viewport.base_scale
        for pane in self.panes_in_use:
            if viewport := pane.view.paper_viewport:
                centre = around or QPointF(viewport.width_px / 2, viewport.height_px / 2)
                pane.view.move_to(viewport.rescaled(scale, centre.x(), centre.y()))
        if self._true_size:  # The captions must stop saying "true size" once the paper is zoomed.
            self._arrange()

    def reset_zoom(self) -> None:
        self.set_true_size(self._true_size)

    def clear_calipers(self) -> None:
        for pane in self.panes:
            self.calipers.remove(pane.view)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        """Give each pane its exam and its place, and then draw them all once."""
        self._is_arranging = True
        visible_count = max(len(self._exams), 1)
        for index, pane in enumerate(self.panes):
            exam = self._exams[index] if index < len(self._exams) else None
            pane.set_exam(exam, self.settings, self._true_size_note())
            pane.setVisible(index < visible_count)
        self._lay_out_panes(visible_count)
        self._is_arranging = False
        self._draw()

    def _true_size_note(self) -> str:
        is_zoomed = abs(self._zoom - 1) > _ZOOM_TOLERANCE
        if self._true_size is None or is_zoomed:
            return ""
        if self._true_size.is_calibrated:
            return tr("true size")
        return tr("true size (screen not calibrated)")

    def _lay_out_panes(self, visible_count: int) -> None:
        is_side_by_side = self._should_be_side_by_side(visible_count)
        if is_side_by_side:
            self._layout.setDirection(QBoxLayout.Direction.LeftToRight)
            self._panes_across = visible_count
        else:
            self._layout.setDirection(QBoxLayout.Direction.TopToBottom)
            self._panes_across = 1
        for index, pane in enumerate(self.panes):
            pane.fit_caption(self.width() / self._panes_across)
            stretch = _PANE_BASE_STRETCH
            if pane.display_record and not is_side_by_side:
                stretch += round(len(pane.display_record.rows) * pane.display_record.min_row_mm)
            self._layout.setStretch(index, stretch)
        self._layout.activate()

    def _should_be_side_by_side(self, visible_count: int) -> bool:
        if self._arrangement is not Arrangement.AUTOMATIC:
            return self._arrangement is Arrangement.SIDE_BY_SIDE
        side_by_side_scale = self._scale_that_fits(
            self.width() / visible_count, self.height() - 2 * _CAPTION_LINE_PX, panes_across=visible_count
        )
        stacked_scale = self._scale_that_fits(
            self.width(), self.height() / visible_count - _CAPTION_LINE_PX, panes_across=1
        )
        return side_by_side_scale > stacked_scale

    def _scale_that_fits(self, width_px: float, height_px: float, panes_across: int) -> float:
        """Return the largest scale at which every exam would fit a view of this size."""
        records = [pane.display_record for pane in self.panes if pane.display_record]
        scales = [fitting_scale(record, width_px, height_px, panes_across) for record in records]
        return min(scales, default=1)

    def _draw(self) -> None:
        if not self._exams or self._is_arranging:
            return
        base_scale = self._base_scale()
        for pane in self.panes_in_use:
            pane.draw(self.overlays, base_scale, base_scale * self._zoom)

    def _base_scale(self) -> float:
        """Return the scale before zooming: true size, or the largest at which each exam fits its view."""
        if self._true_size:
            return self._true_size.px_per_mm
        scales = [
            fitting_scale(pane.display_record, pane.view.width(), pane.view.height(), self._panes_across)
            for pane in self.panes
            if pane.display_record
        ]
        return max(min(scales), _MIN_FITTED_PX_PER_MM)
