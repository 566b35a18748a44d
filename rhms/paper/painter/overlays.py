"""Paints what lies over the trace. Our detections are amber and italic; annotations are blue and upright."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt

from rhms.analysis.findings import Labels
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reporting import has_confirmed_report
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import tr
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay, annotation_boxes
from rhms.paper.painter.canvas import Canvas, LineEnds, tint
from rhms.paper.painter.captions import beat_letter, event_name
from rhms.paper.sheet import Sheet
from rhms.record import Annotation, Floats, changes

AXIS_PX = 17
BEAT_ROW_PX = 19
EPISODE_ROW_PX = 16

_TRIANGLE_PX = 6
_BEAT_TAG_PX = 14
_RATE_MIDDLE_PX = 7
_RATE_HALF_WIDTH_PX = 12
_MIN_TAGGED_INTERVAL_PX = 36
"""A shorter interval has no room for its rate beside a beat's letter."""

_EPISODE_BAR_PX = 3
_EPISODE_NAME_INDENT_PX = 30
_EPISODE_NAME_MIDDLE_PX = 10
_EPISODE_NAME_MARGINS_PX = 40

_AXIS_TICK_PX = 14
_AXIS_LABEL_MIDDLE_PX = 8
_LABEL_GAP_PX = 4
_LABEL_LINE_PX = 13
_MAX_LABEL_LINES = 4
_MAX_LABEL_CHARACTERS = 60

_UNCONFIRMED_DIAGNOSES = (EventKind.AF, EventKind.FIBRILLATION)

_UNREADABLE_OPACITY = 0.12
_ONE_LEAD_OPACITY = 0.10
_ALL_LEADS_OPACITY = 0.05
_ALL_LEADS_EDGE_OPACITY = 0.6


def paint_overlays(
    canvas: Canvas,
    display: DisplayRecord,
    sheet: Sheet,
    reviewed: ReviewedExam,
    overlays: Collection[Overlay],
) -> None:
    """Paint the overlays given. Pauses, possible VF and unreadable parts are painted whichever they are.

    The page of a confirmed report has no diagnosis that nobody accepted, since the report says what stands.
    """
    if reviewed.findings and (Overlay.QRS in overlays or Overlay.HEART_RATE in overlays):
        _paint_beat_row(canvas, sheet, reviewed, overlays)
    is_signed_page = canvas.is_print and has_confirmed_report(reviewed.record)
    for event in reviewed.detected_events_between(sheet.start_s, sheet.end_s):
        is_accepted = reviewed.is_event_accepted(event)
        if is_signed_page and event.kind in _UNCONFIRMED_DIAGNOSES and not is_accepted:
            continue
        if event.kind is not EventKind.AF or Overlay.AF in overlays:
            _paint_episode(canvas, sheet, event, is_accepted)
    if Overlay.ANNOTATIONS in overlays:
        label_writer = _LabelWriter(canvas)
        _paint_context_events(canvas, sheet, reviewed.context_events, label_writer)
        annotations = reviewed.annotations_between(sheet.start_s, sheet.end_s)
        _paint_annotations(canvas, display, sheet, annotations, label_writer)


def area_between(canvas: Canvas, sheet: Sheet, start_s: float, end_s: float) -> QRectF:
    """Return the visible paper between two times, from top to bottom."""
    left_mm = max(sheet.x_mm(max(start_s, sheet.start_s)), canvas.visible.left())
    right_mm = min(sheet.x_mm(min(end_s, sheet.end_s)), canvas.visible.right())
    return QRectF(left_mm, canvas.visible.top(), max(right_mm - left_mm, 0), canvas.visible.height())


def _paint_beat_row(
    canvas: Canvas, sheet: Sheet, reviewed: ReviewedExam, overlays: Collection[Overlay]
) -> None:
    area = canvas.visible
    canvas.fill(QRectF(area.left(), area.top(), area.width(), canvas.px_to_mm(BEAT_ROW_PX)), canvas.ink.paper)
    beats_s, rr_s, classes = reviewed.beats_between(sheet.start_s, sheet.end_s)
    if Overlay.QRS in overlays:
        _paint_beat_markers(canvas, sheet, beats_s, classes)
    if Overlay.HEART_RATE in overlays:
        _paint_rates(canvas, sheet, beats_s, rr_s, classes)


def _paint_beat_markers(canvas: Canvas, sheet: Sheet, beats_s: Floats, classes: Labels) -> None:
    """Paint a triangle above each normal beat, and a tag with its letter above any other."""
    ink = canvas.ink
    is_normal = classes == "N"
    tip_mm = canvas.visible.top() + canvas.px_to_mm(BEAT_ROW_PX - 1)
    canvas.triangles(sheet.x_mm(beats_s[is_normal]), tip_mm, _TRIANGLE_PX, ink.detected)

    tag_mm = canvas.px_to_mm(_BEAT_TAG_PX)
    tag_top_mm = canvas.visible.top() + canvas.px_to_mm(BEAT_ROW_PX - 1 - _BEAT_TAG_PX)
    tag_xs_mm = sheet.x_mm(beats_s[~is_normal])
    for x_mm, aami_class in zip(tag_xs_mm, classes[~is_normal].tolist(), strict=True):
        tag = QRectF(x_mm - tag_mm / 2, tag_top_mm, tag_mm, tag_mm)
        canvas.fill(tag, ink.detected)
        canvas.text(x_mm, tag.center().y(), beat_letter(aami_class), ink.paper, bold=True, anchor=0.5)


def _paint_rates(canvas: Canvas, sheet: Sheet, beats_s: Floats, rr_s: Floats, classes: Labels) -> None:
    """Write the rate in the middle of each RR interval that has room for it."""
    colour = canvas.ink.detected
    middle_mm = canvas.visible.top() + canvas.px_to_mm(_RATE_MIDDLE_PX)
    unit_left_mm = canvas.visible.left() + canvas.px_to_mm(3)
    written_to_mm = canvas.text(unit_left_mm, middle_mm, tr("bpm"), colour, size=10, italic=True)

    ends_at_tag = classes != "N"
    touches_tag = ends_at_tag | np.roll(ends_at_tag, 1)
    intervals = zip(beats_s.tolist(), rr_s.tolist(), touches_tag.tolist(), strict=True)
    for beat_s, interval_s, has_tag in intervals:
        if math.isnan(interval_s):
            continue
        if has_tag and interval_s * sheet.settings.speed_mm_s < canvas.px_to_mm(_MIN_TAGGED_INTERVAL_PX):
            continue
        x_mm = sheet.x_mm(beat_s - interval_s / 2)
        if x_mm - canvas.px_to_mm(_RATE_HALF_WIDTH_PX) > written_to_mm:
            rate = f"{60 / interval_s:.0f}"
            written_to_mm = canvas.text(x_mm, middle_mm, rate, colour, size=10, italic=True, anchor=0.5)


def _paint_episode(canvas: Canvas, sheet: Sheet, event: Event, is_accepted: bool) -> None:
    """Paint a bar over the episode, with its name where there is room."""
    colour = _episode_colour(canvas, event, is_accepted)
    area = area_between(
        canvas, sheet, event.annotation.time_s, event.annotation.end_s or event.annotation.time_s
    )
    top_mm = canvas.visible.top() + canvas.px_to_mm(BEAT_ROW_PX)
    if event.kind is EventKind.UNREADABLE:
        trace_area = area.adjusted(0, canvas.px_to_mm(BEAT_ROW_PX), 0, -canvas.px_to_mm(AXIS_PX))
        canvas.fill(trace_area, tint(colour, _UNREADABLE_OPACITY))
    elif event.kind is not EventKind.AF:
        # The episode may lie within AF, so its bar goes below that of AF.
        top_mm += canvas.px_to_mm(_EPISODE_BAR_PX + 1)
    canvas.fill(QRectF(area.left(), top_mm, area.width(), canvas.px_to_mm(_EPISODE_BAR_PX)), colour)

    name = event_name(event, is_accepted=is_accepted)
    if canvas.text_width_mm(name) + canvas.px_to_mm(_EPISODE_NAME_MARGINS_PX) < area.width():
        left_mm = area.left() + canvas.px_to_mm(_EPISODE_NAME_INDENT_PX)
        middle_mm = top_mm + canvas.px_to_mm(_EPISODE_NAME_MIDDLE_PX)
        canvas.text(left_mm, middle_mm, name, colour, size=10, italic=not is_accepted, with_background=True)


def _episode_colour(canvas: Canvas, event: Event, is_accepted: bool) -> str:
    if event.kind not in (EventKind.AF, EventKind.UNREADABLE):
        return canvas.ink.alarm
    if is_accepted:
        return canvas.ink.annotated
    if event.kind is EventKind.UNREADABLE:
        return canvas.ink.faint_text
    return canvas.ink.detected


class _LabelWriter:
    """Writes each label on the lowest of a few lines that has room, and leaves it out if none has."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._occupied_boxes: list[QRectF] = []

    def write_on_axis(self, x_mm: float, text: str, colour: str) -> None:
        """Draw a tick above the time axis, and write the label beside it."""
        canvas = self._canvas
        bottom_mm = canvas.visible.bottom() - canvas.px_to_mm(AXIS_PX)
        canvas.lines([(x_mm, bottom_mm - canvas.px_to_mm(_AXIS_TICK_PX), x_mm, bottom_mm)], colour, width=1.5)
        self.write(x_mm, bottom_mm - canvas.px_to_mm(_AXIS_LABEL_MIDDLE_PX), text, colour)

    def write(self, x_mm: float, lowest_mm: float, text: str, colour: str) -> None:
        canvas = self._canvas
        text = " ".join(text.split())
        if len(text) > _MAX_LABEL_CHARACTERS:
            text = text[: _MAX_LABEL_CHARACTERS - 1] + "…"
        width_mm = canvas.text_width_mm(text)
        gap_mm = canvas.px_to_mm(_LABEL_GAP_PX)
        preferred_left_mm = max(x_mm, canvas.visible.left()) + gap_mm
        left_mm = min(preferred_left_mm, canvas.visible.right() - width_mm)
        # A box is a little lower than its line, so that boxes on neighbouring lines do not intersect.
        box_height_mm = canvas.px_to_mm(_LABEL_LINE_PX - 0.1)
        for line in range(_MAX_LABEL_LINES):
            middle_mm = lowest_mm - canvas.px_to_mm(line * _LABEL_LINE_PX)
            box = QRectF(left_mm, middle_mm, width_mm + gap_mm, box_height_mm)
            if not any(map(box.intersects, self._occupied_boxes)):
                self._occupied_boxes.append(box)
                canvas.text(left_mm, middle_mm, text, colour, with_background=True)
                return


def _paint_context_events(
    canvas: Canvas, sheet: Sheet, events: Sequence[Event], label_writer: _LabelWriter
) -> None:
    """Label the sender's alarms and activities. Alarms come first, so that they get the room."""
    alarms_first = sorted(events, key=lambda event: event.kind is not EventKind.ALARM)
    for event in alarms_first:
        if sheet.start_s <= event.annotation.time_s <= sheet.end_s:
            colour = canvas.ink.alarm if event.kind is EventKind.ALARM else canvas.ink.faint_text
            label_writer.write_on_axis(sheet.x_mm(event.annotation.time_s), event_name(event), colour)


def _paint_annotations(
    canvas: Canvas,
    display: DisplayRecord,
    sheet: Sheet,
    annotations: Sequence[Annotation],
    label_writer: _LabelWriter,
) -> None:
    colour = canvas.ink.annotated
    one_lead_edges: list[LineEnds] = []
    all_leads_edges: list[LineEnds] = []
    for annotation in annotations:
        if canvas.is_print and annotation.label == changes.REPORT_STRIP:
            continue
        text = annotation.label
        if annotation.comment:
            text += f": {annotation.comment}"

        boxes = annotation_boxes(annotation, display, sheet)
        for box in boxes:
            area = QRectF(box.left, box.top, box.right - box.left, box.bottom - box.top)
            edges = [(x, box.top, x, box.bottom) for x in (box.start_x, box.end_x) if x is not None]
            if annotation.lead:
                canvas.fill(area, tint(colour, _ONE_LEAD_OPACITY))
                one_lead_edges += edges
                label_writer.write(box.left, box.bottom, text, colour)
            else:
                canvas.fill(area, tint(colour, _ALL_LEADS_OPACITY))
                all_leads_edges += edges

        x_mm = sheet.x_mm(max(annotation.time_s, sheet.start_s))
        if not annotation.lead:
            label_writer.write_on_axis(x_mm, text, colour)
        elif not boxes:
            # Its lead is showing another time, or is not shown at all.
            label_writer.write_on_axis(x_mm, f"{text} ({annotation.lead})", colour)
    canvas.lines(one_lead_edges, colour)
    canvas.lines(all_leads_edges, tint(colour, _ALL_LEADS_EDGE_OPACITY), style=Qt.PenStyle.DotLine)
