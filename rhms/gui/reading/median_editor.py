"""Adjusting the markers of RHMS's median beat: the paper that is lent for it, and what a move does."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from rhms.clinic.reading.measuring import INTERVAL_ENDS, Quantity, marked_values
from rhms.gui.reading.annotator import Annotator
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.markers import Markers
from rhms.paper.settings import SPEEDS_MM_S, Layout, PaperSettings


class MedianEditor(QObject):
    left = Signal()
    """The reader has chosen a layout that has no median beat, or another exam, whose rhythm must be seen."""

    def __init__(
        self,
        area: TraceArea,
        bench: DraftController,
        annotator: Annotator,
        refuse_if_frozen: Callable[[], bool],
    ) -> None:
        super().__init__(area)
        self._area, self._bench, self._annotator = area, bench, annotator
        self._refuse_if_frozen = refuse_if_frozen
        self._before: PaperSettings | None = None
        self.tool = Markers(self._move)
        area.settings_changed.connect(self._check_layout)
        bench.desk.opened.connect(self._leave)

    @property
    def is_open(self) -> bool:
        return self.tool.is_chosen

    def set_open(self, is_open: bool) -> None:
        """It takes fast paper and a median layout, and gives the reader's own back."""
        if is_open == self.is_open:
            return
        self.tool.is_chosen, settings = is_open, self._area.settings
        if is_open and not settings.layout.is_median:
            self._before = settings
            self._area.change(layout=Layout.MEDIAN_SUPERIMPOSED, speed_mm_s=max(SPEEDS_MM_S))
        elif not is_open:
            own, self._before = self.readers_own(settings), None
            self._area.change(layout=own.layout, speed_mm_s=own.speed_mm_s)
        self._area.reset_zoom()

    def readers_own(self, settings: PaperSettings) -> PaperSettings:
        """Without what was lent."""
        if self._before is None:
            return settings
        layout = self._before.layout if settings.layout.is_median else settings.layout
        return replace(settings, layout=layout, speed_mm_s=self._before.speed_mm_s)

    def follow_caliper(self, quantity: Quantity, value_ms: float) -> bool:
        """If the reader's markers decide this interval, moves one of them to the caliper's reading."""
        findings = self._bench.reviewed.findings if self._bench.reviewed else None
        if not (
            findings
            and quantity in marked_values(findings)
            and (onset_ms := findings.boundaries.qrs_onset_ms)
        ):
            return False
        first, last = INTERVAL_ENDS[quantity]
        if quantity is Quantity.PR:
            self._move(first, onset_ms - round(value_ms))
        else:
            self._move(last, onset_ms + round(value_ms))
        return True

    def reset(self) -> None:
        if not self._refuse_if_frozen():
            self._annotator.reset_boundaries()

    def _move(self, name: str, at_ms: int) -> None:
        if not self._refuse_if_frozen():
            self._annotator.move_boundary(name, at_ms)

    def _check_layout(self, settings: PaperSettings) -> None:
        if not settings.layout.is_median:
            self._leave()

    def _leave(self) -> None:
        if self.is_open:
            self.left.emit()
