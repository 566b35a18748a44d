"""Lets the reader move an episode's start or end with a click on the trace."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, Qt

from rhms.analysis.holter.episodes import Episode
from rhms.analysis.spans import Span
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import Tool, TraceView
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas

_PROMPT_TOP_PX = 46


class EdgePicker(Tool):
    """Takes the next click on the trace, after `begin`, as an episode's new start or end."""

    def __init__(self, on_picked: Callable[[Episode, Span], object]) -> None:
        self._on_picked = on_picked
        self._episode: Episode | None = None
        self._is_start = False

    def begin(self, episode: Episode, *, is_start: bool) -> None:
        self._episode = episode
        self._is_start = is_start

    def cancel(self) -> None:
        self._episode = None

    def press(
        self, view: TraceView, contents: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        episode = self._episode
        if episode is None or contents.viewport.shows_median_beat:
            return False
        self._episode = None
        time_s = contents.viewport.sheet.time_s(point.x())
        if not self._is_start:
            span_s = (episode.start_s, time_s)
        elif episode.duration_s:
            span_s = (time_s, episode.end_s)
        else:  # An episode with no duration, such as a patient's event, moves as a whole.
            span_s = (time_s, time_s)
        self._on_picked(episode, span_s)
        return True

    def paint(self, view: TraceView, contents: SheetContents, canvas: Canvas) -> None:
        if self._episode is None:
            return
        if self._is_start:
            prompt = tr("Click where the episode starts. Esc cancels.")
        else:
            prompt = tr("Click where the episode ends. Esc cancels.")
        x_mm = canvas.visible.center().x()
        y_mm = canvas.visible.top() + canvas.px_to_mm(_PROMPT_TOP_PX)
        canvas.text(
            x_mm, y_mm, prompt, canvas.ink.annotated, size=14, bold=True, anchor=0.5, with_background=True
        )
