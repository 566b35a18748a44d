"""Paints a sheet: grid, calibration pulses, traces, lead names and the time axis."""

import math
from collections.abc import Collection, Sequence
from dataclasses import astuple

import numpy as np
from PySide6.QtCore import QRectF

from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import length, tr
from rhms.paper import traces
from rhms.paper.display_record import PLETHYSMOGRAM, DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.canvas import DASHES, Canvas, tint
from rhms.paper.painter.overlays import AXIS_PX, band, paint_overlays
from rhms.paper.settings import Layout
from rhms.paper.sheet import SQUARE_MM, Sheet
from rhms.paper.traces import Trace
from rhms.record import Floats, Record, Signal, WaveBoundaries

# Closer than this, the millimetre lines would merge into a wash.
_MIN_FINE_LINE_PX = 2.4
_TICKS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60)
_MIN_TICK_PX = 80


def paint_sheet(
    canvas: Canvas,
    exhibit: DisplayRecord,
    sheet: Sheet,
    reviewed: ReviewedExam,
    shown: Collection[Overlay],
    others: Sequence[DisplayRecord] = (),
) -> None:
    """`others` are laid over it. The traces come last: nothing may hide a part of them."""
    columns_per_mm = None if canvas.is_print else canvas.scale * canvas.painter.device().devicePixelRatioF()
    drawn = traces.traces(exhibit, sheet, columns_per_mm)
    _paint_grid(canvas, sheet)
    if exhibit.beat:
        colour = canvas.ink.annotated if exhibit.beat is exhibit.record.median_beat else canvas.ink.detected
        _paint_boundaries(canvas, sheet, exhibit.beat.boundaries, colour)
    else:
        _paint_gaps(canvas, sheet, exhibit.signal)
        _paint_time_axis(canvas, sheet, exhibit.record)
        paint_overlays(canvas, exhibit, sheet, reviewed, shown)
    _paint_lead_names(canvas, sheet, exhibit)
    for other, colour, dashes in zip(others, canvas.ink.others, DASHES, strict=False):
        for trace in traces.traces(other, sheet):
            for x_mm, y_mm in trace.lines:
                canvas.curve(x_mm, y_mm, colour, dashes)
    _paint_traces(canvas, sheet, drawn)


def _paint_grid(canvas: Canvas, sheet: Sheet) -> None:
    """The grid is fixed to the recording's time, so the trace never slides over it."""
    area = canvas.visible
    canvas.fill(area, canvas.ink.paper)

    def multiples(step: float, first: float, last: float, origin: float = 0) -> Floats:
        return origin + step * np.arange(math.ceil((first - origin) / step), (last - origin) / step + 1e-6)

    origin_mm = sheet.left_mm - sheet.start_s * sheet.settings.speed_mm_s % SQUARE_MM
    for step, colour, printed_mm in (
        (1.0, canvas.ink.fine_line, 0.08),
        (SQUARE_MM, canvas.ink.strong_line, 0.16),
    ):
        if step * canvas.scale >= _MIN_FINE_LINE_PX:
            in_gutter = multiples(step, area.left(), sheet.left_mm)
            in_strip = multiples(step, max(area.left(), sheet.left_mm), area.right(), origin_mm)
            ys = multiples(step, area.top(), area.bottom())
            canvas.rules(np.concatenate([in_gutter, in_strip]), ys, area, colour, printed_mm)


def _paint_gaps(canvas: Canvas, sheet: Sheet, signal: Signal) -> None:
    for start_s, end_s in traces.gaps(signal, sheet.start_s, sheet.end_s):
        area = band(canvas, sheet, start_s, end_s)
        canvas.fill(area, tint(canvas.ink.gap, 0.9))
        words = tr("No recording for {0}").format(length(end_s - start_s))
        if canvas.text_width_mm(words, 13) < area.width():
            canvas.text(
                area.center().x(), area.center().y(), words, canvas.ink.faint_text, size=13, anchor=0.5
            )


def _paint_traces(canvas: Canvas, sheet: Sheet, drawn: Sequence[Trace]) -> None:
    for baseline_mm in {cell.baseline_mm for cell in sheet.cells if cell.lead != PLETHYSMOGRAM}:
        x_mm, y_mm = np.array(sheet.calibration_pulse(baseline_mm)).T
        canvas.curve(x_mm, y_mm, canvas.ink.trace)
    for trace in drawn:
        for x_mm, y_mm in trace.lines:
            canvas.curve(
                x_mm, y_mm, canvas.ink.faint_text if trace.cell.lead == PLETHYSMOGRAM else canvas.ink.trace
            )


def _paint_lead_names(canvas: Canvas, sheet: Sheet, exhibit: DisplayRecord) -> None:
    ink = canvas.ink
    changes = [cell for cell in sheet.cells if cell.follows_another]
    canvas.lines(
        [
            (cell.left_mm, cell.baseline_mm + side * 1.5, cell.left_mm, cell.baseline_mm + side * 4.5)
            for cell in changes
            for side in (-1, 1)
        ],
        ink.faint_text,
        1.5,
    )
    is_superimposed = sheet.settings.layout is Layout.MEDIAN_SUPERIMPOSED
    for cell in sheet.cells[:1] if is_superimposed else sheet.cells:
        name = cell.lead + "*" * exhibit.is_derived(cell)
        if is_superimposed and len(sheet.cells) > 1:
            name = tr("{0} leads superimposed").format(len(sheet.cells))
        elif cell.lead == PLETHYSMOGRAM:
            name = tr("Plethysmogram (no scale)")
        left_mm = max(cell.left_mm, canvas.visible.left()) + canvas.mm(5)
        if left_mm + canvas.mm(30) < sheet.x_in(cell, cell.to_s):
            above_mm = 0.4 * sheet.row_mm if is_superimposed else min(0.4 * sheet.row_mm, 10)
            canvas.text(left_mm, cell.baseline_mm - above_mm, name, ink.text, size=12, bold=True, backed=True)


def _paint_time_axis(canvas: Canvas, sheet: Sheet, record: Record) -> None:
    """Seconds for a resting ECG; the time of day for anything longer."""
    area = canvas.visible
    top_mm = area.bottom() - canvas.mm(AXIS_PX)
    canvas.fill(QRectF(area.left(), top_mm, area.width(), canvas.mm(AXIS_PX)), canvas.ink.paper)
    spacing = canvas.scale * sheet.settings.speed_mm_s
    step_s = next((step for step in _TICKS_S if step * spacing >= _MIN_TICK_PX), _TICKS_S[-1])
    last_s = min(sheet.end_s, record.signal.end_s)
    for time_s in step_s * np.arange(math.ceil(sheet.start_s / step_s - 1e-9), last_s / step_s + 1e-9):
        clock = record.clock_time(round(time_s, 3)) if record.signal.end_s > 20 else None
        words = f"{time_s:.10g} s" if clock is None else f"{clock:%H:%M:%S.%f}"[: 8 if step_s >= 1 else 10]
        x_mm = sheet.x_mm(float(time_s))
        canvas.lines([(x_mm, top_mm, x_mm, top_mm + canvas.mm(6))], canvas.ink.faint_text)
        if x_mm + canvas.text_width_mm(words, 10) + canvas.mm(4) < area.right():
            canvas.text(x_mm + canvas.mm(3), top_mm + canvas.mm(9), words, canvas.ink.faint_text, size=10)


def _paint_boundaries(canvas: Canvas, sheet: Sheet, boundaries: WaveBoundaries, colour: str) -> None:
    times_s = [time_ms / 1000 for time_ms in astuple(boundaries) if time_ms is not None]
    ticks = [
        (x_mm, cell.baseline_mm - 3, x_mm, cell.baseline_mm + 3)
        for cell in sheet.cells
        for x_mm in (sheet.x_in(cell, time_s) for time_s in times_s if cell.from_s <= time_s <= cell.to_s)
    ]
    canvas.lines(ticks, colour)
