"""Where the physician writes and confirms the report."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRegularExpression, Signal
from PySide6.QtGui import QRegularExpressionValidator
from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.reading import annotating
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.report_state import ConfirmAction, ReportPermissions, ReportState
from rhms.clinic.reading.reporting import ReportError
from rhms.clinic.reading.statements import NORMAL
from rhms.clinic.users.access import Right
from rhms.gui.panels.editor import StatementEditor
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.widgets import STRETCH, Label, button, column, link, row
from rhms.gui.worklist.words import status_text
from rhms.i18n import tr
from rhms.paper.painter.figures import figure_name


class ReportPanel(QWidget):
    """Draws a `ReportState`, and carries out what that says the buttons and keys do."""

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
        if not self._desk.session.permissions.may(Right.CONFIRM):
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
        self._is_writing = False
        self._permissions = ReportPermissions()
        bench.changed.connect(self._refresh)
        self._refresh()

    @property
    def state(self) -> ReportState:
        case = self._desk.case
        return ReportState(
            exam=self._desk.exam,
            reviewed=self._bench.reviewed,
            permissions=self._permissions,
            draft=self._bench.draft,
            formula=self._bench.formula,
            text=self.editor.toPlainText(),
            is_writing=self._is_writing,
            is_analysed=case is not None and case.current.is_analysed,
            is_busy=self._bench.is_busy,
            takes_text=self._bench.takes_text,
        )

    def start_writing(self) -> None:
        self._is_writing = True
        self._refresh()
        self.editor.setFocus()
        self.editor.moveCursor(self.editor.textCursor().MoveOperation.End)

    def discard_amendment(self) -> None:
        """Unsaved annotations stay, since they are no part of the report; but moved markers are figures."""
        if self.state.is_amending and not self._bench.is_busy:
            self._is_writing = False
            others = annotating.without_boundaries(self._bench.draft.annotations)
            self._bench.edit(text="", typed={}, taken={}, annotations=others)

    def refuse_if_frozen(self) -> bool:
        """A confirmed report, with its figures, is frozen until the reader asks to amend it."""
        caution = self.state.frozen_caution
        if caution:
            self.note.say(caution, "caution")
        return caution is not None

    def add_text(self, text: str) -> None:
        if self.refuse_if_frozen():
            return
        state = self.state
        if state.can_edit_text and text not in state.text:
            self.editor.add_lines(text)

    def enter_normal(self) -> None:
        state = self.state
        if refusal := state.normal_refusal:
            self.note.say(refusal, "caution")
        elif text := self.editor.library.expansion(NORMAL):
            self.add_text(text)
            if caution := state.normal_caution:
                self.note.say(caution, "caution")
        else:
            self.note.say(tr("The statement library has no abbreviation “{0}”.").format(NORMAL), "caution")

    def save(self) -> None:
        """Save the annotations, and the report as preliminary if there is one to save."""
        if self.state.has_preliminary_to_save:
            self._try(partial(self._sign_and_save, confirm=False))
        else:
            self._bench.save(None)

    def confirm(self) -> bool:
        return self._carry_out(self.state.confirm_action)

    def confirm_and_next(self) -> None:
        if self._carry_out(self.state.confirm_and_next_action):
            self.finished.emit()

    def _carry_out(self, action: ConfirmAction) -> bool:
        """Return whether the reader is done with the exam."""
        match action:
            case ConfirmAction.WAIT:
                return False
            case ConfirmAction.REFUSE:
                self.note.say(tr("Only a physician can confirm."), "caution")
                return False
            case ConfirmAction.MARK_READ:
                return self._try(self._bench.mark_read)
            case ConfirmAction.SIGN:
                if not self._try(partial(self._sign_and_save, confirm=True)):
                    return False
            case ConfirmAction.DROP_AMENDMENT:
                self.discard_amendment()
                self._bench.save(None)
            case ConfirmAction.SAVE_ANNOTATIONS:
                self._bench.save(None)
        self._is_writing = False
        return True

    def _field(self, quantity: Quantity) -> QLineEdit:
        field = QLineEdit()
        field.setFixedWidth(50)
        field.setAccessibleName(figure_name(quantity))
        field.setValidator(QRegularExpressionValidator(QRegularExpression(r"-?[0-9]{0,3}"), field))
        field.textEdited.connect(partial(self._typed, quantity))
        return field

    def _sign_and_save(self, *, confirm: bool) -> None:
        self.editor.finish()
        self._bench.save(self.state.sign(self._bench.author, confirm=confirm))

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
        rate_bpm = self.state.suggested_rate_bpm
        if rate_bpm is not None:
            self._typed(Quantity.RATE, str(rate_bpm))

    def _edited(self) -> None:
        if not self.editor.isReadOnly():
            self._is_writing = True
            self._bench.set_text(self.editor.toPlainText())
            self._show_note(self.state)

    def _refresh(self) -> None:
        exam = self._desk.exam
        key = exam.key if exam else None
        is_other_exam = key != self._shown_key
        self._shown_key = key
        if is_other_exam:
            self._is_writing = False
        self._permissions = self._read_permissions()
        self._show_text(self.state, is_other_exam)

        state = self.state  # It is made again, because the editor's text is one of its inputs.
        self._show_figures(state)
        self._show_buttons(state)
        self.status.say(status_text(exam.status) if exam else "", "good" if state.is_confirmed else "faint")
        self._show_note(state)

    def _read_permissions(self) -> ReportPermissions:
        session = self._desk.session
        exam = self._desk.exam
        if exam is None:
            return ReportPermissions()
        return ReportPermissions(
            may_confirm=session.permissions.may(Right.CONFIRM),
            may_mark_read=session.exams.may_mark_read(exam),
            why_unchangeable=session.exams.why_unchangeable(exam),
        )

    def _show_text(self, state: ReportState, is_other_exam: bool) -> None:
        text = state.initial_text
        # The editor is read-only while it is filled, so that filling it is not taken for typing.
        self.editor.setReadOnly(True)
        if is_other_exam or (text != state.text and not state.is_writing):
            self.editor.setPlainText(text)
        self.editor.setReadOnly(not state.can_edit_text)
        self.editor.keeps_letters = state.is_open
        self.editor.style().polish(self.editor)
        self.editor.setVisible(not state.is_unchangeable or bool(text))

    def _show_figures(self, state: ReportState) -> None:
        for quantity, field in self.fields.items():
            text = state.figure_text(quantity)
            if text != field.text():
                field.setText(text)
            field.setReadOnly(not state.can_edit_figures)
        self._figures.setVisible(not state.is_unchangeable)
        rate_bpm = state.suggested_rate_bpm
        self.rate_button.setText(tr("RHMS finds {0} /min. Use that rate").format(rate_bpm))
        self.rate_button.setVisible(rate_bpm is not None)

    def _show_buttons(self, state: ReportState) -> None:
        self.normal_button.setVisible(state.can_enter_normal)
        self.save_button.setVisible(state.can_save_preliminary)
        self.confirm_button.setVisible(state.can_confirm)
        self.amend_button.setVisible(state.can_amend)
        self.discard_button.setVisible(state.is_amending)
        self.read_button.setVisible(state.can_mark_read)

    def _show_note(self, state: ReportState) -> None:
        note = state.note
        self.note.say(note.text, "caution" if note.is_caution else "faint")
