"""Lets the user group a patient's exams into an incident, and a physician merge those into one record."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.services.incidents import MAX_INCIDENT_NAME_LENGTH
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import exam_title, status_text
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import date_time_text, duration_text, tr
from rhms.record import times
from rhms.storage.entries import CatalogueEntry, ExamStatus

_DIAGNOSIS_HEIGHT_PX = 70


class IncidentDialog(BackgroundTaskDialog):
    """Lists the patient's exams, newest first. It starts with the open exam's incident selected."""

    def __init__(
        self, parent: QWidget, session: Session, exam: Exam, author: str, open_exam: Callable[[Path], object]
    ) -> None:
        super().__init__(parent, tr("Incidents"))
        self._session = session
        self._exam = exam
        self._author = author
        self._open_exam = open_exam

        titles = (tr("Recorded"), tr("Length"), tr("Status"), tr("Incident"), tr("Report"))
        self.table = TableWidget[CatalogueEntry](tr("Exams"), titles, _cells)
        self.table.setSelectionMode(TableWidget.SelectionMode.ExtendedSelection)
        self.table.itemSelectionChanged.connect(self._update_controls)

        self.name_field = QLineEdit(
            exam.filing.incident or "",
            placeholderText=tr("The incident's name"),
            maxLength=MAX_INCIDENT_NAME_LENGTH,
        )
        self.name_field.setAccessibleName(tr("The incident's name"))
        self.group_button = button(
            tr("Group the selected exams"), lambda: self._set_incident(self.name_field.text())
        )
        self.ungroup_button = button(tr("Ungroup"), lambda: self._set_incident(None))

        self.diagnosis_field = QPlainTextEdit(
            placeholderText=tr("The diagnosis of the whole incident"), tabChangesFocus=True
        )
        self.diagnosis_field.setAccessibleName(tr("Diagnosis"))
        self.diagnosis_field.setFixedHeight(_DIAGNOSIS_HEIGHT_PX)
        self.merge_button = button(tr("Confirm, and merge into one record"), self._merge, "primary")

        self._lay_out()
        self._load_exams(is_selected=self._belongs_with_open_exam)

    def _lay_out(self) -> None:
        merge_note = tr("The selected exams become one new e-SCP-ECG+ record. They are kept too.")
        self.set_contents(
            Label(exam_title(self._exam), "heading", wrap=True),
            Label(tr("Select several exams with Shift or Ctrl."), "faint"),
            self.table,
            row(self.name_field, self.group_button, self.ungroup_button),
            Label(tr("After the diagnosis"), "heading"),
            self.diagnosis_field,
            row(Label(merge_note, "faint"), STRETCH, self.merge_button),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(820, 540)

    def _belongs_with_open_exam(self, entry: CatalogueEntry) -> bool:
        if incident := self._exam.filing.incident:
            return entry.incident == incident
        return entry.exam_id == self._exam.key

    def _load_exams(self, is_selected: Callable[[CatalogueEntry], bool]) -> None:
        def read_newest_first() -> list[CatalogueEntry]:
            entries = self._session.worklist.of_patient(self._exam.patient_key)
            return sorted(entries, key=_recording_timestamp, reverse=True)

        self.load_in_background(read_newest_first, lambda entries: self.table.show_rows(entries, is_selected))

    def _update_controls(self) -> None:
        selected = self.table.selected_values
        may_merge = _are_of_one_incident(selected) and self._session.permissions.may(Right.CONFIRM)
        self.group_button.setEnabled(bool(selected))
        self.ungroup_button.setEnabled(any(entry.incident for entry in selected))
        self.merge_button.setEnabled(may_merge)
        self.diagnosis_field.setEnabled(may_merge)
        has_user_typed = self.diagnosis_field.document().isModified()
        if not has_user_typed:
            self.diagnosis_field.setPlainText(_first_confirmed_diagnosis(selected) if may_merge else "")

    def _set_incident(self, name: str | None) -> None:
        """Put the selected exams into the incident of that name, or with None into no incident."""
        selected = self.table.selected_values
        selected_ids = {entry.exam_id for entry in selected}

        def reload_with_same_selection(_: object) -> None:
            self._load_exams(is_selected=lambda entry: entry.exam_id in selected_ids)

        self.change_in_background(
            lambda: self._session.incidents.group(selected, name), reload_with_same_selection
        )

    def _merge(self) -> None:
        selected = self.table.selected_values
        diagnosis = self.diagnosis_field.toPlainText().strip()
        self.change_in_background(
            lambda: self._session.incidents.merge(selected, diagnosis, self._author), self._open_merged
        )

    def _open_merged(self, merged_exam: Exam) -> None:
        self._open_exam(merged_exam.path)
        self.accept()


def _cells(entry: CatalogueEntry) -> list[str | None]:
    return [
        date_time_text(entry.first_sample_time, seconds=True),
        duration_text(entry.recorded_s),
        status_text(entry.status),
        entry.incident,
        entry.diagnosis,
    ]


def _recording_timestamp(entry: CatalogueEntry) -> float:
    """An exam with no date counts as recorded when it was received."""
    return times.timestamp(entry.first_sample_time or entry.received_at)


def _are_of_one_incident(entries: Sequence[CatalogueEntry]) -> bool:
    """Return whether there are several exams, and all are in the same incident."""
    if len(entries) < 2:
        return False
    incident = entries[0].incident
    return bool(incident) and all(entry.incident == incident for entry in entries)


def _first_confirmed_diagnosis(entries: Sequence[CatalogueEntry]) -> str:
    for entry in entries:
        if entry.status in (ExamStatus.CONFIRMED, ExamStatus.AMENDED):
            return entry.diagnosis or ""
    return ""
