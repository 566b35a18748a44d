"""Defines the panel in which the physician writes and confirms the report."""

from functools import partial

from PySide6.QtCore import QRegularExpression
from PySide6.QtGui import QRegularExpressionValidator, QTextCursor
from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.reading import inserted_text
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.report_state import ReportPermissions, ReportState
from rhms.clinic.reading.statements import NORMAL_ABBREVIATION
from rhms.clinic.users.access import Right
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.exam_text import status_text
from rhms.gui.panels import offered_texts
from rhms.gui.panels.editor import StatementEditor
from rhms.gui.panels.signer import ReportSigner
from rhms.gui.widgets import STRETCH, Label, WholeLabel, button, column, link_button, row
from rhms.i18n import display_unit, tr
from rhms.paper.painter.figures import figure_name

_FIELD_WIDTH_PX = 50
_UP_TO_THREE_DIGITS = r"-?[0-9]{0,3}"
_EDITOR_STRETCH = 1000
"""The editor takes nearly all spare height. The gap above the buttons gets it when the editor is hidden."""


class ReportPanel(QWidget):
    """Draws a `ReportState`, and edits the report's text and figures. Its `signer` saves them."""

    def __init__(self, drafts: DraftController) -> None:
        super().__init__()
        self._loader = drafts.loader
        self._drafts = drafts
        self._shown_exam_key: str | None = None
        self._permissions = ReportPermissions()
        self._typed_ahead = ""
        """This was typed while an exam was being loaded or saved, and waits for the editor."""

        self.status = Label()
        self.note = WholeLabel()
        self.editor = StatementEditor()
        self.editor.textChanged.connect(self._on_text_edited)
        self.signer = ReportSigner(self, drafts, self.editor, lambda: self.state)
        self.signer.cautioned.connect(lambda caution: self.note.show_text(caution, "caution"))
        self.fields = {quantity: self._create_field(quantity) for quantity in (Quantity.RATE, Quantity.AXIS)}
        self._fields_row = self._create_fields_row()

        self.rate_button = link_button("", self._use_detected_rate)
        self.rate_button.setProperty("role", "caution")
        self.normal_button = link_button(
            tr("Normal (N)"), self.enter_normal, tr("Enter the statement for a normal ECG")
        )
        may_confirm = self._loader.session.permissions.may(Right.CONFIRM)
        self.save_button = button(tr("Save") if may_confirm else tr("Save as preliminary"), self.signer.save)
        self.save_button.setToolTip(tr("Save as preliminary (Ctrl+S)"))
        self.confirm_button = button(tr("Confirm and next (F8)"), self.signer.confirm_and_next, "primary")
        self.amend_button = button(tr("Amend…"), self.start_writing)
        self.discard_button = link_button(tr("Discard amendment"), self.discard_amendment)
        self.read_button = button(tr("Mark as read and next (F8)"), self.signer.confirm_and_next)

        self._lay_out()
        drafts.changed.connect(self._refresh)
        self._refresh()

    def _create_field(self, quantity: Quantity) -> QLineEdit:
        field = QLineEdit()
        field.setFixedWidth(_FIELD_WIDTH_PX)
        field.setAccessibleName(figure_name(quantity))
        field.setValidator(QRegularExpressionValidator(QRegularExpression(_UP_TO_THREE_DIGITS), field))
        field.textEdited.connect(partial(self._set_typed_figure, quantity))
        return field

    def _create_fields_row(self) -> QWidget:
        def labelled_field(quantity: Quantity) -> list[QWidget]:
            name = Label(figure_name(quantity))
            unit = Label(display_unit(quantity.unit), "faint")
            return [name, self.fields[quantity], unit]

        fields_row = QWidget()
        rate_widgets = labelled_field(Quantity.RATE)
        axis_widgets = labelled_field(Quantity.AXIS)
        fields_row.setLayout(row(*rate_widgets, STRETCH, *axis_widgets, spacing=4))
        return fields_row

    def _lay_out(self) -> None:
        heading = row(Label(tr("Report"), "heading"), self.normal_button, STRETCH, self.status)
        buttons = row(self.save_button, self.confirm_button, self.amend_button, self.read_button)
        buttons.setStretchFactor(self.confirm_button, 1)
        layout = column(
            heading,
            self.editor,
            self._fields_row,
            self.rate_button,
            self.note,
            row(self.discard_button, STRETCH),
            STRETCH,
            buttons,
            margins=(9, 6),
            spacing=4,
        )
        layout.setStretchFactor(self.editor, _EDITOR_STRETCH)
        self.setLayout(layout)

    @property
    def state(self) -> ReportState:
        loaded = self._loader.loaded
        return ReportState(
            exam=self._loader.exam,
            reviewed=self._drafts.reviewed,
            permissions=self._permissions,
            draft=self._drafts.draft,
            formula=self._drafts.formula,
            text=self.editor.toPlainText(),
            is_writing=self._drafts.is_writing,
            is_analysed=loaded is not None and loaded.current.is_analysed,
            is_busy=self._drafts.is_busy,
            takes_text=self._drafts.accepts_typing,
        )

    @property
    def awaits_typing(self) -> bool:
        """Return whether the reader is typing, and the editor is held up only by a load or a save."""
        return bool(self._typed_ahead) or (self.editor.hasFocus() and not self._drafts.accepts_typing)

    def start_writing(self) -> None:
        """Put the cursor at the end of the text. For a confirmed report, this starts an amendment."""
        self._drafts.set_writing(True)
        self._refresh()
        self.editor.setFocus()
        self.editor.moveCursor(QTextCursor.MoveOperation.End)

    def type_text(self, text: str) -> bool:
        """Take what was typed outside the editor. Return False, and say why, if the report cannot take it."""
        if self._loader.exam is None:
            return False
        if not self._drafts.accepts_typing:
            self._typed_ahead += text
            return True
        if self.refuse_if_frozen() or not self.state.can_edit_text:
            return False
        self.editor.continue_typing(text)
        return True

    def discard_amendment(self) -> None:
        if self.state.is_amending and not self._drafts.is_busy:
            self._drafts.discard_amendment()

    def refuse_if_frozen(self) -> bool:
        """Return True, and say why, if the report is confirmed and the reader has not asked to amend it."""
        caution = self.state.frozen_caution
        if caution:
            self.note.show_text(caution, "caution")
        return caution is not None

    def add_text(self, text: str) -> None:
        """Add text at the end of the report, unless it is there. It replaces its own earlier version."""
        if self.refuse_if_frozen():
            return
        state = self.state
        if not state.can_edit_text or text in state.text:
            return
        source = offered_texts.all_texts(self._drafts).source_of(text)
        earlier_lines = state.draft.inserted_lines.get(source or "", ())
        if updated_text := inserted_text.with_lines_replaced(state.text, earlier_lines, text):
            self.editor.replace_text(updated_text)
        else:
            self.editor.append_lines(text)
        if source and source != offered_texts.DEVICE:
            self._drafts.edit(inserted_lines={**state.draft.inserted_lines, source: tuple(text.splitlines())})

    def enter_normal(self) -> None:
        state = self.state
        if refusal := state.normal_refusal:
            self.note.show_text(refusal, "caution")
        elif text := self.editor.library.expansion(NORMAL_ABBREVIATION):
            self.add_text(text)
            if caution := state.normal_caution:
                self.note.show_text(caution, "caution")
        else:
            self.note.show_text(
                tr("The statement library has no abbreviation “{0}”.").format(NORMAL_ABBREVIATION), "caution"
            )

    def _set_typed_figure(self, quantity: Quantity, text: str) -> None:
        self._drafts.edit(typed_texts={**self._drafts.draft.typed_texts, quantity: text})

    def _use_detected_rate(self) -> None:
        rate_bpm = self.state.suggested_rate_bpm
        if rate_bpm is not None:
            self._set_typed_figure(Quantity.RATE, str(rate_bpm))

    def _on_text_edited(self) -> None:
        if not self.editor.isReadOnly():
            self._drafts.set_writing(True)
            self._drafts.set_text(self.editor.toPlainText())
            self._show_note(self.state)

    def _refresh(self) -> None:
        exam = self._loader.exam
        key = exam.key if exam else None
        is_other_exam = key != self._shown_exam_key
        self._shown_exam_key = key
        self._permissions = self._read_permissions()
        self._show_text(self.state, is_other_exam)

        state = self.state  # It is made again, because the editor's text is one of its inputs.
        self._show_figures(state)
        self._show_buttons(state)
        status = status_text(exam.status) if exam else ""
        self.status.show_text(status, "good" if state.is_confirmed else "faint")
        self._show_note(state)
        if self._typed_ahead and (self._drafts.accepts_typing or exam is None):
            typed_ahead = self._typed_ahead
            self._typed_ahead = ""
            self.type_text(typed_ahead)

    def _read_permissions(self) -> ReportPermissions:
        session = self._loader.session
        exam = self._loader.exam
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
        self.editor.style().polish(self.editor)  # The style sheet shows whether it is read-only.
        self.editor.setVisible(not state.is_unchangeable or bool(text))

    def _show_figures(self, state: ReportState) -> None:
        for quantity, field in self.fields.items():
            text = state.figure_text(quantity)
            if text != field.text():
                field.setText(text)
            field.setReadOnly(not state.can_edit_figures)
        self._fields_row.setVisible(not state.is_unchangeable)
        rate_bpm = state.suggested_rate_bpm
        self.rate_button.setText(tr("RHMS measures {0} bpm. Use that rate").format(rate_bpm))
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
        self.note.show_text(note.text, "caution" if note.is_caution else "faint")
