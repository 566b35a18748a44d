"""Where the physician writes and confirms the report."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.reporting import Draft, ReportError, why_unchangeable
from rhms.clinic.station import Exam
from rhms.gui.desk import Desk
from rhms.gui.preferences import Preferences
from rhms.gui.reporter import Reporter
from rhms.gui.widgets import STRETCH, Label, button, column, row
from rhms.gui.worklist.words import status_text
from rhms.paper.painter.language import tr, when
from rhms.storage.catalogue import ExamStatus


class ReportPanel(QWidget):
    def __init__(self, desk: Desk, reporter: Reporter, preferences: Preferences) -> None:
        super().__init__()
        self._desk, self._reporter = desk, reporter
        self.status, self.note = Label(), Label(wrap=True)
        self.editor = QPlainTextEdit(placeholderText=tr("Your interpretation"), tabChangesFocus=True)
        self.editor.setAccessibleName(tr("Report text"))
        self.editor.textChanged.connect(self._edited)
        self.author = QLineEdit(preferences.author, placeholderText=tr("Your name, as it signs the report"))
        self.author.setAccessibleName(tr("Physician"))
        self.author.textEdited.connect(lambda name: preferences.remember("author", name))
        self.save_button = button(tr("Save preliminary"), lambda: self.save(confirm=False))
        self.confirm_button = button(tr("Confirm"), lambda: self.save(confirm=True), "primary")
        self.amend_button = button(tr("Amend…"), self.start_writing)
        self.read_button = button(tr("Mark as read"), lambda: self._try(self._mark_read))
        heading = row(Label(tr("Report"), "heading"), STRETCH, self.status)
        buttons = row(self.save_button, self.confirm_button, self.amend_button, self.read_button)
        self.setLayout(column(heading, self.editor, self.note, self.author, buttons, margins=(9, 8)))
        self._shown_key: str | None = None
        self._is_amending = False
        reporter.changed.connect(self._refresh)
        self._refresh()

    def start_writing(self) -> None:
        self._is_amending = True
        self._refresh()
        self.editor.setFocus()
        self.editor.moveCursor(self.editor.textCursor().MoveOperation.End)

    def save(self, *, confirm: bool) -> None:
        if not self.editor.isReadOnly():
            draft = Draft(self.editor.toPlainText())
            self._try(lambda: self._reporter.save(draft, self.author.text(), confirm=confirm))

    def _mark_read(self) -> None:
        self._reporter.mark_read(self.author.text())

    def _try(self, act: Callable[[], None]) -> None:
        was_amending, self._is_amending = self._is_amending, False
        try:
            act()
        except ReportError as error:
            self._is_amending = was_amending
            self.note.say(str(error), "caution")
            (self.editor if self.author.text().strip() else self.author).setFocus()

    def _edited(self) -> None:
        if not self.editor.isReadOnly():
            self._is_amending = True
            self._reporter.edit(Draft(self.editor.toPlainText()))

    def _refresh(self) -> None:
        exam, draft, is_busy = self._desk.exam, self._reporter.draft, self._reporter.is_busy
        self.setEnabled(exam is not None)
        key = exam.key if exam else None
        is_other, self._shown_key = key != self._shown_key, key
        self._is_amending &= not is_other
        report = exam.record.signed_report if exam else None
        locked = why_unchangeable(exam.record) if exam else None
        is_confirmed = exam is not None and exam.status is ExamStatus.CONFIRMED
        is_writing = bool(exam and not locked and (not is_confirmed or self._is_amending or draft.text))

        text = draft.text or (report.text if report else "")
        # Read-only while it is filled, so that filling it is not taken for typing.
        self.editor.setReadOnly(True)
        if is_other or (text != self.editor.toPlainText() and not self._is_amending):
            self.editor.setPlainText(text)
        self.editor.setReadOnly(not is_writing or is_busy)
        self.editor.setVisible(not locked or bool(text))
        self.editor.style().polish(self.editor)

        can_mark = bool(exam and locked and exam.archived and exam.status.is_open)
        for widget, shown in (
            (self.save_button, is_writing and not is_confirmed),
            (self.confirm_button, is_writing),
            (self.amend_button, is_confirmed and not is_writing and not locked),
            (self.read_button, can_mark),
        ):
            widget.setVisible(shown)
            widget.setEnabled(not is_busy)
        self.author.setVisible(is_writing or can_mark)
        self.status.say(status_text(exam.status) if exam else "", "good" if is_confirmed else "faint")
        self.note.say(*_note(exam, locked))


def _note(exam: Exam | None, locked: str | None) -> tuple[str, str]:
    if locked:
        return tr("No report can be saved: {0}.").format(locked), "caution"
    if exam and (report := exam.record.signed_report):
        return tr("Saved in the record by {0}, {1}.").format(report.author, when(report.time)), "faint"
    return "", "faint"
