"""Paints detections and annotations. Ours are amber and italic; the record's own are blue and upright."""

import math
from collections.abc import Collection, Sequence

from PySide6.QtCore import QRectF, Qt

from rhms.analysis.af import Span
from rhms.paper.marks import Marks, Overlay
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.language import tr
from rhms.paper.painter.sheet import AXIS_PX, band
from rhms.paper.sheet import Sheet
from rhms.record import Annotation

_BEAT_ROW_PX = 19
_MAX_LABEL_LETTERS = 60


def paint_overlays(canvas: Canvas, sheet: Sheet, marks: Marks, shown: Collection[Overlay]) -> None:
    if findings := marks.findings:
        if Overlay.QRS in shown or Overlay.HEART_RATE in shown:
            _paint_beats(canvas, sheet, marks, shown)
        _paint_spans(canvas, sheet, findings.unreadable_s, tr("Not analysed"), canvas.ink.faint_text)
        if Overlay.AF in shown:
            words = tr("Possible AF (unconfirmed)")
            _paint_spans(canvas, sheet, findings.af_episodes_s, words, canvas.ink.detected)
    if Overlay.ANNOTATIONS in shown:
        _paint_annotations(canvas, sheet, marks.annotations_between(sheet.start_s, sheet.end_s))


def _paint_beats(canvas: Canvas, sheet: Sheet, marks: Marks, shown: Collection[Overlay]) -> None:
    ink, area = canvas.ink, canvas.visible
    canvas.fill(QRectF(area.left(), area.top(), area.width(), canvas.mm(_BEAT_ROW_PX)), ink.paper)
    beats_s, rr_s = marks.beats_between(sheet.start_s, sheet.end_s)
    if Overlay.QRS in shown:
        canvas.triangles(sheet.x_mm(beats_s), area.top() + canvas.mm(_BEAT_ROW_PX - 1), 6, ink.detected)
    if Overlay.HEART_RATE not in shown:
        return
    middle_mm = area.top() + canvas.mm(7)
    free_mm = canvas.text(
        area.left() + canvas.mm(3), middle_mm, tr("/min"), ink.detected, size=10, italic=True
    )
    for beat_s, interval_s in zip(beats_s.tolist(), rr_s.tolist(), strict=True):
        x_mm = sheet.x_mm(beat_s - interval_s / 2)
        if not math.isnan(interval_s) and x_mm - canvas.mm(12) > free_mm:
            rate = f"{60 / interval_s:.0f}"
            free_mm = canvas.text(x_mm, middle_mm, rate, ink.detected, size=10, italic=True, anchor=0.5)


def _paint_spans(canvas: Canvas, sheet: Sheet, spans: Sequence[Span], words: str, colour: str) -> None:
    top_mm = canvas.visible.top() + canvas.mm(_BEAT_ROW_PX)
    for start_s, end_s in spans:
        if start_s < sheet.end_s and end_s > sheet.start_s:
            area = band(canvas, sheet, start_s, end_s)
            canvas.fill(QRectF(area.left(), top_mm, area.width(), canvas.mm(3)), colour)
            if canvas.text_width_mm(words) + canvas.mm(40) < area.width():
                start = (area.left() + canvas.mm(30), top_mm + canvas.mm(10))
                canvas.text(*start, words, colour, size=10, italic=True, backed=True)


def _paint_annotations(canvas: Canvas, sheet: Sheet, annotations: Sequence[Annotation]) -> None:
    colour = canvas.ink.annotated
    bottom_mm = canvas.visible.bottom() - canvas.mm(AXIS_PX)
    ticks, free_mm = [], -math.inf
    for mark in annotations:
        edges_s = (mark.time_s,) if mark.end_s is None else (mark.time_s, mark.end_s)
        area = band(canvas, sheet, edges_s[0], edges_s[-1])
        canvas.fill(QRectF(area.left(), bottom_mm - canvas.mm(3), area.width(), canvas.mm(3)), colour)
        for time_s in edges_s:
            x_mm = sheet.x_mm(time_s)
            if sheet.start_s <= time_s <= sheet.end_s:
                ticks.append((x_mm, bottom_mm - canvas.mm(15), x_mm, bottom_mm))
            ticks += [
                (x_mm, cell.baseline_mm - sheet.row_mm / 3, x_mm, cell.baseline_mm + sheet.row_mm / 3)
                for cell in sheet.cells
                if cell.lead == mark.lead and cell.from_s <= time_s <= cell.to_s
            ]
        if area.left() > free_mm:
            words = _label(mark)
            left_mm = min(area.left() + canvas.mm(4), canvas.visible.right() - canvas.text_width_mm(words))
            free_mm = canvas.text(
                max(left_mm, free_mm), bottom_mm - canvas.mm(10), words, colour, backed=True
            )
    canvas.lines(ticks, tint(colour, 0.85), 1, Qt.PenStyle.SolidLine)


def _label(mark: Annotation) -> str:
    words = (
        mark.label + (f" ({mark.lead})" if mark.lead else "") + (f": {mark.comment}" if mark.comment else "")
    )
    words = " ".join(words.split())
    return words if len(words) <= _MAX_LABEL_LETTERS else words[: _MAX_LABEL_LETTERS - 1] + "…"
