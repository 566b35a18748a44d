"""What is known about the exam. The device's text, our findings and a physician's words never look alike."""

from collections.abc import Iterator

from PySide6.QtCore import Signal

from rhms.analysis import Interpretation
from rhms.analysis.interpretation import Severity, Verdict
from rhms.clinic.reading.comparison import Figures
from rhms.gui import theme
from rhms.gui.panels.browser import SMALL, Browser, anchor, aside, heading, line, ours, paragraph
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import Case
from rhms.i18n import tr, when
from rhms.paper.painter import captions, figures
from rhms.record import Record, Report

FINDINGS, DEVICE, COMPARISON = "findings", "device", "comparison"

_DETAILS = "details"


class Summary(Browser):
    offered = Signal(str)
    """The reader has taken a text as a draft."""
    jumped = Signal(float)
    details_wanted = Signal()

    def __init__(self, bench: DraftController) -> None:
        super().__init__(bench, tr("Findings and earlier reports"))

    def drafts(self) -> dict[str, str]:
        """The texts on offer."""
        case, reviewed = self._bench.desk.case, self._bench.reviewed
        if case is None or reviewed is None:
            return {}
        texts = {FINDINGS: reviewed.findings_text, DEVICE: reviewed.device_text}
        if case.previous and (now := self._bench.figures):
            formula = self._bench.formula
            before = Figures.of(case.previous.exam, case.previous.findings, formula)
            texts[COMPARISON] = figures.sentence(before, now, formula)
        return {name: text for name, text in texts.items() if text}

    def offer(self, name: str) -> None:
        if text := self.drafts().get(name):
            self.offered.emit(text)

    def follow(self, target: str) -> None:
        if target == _DETAILS:
            self.details_wanted.emit()
        elif target.isalpha():
            self.offer(target)
        else:
            self.jumped.emit(float(target))

    def _sections(self, case: Case) -> Iterator[str]:
        record, drafts, faint = case.current.exam.record, self.drafts(), theme.current().faint
        reading = self._bench.reviewed.interpretation if self._bench.reviewed else None

        def use(draft: str) -> str:
            return anchor(tr("Use"), draft) if draft in drafts else ""

        yield heading(tr("RHMS findings, unconfirmed"), use(FINDINGS))
        yield from _findings(reading) if reading else [paragraph(tr("Not analysed yet."), faint)]
        if record.reports:
            yield heading(tr("Reports in this record"), use(DEVICE))
            yield from (_report(report, record) for report in reversed(record.reports))
        if case.previous:
            earlier = case.previous.exam
            yield heading(tr("Previous: {0}").format(when(earlier.starts)))
            report = earlier.record.signed_report
            yield (
                _report(report, earlier.record)
                if report
                else paragraph(tr("It has no physician's report."), faint)
            )
            if COMPARISON in drafts:
                yield heading(tr("Comparison, unconfirmed"), use(COMPARISON)) + line(ours(drafts[COMPARISON]))
        else:
            yield heading(tr("Previous exam")) + paragraph(
                case.previous_problem or tr("None in the archive."), faint
            )
        if vitals := record.latest_vitals.values():
            parts = (
                f"{captions.vital_name(v.kind)} {v.value:g} {v.kind.unit}".replace(" ", "\u00a0")
                for v in vitals
            )
            yield heading(tr("Latest vital signs")) + paragraph(", ".join(parts))


def _findings(reading: Interpretation) -> Iterator[str]:
    verdict = ours(captions.verdict_name(reading.verdict), is_critical=reading.verdict is Verdict.CRITICAL)
    is_stated = reading.verdict is Verdict.NORMAL or any(
        each.text == reading.reason for each in reading.statements
    )
    yield line(
        f"<b>{verdict}</b>", "" if is_stated else ours(f": {reading.reason}"), anchor(tr("Why"), _DETAILS)
    )
    for each in reading.statements:
        show = "" if each.time_s is None else anchor(tr("Show"), f"{each.time_s:.3f}")
        if each.severity is Severity.NOTE:
            yield line(aside(each.text), show)
        else:
            yield line(
                ours(each.text, is_critical=each.severity is Severity.CRITICAL),
                show,
                "<br>",
                aside(each.evidence),
            )


def _report(report: Report, record: Record) -> str:
    colours = theme.current()
    style = (
        "" if report.is_signed else f"font-family: 'DejaVu Sans Mono', Consolas, Menlo, monospace; {SMALL}"
    )
    text = paragraph(report.text, colours.text if report.is_signed else colours.faint, style)
    stated = paragraph(words, style=SMALL) if (words := captions.report_figures(report)) else ""
    return line(aside(captions.byline(report, record))) + text + stated
