"""The summary of a long recording, as it will be printed."""

from collections.abc import Iterable, Iterator

from PySide6.QtCore import Signal

from rhms.gui import theme
from rhms.gui.panels.browser import Browser, anchor, heading, line, ours, paragraph, span
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import Case
from rhms.i18n import clock, tr
from rhms.paper.painter import totals as words

_USE, _PRINT = "use", "print"


class TotalsPage(Browser):
    offered = Signal(str)
    jumped = Signal(float)
    print_wanted = Signal()

    def __init__(self, bench: DraftController) -> None:
        super().__init__(bench, tr("Summary"))

    def follow(self, target: str) -> None:
        reviewed = self._bench.reviewed
        if target == _PRINT:
            self.print_wanted.emit()
        elif target != _USE:
            self.jumped.emit(float(target))
        elif reviewed and reviewed.totals:
            self.offered.emit(words.as_text(reviewed.totals, reviewed))

    def _sections(self, case: Case) -> Iterator[str]:
        reviewed, faint = self._bench.reviewed, theme.current().faint
        if not (reviewed and (totals := reviewed.totals)):
            yield paragraph(tr("Not analysed yet."), faint)
            return
        links = anchor(tr("Use in the report"), _USE) + anchor(tr("Print or PDF…"), _PRINT)
        kept = [tr("A report keeps these figures.")] * reviewed.is_holter
        yield line(ours(" ".join([tr("Found by RHMS, with your corrections."), *kept])), links)
        parts = [
            heading(title) + _table([span(name, faint), ours(value)] for name, value in rows)
            for title, rows in words.sections(totals, reviewed).items()
        ]
        yield _table([parts[:2], parts[2:]])
        yield heading(tr("Strips"))
        for strip in reviewed.strips:
            yield line(
                anchor(clock(reviewed.record, strip.time_s, day=True), f"{strip.time_s:.3f}"),
                " ",
                span(strip.comment or ""),
            )
        yield paragraph(tr("Z adds the strip on screen, or takes it out again."), faint)
        for title, rows in (
            (tr("AF across recordings"), words.burdens(case.history, reviewed.record, totals)),
            (tr("By the hour"), words.hourly(totals, reviewed.record)),
        ):
            if rows:
                yield heading(title) + _table(
                    [span(cell, "" if n else faint) for cell in row] for n, row in enumerate(rows)
                )


def _table(rows: Iterable[Iterable[str]]) -> str:
    cells = ("".join(f'<td style="padding-right: 12px">{cell}</td>' for cell in row) for row in rows)
    return '<table cellspacing="0">' + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
