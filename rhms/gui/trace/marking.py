"""Selecting events on the trace, and drawing and moving annotations there."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.clinic.reading.events import Event, EventKind
from rhms.gui.reading.annotator import Annotator
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROWS, Tool, TraceView
from rhms.paper.overlay_layout import Overlay, places
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.overlays import BEAT_ROW_PX, EPISODE_ROW_PX
from rhms.record import Annotation

NUDGE_S = 0.002

_GRIP_PX = 6
_DRAG_PX = 4


@dataclass(frozen=True)
class _Held:
    """An annotation under the mouse button, and which of its ends follow the pointer."""

    mark: Annotation
    start: QPointF
    moves_start: bool
    moves_end: bool
    is_new: bool = False

    def dragged(self, scene: SheetContents, point: QPointF) -> Annotation:
        pulled_mm, mark = point.x() - self.start.x(), self.mark
        if abs(pulled_mm) * scene.viewport.scale < _DRAG_PX:
            return mark
        by_s = pulled_mm / scene.viewport.settings.speed_mm_s
        if self.moves_start and self.moves_end:
            return mark.shifted(by_s)
        end_s = mark.time_s if mark.end_s is None else mark.end_s
        start_s, end_s = sorted((mark.time_s + by_s * self.moves_start, end_s + by_s * self.moves_end))
        return replace(mark, time_s=start_s, end_s=end_s)


class Marking(Tool):
    """With any tool a click selects. Only with this one chosen is anything drawn or moved."""

    def __init__(self, annotator: Annotator, edit: Callable[[], object]) -> None:
        self.is_chosen = False
        self._annotator, self._edit = annotator, edit
        self._held: _Held | None = None
        self._preview: Annotation | None = None

    def press(
        self, view: TraceView, scene: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        exhibit, sheet = scene.viewport.exhibit, scene.viewport.sheet
        if exhibit.beat:  # A median beat is at no time of the record.
            return False
        detection = _detection_at(scene, point)
        held = None if detection else self._annotation_at(scene, point)
        self._annotator.select(detection or (Event(EventKind.ANNOTATION, held.mark) if held else None))
        if detection or not self.is_chosen or not sheet.left_mm <= point.x() <= sheet.width_mm:
            return False
        lead = exhibit.recorded_lead(sheet.cell_at(point.x(), point.y()).lead)
        new = Annotation(
            self._annotator.label,
            sheet.time_s(point.x()),
            lead=None if self._annotator.on_all_leads else lead,
        )
        self._held = held or _Held(new, point, moves_start=False, moves_end=True, is_new=True)
        return True

    def drag(self, scene: SheetContents, point: QPointF) -> None:
        self._preview = self._held.dragged(scene, point) if self._held else None

    def release(self, scene: SheetContents, point: QPointF) -> None:
        held, self._held, self._preview = self._held, None, None
        if held and held.is_new:
            mark = held.dragged(scene, point)
            self._annotator.add(mark.time_s, mark.end_s, mark.lead)
        elif held:
            self._annotator.edit(held.mark, held.dragged(scene, point))

    def double_click(self, view: TraceView, scene: SheetContents, point: QPointF) -> bool:
        if is_hit := bool(self._annotator.annotation and self._annotation_at(scene, point)):
            self._edit()
        return is_hit

    def key(self, view: TraceView, event: QKeyEvent) -> bool:
        mark = self._annotator.annotation
        if not (self.is_chosen and mark and event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right)):
            return False
        self._annotator.edit(mark, mark.shifted(NUDGE_S * ARROWS[Qt.Key(event.key())][0]))
        return True

    def paint(self, view: TraceView, scene: SheetContents, canvas: Canvas) -> None:
        selected, port = self._annotator.selected, scene.viewport
        mark = self._preview or (selected.mark if selected else None)
        if mark is None or port.exhibit.beat:
            return
        is_detected = selected and selected.kind is not EventKind.ANNOTATION and not self._preview
        colour = canvas.ink.detected if is_detected else canvas.ink.annotated
        for place in places(mark, port.exhibit, port.sheet):
            top, bottom = max(place.top, canvas.visible.top()), min(place.bottom, canvas.visible.bottom())
            area = QRectF(place.left, top, place.right - place.left, bottom - top)
            canvas.fill(area.adjusted(-canvas.mm(4), 0, canvas.mm(4), 0), tint(colour, 0.13))
            for x_mm in (x for x in (place.start_x, place.end_x) if x is not None):
                canvas.lines([(x_mm, top, x_mm, bottom)], colour, 1.5)
                canvas.fill(QRectF(x_mm - canvas.mm(3.5), top, canvas.mm(7), canvas.mm(7)), colour)

    def _annotation_at(self, scene: SheetContents, point: QPointF) -> _Held | None:
        """An edge wins over a body. The pen holds only the selected interval by its body."""
        if Overlay.ANNOTATIONS not in scene.overlays:
            return None
        port, selected = scene.viewport, self._annotator.annotation
        hits: list[tuple[float, _Held]] = []
        for mark in scene.reviewed.annotations_between(port.sheet.start_s, port.sheet.end_s):
            for place in (
                p for p in places(mark, port.exhibit, port.sheet) if p.top <= point.y() <= p.bottom
            ):
                for x_mm, is_start in ((place.start_x, True), (place.end_x, False)):
                    if x_mm is not None and (away_px := abs(x_mm - point.x()) * port.scale) <= _GRIP_PX:
                        hits.append(
                            (away_px, _Held(mark, point, is_start, not is_start or mark.end_s is None))
                        )
                if place.left < point.x() < place.right and (mark == selected or not self.is_chosen):
                    hits.append((_GRIP_PX + place.right - place.left, _Held(mark, point, True, True)))
        return min(hits, key=lambda hit: hit[0])[1] if hits else None


def _detection_at(scene: SheetContents, point: QPointF) -> Event | None:
    """Beats and episodes are picked in their rows at the top."""
    port = scene.viewport
    depth_px, time_s = (point.y() - scene.visible_mm.top()) * port.scale, port.sheet.time_s(point.x())
    if depth_px <= BEAT_ROW_PX and Overlay.QRS in scene.overlays:
        reach_s = 1.5 * _GRIP_PX / port.scale / port.settings.speed_mm_s
        if len(near_s := scene.reviewed.beats_between(time_s - reach_s, time_s + reach_s)[0]):
            return Event.beat(float(near_s[abs(near_s - time_s).argmin()]))
    if depth_px <= BEAT_ROW_PX + EPISODE_ROW_PX:
        shown = (
            e
            for e in scene.reviewed.detected_events
            if e.kind is not EventKind.AF or Overlay.AF in scene.overlays
        )
        return next(
            (event for event in shown if event.mark.time_s <= time_s <= (event.mark.end_s or 0)), None
        )
    return None
