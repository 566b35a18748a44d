"""Lays out the pages of a printed report, and of a printed comparison."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading import comparison
from rhms.clinic.reading.comparison import ExamFigures
from rhms.clinic.reading.measuring import HeadlineMeasurements, MeasuredBy, Quantity
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import tr
from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions, figures, page_text
from rhms.paper.painter.canvas import PRINT_INK, Canvas
from rhms.paper.painter.page import (
    MARGIN_MM,
    WIDTH_MM,
    Page,
    PaperSize,
    TextLine,
    count_fitting_lines,
    wrap_lines,
)
from rhms.paper.painter.page_text import SEPARATOR, footer_top_mm
from rhms.paper.painter.sheet import paint_sheet
from rhms.record import Record

_DEFAULT_DURATION_S = 10.0
_NEGLIGIBLE_REST_S = 0.1
"""No further sheet is printed for a remainder as short as this."""

# A report's header has three columns: the patient, the measurements and the report.
_HEADER_MM = 31.5
_PATIENT_WIDTH_MM = 84
_MEASUREMENTS_LEFT_MM = 88
_MEASUREMENTS_TOP_MM = MARGIN_MM + 1
_MEASUREMENT_VALUE_OFFSET_MM = 11
_MEASUREMENT_SOURCE_OFFSET_MM = 29
_REPORT_LEFT_MM = 146

_SHEET_GAP_MM = 0.5
_CAPTION_MM = 8.0
_BEAT_ROW_AND_AXIS_MM = 5.0
"""This much is kept free above and below the sheet, for the beat markers and the time axis."""
_MIN_ROW_ON_STRONG_LINES_MM = 15
"""A lower row is not rounded down to whole squares."""

_MAX_ROWS_ON_HALF_A_PAGE = 4
_HEADING_TO_SHEET_MM = 1
_HEADING_TO_TABLE_MM = 4
_TABLE_TO_REPORTS_MM = 2
_TABLE_NAME_COLUMN_MM = 36
_TABLE_COLUMN_MM = 50


@dataclass(frozen=True)
class PrintedExam:
    """Holds one exam as it is to be printed."""

    display: DisplayRecord
    reviewed: ReviewedExam
    overlays: Collection[Overlay]
    start_s: float
    superimposed: Sequence[DisplayRecord] = ()
    """These other exams are laid over it."""


# The report


def report_pages(
    exam: PrintedExam, size: PaperSize, formula: QtcFormula, duration_s: float = _DEFAULT_DURATION_S
) -> list[Page]:
    """Return as many sheets as `duration_s` needs, then any text that their header has no room for."""
    record = exam.display.record
    starts_s = _sheet_starts_s(exam, duration_s)
    patient = page_text.patient_lines(record)
    report = page_text.report_lines(record, exam.reviewed.interpretation)
    header_columns = {
        0: wrap_lines(patient, _PATIENT_WIDTH_MM),
        _REPORT_LEFT_MM: wrap_lines(report, WIDTH_MM - _REPORT_LEFT_MM),
    }

    pages = []
    for start_s in starts_s:
        page = Page(size)
        for x_mm, lines in header_columns.items():
            fitting_lines = page_text.cut_to_fit(lines, _HEADER_MM, continued_on_page=len(starts_s) + 1)
            page.write(size.left_mm + x_mm, MARGIN_MM, fitting_lines)
        _write_measurements(page, size.left_mm + _MEASUREMENTS_LEFT_MM, exam.reviewed.measurements(formula))
        draw_sheet(page, exam, start_s, MARGIN_MM + _HEADER_MM, footer_top_mm(size))
        pages.append(page)
    if not all(page_text.fits(lines, _HEADER_MM) for lines in header_columns.values()):
        pages += page_text.full_header_pages(size, patient, report)
    return page_text.with_footers(pages, [record])


def _sheet_starts_s(exam: PrintedExam, duration_s: float) -> list[float]:
    """Return the time at which each sheet starts. Those that would lie wholly in a gap are left out."""
    display = exam.display
    if display.drawn_median_beat:
        return [exam.start_s]
    signal = display.record.signal
    sheet_s = _printed_strip_mm(display) / display.settings.speed_mm_s
    end_s = min(exam.start_s + duration_s, signal.end_s)
    sheet_count = math.ceil((end_s - exam.start_s - _NEGLIGIBLE_REST_S) / sheet_s)
    starts_s = []
    for index in range(sheet_count):
        start_s = exam.start_s + index * sheet_s
        if any(signal.stretches(start_s, start_s + sheet_s)):
            starts_s.append(start_s)
    return starts_s or [exam.start_s]


def _write_measurements(page: Page, x_mm: float, measured: HeadlineMeasurements) -> None:
    """Write each figure with who measured it. A QTc is written with its formula instead."""
    source_names = {
        MeasuredBy.READER: tr("reader"),
        MeasuredBy.REPORT: tr("as signed"),
        MeasuredBy.DEVICE: tr("device"),
        MeasuredBy.RHMS: "RHMS",
    }
    best_values = measured.best
    names = []
    values = []
    sources = []
    for quantity in Quantity:
        if quantity not in best_values:
            continue
        measured_by = measured.source_of(quantity)
        is_ours = measured_by is MeasuredBy.RHMS
        source = measured.formula.value if quantity is Quantity.QTC else source_names[measured_by]
        if quantity is Quantity.RR and measured.is_rr_of_one_beat:
            source = tr("one beat")
        source_colour = PRINT_INK.detected if is_ours else PRINT_INK.faint_text
        names.append(TextLine(figures.figure_name(quantity), bold=True))
        values.append(TextLine(figures.value_text(quantity, best_values[quantity]), italic=is_ours))
        sources.append(TextLine(source, colour=source_colour, italic=is_ours))
    page.write(x_mm, _MEASUREMENTS_TOP_MM, names)
    page.write(x_mm + _MEASUREMENT_VALUE_OFFSET_MM, _MEASUREMENTS_TOP_MM, values)
    page.write(x_mm + _MEASUREMENT_SOURCE_OFFSET_MM, _MEASUREMENTS_TOP_MM, sources)


# The comparison


def comparison_pages(
    exams: Sequence[PrintedExam],
    exam_figures: Sequence[ExamFigures],
    patient_key: str,
    size: PaperSize,
    formula: QtcFormula,
) -> list[Page]:
    """Return the exams' sheets, then a table of their figures and their reports.

    `exam_figures` are given oldest first.
    """
    records = []
    for exam in exams:
        records.append(exam.display.record)
        records += [other.record for other in exam.superimposed]
    heading = _comparison_heading(records[0], comparison.are_all_of_patient(exam_figures, patient_key))
    table = [
        figures.comparison_titles(exam_figures, patient_key, " "),
        *figures.comparison_rows(exam_figures, formula),
    ]
    pages = [
        *_comparison_sheet_pages(exams, heading, size),
        *_comparison_table_pages(table, records, heading, size),
    ]
    return page_text.with_footers(pages, records)


def _comparison_heading(record: Record, is_one_patient: bool) -> list[TextLine]:
    if is_one_patient:
        identity = SEPARATOR.join([captions.patient_name(record), *captions.patient_facts(record)])
        lines = [TextLine(tr("Comparison"), 15, bold=True), TextLine(identity, 12)]
    else:
        warning = tr("WARNING: these ECGs are from DIFFERENT PATIENTS")
        lines = [TextLine(warning, 15, bold=True, colour=PRINT_INK.alarm)]
    return wrap_lines(lines, WIDTH_MM)


def _comparison_sheet_pages(
    exams: Sequence[PrintedExam], heading: list[TextLine], size: PaperSize
) -> Iterator[Page]:
    """Yield pages of two exams each, or of one if any exam has too many rows for half a page."""
    fit_half_a_page = all(len(exam.display.rows) <= _MAX_ROWS_ON_HALF_A_PAGE for exam in exams)
    exams_per_page = 2 if len(exams) > 1 and fit_half_a_page else 1
    for first in range(0, len(exams), exams_per_page):
        page = Page(size)
        top_mm = page.write(size.left_mm, MARGIN_MM, heading) + _HEADING_TO_SHEET_MM
        exam_height_mm = (footer_top_mm(size) - top_mm) / exams_per_page
        for index, exam in enumerate(exams[first : first + exams_per_page]):
            exam_top_mm = top_mm + index * exam_height_mm
            exam_bottom_mm = top_mm + (index + 1) * exam_height_mm
            sheet_top_mm = page.write(size.left_mm, exam_top_mm, wrap_lines(_legend(exam), WIDTH_MM))
            draw_sheet(page, exam, exam.start_s, sheet_top_mm, exam_bottom_mm)
        yield page


def _comparison_table_pages(
    table: list[list[str]], records: Sequence[Record], heading: list[TextLine], size: PaperSize
) -> list[Page]:
    """Return a page with the table and the reports, and further pages for reports that do not fit."""
    page = Page(size)
    table_top_mm = page.write(size.left_mm, MARGIN_MM, heading) + _HEADING_TO_TABLE_MM
    table_bottom_mm = _write_comparison_table(page, table_top_mm, table)

    note = tr(
        "Each figure is the reader's if there is one, else the device's, else RHMS's, which is unconfirmed."
    )
    lines = [TextLine(note, colour=PRINT_INK.faint_text)]
    for record in records:
        lines += [TextLine(""), _legend_line(record), *page_text.report_lines_by_a_person(record)]
    lines = wrap_lines(lines, WIDTH_MM)
    reports_top_mm = table_bottom_mm + _TABLE_TO_REPORTS_MM
    count = count_fitting_lines(lines, footer_top_mm(size) - reports_top_mm)
    page.write(size.left_mm, reports_top_mm, lines[:count])
    return [page, *page_text.text_pages(size, lines[count:])]


def _write_comparison_table(page: Page, top_mm: float, table: list[list[str]]) -> float:
    """Write the table with its first row and first column in bold, and return the y at which it ends."""
    names, *value_columns = zip(*table, strict=True)
    bottom_mm = page.write(page.size.left_mm, top_mm, [TextLine(name, 13, bold=True) for name in names])
    for index, (title, *values) in enumerate(value_columns):
        offset_mm = _TABLE_NAME_COLUMN_MM + index * _TABLE_COLUMN_MM
        lines = [TextLine(title, 13, bold=True)]
        lines += [TextLine(value, 13) for value in values]
        page.write(page.size.left_mm + offset_mm, top_mm, lines)
    return bottom_mm


def _legend(exam: PrintedExam) -> list[TextLine]:
    """Return a line for the exam, and one for each exam that is laid over it."""
    if not exam.superimposed:
        return [_legend_line(exam.display.record)]
    own_style, *other_styles = captions.line_styles()
    lines = [_legend_line(exam.display.record, f"{own_style}: ")]
    for other, style, colour in zip(exam.superimposed, other_styles, PRINT_INK.superimposed, strict=False):
        lines.append(_legend_line(other.record, f"{style}: ", colour))
    return lines


def _legend_line(record: Record, prefix: str = "", colour: str = PRINT_INK.text) -> TextLine:
    parts = (
        page_text.recording_time(record),
        captions.patient_name(record),
        captions.patient_id(record),
        page_text.confirmation_status(record),
    )
    return TextLine(prefix + SEPARATOR.join(parts), bold=True, colour=colour)


# A sheet on a page


def draw_sheet(page: Page, exam: PrintedExam, start_s: float, top_mm: float, bottom_mm: float) -> None:
    """Draw a sheet between two heights on the page, with its speed, gain and filters below it."""
    display = exam.display
    grid_height_mm = paper.floor_to_squares(bottom_mm - top_mm - _CAPTION_MM)
    row_mm = _row_height_mm(grid_height_mm, len(display.rows))
    sheet = display.sheet(start_s, _printed_strip_mm(display), row_mm)

    def paint(canvas: Canvas) -> None:
        paint_sheet(canvas, display, sheet, exam.reviewed, exam.overlays, exam.superimposed)

    grid_area_mm = QRectF(page.size.left_mm, top_mm + _SHEET_GAP_MM, WIDTH_MM, grid_height_mm)
    space_above_mm = paper.floor_to_squares((grid_height_mm - sheet.height_mm) / 2)
    page.draw(grid_area_mm, space_above_mm, paint)

    caption = [TextLine(SEPARATOR.join(captions.paper_facts(display)))]
    if warnings := captions.trace_warnings(display):
        caption.append(TextLine(SEPARATOR.join(warnings), bold=True))
    page.write(page.size.left_mm, top_mm + 2 * _SHEET_GAP_MM + grid_height_mm, caption)


def _row_height_mm(grid_height_mm: float, row_count: int) -> float:
    sheet_margins_mm = paper.TOP_MM + paper.BOTTOM_MM
    row_mm = (grid_height_mm - _BEAT_ROW_AND_AXIS_MM - sheet_margins_mm) / row_count
    return paper.floor_to_squares(row_mm) if row_mm >= _MIN_ROW_ON_STRONG_LINES_MM else row_mm


def _printed_strip_mm(display: DisplayRecord) -> float:
    settings = display.settings
    return min(display.page_strip_mm(settings.speed_mm_s), WIDTH_MM - paper.gutter_mm(settings))
