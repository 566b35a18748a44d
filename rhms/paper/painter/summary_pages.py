"""Lays out the printed summary of a Holter: totals and trend, the hourly table, and the reader's strips."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF

from rhms.analysis.holter.totals import Totals
from rhms.clinic.reading.reviewed_exam import ReviewedExam, TotalsStatus
from rhms.i18n import time_of_day_text, tr
from rhms.paper.display_record import DisplayRecord
from rhms.paper.layouts import reading_order
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import page_text
from rhms.paper.painter.canvas import PRINT_INK, Canvas
from rhms.paper.painter.output import PrintError
from rhms.paper.painter.page import (
    MARGIN_MM,
    UNITS_PER_MM,
    WIDTH_MM,
    Page,
    PaperSize,
    TextLine,
    cut_to_one_line,
    wrap_lines,
)
from rhms.paper.painter.page_text import SEPARATOR, footer_top_mm
from rhms.paper.painter.printouts import PrintedExam, draw_sheet
from rhms.paper.painter.totals import af_burden_table, hourly_table, summary_sections
from rhms.paper.painter.trend import Trend
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import Annotation, Record
from rhms.storage.entries import CatalogueEntry

_HEADER_MM = 46.0
_PATIENT_WIDTH_MM = 88
_REPORT_LEFT_MM = 92
_TREND_GAP_MM = 1
_TREND_MM = 62.0
_SECTION_GAP_MM = 3
_SECTION_COLUMNS = 2
_SECTION_VALUE_OFFSET_MM = 40

_TABLE_HEADING_LINES = 3
"""A table's title and its column titles take the room of this many rows."""
_MIN_TABLE_ROWS = 3
_TABLE_FIRST_COLUMN_MM = 35
_TABLE_COLUMN_MM = 21
_TABLE_GAP_MM = 4

_STRIP_SPEED_MM_S = 25.0
_MAX_STRIP_LEADS = 3
_STRIPS_PER_PAGE = 2
_ONE_LEAD_STRIPS_PER_PAGE = 3


def summary_pages(
    reviewed: ReviewedExam, settings: PaperSettings, size: PaperSize, history: Iterable[CatalogueEntry] = ()
) -> list[Page]:
    """Return the pages of a Holter's summary, or raise `PrintError` if it has not been analysed.

    `history` is the patient's other exams. The strips have the gain and the filters of `settings`.
    """
    record = reviewed.record
    totals = reviewed.totals
    if totals is None:
        raise PrintError(tr("The summary cannot be printed until the analysis has finished."))
    tables = {
        tr("AF across Holters"): af_burden_table(history, record, totals),
        tr("By the hour"): hourly_table(totals, record),
    }
    pages = [
        *_overview_pages(reviewed, totals, size),
        *_table_pages(tables, size),
        *_strip_pages(reviewed, settings, size),
    ]
    return page_text.with_footers(pages, [record])


def _overview_pages(reviewed: ReviewedExam, totals: Totals, size: PaperSize) -> list[Page]:
    """Return the first page, followed by any text that its header has no room for."""
    page = Page(size)
    patient = page_text.patient_lines(reviewed.record)
    report = page_text.report_lines(reviewed.record, reviewed.interpretation)
    header_columns = {
        0: wrap_lines(patient, _PATIENT_WIDTH_MM),
        _REPORT_LEFT_MM: wrap_lines(report, WIDTH_MM - _REPORT_LEFT_MM),
    }
    header_bottom_mm = MARGIN_MM
    for x_mm, lines in header_columns.items():
        fitting_lines = page_text.cut_to_fit(lines, _HEADER_MM, continued_on_page=2)
        column_bottom_mm = page.write(size.left_mm + x_mm, MARGIN_MM, fitting_lines)
        header_bottom_mm = max(header_bottom_mm, column_bottom_mm)

    note = _totals_note(reviewed.totals_status)
    heading = [TextLine(tr("Summary"), 14, bold=True), TextLine(note, 10, italic=True)]
    heading_bottom_mm = page.write(size.left_mm, header_bottom_mm + _SECTION_GAP_MM, heading)
    _draw_trend(page, reviewed, heading_bottom_mm + _TREND_GAP_MM)
    _write_totals(page, reviewed, totals, heading_bottom_mm + _TREND_MM + _SECTION_GAP_MM)

    if all(page_text.fits(lines, _HEADER_MM) for lines in header_columns.values()):
        return [page]
    return [page, *page_text.full_header_pages(size, patient, report)]


def _totals_note(status: TotalsStatus) -> str:
    if status is TotalsStatus.CONFIRMED:
        return tr("As they were when the report was confirmed.")
    if status is TotalsStatus.DIFFERENT_FROM_REPORT:
        return tr("Unconfirmed: they are not the figures that were saved with the report.")
    return tr("Found by RHMS, with readers' corrections. Unconfirmed.")


def _draw_trend(page: Page, reviewed: ReviewedExam, top_mm: float) -> None:
    signal = reviewed.record.signal

    def paint(canvas: Canvas) -> None:
        # A trend is laid out in pixels, and the page's units stand in for those.
        area = QRectF(QPointF(), canvas.visible.size() * UNITS_PER_MM)
        pixel_canvas = replace(canvas, scale=1, visible=area)
        Trend(pixel_canvas, reviewed, (signal.start_s, signal.end_s)).paint()

    page.draw(QRectF(page.size.left_mm, top_mm, WIDTH_MM, _TREND_MM), 0, paint)


def _write_totals(page: Page, reviewed: ReviewedExam, totals: Totals, top_mm: float) -> None:
    """Write the sections of the totals into the left and the right column by turns."""
    column_tops_mm = [top_mm] * _SECTION_COLUMNS
    for index, (title, rows) in enumerate(summary_sections(totals, reviewed).items()):
        column = index % _SECTION_COLUMNS
        x_mm = page.size.left_mm + column * WIDTH_MM / _SECTION_COLUMNS
        names = [TextLine(name, colour=PRINT_INK.faint_text) for name, _ in rows]
        values = [TextLine(value) for _, value in rows]
        rows_top_mm = page.write(x_mm, column_tops_mm[column], [TextLine(title, 12, bold=True)])
        page.write(x_mm, rows_top_mm, names)
        rows_bottom_mm = page.write(x_mm + _SECTION_VALUE_OFFSET_MM, rows_top_mm, values)
        column_tops_mm[column] = rows_bottom_mm + _SECTION_GAP_MM


def _table_pages(tables: Mapping[str, list[list[str]]], size: PaperSize) -> Iterator[Page]:
    """Yield pages with the tables one below the other. A table that runs on repeats its titles."""
    page = Page(size)
    top_mm = MARGIN_MM
    row_mm = TextLine("").height_mm
    for title, table in tables.items():
        if not table:
            continue
        column_titles, *rows = table
        while rows:
            row_count = int((footer_top_mm(size) - top_mm) / row_mm) - _TABLE_HEADING_LINES
            if row_count < _MIN_TABLE_ROWS:
                yield page
                page = Page(size)
                top_mm = MARGIN_MM
                continue
            top_mm = _write_table(page, top_mm, title, [column_titles, *rows[:row_count]]) + _TABLE_GAP_MM
            rows = rows[row_count:]
    yield page


def _write_table(page: Page, top_mm: float, title: str, table: list[list[str]]) -> float:
    """Write a table whose first row holds the column titles, and return the y at which it ends."""
    columns_top_mm = page.write(page.size.left_mm, top_mm, [TextLine(title, 13, bold=True)])
    bottom_mm = columns_top_mm
    offset_mm = 0
    for index, (column_title, *cells) in enumerate(zip(*table, strict=True)):
        lines = [TextLine(column_title, bold=True), *map(TextLine, cells)]
        bottom_mm = page.write(page.size.left_mm + offset_mm, columns_top_mm, lines)
        offset_mm += _TABLE_FIRST_COLUMN_MM if index == 0 else _TABLE_COLUMN_MM
    return bottom_mm


def _strip_pages(reviewed: ReviewedExam, settings: PaperSettings, size: PaperSize) -> Iterator[Page]:
    record = reviewed.record
    display = DisplayRecord(record, _strip_settings(record, settings), reversal=reviewed.reversal)
    exam = PrintedExam(display, reviewed, list(Overlay), record.signal.start_s)
    strips = reviewed.strips
    strips_per_page = _ONE_LEAD_STRIPS_PER_PAGE if len(display.rows) == 1 else _STRIPS_PER_PAGE
    strip_height_mm = (footer_top_mm(size) - MARGIN_MM) / strips_per_page
    for first in range(0, len(strips), strips_per_page):
        page = Page(size)
        for index, strip in enumerate(strips[first : first + strips_per_page]):
            top_mm = MARGIN_MM + index * strip_height_mm
            sheet_top_mm = page.write(size.left_mm, top_mm, _strip_caption(reviewed, strip))
            draw_sheet(page, exam, strip.time_s, sheet_top_mm, top_mm + strip_height_mm)
        yield page


def _strip_settings(record: Record, settings: PaperSettings) -> PaperSettings:
    """Return settings for strips of up to three leads. Of more leads, those that the user chose are taken."""
    leads = reading_order(record.lead_names)
    if len(leads) > _MAX_STRIP_LEADS:
        chosen_leads = [lead for lead in leads if lead in settings.chosen_leads]
        leads = chosen_leads or leads
    return replace(
        settings,
        layout=Layout.CHOSEN,
        chosen_leads=tuple(leads[:_MAX_STRIP_LEADS]),
        speed_mm_s=_STRIP_SPEED_MM_S,
        plethysmogram=False,
    )


def _strip_caption(reviewed: ReviewedExam, strip: Annotation) -> list[TextLine]:
    parts = (
        time_of_day_text(reviewed.record, strip.time_s, day=True),
        strip.comment,
        reviewed.activity_at(strip.time_s),
    )
    text = SEPARATOR.join(part for part in parts if part)
    return cut_to_one_line(TextLine(text, 12, bold=True))
