"""What is known about the exam. The device's text, our findings and a physician's words never look alike."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, Qt, QUrl, Signal
from PySide6.QtWidgets import QTextBrowser

from rhms.clinic.comparison import Figures
from rhms.gui import theme
from rhms.gui.desk import Case
from rhms.gui.widgets import escaped
from rhms.gui.workbench import Workbench
from rhms.paper.painter import captions, figures
from rhms.paper.painter.language import tr, when
from rhms.record import Record, Report

FINDINGS, DEVICE, COMPARISON = "findings", "device", "comparison"


class Summary(QTextBrowser):
    offered = Signal(str)
    """The reader has taken a text as a draft."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.setOpenLinks(False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(tr("Findings and earlier reports"))
        self.document().setDocumentMargin(9)
        self.anchorClicked.connect(self._clicked)
        self._html, self._key = "", ""

    def drafts(self) -> dict[str, str]:
        """The texts on offer."""
        case, marks = self._bench.desk.case, self._bench.marks
        if case is None or marks is None:
            return {}
        texts = {
            FINDINGS: "\n".join(f"{line}." for line in marks.findings.statements) if marks.findings else ""
        }
        for report in marks.record.reports:
            if not report.is_signed:
                texts[DEVICE] = "\n".join(filter(None, map(str.strip, report.text.splitlines())))
        if case.previous and (now := self._bench.figures):
            formula = self._bench.formula
            before = Figures.of(case.previous.exam, case.previous.findings, formula)
            texts[COMPARISON] = figures.sentence(before, now, formula)
        return {name: text for name, text in texts.items() if text}

    def offer(self, name: str) -> None:
        if text := self.drafts().get(name):
            self.offered.emit(text)

    def refresh(self) -> None:
        case = self._bench.desk.case
        html, key = ("".join(self._sections(case)), case.current.exam.key) if case else ("", "")
        if (html, key) != (self._html, self._key):
            scrolled = self.verticalScrollBar().value() if key == self._key else 0
            self._html, self._key = html, key
            self.setHtml(html)
            self.verticalScrollBar().setValue(scrolled)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.refresh()

    def _clicked(self, link: QUrl) -> None:
        self.offer(link.toString())

    def _sections(self, case: Case) -> Iterator[str]:
        record, drafts, faint = case.current.exam.record, self.drafts(), theme.current().faint
        findings = self._bench.marks.findings if self._bench.marks else None

        def heading(text: str, draft: str = "") -> str:
            use = f' &nbsp;<a href="{draft}" style="color: {theme.current().accent}">{tr("Use")}</a>'
            return (
                f'<p style="margin: 9px 0 2px 0"><b>{escaped(text)}</b>{use if draft in drafts else ""}</p>'
            )

        yield heading(tr("RHMS findings, unconfirmed"), FINDINGS)
        if findings is None:
            yield _paragraph(tr("Not analysed yet."), faint)
        else:
            yield _ours(
                "\n".join(findings.statements) or tr("No AF or pause detected. Nothing else is assessed.")
            )
        if record.reports:
            yield heading(tr("Reports in this record"), DEVICE)
            yield from (_report(report, record) for report in reversed(record.reports))
        if case.previous:
            earlier = case.previous.exam
            yield heading(tr("Previous: {0}").format(when(earlier.starts)))
            report = earlier.record.signed_report
            yield (
                _report(report, earlier.record)
                if report
                else _paragraph(tr("It has no physician's report."), faint)
            )
            if COMPARISON in drafts:
                yield heading(tr("Comparison, unconfirmed"), COMPARISON) + _ours(drafts[COMPARISON])
        else:
            yield heading(tr("Previous exam")) + _paragraph(
                case.previous_problem or tr("None in the archive."), faint
            )
        if vitals := record.latest_vitals.values():
            parts = (
                f"{captions.vital_name(v.kind)} {v.value:g} {v.kind.unit}".replace(" ", "\u00a0")
                for v in vitals
            )
            yield heading(tr("Latest vital signs")) + _paragraph(", ".join(parts))


def _paragraph(text: str, colour: str = "", style: str = "") -> str:
    return f'<p style="margin: 2px 0; color: {colour or theme.current().text}; {style}">{escaped(text)}</p>'


def _ours(text: str) -> str:
    return _paragraph(text, theme.current().ink.detected, "font-style: italic")


def _report(report: Report, record: Record) -> str:
    colours, small = theme.current(), "font-size: 11px"
    style = (
        "" if report.is_signed else f"font-family: 'DejaVu Sans Mono', Consolas, Menlo, monospace; {small}"
    )
    text = _paragraph(report.text, colours.text if report.is_signed else colours.faint, style)
    stated = _paragraph(words, style=small) if (words := captions.report_figures(report)) else ""
    return (
        _paragraph(captions.byline(report, record), colours.faint, f"{small}; margin-top: 4px")
        + text
        + stated
    )
