"""Plays the record in real time, so that the paper passes at its own speed."""

import time
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer

from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import Tool, TraceView
from rhms.gui.trace.viewport import Viewport
from rhms.paper.painter.canvas import Canvas

_FRAME_MS = 25
_CURSOR_STOP_FRACTION = 0.7
"""The cursor crosses this much of the view. From there on it stands still, and the paper moves."""


class Playback(Tool):
    """Moves a cursor through the record in real time, and scrolls the paper to keep it in view."""

    def __init__(self, view: TraceView, on_end: Callable[[], object]) -> None:
        self._view = view
        self._on_end = on_end
        self.clock: Callable[[], float] = time.monotonic
        self.cursor_s: float | None = None
        """The cursor is at this time of the record, or there is no cursor."""
        self._last_frame_clock_s = 0.0
        self._timer = QTimer(view, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        view.cleared.connect(self._end)

    def set_playing(self, is_playing: bool) -> None:
        """Start or pause. Playback goes on from where it paused, if that is still in view."""
        self._timer.stop()
        viewport = self._view.paper_viewport
        if not is_playing or viewport is None:
            return
        first_s, last_s = viewport.visible_span_s
        if self.cursor_s is None or not first_s <= self.cursor_s < last_s:
            self.cursor_s = first_s
        self._last_frame_clock_s = self.clock()
        self._timer.start()

    def paint(self, view: TraceView, contents: SheetContents, canvas: Canvas) -> None:
        sheet = contents.viewport.sheet
        if self.cursor_s is None or contents.viewport.shows_median_beat or self.cursor_s < sheet.start_s:
            return
        x_mm = sheet.x_mm(self.cursor_s)
        cursor_line = (x_mm, canvas.visible.top(), x_mm, canvas.visible.bottom())
        canvas.lines([cursor_line], canvas.ink.measured, width=2)

    def _advance(self) -> None:
        viewport = self._view.paper_viewport
        clock_s = self.clock()
        if viewport is None or viewport.shows_median_beat or self.cursor_s is None:
            self._end()
            return
        self.cursor_s = self.cursor_s + clock_s - self._last_frame_clock_s
        self._last_frame_clock_s = clock_s

        next_stretch = next(viewport.signal.stretches(self.cursor_s), None)
        if next_stretch is None:
            self._end()
            return
        is_in_gap = next_stretch.start_s - self.cursor_s > 1 / viewport.signal.rate_hz
        if is_in_gap:
            self.cursor_s = next_stretch.start_s
        self._keep_in_view(viewport, self.cursor_s)
        self._view.repaint_tools()

    def _keep_in_view(self, viewport: Viewport, cursor_s: float) -> None:
        cursor_px = (viewport.sheet.x_mm(cursor_s) - viewport.left_mm) * viewport.scale
        paper_width_px = min(viewport.width_px, viewport.sheet.width_mm * viewport.scale)
        stop_px = _CURSOR_STOP_FRACTION * paper_width_px
        if not 0 <= cursor_px <= stop_px:
            self._view.move_to(viewport.with_time_at(cursor_s, stop_px))

    def _end(self) -> None:
        self._timer.stop()
        self.cursor_s = None
        self._view.repaint_tools()
        self._on_end()
