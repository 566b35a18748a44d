"""Where the physician writes and confirms the report."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRegularExpression, Signal
from PySide6.QtGui import QRegularExpressionValidator
from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.analysis.holter.totals import Totals
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading import annotating, reporting
from rhms.clinic.reading.draft import typed_number
from rhms.clinic.reading.measuring import Quantity, figures_of, marked_values
from rhms.clinic.reading.reporting import ReportError
from rhms.clinic.reading.statements import NORMAL
from rhms.clinic.users.access import Right
from rhms.gui.panels.editor import StatementEditor
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.widgets import STRETCH, Label, button, column, link, row
from rhms.gui.worklist.words import status_text
from rhms.i18n import tr, when
from rhms.paper.painter.figures import figure_name
from rhms.record import Report
from rhms.storage.entries import ExamStatus


class ReportPanel(QWidget):
    finished = Signal()
    """The reader is done with this exam, and wants the next."""
    name_needed = Signal()

    def __init__(self, bench: DraftController) -> None:
        super().__init__()
        self._desk, self._bench = bench.desk, bench
        self.status, self.note = Label(), Label(wrap=True)
        self.editor = StatementEditor()
        self.editor.textChanged.connect(self._edited)
        self.fields = {Quantity.RATE: self._field(Quantity.RATE), Quantity.AXIS: self._field(Quantity.AXIS)}
        self._figures = QWidget()
        parts = [
            w
            for q, field in self.fields.items()
            for w in (Label(figure_name(q)), field, Label(q.unit, "faint"))
        ]
        self._figures.setLayout(row(*parts[:3], STRETCH, *parts[3:], spacing=4))
        self.rate_button = link("", self._use_detected_rate)
        self.rate_button.setProperty("role", "caution")
        self.normal_button = link(
            tr("Normal (N)"), self.enter_normal, tr("Enter the statement for a normal ECG")
        )
        self.save_button = button(tr("Save"), self.save)
        if not self._desk.session.may(Right.CONFIRM):
            self.save_button.setText(tr("Save as preliminary"))
        self.save_button.setToolTip(tr("Save as preliminary (Ctrl+S)"))
        self.confirm_button = button(tr("Confirm and next (F8)"), self.confirm_and_next, "primary")
        self.amend_button = button(tr("Amend…"), self.start_writing)
        self.discard_button = link(tr("Discard amendment"), self.discard_amendment)
        self.read_button = button(tr("Mark as read and next (F8)"), self.confirm_and_next)
        heading = row(Label(tr("Report"), "heading"), self.normal_button, STRETCH, self.status)
        buttons = row(self.save_button, self.confirm_button, self.amend_button, self.read_button)
        buttons.setStretch(1, 1)
        layout = column(
            heading,
            self.editor,
            self._figures,
            self.rate_button,
            self.note,
            row(self.discard_button, STRETCH),
            STRETCH,
            buttons,
            margins=(9, 6),
            spacing=4,
        )
        layout.setStretch(1, 1000)
        self.setLayout(layout)
        self._shown_key: str | None = None
        self._is_writing = self._is_frozen = False
        bench.changed.connect(self._refresh)
        self._refresh()

    def start_writing(self) -> None:
        self._is_writing = True
        self._refresh()
        self.editor.setFocus()
        self.editor.moveCursor(self.editor.textCursor().MoveOperation.End)

    def discard_amendment(self) -> None:
        """Unsaved annotations stay, since they are no part of the report; but moved markers are figures."""
        if self.discard_button.isVisible() and not self._bench.is_busy:
            self._is_writing = False
            others = annotating.without_boundaries(self._bench.draft.annotations)
            self._bench.edit(text="", typed={}, taken={}, annotations=others)

    def refuse_if_frozen(self) -> bool:
        """A confirmed report, with its figures, is frozen until the reader asks to amend it."""
        if is_frozen := self._is_frozen:
            advice = (
                tr("Choose Amend to correct it.")
                if self.amend_button.isVisible()
                else tr("A physician can amend it.")
            )
            self.note.say(f"{tr('This report is confirmed.')} {advice}", "caution")
        return is_frozen

    def add_text(self, text: str) -> None:
        if not (self.refuse_if_frozen() or self.editor.isReadOnly() or text in self.editor.toPlainText()):
            self.editor.add_lines(text)

    @property
    def _is_long(self) -> bool:
        return bool((marks := self._bench.marks) and marks.is_long)

    def enter_normal(self) -> None:
        if self._is_long:  # In the review, a reader may take N for the class of beats.
            self.note.say(tr("That is for a resting ECG. R writes this recording's report."), "caution")
        elif text := self.editor.library.expansion(NORMAL):
            self.add_text(text)
            if (marks := self._bench.marks) and (reading := marks.interpretation) and reading.is_abnormal:
                self.note.say(tr("RHMS finds: {0}.").format(reading.headline), "caution")
        else:
            self.note.say(tr("The statement library has no abbreviation “{0}”.").format(NORMAL), "caution")

    def save(self) -> None:
        """The annotations, and a report as preliminary. An amendment can only be confirmed."""
        has_report = (
            self.save_button.isVisible()
            and self._bench.draft.has_report
            and self.editor.toPlainText().strip()
        )
        self._try(lambda: self._bench.save(self._signed(confirm=False) if has_report else None))

    def confirm(self) -> bool:
        """With no report to sign, it still saves the annotations."""
        if self._bench.is_busy:
            return False
        if not self._desk.session.may(Right.CONFIRM):
            self.note.say(tr("Only a physician can confirm."), "caution")
            return False
        if not self._is_changed:
            self.discard_amendment()
        is_open = not self.editor.isReadOnly()
        is_done = self._try(lambda: self._bench.save(self._signed(confirm=True) if is_open else None))
        self._is_writing &= not is_done
        return is_done

    def confirm_and_next(self) -> None:
        if self._bench.is_busy:
            return
        is_done = self._try(self._bench.mark_read) if self.read_button.isVisible() else self.confirm()
        if is_done:
            self.finished.emit()

    @property
    def _is_changed(self) -> bool:
        """Whether the text or the figures differ from those of a report in the record."""
        report = self._desk.exam.record.signed_report if self._desk.exam else None
        findings = self._bench.marks.findings if self._bench.marks else None
        marked = marked_values(findings) if findings else {}
        return report is not None and (
            self.editor.toPlainText().strip().splitlines() != report.text.strip().splitlines()
            or self._bench.draft.changes_figures(report)
            or (self._totals is not None and not self._totals.are_in(report.measurements))
            or any(figures_of(report).get(quantity) != value for quantity, value in marked.items())
        )

    @property
    def _totals(self) -> Totals | None:
        """A long recording's summary is saved with its report."""
        marks, case = self._bench.marks, self._desk.case
        is_whole = marks and marks.is_long and case and case.current.is_analysed
        return marks.totals if is_whole and marks else None

    def _field(self, quantity: Quantity) -> QLineEdit:
        field = QLineEdit()
        field.setFixedWidth(50)
        field.setAccessibleName(figure_name(quantity))
        field.setValidator(QRegularExpressionValidator(QRegularExpression(r"-?[0-9]{0,3}"), field))
        field.textEdited.connect(partial(self._typed, quantity))
        return field

    def _signed(self, *, confirm: bool) -> Report:
        self.editor.finish()
        rate, axis = (typed_number(field.text()) for field in self.fields.values())
        measured = self._bench.measured
        own = tuple(each for part in (measured, self._totals) if part for each in part.for_report())
        text, author = self.editor.toPlainText().strip(), self._bench.author
        return reporting.sign(
            text, author, confirm=confirm, heart_rate_bpm=rate, axis_deg=axis, measurements=own
        )

    def _try(self, act: Callable[[], None]) -> bool:
        try:
            act()
        except ReportError as error:
            self.note.say(str(error), "caution")
            self.editor.setFocus() if self._bench.author.strip() else self.name_needed.emit()
            return False
        return True

    def _typed(self, quantity: Quantity, text: str) -> None:
        self._bench.edit(typed={**self._bench.draft.typed, quantity: text})

    def _use_detected_rate(self) -> None:
        if (rate := self._differing_rate()) is not None:
            self._typed(Quantity.RATE, str(rate))

    def _differing_rate(self) -> int | None:
        """Ours, where the report's rate may have been left behind by a correction of the beats.

        It is offered and not filled in: the record does not say whether a saved rate was typed.
        """
        marks, measured, draft = self._bench.marks, self._bench.measured, self._bench.draft
        if not (marks and marks.detected and measured and Quantity.RATE in measured.detected):
            return None
        rate = measured.detected[Quantity.RATE]
        is_own = Quantity.RATE in draft.typed or (
            Quantity.RR in measured.reader and not measured.is_rr_derived
        )
        would_follow = Quantity.RATE not in measured.device or rate != marks.detected.heart_rate_bpm
        differs = round(rate) != typed_number(self.fields[Quantity.RATE].text())
        return round(rate) if differs and would_follow and not is_own else None

    def _edited(self) -> None:
        if not self.editor.isReadOnly():
            self._is_writing = True
            self._bench.set_text(self.editor.toPlainText())
            self.note.say(*_note(self._desk.exam, None, self.discard_button.isVisible(), self._is_changed))

    def _refresh(self) -> None:
        exam, draft, is_busy = self._desk.exam, self._bench.draft, self._bench.is_busy
        key = exam.key if exam else None
        is_other, self._shown_key = key != self._shown_key, key
        self._is_writing &= not is_other
        report = exam.record.signed_report if exam else None
        session, may_confirm = self._desk.session, self._desk.session.may(Right.CONFIRM)
        locked = session.why_unchangeable(exam) if exam else None
        is_confirmed = exam is not None and exam.status in (ExamStatus.CONFIRMED, ExamStatus.AMENDED)
        is_open = bool(
            exam
            and not locked
            and (not is_confirmed or (may_confirm and (self._is_writing or draft.has_report)))
        )
        self._is_frozen = is_confirmed and not is_open and not locked

        text = (draft.text if is_open else "") or (report.text if report else "")
        # Read-only while it is filled, so that filling it is not taken for typing.
        self.editor.setReadOnly(True)
        if is_other or (text != self.editor.toPlainText() and not self._is_writing):
            self.editor.setPlainText(text)
        self.editor.setReadOnly(not is_open or not self._bench.takes_text)
        self.editor.keeps_letters = is_open
        self.editor.style().polish(self.editor)
        self._fill_figures(report, is_open, is_busy)
        rate = self._differing_rate() if is_open else None
        self.rate_button.setText(tr("RHMS finds {0} /min. Use that rate").format(rate))

        for widget, shown in (
            (self.editor, not locked or bool(text)),
            (self._figures, not locked),
            (self.rate_button, rate is not None),
            (self.normal_button, is_open and not self._is_long),
            (self.save_button, is_open and not is_confirmed),
            (self.confirm_button, is_open and may_confirm),
            (self.amend_button, is_confirmed and not is_open and not locked and may_confirm),
            (self.discard_button, is_confirmed and is_open),
            (self.read_button, bool(exam and exam.status.is_open and session.may_mark_read(exam))),
        ):
            widget.setVisible(shown)
        self.status.say(status_text(exam.status) if exam else "", "good" if is_confirmed else "faint")
        self.note.say(*_note(exam, locked, is_confirmed and is_open, is_open and self._is_changed))

    def _fill_figures(self, report: Report | None, is_open: bool, is_busy: bool) -> None:
        """A saved report shows its own. An open one is filled in with the best that is known."""
        measured, draft = self._bench.measured, self._bench.draft
        known: dict[Quantity, float | None] = dict(measured.best.items()) if measured else {}
        reading = self._bench.marks.interpretation if self._bench.marks else None
        if reading and reading.is_reversed:
            known.pop(Quantity.AXIS, None)
        if report:
            known[Quantity.AXIS] = report.axis_deg
            if not (is_open and Quantity.RR in draft.taken):
                known[Quantity.RATE] = report.heart_rate_bpm
        for quantity, field in self.fields.items():
            value = known.get(quantity)
            if (text := draft.typed.get(quantity, "" if value is None else f"{value:z.0f}")) != field.text():
                field.setText(text)
            field.setReadOnly(not is_open or is_busy)


def _note(exam: Exam | None, locked: str | None, is_amending: bool, is_changed: bool) -> tuple[str, str]:
    if locked:
        return tr("No report can be saved: {0}.").format(locked), "caution"
    if is_changed:
        words = tr("Unsaved changes: confirm to save") if is_amending else tr("Unsaved changes")
        return words, "caution"
    if is_amending:
        return tr("The confirmed text stays in the record. This will be a new version."), "faint"
    if exam and (report := exam.record.signed_report):
        return tr("Saved in the record by {0}, {1}.").format(report.author, when(report.time)), "faint"
    return "", "faint"
