"""Lets the user resolve whose an exam is: reassign it, merge its patient into another, or undo either."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.session import Session
from rhms.gui.clinic.moving import MergeDialog, MoveDialog, reason_field, signature_warning
from rhms.gui.clinic.patient_search import patient_search_field, patient_table, patient_title
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import exam_title, identity_problem_text
from rhms.gui.widgets import STRETCH, Label, button, column, combo_box, form, row
from rhms.i18n import tr
from rhms.paper.painter.captions import sex_name
from rhms.record import Patient, Sex, times
from rhms.storage.entries import CatalogueEntry

_MAX_MERGED_TABLE_HEIGHT_PX = 90


class IdentityDialog(BackgroundTaskDialog):
    """Finds the patient that an exam belongs to. Each change is made at once, and closes the dialog."""

    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("Identity"))
        self._session = session
        self._exam = exam
        is_merged_into_another = exam.filed_patient_key != exam.patient_key
        self._is_kept_separate = exam.is_identity_resolved and not is_merged_into_another

        identity_warning = Label(role="caution", wrap=True)
        self.new_patient_button = button(tr("New patient…"), self._ask_for_new_patient)
        separate_text = (
            tr("Mark as unresolved") if self._is_kept_separate else tr("Keep as a separate patient")
        )
        self.separate_button = button(separate_text, self._toggle_separate)
        self.undo_button = button(tr("Undo the reassignment…"), self._undo_reassignment)

        self.search_field = patient_search_field()
        self.search_field.textChanged.connect(self._search)
        self.patient_table = patient_table(tr("Patients"))
        self.patient_table.itemSelectionChanged.connect(self._update_buttons)
        self.reassign_button = button(tr("Reassign only this exam…"), self._reassign)
        self.merge_button = button(tr("Merge the two patients…"), self._merge)

        self.merged_table = patient_table(tr("Merged"))
        self.merged_table.setMaximumHeight(_MAX_MERGED_TABLE_HEIGHT_PX)
        self.merged_table.itemSelectionChanged.connect(self._update_buttons)
        self.unmerge_button = button(tr("Undo this merge"), self._unmerge)
        self._merged_area = self._new_merged_area()

        self._lay_out(identity_warning)
        # Only now can these be made visible: a widget with no parent would open as a window of its own.
        identity_warning.show_text(identity_problem_text(exam))
        self.separate_button.setVisible(exam.identity_problem is not None and not is_merged_into_another)
        self.undo_button.setVisible(exam.filing.patient_key is not None)
        self._merged_area.hide()
        self.search_field.setFocus()

        self._search()
        self.load_in_background(lambda: session.patients.merged_into(exam.patient_key), self._show_merged)

    def _new_merged_area(self) -> QWidget:
        heading = Label(tr("Merged identities"), "heading")
        area = QWidget()
        area.setLayout(column(heading, self.merged_table, row(self.unmerge_button, STRETCH)))
        return area

    def _lay_out(self, identity_warning: Label) -> None:
        self.set_contents(
            Label(exam_title(self._exam), "heading", wrap=True),
            identity_warning,
            row(self.new_patient_button, self.separate_button, self.undo_button, STRETCH),
            self.search_field,
            self.patient_table,
            row(self.reassign_button, self.merge_button, STRETCH),
            self._merged_area,
            Label(tr("No record file is changed. A merge or a reassignment can be undone here."), "faint"),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(600, 500)

    def _search(self) -> None:
        words = self.search_field.text()
        self.load_in_background(
            lambda: self._session.patients.search(words, self._exam), self.patient_table.show_rows
        )

    def _show_merged(self, merged_patients: list[CatalogueEntry]) -> None:
        """If there is only one, it is selected."""
        self.merged_table.show_rows(merged_patients, lambda _: len(merged_patients) == 1)
        self._merged_area.setVisible(bool(merged_patients))

    def _update_buttons(self) -> None:
        has_selected_patient = bool(self.patient_table.selected_values)
        self.reassign_button.setEnabled(has_selected_patient)
        self.merge_button.setEnabled(has_selected_patient)
        self.unmerge_button.setEnabled(bool(self.merged_table.selected_values))

    def _reassign(self) -> None:
        (patient,) = self.patient_table.selected_values
        self._ask_to_move(
            patient_title(patient), partial(self._session.patients.reassign, self._exam, patient)
        )

    def _undo_reassignment(self) -> None:
        as_sent = replace(self._exam, record=self._exam.stored_record)
        self._ask_to_move(exam_title(as_sent), partial(self._session.patients.undo_reassignment, self._exam))

    def _ask_to_move(self, new_patient_title: str, move: Callable[[str], object]) -> None:
        dialog = MoveDialog(self, self._exam, new_patient_title, move)
        dialog.accepted.connect(self.accept)
        dialog.open()

    def _merge(self) -> None:
        (patient,) = self.patient_table.selected_values
        merge = partial(self._session.patients.merge, self._exam, patient.patient_key)
        dialog = MergeDialog(self, self._exam, patient_title(patient), merge)
        dialog.accepted.connect(self.accept)
        dialog.open()

    def _unmerge(self) -> None:
        (patient,) = self.merged_table.selected_values
        self.change_in_background(
            lambda: self._session.patients.unmerge(self._exam, patient.filed_patient_key)
        )

    def _toggle_separate(self) -> None:
        self.change_in_background(
            lambda: self._session.patients.set_distinct(self._exam, not self._is_kept_separate)
        )

    def _ask_for_new_patient(self) -> None:
        dialog = NewPatientDialog(self, self._session, self._exam)
        dialog.accepted.connect(self.accept)
        dialog.open()


class NewPatientDialog(BackgroundTaskDialog):
    """Reassigns an exam to a patient whose details the user types in."""

    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("File this exam under a new patient"))
        self._session = session
        self._exam = exam

        self.id_field = QLineEdit()
        self.given_name_field = QLineEdit()
        self.family_name_field = QLineEdit()
        self.birth_date_field = QLineEdit(placeholderText=tr("YYYY-MM-DD"))
        self._sexes = {sex: sex_name(sex) for sex in (None, Sex.FEMALE, Sex.MALE)}
        self.sex_box = combo_box(self._sexes)
        self.reason_field = reason_field()

        fields = form(
            (tr("&ID"), self.id_field),
            (tr("&Given name"), self.given_name_field),
            (tr("&Family name"), self.family_name_field),
            (tr("Date of &birth"), self.birth_date_field),
            (tr("&Sex"), self.sex_box),
            (tr("&Reason"), self.reason_field),
        )
        heading = Label(exam_title(exam), "heading", wrap=True)
        self.set_contents(heading, fields, *signature_warning(exam), self.message_label)
        self.setMinimumWidth(400)

    def submit(self) -> None:
        try:
            birth_date = _parse_birth_date(self.birth_date_field.text().strip())
        except ValueError:
            self.show_error(FilingError(tr("Write the birth date as year, month and day: 1957-04-09.")))
            return
        patient = Patient(
            id=_text_or_none(self.id_field),
            given_name=_text_or_none(self.given_name_field),
            family_name=_text_or_none(self.family_name_field),
            birth_date=birth_date,
            sex=list(self._sexes)[self.sex_box.currentIndex()],
        )
        reason = self.reason_field.text()
        self.change_in_background(lambda: self._session.patients.reassign(self._exam, patient, reason))


def _text_or_none(field: QLineEdit) -> str | None:
    return field.text().strip() or None


def _parse_birth_date(text: str) -> date | None:
    """Return None for no text. Raise `ValueError` unless it is a plausible date of birth."""
    if not text:
        return None
    birth_date = date.fromisoformat(text)
    if birth_date.year not in times.PLAUSIBLE_YEARS or birth_date > date.today():
        raise ValueError("implausible birth date")
    return birth_date
