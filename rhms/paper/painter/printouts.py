"""What goes on the pages of a printed report, and of a printed comparison."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QRectF

from rhms.analysis.interpretation import Verdict
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.comparison import Figures
from rhms.clinic.reading.measuring import Measured, MeasuredBy, Quantity
from rhms.clinic.reading.reporting import has_confirmed_report
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import length, tr, when
from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter import captions, figures
from rhms.paper.painter.canvas import PRINT_INK
from rhms.paper.painter.page import MARGIN_MM, WIDTH_MM, Page, PaperSize, TextLine, fitting, wrapped
from rhms.paper.painter.sheet import paint_sheet
from rhms.record import Record, times
from rhms.version import VERSION

USUAL_S = 10.0

_HEADER_MM = 31.5
FOOTER_MM = 4.5
_CAPTION_MM = 8.0
# Above and below the sheet, for the beat marks and the time axis.
_BAND_MM = 5.0
_SEPARATOR = "  ·  "
_FAINT = PRINT_INK.faint_text


@dataclass(frozen=True)
class PrintedExam:
    """One exam as it is to be printed."""

    exhibit: DisplayRecord
    reviewed: ReviewedExam
    overlays: Collection[Overlay]
    start_s: float
    others: Sequence[DisplayRecord] = ()
    """Laid over it."""


def report_pages(
    subject: PrintedExam, size: PaperSize, formula: QtcFormula, duration_s: float = USUAL_S
) -> list[Page]:
    """As many sheets as `duration_s` needs, then whatever text the first one's head had no room for."""
    exhibit, record = subject.exhibit, subject.exhibit.record
    sheet_s = _strip_mm(exhibit) / exhibit.settings.speed_mm_s
    end_s = min(subject.start_s + duration_s, record.signal.end_s)
    count = 1 if exhibit.beat else max(math.ceil((end_s - subject.start_s - 0.1) / sheet_s), 1)
    starts_s = [subject.start_s + index * sheet_s for index in range(count)]
    starts_s = [s for s in starts_s if next(record.signal.stretches(s, s + sheet_s), None)] or starts_s[:1]

    patient, report = patient_lines(record), list(report_lines(subject))
    columns = ((0, wrapped(patient, 84)), (146, wrapped(report, WIDTH_MM - 146)))
    continued = [TextLine(tr("Continued on page {0}.").format(len(starts_s) + 1), italic=True)]
    pages = []
    for start_s in starts_s:
        page = Page(size)
        for x_mm, lines in columns:
            if fitting(lines, _HEADER_MM) < len(lines):
                lines = lines[: fitting(lines, _HEADER_MM - continued[0].height_mm)] + continued
            page.write(size.left_mm + x_mm, MARGIN_MM, lines)
        _write_measurements(page, size.left_mm + 88, subject.reviewed.measurements(formula))
        draw_sheet(page, subject, start_s, MARGIN_MM + _HEADER_MM, size.bottom_mm - FOOTER_MM)
        pages.append(page)
    if any(fitting(lines, _HEADER_MM) < len(lines) for _, lines in columns):
        pages += text_pages(size, wrapped([*patient, TextLine(""), *report], WIDTH_MM))
    return with_footers(pages, [record])


def comparison_pages(
    subjects: Sequence[PrintedExam],
    exams: Sequence[Figures],
    patient_key: str,
    size: PaperSize,
    formula: QtcFormula,
) -> list[Page]:
    """Two exams to a page, or one if they have many rows. `exams` are oldest first."""
    records = [exhibit.record for subject in subjects for exhibit in (subject.exhibit, *subject.others)]
    is_one_patient = all(exam.patient_key == patient_key for exam in exams)
    heading = [TextLine(tr("Comparison"), 15, bold=True), TextLine(_identity(records[0]), 12)]
    if not is_one_patient:
        heading = [
            TextLine(
                tr("WARNING: these ECGs are from DIFFERENT PATIENTS"), 15, bold=True, colour=PRINT_INK.alarm
            )
        ]
    per_page = 2 if len(subjects) > 1 and all(len(subject.exhibit.rows) <= 4 for subject in subjects) else 1
    pages = []
    for first in range(0, len(subjects), per_page):
        page = Page(size)
        top_mm = page.write(size.left_mm, MARGIN_MM, wrapped(heading, WIDTH_MM)) + 1
        share_mm = (size.bottom_mm - FOOTER_MM - top_mm) / per_page
        for index, subject in enumerate(subjects[first : first + per_page]):
            below_mm = page.write(
                size.left_mm, top_mm + index * share_mm, wrapped(_legend(subject), WIDTH_MM)
            )
            draw_sheet(page, subject, subject.start_s, below_mm, top_mm + (index + 1) * share_mm)
        pages.append(page)

    page = Page(size)
    top_mm = page.write(size.left_mm, MARGIN_MM, wrapped(heading, WIDTH_MM)) + 4
    titles = figures.titles(exams, patient_key, " ")
    bottom_mm = top_mm
    for index, cells in enumerate(zip(titles, *figures.table(exams, formula), strict=True)):
        lines = [TextLine(cell, 13, bold=index == 0 or row == 0) for row, cell in enumerate(cells)]
        bottom_mm = page.write(size.left_mm + max(50 * index - 14, 0), top_mm, lines)
    note = tr(
        "Each figure is the reader's if there is one, else the device's, else RHMS's, which is unconfirmed."
    )
    reports = [
        line for record in records for line in (TextLine(""), *_legend_of(record), *_signed_lines(record))
    ]
    lines = wrapped([TextLine(note, colour=_FAINT), *reports], WIDTH_MM)
    count = fitting(lines, size.bottom_mm - FOOTER_MM - bottom_mm - 2)
    page.write(size.left_mm, bottom_mm + 2, lines[:count])
    return with_footers([*pages, page, *text_pages(size, lines[count:])], records)


def _identity(record: Record) -> str:
    return _SEPARATOR.join([captions.patient_name(record), *captions.patient_facts(record)])


def _state(record: Record) -> str:
    return tr("CONFIRMED") if has_confirmed_report(record) else tr("UNCONFIRMED")


def _legend_of(record: Record, prefix: str = "", colour: str = PRINT_INK.text) -> list[TextLine]:
    starts = when(record.clock_time(record.signal.start_s), seconds=True)
    parts = (starts, captions.patient_name(record), captions.patient_facts(record)[0], _state(record))
    return [TextLine(prefix + _SEPARATOR.join(parts), bold=True, colour=colour)]


def _legend(subject: PrintedExam) -> list[TextLine]:
    styles = captions.line_styles()
    lines = _legend_of(subject.exhibit.record, f"{styles[0]}: " if subject.others else "")
    for other, style, colour in zip(subject.others, styles[1:], PRINT_INK.others, strict=False):
        lines += _legend_of(other.record, f"{style}: ", colour)
    return lines


def patient_lines(record: Record) -> list[TextLine]:
    patient_id, *facts = captions.patient_facts(record)
    starts = when(record.clock_time(record.signal.start_s), seconds=True)
    lines = [
        TextLine(captions.patient_name(record), 17, bold=True),
        TextLine(patient_id, 12, bold=True),
        TextLine(_SEPARATOR.join(facts)),
        TextLine(tr("Recorded {0}").format(starts) + _SEPARATOR + length(record.signal.recorded_s)),
    ]
    if record.alarms:
        lines.append(TextLine(captions.alarms(record), bold=True, colour=PRINT_INK.alarm))
    if record.patient.allergies:
        lines.append(TextLine(captions.allergies(record)))
    return lines + [
        TextLine(tr("Warning: {0}").format(warning), 9, colour=_FAINT) for warning in record.warnings
    ]


def _signed_lines(record: Record) -> list[TextLine]:
    if (report := record.signed_report) is None:
        return [TextLine(tr("No physician's report."), colour=_FAINT)]
    stated = [TextLine(words, 10) for words in [captions.report_figures(report)] if words]
    return [TextLine(captions.byline(report, record), 10, colour=_FAINT), TextLine(report.text, 12), *stated]


def report_lines(subject: PrintedExam) -> Iterator[TextLine]:
    record, reading = subject.exhibit.record, subject.reviewed.interpretation
    yield TextLine(_state(record), 14, bold=True)
    yield from _signed_lines(record)
    if record.signed_report:
        return
    device = [
        line
        for report in record.reports[-1:]
        for line in (
            TextLine(captions.byline(report, record), 10, colour=_FAINT),
            TextLine("\n".join(filter(str.strip, report.text.splitlines())), 10, mono=True),
        )
    ]
    if reading is None:
        yield from device
        return
    reason = [] if reading.verdict is Verdict.NORMAL else [reading.reason]
    texts = dict.fromkeys([*reason, *(each.text for each in reading.statements)])
    words = tr("RHMS, unconfirmed: {0}: {1}.").format(
        captions.verdict_name(reading.verdict), ". ".join(texts)
    )
    ours = TextLine(words, 10, italic=True, colour=PRINT_INK.detected)
    # What does not fit goes to another page, and a critical finding must not.
    yield from [ours, *device] if reading.verdict is Verdict.CRITICAL else [*device, ours]


def _write_measurements(page: Page, x_mm: float, measured: Measured) -> None:
    """Each figure with who measured it."""
    source_names = {MeasuredBy.READER: tr("reader"), MeasuredBy.DEVICE: tr("device"), MeasuredBy.RHMS: "RHMS"}
    names, values, sources = [], [], []
    for quantity, value in ((q, measured.best[q]) for q in Quantity if q in measured.best):
        measured_by = measured.source_of(quantity)
        is_ours = measured_by is MeasuredBy.RHMS
        source = measured.formula.value if quantity is Quantity.QTC else source_names[measured_by]
        names.append(TextLine(figures.figure_name(quantity), bold=True))
        values.append(TextLine(figures.amount(quantity, value), italic=is_ours))
        sources.append(TextLine(source, colour=PRINT_INK.detected if is_ours else _FAINT, italic=is_ours))
    for offset_mm, lines in ((0, names), (11, values), (29, sources)):
        page.write(x_mm + offset_mm, MARGIN_MM + 1, lines)


def _strip_mm(exhibit: DisplayRecord) -> float:
    settings = exhibit.settings
    return min(exhibit.page_strip_mm(settings.speed_mm_s), WIDTH_MM - paper.gutter_mm(settings))


def draw_sheet(page: Page, subject: PrintedExam, start_s: float, top_mm: float, bottom_mm: float) -> None:
    """The sheet, and below it the facts about its paper."""
    exhibit = subject.exhibit
    height_mm = paper.whole_squares(bottom_mm - top_mm - _CAPTION_MM)
    shared_mm = (height_mm - _BAND_MM - paper.height_mm(0, 0)) / len(exhibit.rows)
    row_mm = paper.whole_squares(shared_mm) if shared_mm >= 15 else shared_mm
    sheet = exhibit.sheet(start_s, _strip_mm(exhibit), row_mm)
    above_mm = paper.whole_squares((height_mm - sheet.height_mm) / 2)
    paint = partial(
        paint_sheet,
        exhibit=exhibit,
        sheet=sheet,
        reviewed=subject.reviewed,
        shown=subject.overlays,
        others=subject.others,
    )
    page.draw(QRectF(page.size.left_mm, top_mm + 0.5, WIDTH_MM, height_mm), above_mm, paint)
    facts = [TextLine(_SEPARATOR.join(captions.paper_facts(exhibit)))]
    facts += [
        TextLine(_SEPARATOR.join(notes), bold=True) for notes in [captions.alterations(exhibit)] if notes
    ]
    page.write(page.size.left_mm, top_mm + 1 + height_mm, facts)


def text_pages(size: PaperSize, lines: Sequence[TextLine]) -> Iterator[Page]:
    while lines:
        count = fitting(lines, size.bottom_mm - FOOTER_MM - MARGIN_MM)
        page = Page(size)
        page.write(size.left_mm, MARGIN_MM, lines[:count])
        yield page
        lines = lines[count:]


def with_footers(pages: list[Page], records: Sequence[Record]) -> list[Page]:
    """A page that is parted from the others still says whose it is."""
    people = dict.fromkeys(
        f"{captions.patient_name(r)[:40]}, {captions.patient_facts(r)[0][:44]}" for r in records
    )
    devices = dict.fromkeys(record.device.name[:50] for record in records if record.device.name)
    notice = tr("RHMS {0} is decision support, not a certified medical device").format(VERSION)
    for number, page in enumerate(pages, 1):
        about = (tr("Page {0} of {1}").format(number, len(pages)), *people, *devices)
        printed = (
            notice,
            tr("printed {0}").format(when(times.now())),
            tr("true to scale when printed at 100%"),
        )
        lines = [TextLine(_SEPARATOR.join(parts), 8, colour=_FAINT) for parts in (about, printed)]
        page.write(page.size.left_mm, page.size.bottom_mm - FOOTER_MM + 0.5, lines)
    return pages
