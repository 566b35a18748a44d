"""What is known about the exam. The device's text, our findings and a physician's words never look alike."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QTextBrowser

from rhms.gui import theme
from rhms.gui.desk import Case, Reading
from rhms.gui.widgets import escaped
from rhms.paper.painter import captions
from rhms.paper.painter.language import tr, when
from rhms.record import Record, Report


class Summary(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.setAccessibleName(tr("Findings and earlier reports"))
        self.document().setDocumentMargin(9)
        self._case: Case | None = None

    def show_case(self, case: Case | None) -> None:
        is_same = case and self._case and case.current.exam.key == self._case.current.exam.key
        scrolled = self.verticalScrollBar().value() if is_same else 0
        self._case = case
        self.setHtml("".join(_sections(case)) if case else "")
        self.verticalScrollBar().setValue(scrolled)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.show_case(self._case)


def _sections(case: Case) -> Iterator[str]:
    record = case.current.exam.record
    yield _heading(tr("RHMS findings, unconfirmed"), first=True) + _findings(case.current)
    for title, lines in (
        (tr("Device's measurements"), _measurements(record)),
        (tr("Vital signs"), _vitals(record)),
    ):
        if lines:
            yield _heading(title) + _paragraph(", ".join(lines))
    if record.reports:
        yield _heading(tr("Reports in this record")) + "".join(map(_report, reversed(record.reports)))
    if case.previous:
        earlier = case.previous.exam
        yield _heading(tr("Previous exam, {0}").format(when(earlier.starts)))
        report = earlier.record.signed_report
        yield (
            _report(report)
            if report
            else _paragraph(tr("It has no physician's report."), theme.current().faint)
        )
    else:
        words = case.previous_problem or tr("None in the archive.")
        yield _heading(tr("Previous exam")) + _paragraph(words, theme.current().faint)
    if record.warnings:
        yield _heading(tr("Warnings about the file")) + "".join(map(_paragraph, record.warnings))


def _heading(text: str, *, first: bool = False) -> str:
    return f'<p style="margin: {0 if first else 12}px 0 2px 0; font-weight: bold">{escaped(text)}</p>'


def _paragraph(text: str, colour: str = "", style: str = "") -> str:
    return f'<p style="margin: 2px 0; color: {colour or theme.current().text}; {style}">{escaped(text)}</p>'


def _findings(reading: Reading) -> str:
    findings = reading.findings
    if findings is None:
        return _paragraph(tr("Not analysed yet."), theme.current().faint)
    rate = findings.heart_rate_bpm
    lines = [*([tr("Heart rate {0:.0f} /min").format(rate)] if rate else []), *findings.statements]
    return "".join(_paragraph(line, theme.current().ink.detected, "font-style: italic") for line in lines)


def _measurements(record: Record) -> list[str]:
    overall = (m for m in record.measurements if m.lead is None)
    return [f"{m.label}\u00a0{m.value:g}\u00a0{m.unit}".replace("\u00a0°", "°") for m in overall]


def _vitals(record: Record) -> list[str]:
    latest = {vital.kind: vital for vital in record.vitals}
    return [f"{captions.vital_name(v.kind)}\u00a0{v.value:g}\u00a0{v.kind.unit}" for v in latest.values()]


def _report(report: Report) -> str:
    colours = theme.current()
    byline = ", ".join(
        filter(
            None, (captions.report_kind(report), report.author, when(report.time) if report.time else None)
        )
    )
    style = (
        ""
        if report.is_signed
        else "font-family: 'DejaVu Sans Mono', Consolas, Menlo, monospace; font-size: 11px"
    )
    text = _paragraph(report.text, colours.text if report.is_signed else colours.faint, style)
    return _paragraph(byline, colours.faint, "font-size: 11px; margin-top: 5px") + text
