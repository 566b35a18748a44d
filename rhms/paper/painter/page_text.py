"""Writes the text that all printouts share: the patient, the report, overflow pages and footers."""

from collections.abc import Iterator, Sequence

from rhms.analysis.interpretation import Interpretation
from rhms.clinic.reading import reporting, unconfirmed
from rhms.i18n import date_time_text, duration_text, tr
from rhms.paper.painter import captions
from rhms.paper.painter.canvas import PRINT_INK
from rhms.paper.painter.page import (
    MARGIN_MM,
    WIDTH_MM,
    Page,
    PaperSize,
    TextLine,
    count_fitting_lines,
    wrap_lines,
)
from rhms.record import Disowned, Record, Report, times
from rhms.version import VERSION

SEPARATOR = "  ·  "

_FOOTER_MM = 4.5
_FOOTER_GAP_MM = 0.5
_MAX_FOOTER_NAME_CHARACTERS = 40
_MAX_FOOTER_ID_CHARACTERS = 44
_MAX_FOOTER_DEVICE_CHARACTERS = 50


def confirmation_status(record: Record) -> str:
    report = record.signed_report
    if report is None or not report.is_confirmed:
        return tr("UNCONFIRMED")
    return tr("AMENDED REPORT, CONFIRMED") if record.is_amendment(report) else tr("CONFIRMED")


def recording_time(record: Record) -> str:
    return date_time_text(record.clock_time(record.signal.start_s), seconds=True)


def patient_lines(record: Record) -> list[TextLine]:
    """Return who the patient is and when they were recorded, with any alarms, allergies and warnings."""
    patient_id, *other_facts = captions.patient_facts(record)
    recorded = tr("Recorded {0}").format(recording_time(record))
    lines = [
        TextLine(captions.patient_name(record), 17, bold=True),
        TextLine(patient_id, 12, bold=True),
        TextLine(SEPARATOR.join(other_facts)),
        TextLine(recorded + SEPARATOR + duration_text(record.signal.recorded_s)),
    ]
    if record.alarms:
        lines.append(TextLine(captions.alarms_text(record), bold=True, colour=PRINT_INK.alarm))
    if record.patient.allergies:
        lines.append(TextLine(captions.allergies_text(record)))
    for warning in record.warnings:
        lines.append(TextLine(tr("Warning: {0}").format(warning), 9, colour=PRINT_INK.faint_text))
    return lines


def report_lines(record: Record, interpretation: Interpretation | None) -> list[TextLine]:
    """Return whether the exam is confirmed, and its signed report or else the automatic readings."""
    lines = [TextLine(confirmation_status(record), 14, bold=True), *signed_report_lines(record)]
    for reading in unconfirmed.automatic_readings(record, interpretation):
        if isinstance(reading, Interpretation):
            lines.append(_interpretation_line(reading))
        else:
            lines += _unsigned_report_lines(reading, record)
    return lines


def signed_report_lines(record: Record) -> list[TextLine]:
    report = record.signed_report
    if report is None:
        has_outside_report = any(other.disowned is Disowned.OUTSIDE for other in record.reports)
        absence = tr("No report of this clinic.") if has_outside_report else tr("No physician's report.")
        return [TextLine(absence, colour=PRINT_INK.faint_text)]
    lines = [_byline(report, record)]
    if record.is_amendment(report):
        lines.append(TextLine(_amendment_text(report, record), 10, bold=True))
    lines.append(TextLine(report.text, 12))
    if figures := captions.report_figures(report, only_own=True):
        lines.append(TextLine(figures, 10))
    return lines


def report_lines_by_a_person(record: Record) -> list[TextLine]:
    """Return the signed report. Without one, any report whose signature does not count here follows."""
    lines = signed_report_lines(record)
    if disowned_report := reporting.disowned_report(record):
        lines += _unsigned_report_lines(disowned_report, record)
    return lines


def _amendment_text(report: Report, record: Record) -> str:
    """Return which report an amendment replaces, and why."""
    confirmed = [other for other in record.reports if other.is_confirmed and other.covers_all]
    replaced = confirmed[-2]
    text = tr("Replaces the report by {0} of {1}.").format(replaced.author, date_time_text(replaced.time))
    return f"{text} {captions.amendment_reason(report)}".strip()


def _unsigned_report_lines(report: Report, record: Record) -> list[TextLine]:
    text = "\n".join(line for line in report.text.splitlines() if line.strip())
    return [_byline(report, record), TextLine(text, 10, mono=True)]


def _byline(report: Report, record: Record) -> TextLine:
    return TextLine(captions.report_byline(report, record), 10, colour=PRINT_INK.faint_text)


def _interpretation_line(interpretation: Interpretation) -> TextLine:
    classification = captions.classification_name(interpretation.classification)
    statements = ". ".join(unconfirmed.interpretation_texts(interpretation))
    text = tr("RHMS, unconfirmed: {0}: {1}.").format(classification, statements)
    return TextLine(text, 10, italic=True, colour=PRINT_INK.detected)


def fits(lines: Sequence[TextLine], height_mm: float) -> bool:
    return count_fitting_lines(lines, height_mm) == len(lines)


def cut_to_fit(lines: list[TextLine], height_mm: float, continued_on_page: int) -> list[TextLine]:
    """Return the lines if they fit. Otherwise return those that do, and one that says where the rest is."""
    if fits(lines, height_mm):
        return lines
    pointer = TextLine(tr("Continued on page {0}.").format(continued_on_page), italic=True)
    count = count_fitting_lines(lines, height_mm - pointer.height_mm)
    return [*lines[:count], pointer]


def full_header_pages(size: PaperSize, patient: list[TextLine], report: list[TextLine]) -> list[Page]:
    """Return pages that give in full the text that was cut from a header."""
    lines = wrap_lines([*patient, TextLine(""), *report], WIDTH_MM)
    return list(text_pages(size, lines))


def text_pages(size: PaperSize, lines: Sequence[TextLine]) -> Iterator[Page]:
    """Yield as many pages as the lines need."""
    while lines:
        count = count_fitting_lines(lines, footer_top_mm(size) - MARGIN_MM)
        page = Page(size)
        page.write(size.left_mm, MARGIN_MM, lines[:count])
        yield page
        lines = lines[count:]


def footer_top_mm(size: PaperSize) -> float:
    return size.bottom_mm - _FOOTER_MM


def with_footers(pages: list[Page], records: Sequence[Record]) -> list[Page]:
    """Write a footer on every page, so that one that is parted from the others still says whose it is."""
    patients = dict.fromkeys(_footer_patient(record) for record in records)
    device_names = [record.device.name for record in records]
    devices = dict.fromkeys(name[:_MAX_FOOTER_DEVICE_CHARACTERS] for name in device_names if name)
    notices = (
        tr("RHMS {0} is decision support, not a certified medical device").format(VERSION),
        tr("printed {0}").format(date_time_text(times.now())),
        tr("true to scale when printed at 100%"),
    )
    for number, page in enumerate(pages, 1):
        page_number = tr("Page {0} of {1}").format(number, len(pages))
        texts = (SEPARATOR.join([page_number, *patients, *devices]), SEPARATOR.join(notices))
        lines = [TextLine(text, 8, colour=PRINT_INK.faint_text) for text in texts]
        page.write(page.size.left_mm, footer_top_mm(page.size) + _FOOTER_GAP_MM, lines)
    return pages


def _footer_patient(record: Record) -> str:
    name = captions.patient_name(record)[:_MAX_FOOTER_NAME_CHARACTERS]
    patient_id = captions.patient_id(record)[:_MAX_FOOTER_ID_CHARACTERS]
    return f"{name}, {patient_id}"
