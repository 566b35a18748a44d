"""Paints what lies over the trace. Our detections are amber and italic; annotations are blue and upright."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt

from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import tr
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay, places
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.captions import event_name
from rhms.paper.sheet import Sheet
from rhms.record import Annotation, changes

AXIS_PX = 17
BEAT_ROW_PX = 19
EPISODE_ROW_PX = 16

_LINE_PX = 13
_LABEL_LINES = 4
_MAX_LABEL_LETTERS = 60


def paint_overlays(
    canvas: Canvas, exhibit: DisplayRecord, sheet: Sheet, reviewed: ReviewedExam, shown: Collection[Overlay]
) -> None:
    if reviewed.findings and (Overlay.QRS in shown or Overlay.HEART_RATE in shown):
        _paint_beats(canvas, sheet, reviewed, shown)
    for event in reviewed.detected_events_between(sheet.start_s, sheet.end_s):
        if event.kind is not EventKind.AF or Overlay.AF in shown:
            _paint_episode(canvas, sheet, event, reviewed.is_event_accepted(event))
    if Overlay.ANNOTATIONS in shown:
        labels = _Labels(canvas)
        for event in sorted(reviewed.context_events, key=lambda event: event.kind is not EventKind.ALARM):
            if sheet.start_s <= event.mark.time_s <= sheet.end_s:
                colour = canvas.ink.alarm if event.kind is EventKind.ALARM else canvas.ink.faint_text
                labels.on_axis(sheet.x_mm(event.mark.time_s), event_name(event), colour)
        _paint_annotations(
            canvas, exhibit, sheet, reviewed.annotations_between(sheet.start_s, sheet.end_s), labels
        )


def band(canvas: Canvas, sheet: Sheet, start_s: float, end_s: float) -> QRectF:
    """The visible paper between two times, from top to bottom."""
    left_mm = max(sheet.x_mm(max(start_s, sheet.start_s)), canvas.visible.left())
    right_mm = min(sheet.x_mm(min(end_s, sheet.end_s)), canvas.visible.right())
    return QRectF(left_mm, canvas.visible.top(), max(right_mm - left_mm, 0), canvas.visible.height())


def _paint_beats(canvas: Canvas, sheet: Sheet, reviewed: ReviewedExam, shown: Collection[Overlay]) -> None:
    ink, area = canvas.ink, canvas.visible
    canvas.fill(QRectF(area.left(), area.top(), area.width(), canvas.mm(BEAT_ROW_PX)), ink.paper)
    beats_s, rr_s, labels = reviewed.beats_between(sheet.start_s, sheet.end_s)
    if Overlay.QRS in shown:
        is_normal, side_mm = labels == "N", canvas.mm(14)
        canvas.triangles(
            sheet.x_mm(beats_s[is_normal]), area.top() + canvas.mm(BEAT_ROW_PX - 1), 6, ink.detected
        )
        for x_mm, label in zip(sheet.x_mm(beats_s[~is_normal]), labels[~is_normal].tolist(), strict=True):
            tag = QRectF(x_mm - side_mm / 2, area.top() + canvas.mm(BEAT_ROW_PX - 15), side_mm, side_mm)
            canvas.fill(tag, ink.detected)
            canvas.text(x_mm, tag.center().y(), label, ink.paper, bold=True, anchor=0.5)
    if Overlay.HEART_RATE not in shown:
        return
    middle_mm = area.top() + canvas.mm(7)
    free_mm = canvas.text(
        area.left() + canvas.mm(3), middle_mm, tr("/min"), ink.detected, size=10, italic=True
    )
    tagged = (labels != "N") | np.roll(labels != "N", 1)
    for beat_s, interval_s, has_tag in zip(beats_s.tolist(), rr_s.tolist(), tagged.tolist(), strict=True):
        x_mm = sheet.x_mm(beat_s - interval_s / 2)
        is_crowded = has_tag and interval_s * sheet.settings.speed_mm_s < canvas.mm(36)
        if not (math.isnan(interval_s) or is_crowded) and x_mm - canvas.mm(12) > free_mm:
            rate = f"{60 / interval_s:.0f}"
            free_mm = canvas.text(x_mm, middle_mm, rate, ink.detected, size=10, italic=True, anchor=0.5)


def _paint_episode(canvas: Canvas, sheet: Sheet, event: Event, is_accepted: bool) -> None:
    ink, top_mm = canvas.ink, canvas.visible.top() + canvas.mm(BEAT_ROW_PX)
    colour = (
        ink.annotated
        if is_accepted
        else ink.faint_text
        if event.kind is EventKind.UNREADABLE
        else ink.detected
    )
    area = band(canvas, sheet, event.mark.time_s, event.mark.end_s or event.mark.time_s)
    if event.kind is EventKind.UNREADABLE:
        canvas.fill(area.adjusted(0, canvas.mm(BEAT_ROW_PX), 0, -canvas.mm(AXIS_PX)), tint(colour, 0.12))
    elif event.kind is not EventKind.AF:  # Below the bar of AF, within which it may lie.
        colour, top_mm = ink.alarm, top_mm + canvas.mm(4)
    canvas.fill(QRectF(area.left(), top_mm, area.width(), canvas.mm(3)), colour)
    words = event_name(event, is_accepted=is_accepted)
    if canvas.text_width_mm(words) + canvas.mm(40) < area.width():
        start = (area.left() + canvas.mm(30), top_mm + canvas.mm(10))
        canvas.text(*start, words, colour, size=10, italic=not is_accepted, backed=True)


class _Labels:
    """Writes labels on the first of a few lines that has room, and leaves out those that none has."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._taken: list[QRectF] = []

    def on_axis(self, x_mm: float, words: str, colour: str) -> None:
        canvas = self._canvas
        bottom_mm = canvas.visible.bottom() - canvas.mm(AXIS_PX)
        canvas.lines([(x_mm, bottom_mm - canvas.mm(14), x_mm, bottom_mm)], colour, 1.5)
        self.write(x_mm, bottom_mm - canvas.mm(8), words, colour)

    def write(self, x_mm: float, lowest_mm: float, words: str, colour: str) -> None:
        canvas = self._canvas
        words = " ".join(words.split())
        words = words if len(words) <= _MAX_LABEL_LETTERS else words[: _MAX_LABEL_LETTERS - 1] + "…"
        width_mm = canvas.text_width_mm(words)
        left_mm = min(max(x_mm, canvas.visible.left()) + canvas.mm(4), canvas.visible.right() - width_mm)
        for line in range(_LABEL_LINES):
            middle_mm = lowest_mm - canvas.mm(line * _LINE_PX)
            box = QRectF(left_mm, middle_mm, width_mm + canvas.mm(4), canvas.mm(_LINE_PX - 0.1))
            if not any(map(box.intersects, self._taken)):
                self._taken.append(box)
                canvas.text(left_mm, middle_mm, words, colour, backed=True)
                return


def _paint_annotations(
    canvas: Canvas, exhibit: DisplayRecord, sheet: Sheet, annotations: Sequence[Annotation], labels: _Labels
) -> None:
    colour = canvas.ink.annotated
    on_one_lead: list[tuple[float, float, float, float]] = []
    on_all_leads: list[tuple[float, float, float, float]] = []
    for mark in (each for each in annotations if not (canvas.is_print and each.label == changes.STRIP)):
        words = mark.label + (f": {mark.comment}" if mark.comment else "")
        found = places(mark, exhibit, sheet)
        for place in found:
            area = QRectF(place.left, place.top, place.right - place.left, place.bottom - place.top)
            canvas.fill(area, tint(colour, 0.10 if mark.lead else 0.05))
            edges = [(x, place.top, x, place.bottom) for x in (place.start_x, place.end_x) if x is not None]
            (on_one_lead if mark.lead else on_all_leads).extend(edges)
            if mark.lead:
                labels.write(place.left, place.bottom, words, colour)
        if not (mark.lead and found):  # Its lead may be showing another time, or not be shown.
            x_mm = sheet.x_mm(max(mark.time_s, sheet.start_s))
            labels.on_axis(x_mm, f"{words} ({mark.lead})" if mark.lead else words, colour)
    canvas.lines(on_one_lead, colour)
    canvas.lines(on_all_leads, tint(colour, 0.6), 1, Qt.PenStyle.DotLine)
