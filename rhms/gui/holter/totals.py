"""Shows a Holter's summary, as it will be printed."""

from collections.abc import Iterable, Iterator, Sequence

from PySide6.QtCore import Signal

from rhms.analysis.holter.totals import Totals
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import LoadedExams
from rhms.gui.panels.html_panel import HtmlPanel, anchor, heading, line, paragraph, span, unconfirmed
from rhms.i18n import time_of_day_text, tr
from rhms.paper.painter import totals as wording

# A link has one of these targets, or else a strip's time in seconds.
_USE_IN_REPORT_LINK = "use"
_PRINT_LINK = "print"

_SECTIONS_PER_ROW = 2


class TotalsPage(HtmlPanel):
    """Shows the totals, the chosen strips, the AF burden across Holters and the hourly table."""

    text_offered = Signal(str)
    """This carries the totals as text, for the report."""
    strip_requested = Signal(float)
    print_requested = Signal()

    def __init__(self, drafts: DraftController) -> None:
        super().__init__(drafts, tr("Summary"))

    def open_link(self, target: str) -> None:
        if target == _PRINT_LINK:
            self.print_requested.emit()
        elif target == _USE_IN_REPORT_LINK:
            reviewed = self._drafts.reviewed
            if reviewed and reviewed.totals:
                self.text_offered.emit(wording.summary_text(reviewed.totals, reviewed))
        else:
            self.strip_requested.emit(float(target))

    def _sections(self, loaded: LoadedExams) -> Iterator[str]:
        reviewed = self._drafts.reviewed
        if reviewed is None or reviewed.totals is None:
            yield paragraph(tr("Not analysed yet."), theme.current().faint)
            return
        totals = reviewed.totals
        yield _introduction(reviewed)
        yield _totals_table(totals, reviewed)
        yield from _strip_list(reviewed)
        yield _titled_table(
            tr("AF across Holters"), wording.af_burden_table(loaded.other_holters, reviewed.record, totals)
        )
        yield _titled_table(tr("By the hour"), wording.hourly_table(totals, reviewed.record))


def _introduction(reviewed: ReviewedExam) -> str:
    sentences = [tr("Found by RHMS, with your corrections.")]
    if reviewed.is_holter:
        sentences.append(tr("These figures are saved with the report."))
    use_link = anchor(tr("Use in the report"), _USE_IN_REPORT_LINK)
    print_link = anchor(tr("Print or PDF…"), _PRINT_LINK)
    return line(unconfirmed(" ".join(sentences)), use_link, print_link)


def _totals_table(totals: Totals, reviewed: ReviewedExam) -> str:
    """Return the four sections of totals, two by two."""
    faint = theme.current().faint
    sections = []
    for title, figures in wording.summary_sections(totals, reviewed).items():
        rows = [(span(name, faint), unconfirmed(value)) for name, value in figures]
        sections.append(heading(title) + _html_table(rows))
    return _html_table([sections[:_SECTIONS_PER_ROW], sections[_SECTIONS_PER_ROW:]])


def _strip_list(reviewed: ReviewedExam) -> Iterator[str]:
    yield heading(tr("Strips"))
    for strip in reviewed.strips:
        time_link = anchor(time_of_day_text(reviewed.record, strip.time_s, day=True), f"{strip.time_s:.3f}")
        yield line(time_link, " ", span(strip.comment or ""))
    yield paragraph(tr("Press Z to add the strip on screen, or to take it out."), theme.current().faint)


def _titled_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Return a heading and a table whose first row holds the column titles. No rows give no text."""
    if not rows:
        return ""
    column_titles, *data_rows = rows
    html_rows = [[span(cell, theme.current().faint) for cell in column_titles]]
    for cells in data_rows:
        html_rows.append([span(cell) for cell in cells])
    return heading(title) + _html_table(html_rows)


def _html_table(rows: Iterable[Iterable[str]]) -> str:
    """Return a table of cells that are HTML already."""
    html_rows = []
    for cells in rows:
        html_cells = "".join(f'<td style="padding-right: 12px">{cell}</td>' for cell in cells)
        html_rows.append(f"<tr>{html_cells}</tr>")
    return '<table cellspacing="0">' + "".join(html_rows) + "</table>"
