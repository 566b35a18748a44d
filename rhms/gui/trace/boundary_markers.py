"""Shows the five wave boundaries of RHMS's median beat as markers that the reader can drag."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.analysis import Findings
from rhms.analysis.morphology import measures
from rhms.clinic.reading.median_markers import marker_positions_ms, nearest_allowed_ms
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROW_DIRECTIONS, Tool, TraceView
from rhms.gui.widgets import SEPARATOR
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas

_NUDGE_MS = 2
_GRAB_DISTANCE_PX = 9

_BOUNDARIES_TITLED_ON_THE_LEFT = ("p_onset_ms", "p_end_ms", "qrs_onset_ms")

_HANDLE_PX = 8
_TITLE_GAP_PX = 8
# Neighbouring markers start at different heights, so that their titles do not cover each other.
_FIRST_LEVEL_PX = 34
_LEVEL_STEP_PX = 15
_LEVEL_COUNT = 3


@dataclass(frozen=True)
class _MarkerDrag:
    """A drag in progress, with the marker and the pointer as they were when it began."""

    start_ms: int
    start_point: QPointF


class BoundaryMarkerTool(Tool):
    """Lets the reader move the median beat's boundaries with the mouse or the arrow keys.

    A boundary is named by its field in `Findings.boundaries`, such as `t_end_ms`.
    """

    def __init__(self, move_boundary: Callable[[str, int], object]) -> None:
        self.is_active = False
        self._move_boundary = move_boundary
        self._selected = "t_end_ms"
        self._drag: _MarkerDrag | None = None
        self._preview_ms: int | None = None

    def press(
        self, view: TraceView, contents: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        findings = self._editable_findings(contents)
        if findings is None:
            return False
        viewport = contents.viewport
        cell = viewport.sheet.cell_at(point.x(), point.y())
        positions_ms = marker_positions_ms(findings)

        def distance_px(boundary: str) -> float:
            marker_x_mm = viewport.sheet.x_in_cell_mm(cell, positions_ms[boundary] / 1000)
            return abs(marker_x_mm - point.x()) * viewport.scale

        nearest = min(positions_ms, key=distance_px)
        if distance_px(nearest) > _GRAB_DISTANCE_PX:
            return False
        self._selected = nearest
        self._drag = _MarkerDrag(positions_ms[nearest], point)
        return True

    def drag(self, contents: SheetContents, point: QPointF) -> None:
        findings = self._editable_findings(contents)
        if self._drag and findings:
            offset_mm = point.x() - self._drag.start_point.x()
            offset_ms = 1000 * offset_mm / contents.viewport.settings.speed_mm_s
            self._preview_ms = nearest_allowed_ms(findings, self._selected, self._drag.start_ms + offset_ms)

    def release(self, contents: SheetContents, point: QPointF) -> None:
        self.drag(contents, point)
        drag = self._drag
        dropped_ms = self._preview_ms
        self._drag = None
        self._preview_ms = None
        if drag and dropped_ms is not None and dropped_ms != drag.start_ms:
            self._move_boundary(self._selected, dropped_ms)

    def key_press(self, view: TraceView, event: QKeyEvent) -> bool:
        """Select a marker with Up and Down, and move it with Left and Right."""
        findings = self._editable_findings(view.contents) if view.contents else None
        if findings is None or event.key() not in ARROW_DIRECTIONS:
            return False
        across, down = ARROW_DIRECTIONS[Qt.Key(event.key())]
        positions_ms = marker_positions_ms(findings)
        boundaries = list(positions_ms)
        if self._selected in boundaries:
            index = (boundaries.index(self._selected) + down) % len(boundaries)
            self._selected = boundaries[index]
        else:
            self._selected = boundaries[-1]
        if across:
            nudged_ms = positions_ms[self._selected] + across * _NUDGE_MS
            self._move_boundary(self._selected, nearest_allowed_ms(findings, self._selected, nudged_ms))
        return True

    def paint(self, view: TraceView, contents: SheetContents, canvas: Canvas) -> None:
        findings = self._editable_findings(contents)
        if findings is None:
            return
        if self._preview_ms is not None:
            moved_ms = {**findings.corrected_boundaries_ms, self._selected: self._preview_ms}
            findings = replace(findings, corrected_boundaries_ms=moved_ms)
        sheet = contents.viewport.sheet
        one_cell_per_column = {cell.left_mm: cell for cell in sheet.cells}.values()
        for index, (boundary, position_ms) in enumerate(marker_positions_ms(findings).items()):
            top_px = _FIRST_LEVEL_PX + _LEVEL_STEP_PX * (index % _LEVEL_COUNT)
            top_mm = canvas.visible.top() + canvas.px_to_mm(top_px)
            for cell in one_cell_per_column:
                handle = QPointF(sheet.x_in_cell_mm(cell, position_ms / 1000), top_mm)
                self._paint_marker(canvas, findings, boundary, handle)
                if len(one_cell_per_column) == 1:
                    self._paint_title(canvas, findings, boundary, handle)
        _paint_intervals(canvas, findings)

    def _paint_marker(self, canvas: Canvas, findings: Findings, boundary: str, handle: QPointF) -> None:
        colour = _marker_colour(canvas, findings, boundary)
        width = 2 if boundary == self._selected else 1
        style = Qt.PenStyle.SolidLine if _is_placed(findings, boundary) else Qt.PenStyle.DashLine
        canvas.lines([(handle.x(), handle.y(), handle.x(), canvas.visible.bottom())], colour, width, style)
        side_mm = canvas.px_to_mm(_HANDLE_PX)
        canvas.fill(QRectF(handle.x() - side_mm / 2, handle.y() - side_mm / 2, side_mm, side_mm), colour)

    def _paint_title(self, canvas: Canvas, findings: Findings, boundary: str, handle: QPointF) -> None:
        title = _boundary_titles()[boundary]
        if not _is_placed(findings, boundary):
            title = tr("{0} (not found)").format(title)
        if boundary in _BOUNDARIES_TITLED_ON_THE_LEFT:
            x_mm = handle.x() - canvas.px_to_mm(_TITLE_GAP_PX)
            anchor = 1.0
        else:
            x_mm = handle.x() + canvas.px_to_mm(_TITLE_GAP_PX)
            anchor = 0.0
        colour = _marker_colour(canvas, findings, boundary)
        is_selected = boundary == self._selected
        canvas.text(x_mm, handle.y(), title, colour, bold=is_selected, anchor=anchor, with_background=True)

    def _editable_findings(self, contents: SheetContents) -> Findings | None:
        """Return the findings if this tool is active and their median beat is the one on screen."""
        findings = contents.reviewed.findings
        beat_on_screen = contents.viewport.display_record.drawn_median_beat
        if self.is_active and findings and beat_on_screen and beat_on_screen is findings.median_beat:
            return findings
        return None


def _boundary_titles() -> dict[str, str]:
    return {
        "p_onset_ms": tr("P onset"),
        "p_end_ms": tr("P end"),
        "qrs_onset_ms": tr("QRS onset"),
        "qrs_end_ms": tr("QRS end"),
        "t_end_ms": tr("T end"),
    }


def _is_placed(findings: Findings, boundary: str) -> bool:
    """Return whether the analysis or the reader has given the boundary a position."""
    return getattr(findings.boundaries, boundary) is not None


def _marker_colour(canvas: Canvas, findings: Findings, boundary: str) -> str:
    if boundary in findings.corrected_boundaries_ms:
        return canvas.ink.measured
    if _is_placed(findings, boundary):
        return canvas.ink.detected
    return canvas.ink.faint_text


def _paint_intervals(canvas: Canvas, findings: Findings) -> None:
    """Paint the PR, QRS and QT intervals that the markers give in the top left corner."""
    intervals = zip(("PR", "QRS", "QT"), measures.intervals_ms(findings.boundaries), strict=True)
    text = SEPARATOR.join(f"{name} {value_ms} ms" for name, value_ms in intervals if value_ms is not None)
    colour = canvas.ink.measured if findings.corrected_boundaries_ms else canvas.ink.detected
    x_mm = canvas.visible.left() + canvas.px_to_mm(8)
    y_mm = canvas.visible.top() + canvas.px_to_mm(12)
    canvas.text(x_mm, y_mm, text, colour, size=13, bold=True, with_background=True)
