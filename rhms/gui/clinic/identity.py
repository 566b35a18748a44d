"""Settles whose an exam is: reassigns it, merges its patient into another, or undoes either."""

from collections.abc import Callable
from datetime import date

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Dialog, Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, Label, button, choice, column, form, row
from rhms.gui.worklist.words import doubt_text, entry_name, exam_title
from rhms.i18n import tr
from rhms.record import Patient, Sex, times
from rhms.storage.entries import CatalogueEntry


def patient_cells(entry: CatalogueEntry) -> list[str | None]:
    return [
        entry_name(entry),
        entry.patient_id,
        times.day_text(entry.birth_date) if entry.birth_date else None,
    ]


def _title(entry: CatalogueEntry) -> str:
    return ", ".join(filter(None, patient_cells(entry)))


class IdentityDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("Identity"))
        self._session, self._exam = session, exam
        titles = (tr("Name"), tr("ID"), tr("Born"))
        self.search = QLineEdit(placeholderText=tr("Find the patient by name or ID"), clearButtonEnabled=True)
        self.search.textChanged.connect(self._look)
        self.people, self.merged = (
            TableWidget[CatalogueEntry](tr("Patients"), titles, patient_cells),
            TableWidget[CatalogueEntry](tr("Merged"), titles, patient_cells),
        )
        self.merged.setMaximumHeight(90)
        self.reassign_button = button(tr("Only this exam is theirs"), self._reassign)
        self.merge_button = button(tr("They are the same person: merge"), self._merge)
        self.new_button = button(tr("New patient…"), self._describe)
        is_distinct = exam.is_settled and exam.filed_key == exam.patient_key
        self.distinct_button = button(
            tr("Put back in the queue") if is_distinct else tr("A person of their own"),
            lambda: self.run(lambda: session.patients.set_distinct(exam, not is_distinct)),
        )
        self.undo_button = button(
            tr("Undo the reassignment"), lambda: self.run(lambda: session.patients.undo_reassignment(exam))
        )
        self.unmerge_button = button(tr("Undo this merge"), self._unmerge)
        self._merges = QWidget()
        self._merges.setLayout(
            column(
                Label(tr("Merged identities"), "heading"),
                self.merged,
                row(self.unmerge_button, STRETCH),
            )
        )
        doubt = Label(role="caution", wrap=True)
        self.fill(
            Label(exam_title(exam), "heading", wrap=True),
            doubt,
            row(self.new_button, self.distinct_button, self.undo_button, STRETCH),
            self.search,
            self.people,
            row(self.reassign_button, self.merge_button, STRETCH),
            self._merges,
            Label(tr("No record file is changed, and each step can be undone here."), "faint"),
            self.problem,
            buttons=Standard.Close,
        )
        doubt.say(doubt_text(exam.doubt) if exam.doubt and not exam.is_settled else "")
        self.distinct_button.setVisible(exam.doubt is not None and exam.filed_key == exam.patient_key)
        self.undo_button.setVisible(exam.filing.patient_key is not None)
        self._merges.hide()
        for table in (self.people, self.merged):
            table.itemSelectionChanged.connect(self._allow)
        self.resize(600, 500)
        self.search.setFocus()
        self._look()
        self.load(lambda: session.patients.merged_into(exam.patient_key), self._show_merged)

    def _look(self) -> None:
        words = self.search.text()
        self.load(lambda: self._session.patients.search(words, self._exam), self.people.show_things)

    def _show_merged(self, entries: list[CatalogueEntry]) -> None:
        self.merged.show_things(entries, lambda _: len(entries) == 1)
        self._merges.setVisible(bool(entries))

    def _allow(self) -> None:
        for each in (self.reassign_button, self.merge_button):
            each.setEnabled(bool(self.people.chosen))
        self.unmerge_button.setEnabled(bool(self.merged.chosen))

    def _confirm(self, question: str, work: Callable[[], object]) -> None:
        dialog = Dialog(self, tr("Identity"))
        dialog.fill(Label(question, wrap=True))
        dialog.setMinimumWidth(440)
        dialog.accepted.connect(lambda: self.run(work))
        dialog.open()

    def _reassign(self) -> None:
        (entry,) = self.people.chosen
        question = tr("This exam will be shown, printed and exported as that of\n\n{0}")
        self._confirm(
            question.format(_title(entry)), lambda: self._session.patients.reassign(self._exam, entry)
        )

    def _merge(self) -> None:
        (entry,) = self.people.chosen
        question = tr("All exams of\n\n{0}\n\nand those still to come will join those of\n\n{1}")
        self._confirm(
            question.format(exam_title(self._exam), _title(entry)),
            lambda: self._session.patients.merge(self._exam, entry.patient_key),
        )

    def _unmerge(self) -> None:
        (entry,) = self.merged.chosen
        self.run(lambda: self._session.patients.unmerge(self._exam, entry.filed_key))

    def _describe(self) -> None:
        dialog = NewPatientDialog(self, self._session, self._exam)
        dialog.accepted.connect(self.accept)
        dialog.open()


class NewPatientDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("File this exam under a new patient"))
        self._session, self._exam = session, exam
        self.id, self.given_name, self.family_name = QLineEdit(), QLineEdit(), QLineEdit()
        self.born = QLineEdit(placeholderText=tr("YYYY-MM-DD"))
        self._sexes = {None: tr("sex unknown"), Sex.FEMALE: tr("female"), Sex.MALE: tr("male")}
        self.sex = choice(self._sexes)
        self.fill(
            form(
                (tr("&ID"), self.id),
                (tr("&Given name"), self.given_name),
                (tr("&Family name"), self.family_name),
                (tr("&Born"), self.born),
                (tr("&Sex"), self.sex),
            ),
            self.problem,
        )
        self.setMinimumWidth(400)

    def submit(self) -> None:
        patient_id, given, family, day = (
            f.text().strip() or None for f in (self.id, self.given_name, self.family_name, self.born)
        )
        try:
            born = date.fromisoformat(day) if day else None
        except ValueError:
            born = date.max
        if born and not (born.year in times.YEARS and born <= date.today()):
            self.complain(FilingError(tr("Write the birth date as year, month and day: 1957-04-09.")))
            return
        sex = list(self._sexes)[self.sex.currentIndex()]
        patient = Patient(id=patient_id, given_name=given, family_name=family, birth_date=born, sex=sex)
        self.run(lambda: self._session.patients.reassign(self._exam, patient))
