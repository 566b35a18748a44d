"""Groups a patient's exams into an incident, and merges those into one record."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.gui.worklist.words import exam_title, status_text
from rhms.i18n import length, tr, when
from rhms.record import times
from rhms.storage.entries import CatalogueEntry, ExamStatus


class IncidentDialog(WorkDialog):
    def __init__(
        self, parent: QWidget, session: Session, exam: Exam, author: str, open_exam: Callable[[Path], object]
    ) -> None:
        super().__init__(parent, tr("Incidents"))
        self._session, self._exam, self._author, self._open_exam = session, exam, author, open_exam
        titles = (tr("Recorded"), tr("Length"), tr("Status"), tr("Incident"), tr("Report"))
        self.table = TableWidget[CatalogueEntry](
            tr("Exams"),
            titles,
            lambda e: (
                when(e.starts, seconds=True),
                length(e.recorded_s),
                status_text(e.status),
                e.incident,
                e.diagnosis,
            ),
        )
        self.table.setSelectionMode(TableWidget.SelectionMode.ExtendedSelection)
        self.table.itemSelectionChanged.connect(self._follow)
        self.name = QLineEdit(
            exam.filing.incident or "", placeholderText=tr("The incident's name"), maxLength=80
        )
        self.name.setAccessibleName(tr("The incident's name"))
        self.group_button = button(tr("Group the selected exams"), lambda: self._group(self.name.text()))
        self.ungroup_button = button(tr("Ungroup"), lambda: self._group(None))
        self.diagnosis = QPlainTextEdit(
            placeholderText=tr("The diagnosis of the whole incident"), tabChangesFocus=True
        )
        self.diagnosis.setAccessibleName(tr("Diagnosis"))
        self.diagnosis.setFixedHeight(70)
        self.merge_button = button(tr("Confirm, and merge into one record"), self._merge, "primary")
        self.fill(
            Label(exam_title(exam), "heading", wrap=True),
            Label(tr("Select several exams with Shift or Ctrl."), "faint"),
            self.table,
            row(self.name, self.group_button, self.ungroup_button),
            Label(tr("After the diagnosis"), "heading"),
            self.diagnosis,
            row(
                Label(tr("The selected exams become one new e-SCP-ECG+ record. They are kept too."), "faint"),
                STRETCH,
                self.merge_button,
            ),
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(820, 540)
        incident = exam.filing.incident
        self._refresh(lambda entry: entry.incident == incident if incident else entry.exam_id == exam.key)

    def _refresh(self, is_chosen: Callable[[CatalogueEntry], bool]) -> None:
        def work() -> list[CatalogueEntry]:
            entries = self._session.worklist.of_patient(self._exam.patient_key)
            return sorted(entries, key=lambda entry: -times.instant(entry.starts or entry.received))

        self.load(work, lambda entries: self.table.show_things(entries, is_chosen))

    def _follow(self) -> None:
        chosen = self.table.chosen
        names = {entry.incident for entry in chosen}
        self.group_button.setEnabled(bool(chosen))
        self.ungroup_button.setEnabled(any(names))
        may_merge = (
            len(chosen) > 1
            and len(names) == 1
            and all(names)
            and self._session.permissions.may(Right.CONFIRM)
        )
        for widget in (self.merge_button, self.diagnosis):
            widget.setEnabled(may_merge)
        if not self.diagnosis.document().isModified():
            confirmed = (
                e.diagnosis for e in chosen if e.status in (ExamStatus.CONFIRMED, ExamStatus.AMENDED)
            )
            self.diagnosis.setPlainText(next(confirmed, None) or "" if may_merge else "")

    def _group(self, name: str | None) -> None:
        chosen = self.table.chosen
        keys = {entry.exam_id for entry in chosen}
        self.run(
            lambda: self._session.incidents.group(chosen, name),
            lambda _: self._refresh(lambda e: e.exam_id in keys),
        )

    def _merge(self) -> None:
        def done(merged: Exam) -> None:
            self._open_exam(merged.path)
            self.accept()

        chosen, text = self.table.chosen, self.diagnosis.toPlainText().strip()
        self.run(lambda: self._session.incidents.merge(chosen, text, self._author), done)
