"""Defines the text of the Reading tab: RHMS's findings, earlier reports, the previous exam and vital signs.

The device's text, RHMS's findings and a physician's words never look alike.
"""

from collections.abc import Iterator

from PySide6.QtCore import Signal

from rhms.analysis import Interpretation
from rhms.analysis.interpretation import Classification, Severity
from rhms.clinic.reading.reporting import disowned_report
from rhms.gui import theme
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import LoadedExams
from rhms.gui.panels.html_panel import (
    SMALL_FONT,
    HtmlPanel,
    anchor,
    heading,
    line,
    paragraph,
    small_print,
    unconfirmed,
)
from rhms.gui.panels.offered_texts import COMPARISON, DEVICE, FINDINGS, reading_texts
from rhms.i18n import date_time_text, display_unit, tr
from rhms.paper.painter import captions
from rhms.record import Record, Report

_DETAILS_LINK = "details"
_DEVICE_TEXT_STYLE = f"font-family: 'DejaVu Sans Mono', Consolas, Menlo, monospace; {SMALL_FONT}"
_NO_BREAK_SPACE = "\u00a0"


class SummaryPanel(HtmlPanel):
    """Shows what is known about the open exam, with links that put parts of it into the report."""

    text_chosen = Signal(str)
    """The reader has asked for this text to be added to the report."""
    time_chosen = Signal(float)
    """The reader has asked to see this time, in seconds, on the trace."""
    details_requested = Signal()

    def __init__(self, drafts: DraftController) -> None:
        super().__init__(drafts, tr("Findings and earlier reports"))

    def add_to_report(self, name: str) -> None:
        """Add the text `FINDINGS`, `DEVICE` or `COMPARISON` to the report, if the exam has one."""
        if text := reading_texts(self._drafts).get(name):
            self.text_chosen.emit(text)

    def open_link(self, target: str) -> None:
        if target == _DETAILS_LINK:
            self.details_requested.emit()
        elif target in (FINDINGS, DEVICE, COMPARISON):
            self.add_to_report(target)
        else:
            self.time_chosen.emit(float(target))

    def _sections(self, loaded: LoadedExams) -> Iterator[str]:
        record = loaded.current.exam.record
        texts = reading_texts(self._drafts)
        reviewed = self._drafts.reviewed

        yield heading(tr("RHMS findings, unconfirmed"), _use_link(FINDINGS, texts))
        if reviewed and reviewed.interpretation:
            yield _classification_line(reviewed.interpretation)
            yield from _statement_lines(reviewed.interpretation)
        else:
            yield paragraph(tr("Not analysed yet."), theme.current().faint)

        if record.reports:
            yield heading(tr("Reports in this record"), _use_link(DEVICE, texts))
            for report in reversed(record.reports):
                yield _report_html(report, record)

        yield from _previous_exam_section(loaded)
        if COMPARISON in texts:
            yield heading(tr("Comparison, unconfirmed"), _use_link(COMPARISON, texts))
            yield line(unconfirmed(texts[COMPARISON]))
        yield from _vitals_section(record)


def _use_link(name: str, texts: dict[str, str]) -> str:
    return anchor(tr("Use"), name) if name in texts else ""


def _classification_line(interpretation: Interpretation) -> str:
    """Return the classification, with its reason unless that is normal or one of the statements below."""
    classification = interpretation.classification
    name = unconfirmed(
        captions.classification_name(classification), is_critical=classification is Classification.CRITICAL
    )
    is_reason_listed = any(statement.text == interpretation.reason for statement in interpretation.statements)
    reason = ""
    if classification is not Classification.NORMAL and not is_reason_listed:
        reason = unconfirmed(f": {interpretation.reason}")
    return line(f"<b>{name}</b>", reason, anchor(tr("Why"), _DETAILS_LINK))


def _statement_lines(interpretation: Interpretation) -> Iterator[str]:
    for statement in interpretation.statements:
        show_link = "" if statement.time_s is None else anchor(tr("Show"), f"{statement.time_s:.3f}")
        if statement.severity is Severity.NOTE:
            yield line(small_print(statement.text), show_link)
        else:
            text = unconfirmed(statement.text, is_critical=statement.severity is Severity.CRITICAL)
            yield line(text, show_link, "<br>", small_print(statement.evidence))


def _previous_exam_section(loaded: LoadedExams) -> Iterator[str]:
    faint = theme.current().faint
    if loaded.previous is None:
        yield heading(tr("Previous exam"))
        yield paragraph(loaded.previous_problem or tr("None in the archive."), faint)
        return
    previous = loaded.previous.exam
    yield heading(tr("Previous: {0}").format(date_time_text(previous.first_sample_time)))
    if report := previous.record.signed_report or disowned_report(previous.record):
        yield _report_html(report, previous.record)
    else:
        yield paragraph(tr("It has no physician's report."), faint)


def _vitals_section(record: Record) -> Iterator[str]:
    texts = []
    for vital in record.latest_vitals.values():
        text = f"{captions.vital_name(vital.kind)} {vital.value:g} {display_unit(vital.kind.unit)}"
        texts.append(text.replace(" ", _NO_BREAK_SPACE))
    if texts:
        yield heading(tr("Latest vital signs"))
        yield paragraph(", ".join(texts))


def _report_html(report: Report, record: Record) -> str:
    """Return a report under its byline. Text that nobody here has signed is faint, in a typewriter font."""
    colours = theme.current()
    html = line(small_print(captions.report_byline(report, record)))
    if report.is_signed:
        html += paragraph(report.text, colours.text)
    else:
        html += paragraph(report.text, colours.faint, _DEVICE_TEXT_STYLE)
    if reason := captions.amendment_reason(report):
        html += paragraph(reason, style=SMALL_FONT)
    if stated_figures := captions.report_figures(report):
        html += paragraph(stated_figures, style=SMALL_FONT)
    return html
