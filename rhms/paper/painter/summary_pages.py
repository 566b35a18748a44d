"""The printed summary of a long recording: totals and trend, the hours, and the reader's strips."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF

from rhms.analysis.holter.totals import Totals
from rhms.clinic.reading.reviewed_exam import ReviewedExam, TotalsStatus
from rhms.i18n import clock, tr
from rhms.paper.display_record import DisplayRecord
from rhms.paper.layouts import reading_order
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import totals as words
from rhms.paper.painter.canvas import PRINT_INK, Canvas
from rhms.paper.painter.output import PrintError
from rhms.paper.painter.page import (
    MARGIN_MM,
    UNITS_PER_MM,
    WIDTH_MM,
    Page,
    PaperSize,
    TextLine,
    fitting,
    wrapped,
)
from rhms.paper.painter.printouts import (
    FOOTER_MM,
    PrintedExam,
    draw_sheet,
    patient_lines,
    report_lines,
    text_pages,
    with_footers,
)
from rhms.paper.painter.trend import Trend
from rhms.paper.settings import Layout, PaperSettings
from rhms.storage.entries import CatalogueEntry

_HEADER_MM, _TREND_MM = 46.0, 62.0
_STRIP_LEADS, _STRIPS_A_PAGE = 3, 2


def summary_pages(
    reviewed: ReviewedExam, settings: PaperSettings, size: PaperSize, history: Iterable[CatalogueEntry] = ()
) -> list[Page]:
    """`history` is the patient's other exams. The strips have the gain and the filters of `settings`."""
    record, totals = reviewed.record, reviewed.totals
    if totals is None:
        raise PrintError(tr("The summary needs the analysis, which has not ended."))
    leads = reading_order(record.lead_names)
    if len(leads) > _STRIP_LEADS:
        leads = [lead for lead in leads if lead in settings.chosen_leads][:_STRIP_LEADS] or leads[
            :_STRIP_LEADS
        ]
    strips = replace(
        settings, layout=Layout.CHOSEN, chosen_leads=tuple(leads), speed_mm_s=25.0, plethysmogram=False
    )
    subject = PrintedExam(DisplayRecord(record, strips), reviewed, list(Overlay), record.signal.start_s)
    first, continued = _first_page(subject, totals, size)
    tables = {
        tr("AF across recordings"): words.burdens(history, record, totals),
        tr("By the hour"): words.hourly(totals, record),
    }
    return with_footers(
        [first, *continued, *_table_pages(tables, size), *_strip_pages(subject, size)], [record]
    )


def _first_page(subject: PrintedExam, totals: Totals, size: PaperSize) -> tuple[Page, list[Page]]:
    reviewed, page, left_mm = subject.reviewed, Page(size), size.left_mm
    patient, report, is_cut = patient_lines(reviewed.record), list(report_lines(subject)), False
    top_mm = MARGIN_MM
    for x_mm, lines in ((0.0, wrapped(patient, 88)), (92.0, wrapped(report, WIDTH_MM - 92))):
        if fitting(lines, _HEADER_MM) < len(lines):
            more = TextLine(tr("Continued on page {0}.").format(2), italic=True)
            lines, is_cut = [*lines[: fitting(lines, _HEADER_MM - more.height_mm)], more], True
        top_mm = max(page.write(left_mm + x_mm, MARGIN_MM, lines), top_mm)
    note = _totals_note(reviewed.totals_status)
    top_mm = page.write(
        left_mm, top_mm + 3, [TextLine(tr("Summary"), 14, bold=True), TextLine(note, 10, italic=True)]
    )

    def paint(canvas: Canvas) -> None:
        whole = QRectF(QPointF(), canvas.visible.size() * UNITS_PER_MM)
        signal = reviewed.record.signal
        Trend(replace(canvas, scale=1, visible=whole), reviewed, (signal.start_s, signal.end_s)).paint()

    page.draw(QRectF(left_mm, top_mm + 1, WIDTH_MM, _TREND_MM), 0, paint)
    bottoms_mm = [top_mm + _TREND_MM + 3] * 2
    for number, (title, rows) in enumerate(words.sections(totals, reviewed).items()):
        x_mm = left_mm + number % 2 * WIDTH_MM / 2
        below_mm = page.write(x_mm, bottoms_mm[number % 2], [TextLine(title, 12, bold=True)])
        page.write(x_mm, below_mm, [TextLine(name, colour=PRINT_INK.faint_text) for name, _ in rows])
        bottoms_mm[number % 2] = page.write(x_mm + 40, below_mm, [TextLine(value) for _, value in rows]) + 3
    rest = wrapped([*patient, TextLine(""), *report], WIDTH_MM) if is_cut else []
    return page, list(text_pages(size, rest))


def _totals_note(status: TotalsStatus) -> str:
    if status is TotalsStatus.CONFIRMED:
        return tr("As they were when the report was confirmed.")
    if status is TotalsStatus.DIFFERENT_FROM_REPORT:
        return tr("Unconfirmed: they are not the figures that were saved with the report.")
    return tr("Found by RHMS, with readers' corrections. Unconfirmed.")


def _table_pages(tables: Mapping[str, list[list[str]]], size: PaperSize) -> Iterator[Page]:
    page, top_mm, line_mm = Page(size), MARGIN_MM, TextLine("").height_mm
    for title, (titles, *rows) in ((title, table) for title, table in tables.items() if table):
        while rows:
            if (count := int((size.bottom_mm - FOOTER_MM - top_mm) / line_mm) - 3) < 3:
                yield page
                page, top_mm = Page(size), MARGIN_MM
                continue
            below_mm = page.write(size.left_mm, top_mm, [TextLine(title, 13, bold=True)])
            for place, (name, *cells) in enumerate(zip(titles, *rows[:count], strict=True)):
                lines = [TextLine(name, bold=True), *map(TextLine, cells)]
                top_mm = page.write(size.left_mm + (14 + 21 * place) * bool(place), below_mm, lines) + 4
            rows = rows[count:]
    yield page


def _strip_pages(subject: PrintedExam, size: PaperSize) -> Iterator[Page]:
    strips, record = subject.reviewed.strips, subject.reviewed.record
    count = _STRIPS_A_PAGE + (len(subject.exhibit.rows) == 1)
    share_mm = (size.bottom_mm - FOOTER_MM - MARGIN_MM) / count
    for first in range(0, len(strips), count):
        page = Page(size)
        for place, strip in enumerate(strips[first : first + count]):
            parts = (
                clock(record, strip.time_s, day=True),
                strip.comment,
                subject.reviewed.activity_at(strip.time_s),
            )
            caption = wrapped([TextLine("  ·  ".join(filter(None, parts)), 12, bold=True)], WIDTH_MM)[:1]
            below_mm = page.write(size.left_mm, top_mm := MARGIN_MM + place * share_mm, caption)
            draw_sheet(page, subject, strip.time_s, below_mm, top_mm + share_mm)
        yield page
