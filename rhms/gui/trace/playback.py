"""Plays the record in real time, so that the paper passes at its own speed."""

import time
from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer

from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import Tool, TraceView
from rhms.paper.painter.canvas import Canvas

_FRAME_MS = 25
# The cursor crosses this much of the view; from there it stands, and the paper moves.
_STANDS_AT = 0.7


class Playback(Tool):
    def __init__(self, view: TraceView, on_end: Callable[[], object]) -> None:
        self._view, self._on_end = view, on_end
        self.clock: Callable[[], float] = time.monotonic
        self.time_s: float | None = None
        self._ticked = 0.0
        self._timer = QTimer(view, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        view.cleared.connect(self._end)

    def play(self, is_playing: bool) -> None:
        """It goes on from where it paused, if that is still in view."""
        self._timer.stop()
        if not is_playing or (port := self._view.port) is None:
            return
        first_s, last_s = port.shown_s
        if self.time_s is None or not first_s <= self.time_s < last_s:
            self.time_s = first_s
        self._ticked = self.clock()
        self._timer.start()

    def paint(self, view: TraceView, scene: SheetContents, canvas: Canvas) -> None:
        sheet = scene.viewport.sheet
        if self.time_s is not None and not scene.viewport.exhibit.beat and self.time_s >= sheet.start_s:
            x_mm = sheet.x_mm(self.time_s)
            canvas.lines(
                [(x_mm, canvas.visible.top(), x_mm, canvas.visible.bottom())], canvas.ink.measured, 2
            )

    def _tick(self) -> None:
        port, now = self._view.port, self.clock()
        if port is None or port.exhibit.beat or self.time_s is None:
            self._end()
            return
        self.time_s, self._ticked = self.time_s + now - self._ticked, now
        if (ahead := next(port.signal.stretches(self.time_s), None)) is None:
            self._end()
            return
        if ahead.start_s - self.time_s > 1 / port.signal.rate_hz:  # A gap is not sat through.
            self.time_s = ahead.start_s
        x_px = (port.sheet.x_mm(self.time_s) - port.left_mm) * port.scale
        stands_px = _STANDS_AT * min(port.width_px, port.sheet.width_mm * port.scale)
        if not 0 <= x_px <= stands_px:
            self._view.move_to(port.showing(self.time_s, stands_px))
        self._view.repaint_tools()

    def _end(self) -> None:
        self._timer.stop()
        self.time_s = None
        self._view.repaint_tools()
        self._on_end()
