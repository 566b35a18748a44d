"""Lets the reader move the markers of RHMS's median beat, on paper that is set up for the purpose."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from rhms.clinic.reading.marker_moves import marker_move_for_caliper
from rhms.clinic.reading.measuring import Quantity
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.boundary_markers import BoundaryMarkerTool
from rhms.paper.settings import SPEEDS_MM_S, Layout, PaperSettings


class MedianEditor(QObject):
    """Switches the trace to the median beat while its markers are edited, and passes on each move."""

    close_requested = Signal()
    """The reader has chosen a layout that has no median beat, or another exam, whose rhythm must be seen."""

    def __init__(
        self,
        area: TraceArea,
        drafts: DraftController,
        annotator: Annotator,
        refuse_if_frozen: Callable[[], bool],
    ) -> None:
        """`refuse_if_frozen` returns True, and tells the reader why, if a confirmed report forbids a move."""
        super().__init__(area)
        self._area = area
        self._drafts = drafts
        self._annotator = annotator
        self._refuse_if_frozen = refuse_if_frozen
        self._settings_to_restore: PaperSettings | None = None
        self.tool = BoundaryMarkerTool(self._move_marker)
        area.settings_changed.connect(self._close_unless_median_layout)
        drafts.loader.opened.connect(self._request_close)

    @property
    def is_open(self) -> bool:
        return self.tool.is_active

    def set_open(self, is_open: bool) -> None:
        """Switch to a median layout at the fastest paper speed, or back to the reader's own settings."""
        if is_open == self.is_open:
            return
        self.tool.is_active = is_open
        settings = self._area.settings
        if is_open and not settings.layout.is_median:
            self._settings_to_restore = settings
            self._area.change_settings(layout=Layout.MEDIAN_SUPERIMPOSED, speed_mm_s=max(SPEEDS_MM_S))
        elif not is_open:
            restored = self.without_temporary_changes(settings)
            self._settings_to_restore = None
            self._area.change_settings(layout=restored.layout, speed_mm_s=restored.speed_mm_s)
        self._area.reset_zoom()

    def without_temporary_changes(self, settings: PaperSettings) -> PaperSettings:
        """Return the settings with the reader's own layout and speed, in place of the editor's."""
        original = self._settings_to_restore
        if original is None:
            return settings
        layout = original.layout if settings.layout.is_median else settings.layout
        return replace(settings, layout=layout, speed_mm_s=original.speed_mm_s)

    def follow_caliper(self, quantity: Quantity, caliper_ms: float) -> bool:
        """Move a marker to the caliper's reading. Return False if markers do not decide this interval."""
        reviewed = self._drafts.reviewed
        if reviewed is None or reviewed.findings is None:
            return False
        move = marker_move_for_caliper(reviewed.findings, quantity, caliper_ms)
        if move is None:
            return False
        self._move_marker(move.marker, move.at_ms)
        return True

    def reset(self) -> None:
        """Put every marker back where the analysis placed it."""
        if not self._refuse_if_frozen():
            self._annotator.reset_boundaries()

    def _move_marker(self, name: str, at_ms: int) -> None:
        if not self._refuse_if_frozen():
            self._annotator.move_boundary(name, at_ms)

    def _close_unless_median_layout(self, settings: PaperSettings) -> None:
        if not settings.layout.is_median:
            self._request_close()

    def _request_close(self) -> None:
        if self.is_open:
            self.close_requested.emit()
