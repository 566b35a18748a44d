"""Paints a sheet: grid, calibration pulses, traces, lead names and the time axis."""

import math
from collections.abc import Collection, Sequence
from dataclasses import astuple

import numpy as np
from PySide6.QtCore import QRectF

from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import duration_text, tr
from rhms.paper import traces
from rhms.paper.display_record import PLETHYSMOGRAM, DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.canvas import OTHER_EXAM_DASHES, Canvas, tint
from rhms.paper.painter.overlays import AXIS_PX, area_between, paint_overlays
from rhms.paper.settings import Layout
from rhms.paper.sheet import ROUNDING_TOLERANCE, SQUARE_MM, Cell, Sheet
from rhms.paper.traces import Trace
from rhms.record import Floats, Record, Signal, WaveBoundaries

# Closer than this, the millimetre lines would merge into a wash.
_MIN_FINE_LINE_PX = 2.4
_PRINTED_FINE_LINE_MM = 0.08
_PRINTED_STRONG_LINE_MM = 0.16
_GAP_OPACITY = 0.9

# The mark at a change of lead runs between these distances from the baseline, above it and below it.
_LEAD_CHANGE_INNER_MM = 1.5
_LEAD_CHANGE_OUTER_MM = 4.5
_LEAD_NAME_INDENT_PX = 5
_MIN_LEAD_NAME_ROOM_PX = 30
_LEAD_NAME_RISE_SHARE_OF_ROW = 0.4
_MAX_LEAD_NAME_RISE_MM = 10
_BOUNDARY_REACH_MM = 3

_TICK_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60)
_MIN_TICK_SPACING_PX = 80
_TICK_TOLERANCE = 1e-9
"""This keeps a tick at the very start or end of the sheet from being lost to rounding error."""
_TICK_LENGTH_PX = 6
_TICK_LABEL_INDENT_PX = 3
_TICK_LABEL_MIDDLE_PX = 9
_MAX_RECORD_LABELLED_IN_SECONDS_S = 20


def paint_sheet(
    canvas: Canvas,
    display: DisplayRecord,
    sheet: Sheet,
    reviewed: ReviewedExam,
    overlays: Collection[Overlay],
    superimposed: Sequence[DisplayRecord] = (),
) -> None:
    """Paint one exam, with any other exams laid over it in dashed lines."""
    columns_per_mm = None if canvas.is_print else canvas.scale * canvas.painter.device().devicePixelRatioF()
    own_traces = traces.sheet_traces(display, sheet, columns_per_mm)
    _paint_grid(canvas, sheet)
    if display.drawn_median_beat:
        is_from_device = display.drawn_median_beat is display.record.median_beat
        colour = canvas.ink.annotated if is_from_device else canvas.ink.detected
        _paint_boundaries(canvas, sheet, display.drawn_median_beat.boundaries, colour)
    else:
        _paint_gaps(canvas, sheet, display.signal)
        _paint_time_axis(canvas, sheet, display.record)
        paint_overlays(canvas, display, sheet, reviewed, overlays)
    _paint_lead_changes(canvas, sheet)
    _paint_lead_names(canvas, sheet, display)
    # The traces come last, because nothing may hide a part of them.
    _paint_superimposed_exams(canvas, sheet, superimposed)
    _paint_calibration_pulses(canvas, sheet)
    _paint_traces(canvas, own_traces)


def _paint_grid(canvas: Canvas, sheet: Sheet) -> None:
    area = canvas.visible
    canvas.fill(area, canvas.ink.paper)
    # The grid is fixed to the recording's time, so that the trace never slides over it.
    scrolled_mm = sheet.start_s * sheet.settings.speed_mm_s
    origin_mm = sheet.left_mm - scrolled_mm % SQUARE_MM
    fine_lines = (1.0, canvas.ink.fine_line, _PRINTED_FINE_LINE_MM)
    strong_lines = (SQUARE_MM, canvas.ink.strong_line, _PRINTED_STRONG_LINE_MM)
    for step_mm, colour, printed_width_mm in (fine_lines, strong_lines):
        if step_mm * canvas.scale < _MIN_FINE_LINE_PX:
            continue
        gutter_xs_mm = _multiples(step_mm, area.left(), sheet.left_mm)
        strip_xs_mm = _multiples(step_mm, max(area.left(), sheet.left_mm), area.right(), origin_mm)
        ys_mm = _multiples(step_mm, area.top(), area.bottom())
        canvas.grid_lines(np.concatenate([gutter_xs_mm, strip_xs_mm]), ys_mm, area, colour, printed_width_mm)


def _multiples(step: float, first: float, last: float, origin: float = 0) -> Floats:
    """Return the positions from `first` to `last` that lie a whole number of steps from `origin`."""
    first_step = math.ceil((first - origin) / step)
    return origin + step * np.arange(first_step, (last - origin) / step + ROUNDING_TOLERANCE)


def _paint_gaps(canvas: Canvas, sheet: Sheet, signal: Signal) -> None:
    for start_s, end_s in traces.gaps_between(signal, sheet.start_s, sheet.end_s):
        area = area_between(canvas, sheet, start_s, end_s)
        canvas.fill(area, tint(canvas.ink.gap, _GAP_OPACITY))
        text = tr("No recording for {0}").format(duration_text(end_s - start_s))
        if canvas.text_width_mm(text, size=13) < area.width():
            centre = area.center()
            canvas.text(centre.x(), centre.y(), text, canvas.ink.faint_text, size=13, anchor=0.5)


def _paint_superimposed_exams(canvas: Canvas, sheet: Sheet, displays: Sequence[DisplayRecord]) -> None:
    for display, colour, dashes in zip(displays, canvas.ink.superimposed, OTHER_EXAM_DASHES, strict=False):
        for trace in traces.sheet_traces(display, sheet):
            for x_mm, y_mm in trace.lines:
                canvas.curve(x_mm, y_mm, colour, dashes)


def _paint_calibration_pulses(canvas: Canvas, sheet: Sheet) -> None:
    baselines_mm = {cell.baseline_mm for cell in sheet.cells if cell.lead != PLETHYSMOGRAM}
    for baseline_mm in baselines_mm:
        x_mm, y_mm = np.array(sheet.calibration_pulse(baseline_mm)).T
        canvas.curve(x_mm, y_mm, canvas.ink.trace)


def _paint_traces(canvas: Canvas, cell_traces: Sequence[Trace]) -> None:
    for trace in cell_traces:
        colour = canvas.ink.faint_text if trace.cell.lead == PLETHYSMOGRAM else canvas.ink.trace
        for x_mm, y_mm in trace.lines:
            canvas.curve(x_mm, y_mm, colour)


def _paint_lead_changes(canvas: Canvas, sheet: Sheet) -> None:
    """Mark each place where a row changes from one lead to the next."""
    lines = []
    for cell in sheet.cells:
        if cell.follows_another:
            x_mm, y_mm = cell.left_mm, cell.baseline_mm
            lines.append((x_mm, y_mm - _LEAD_CHANGE_INNER_MM, x_mm, y_mm - _LEAD_CHANGE_OUTER_MM))
            lines.append((x_mm, y_mm + _LEAD_CHANGE_INNER_MM, x_mm, y_mm + _LEAD_CHANGE_OUTER_MM))
    canvas.lines(lines, canvas.ink.faint_text, width=1.5)


def _paint_lead_names(canvas: Canvas, sheet: Sheet, display: DisplayRecord) -> None:
    rise_mm = _LEAD_NAME_RISE_SHARE_OF_ROW * sheet.row_mm
    if sheet.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
        cells = sheet.cells[:1]
    else:
        cells = sheet.cells
        rise_mm = min(rise_mm, _MAX_LEAD_NAME_RISE_MM)
    for cell in cells:
        left_mm = max(cell.left_mm, canvas.visible.left()) + canvas.px_to_mm(_LEAD_NAME_INDENT_PX)
        if left_mm + canvas.px_to_mm(_MIN_LEAD_NAME_ROOM_PX) < sheet.x_in_cell_mm(cell, cell.to_s):
            name = _cell_name(cell, sheet, display)
            middle_mm = cell.baseline_mm - rise_mm
            canvas.text(left_mm, middle_mm, name, canvas.ink.text, size=12, bold=True, with_background=True)


def _cell_name(cell: Cell, sheet: Sheet, display: DisplayRecord) -> str:
    if sheet.settings.layout is Layout.MEDIAN_SUPERIMPOSED and len(sheet.cells) > 1:
        return tr("{0} leads superimposed").format(len(sheet.cells))
    if cell.lead == PLETHYSMOGRAM:
        return tr("Plethysmogram (no scale)")
    if display.is_derived(cell):
        return f"{cell.lead}*"
    return cell.lead


def _paint_time_axis(canvas: Canvas, sheet: Sheet, record: Record) -> None:
    area = canvas.visible
    colour = canvas.ink.faint_text
    top_mm = area.bottom() - canvas.px_to_mm(AXIS_PX)
    canvas.fill(QRectF(area.left(), top_mm, area.width(), canvas.px_to_mm(AXIS_PX)), canvas.ink.paper)

    step_s = _tick_step_s(canvas.scale * sheet.settings.speed_mm_s)
    first_tick = math.ceil(sheet.start_s / step_s - _TICK_TOLERANCE)
    last_s = min(sheet.end_s, record.signal.end_s)
    for time_s in step_s * np.arange(first_tick, last_s / step_s + _TICK_TOLERANCE):
        x_mm = sheet.x_mm(float(time_s))
        canvas.lines([(x_mm, top_mm, x_mm, top_mm + canvas.px_to_mm(_TICK_LENGTH_PX))], colour)
        label = _tick_label(record, time_s, step_s)
        label_end_mm = (
            x_mm + canvas.text_width_mm(label, size=10) + canvas.px_to_mm(_TICK_LABEL_INDENT_PX + 1)
        )
        if label_end_mm < area.right():
            left_mm = x_mm + canvas.px_to_mm(_TICK_LABEL_INDENT_PX)
            canvas.text(left_mm, top_mm + canvas.px_to_mm(_TICK_LABEL_MIDDLE_PX), label, colour, size=10)


def _tick_step_s(px_per_s: float) -> float:
    """Return the shortest step that leaves room for the labels."""
    for step_s in _TICK_STEPS_S:
        if step_s * px_per_s >= _MIN_TICK_SPACING_PX:
            return step_s
    return _TICK_STEPS_S[-1]


def _tick_label(record: Record, time_s: float, step_s: float) -> str:
    """Return the seconds in a resting ECG, and the time of day in anything longer that has a date."""
    clock_time = None
    if record.signal.end_s > _MAX_RECORD_LABELLED_IN_SECONDS_S:
        clock_time = record.clock_time(round(time_s, 3))
    if clock_time is None:
        return f"{time_s:.10g} s"
    if step_s >= 1:
        return f"{clock_time:%H:%M:%S}"
    tenths = clock_time.microsecond // 100_000
    return f"{clock_time:%H:%M:%S}.{tenths}"


def _paint_boundaries(canvas: Canvas, sheet: Sheet, boundaries: WaveBoundaries, colour: str) -> None:
    """Paint a tick across the baseline of every lead at each wave boundary of the median beat."""
    times_s = [time_ms / 1000 for time_ms in astuple(boundaries) if time_ms is not None]
    ticks = []
    for cell in sheet.cells:
        top_mm = cell.baseline_mm - _BOUNDARY_REACH_MM
        bottom_mm = cell.baseline_mm + _BOUNDARY_REACH_MM
        for time_s in times_s:
            if cell.from_s <= time_s <= cell.to_s:
                x_mm = sheet.x_in_cell_mm(cell, time_s)
                ticks.append((x_mm, top_mm, x_mm, bottom_mm))
    canvas.lines(ticks, colour)
