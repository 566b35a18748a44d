"""Lets the reader select events on the trace, and draw and move annotations there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.clinic.reading.events import Event, EventKind
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROW_DIRECTIONS, Tool, TraceView
from rhms.paper.overlay_layout import AnnotationBox, Overlay, annotation_boxes
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.overlays import BEAT_ROW_PX, EPISODE_ROW_PX
from rhms.record import Annotation

_NUDGE_S = 0.002
_EDGE_GRAB_DISTANCE_PX = 6
_BEAT_GRAB_DISTANCE_PX = 9
_MIN_DRAG_PX = 4
"""A shorter movement of the pointer counts as a click."""
_HIGHLIGHT_MARGIN_PX = 4
_HANDLE_PX = 7


@dataclass(frozen=True)
class _AnnotationDrag:
    """A drag in progress: the annotation as it was at first, and which of its ends follow the pointer."""

    annotation: Annotation
    start_point: QPointF
    moves_start: bool
    moves_end: bool
    is_new: bool = False

    def annotation_dragged_to(self, contents: SheetContents, point: QPointF) -> Annotation:
        annotation = self.annotation
        offset_mm = point.x() - self.start_point.x()
        if abs(offset_mm) * contents.viewport.scale < _MIN_DRAG_PX:
            return annotation
        offset_s = offset_mm / contents.viewport.settings.speed_mm_s
        if self.moves_start and self.moves_end:
            return annotation.shifted(offset_s)
        start_s = annotation.time_s
        end_s = annotation.time_s if annotation.end_s is None else annotation.end_s
        if self.moves_start:
            start_s += offset_s
        if self.moves_end:
            end_s += offset_s
        return replace(annotation, time_s=min(start_s, end_s), end_s=max(start_s, end_s))


class AnnotationTool(Tool):
    """Selects the beat, episode or annotation under a click, whichever tool is active.

    Annotations are drawn and moved only while this tool is the active one.
    """

    def __init__(self, annotator: Annotator, open_editor: Callable[[], object]) -> None:
        self.is_active = False
        self._annotator = annotator
        self._open_editor = open_editor
        self._drag: _AnnotationDrag | None = None
        self._preview: Annotation | None = None

    def press(
        self, view: TraceView, contents: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        if contents.viewport.shows_median_beat:
            return False
        if detection := _detection_at(contents, point):
            self._annotator.select(detection)
            return False
        drag = self._grab_annotation(contents, point)
        self._annotator.select(Event(EventKind.ANNOTATION, drag.annotation) if drag else None)

        sheet = contents.viewport.sheet
        is_on_trace = sheet.left_mm <= point.x() <= sheet.width_mm
        if not (self.is_active and is_on_trace):
            return False
        self._drag = drag or self._start_new_annotation(contents, point)
        return True

    def _start_new_annotation(self, contents: SheetContents, point: QPointF) -> _AnnotationDrag:
        sheet = contents.viewport.sheet
        lead = None
        if not self._annotator.on_all_leads:
            cell = sheet.cell_at(point.x(), point.y())
            lead = contents.viewport.display_record.recorded_lead(cell.lead)
        annotation = Annotation(self._annotator.label, sheet.time_s(point.x()), lead=lead)
        return _AnnotationDrag(annotation, point, moves_start=False, moves_end=True, is_new=True)

    def drag(self, contents: SheetContents, point: QPointF) -> None:
        self._preview = self._drag.annotation_dragged_to(contents, point) if self._drag else None

    def release(self, contents: SheetContents, point: QPointF) -> None:
        drag = self._drag
        self._drag = None
        self._preview = None
        if drag is None:
            return
        dropped = drag.annotation_dragged_to(contents, point)
        if drag.is_new:
            self._annotator.add(dropped.time_s, dropped.end_s, dropped.lead)
        else:
            self._annotator.edit(drag.annotation, dropped)

    def double_click(self, view: TraceView, contents: SheetContents, point: QPointF) -> bool:
        if self._annotator.annotation and self._grab_annotation(contents, point):
            self._open_editor()
            return True
        return False

    def key_press(self, view: TraceView, event: QKeyEvent) -> bool:
        """Nudge the selected annotation with Left and Right."""
        annotation = self._annotator.annotation
        if not (self.is_active and annotation and event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right)):
            return False
        across, _ = ARROW_DIRECTIONS[Qt.Key(event.key())]
        self._annotator.edit(annotation, annotation.shifted(_NUDGE_S * across))
        return True

    def paint(self, view: TraceView, contents: SheetContents, canvas: Canvas) -> None:
        """Highlight the annotation that is being dragged, or else the selected event."""
        viewport = contents.viewport
        if viewport.shows_median_beat:
            return
        if self._preview:
            highlighted = self._preview
            colour = canvas.ink.annotated
        elif selected := self._annotator.selected:
            highlighted = selected.annotation
            colour = canvas.ink.annotated if selected.kind is EventKind.ANNOTATION else canvas.ink.detected
        else:
            return
        for box in annotation_boxes(highlighted, viewport.display_record, viewport.sheet):
            _paint_highlight(canvas, box, colour)

    def _grab_annotation(self, contents: SheetContents, point: QPointF) -> _AnnotationDrag | None:
        """Return the drag that a press here would begin, or None if there is no annotation to take.

        The nearest edge wins over any body, and a narrow body wins over a wide one.
        """
        if Overlay.ANNOTATIONS not in contents.overlays:
            return None
        viewport = contents.viewport
        sheet = viewport.sheet
        candidates: list[tuple[float, _AnnotationDrag]] = []
        for annotation in contents.reviewed.annotations_between(sheet.start_s, sheet.end_s):
            for box in annotation_boxes(annotation, viewport.display_record, sheet):
                if box.top <= point.y() <= box.bottom:
                    candidates += self._possible_drags(annotation, box, point, viewport.scale)
        if not candidates:
            return None
        _, best_drag = min(candidates, key=lambda candidate: candidate[0])
        return best_drag

    def _possible_drags(
        self, annotation: Annotation, box: AnnotationBox, point: QPointF, scale: float
    ) -> Iterator[tuple[float, _AnnotationDrag]]:
        """Yield a drag for each part of the annotation under the pointer, after its rank. The lowest wins."""
        if box.start_x is not None:
            distance_px = abs(box.start_x - point.x()) * scale
            if distance_px <= _EDGE_GRAB_DISTANCE_PX:
                is_point = annotation.end_s is None
                yield distance_px, _AnnotationDrag(annotation, point, moves_start=True, moves_end=is_point)
        if box.end_x is not None:
            distance_px = abs(box.end_x - point.x()) * scale
            if distance_px <= _EDGE_GRAB_DISTANCE_PX:
                yield distance_px, _AnnotationDrag(annotation, point, moves_start=False, moves_end=True)
        # While this tool is active, a press inside an interval that is not selected draws a new annotation.
        can_grab_body = annotation == self._annotator.annotation or not self.is_active
        if can_grab_body and box.left < point.x() < box.right:
            rank = _EDGE_GRAB_DISTANCE_PX + box.right - box.left
            yield rank, _AnnotationDrag(annotation, point, moves_start=True, moves_end=True)


def _paint_highlight(canvas: Canvas, box: AnnotationBox, colour: str) -> None:
    """Shade the box, and draw a line with a handle at each end that is on the sheet."""
    top_mm = max(box.top, canvas.visible.top())
    bottom_mm = min(box.bottom, canvas.visible.bottom())
    area = QRectF(box.left, top_mm, box.right - box.left, bottom_mm - top_mm)
    margin_mm = canvas.px_to_mm(_HIGHLIGHT_MARGIN_PX)
    canvas.fill(area.adjusted(-margin_mm, 0, margin_mm, 0), tint(colour, 0.13))
    handle_mm = canvas.px_to_mm(_HANDLE_PX)
    for x_mm in (box.start_x, box.end_x):
        if x_mm is not None:
            canvas.lines([(x_mm, top_mm, x_mm, bottom_mm)], colour, width=1.5)
            canvas.fill(QRectF(x_mm - handle_mm / 2, top_mm, handle_mm, handle_mm), colour)


def _detection_at(contents: SheetContents, point: QPointF) -> Event | None:
    """Return the beat or the episode under the pointer. They are picked in their rows above the trace."""
    viewport = contents.viewport
    y_px = (point.y() - contents.visible_mm.top()) * viewport.scale
    time_s = viewport.sheet.time_s(point.x())
    if y_px <= BEAT_ROW_PX and Overlay.QRS in contents.overlays:
        beat = _beat_near(contents, time_s)
        if beat:
            return beat
    if y_px <= BEAT_ROW_PX + EPISODE_ROW_PX:
        return _episode_at(contents, time_s)
    return None


def _beat_near(contents: SheetContents, time_s: float) -> Event | None:
    viewport = contents.viewport
    reach_s = _BEAT_GRAB_DISTANCE_PX / viewport.scale / viewport.settings.speed_mm_s
    beats_s, _, _ = contents.reviewed.beats_between(time_s - reach_s, time_s + reach_s)
    if not len(beats_s):
        return None
    nearest = abs(beats_s - time_s).argmin()
    return Event.beat(float(beats_s[nearest]))


def _episode_at(contents: SheetContents, time_s: float) -> Event | None:
    for event in contents.reviewed.detected_events:
        is_hidden = event.kind is EventKind.AF and Overlay.AF not in contents.overlays
        if not is_hidden and event.annotation.time_s <= time_s <= (event.annotation.end_s or 0):
            return event
    return None
