"""Gives a phone number that sends heart rates, and that no patient is known by, to its patient."""

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.services.heart_rates import UnknownNumber
from rhms.clinic.session import Session
from rhms.gui.clinic.identity import patient_cells
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, button, row
from rhms.gui.worklist.words import entry_name
from rhms.i18n import tr, when
from rhms.storage.entries import CatalogueEntry


class NumbersDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Phone numbers"))
        self._session = session
        self.numbers = TableWidget[UnknownNumber](
            tr("Phone numbers"),
            (tr("Number"), tr("Last heart rates"), tr("Patient")),
            lambda each: (
                each.number,
                when(each.last_message),
                entry_name(each.patient) if each.patient else tr("Unknown"),
            ),
        )
        self.people = TableWidget[CatalogueEntry](
            tr("Patients"), (tr("Name"), tr("ID"), tr("Born")), patient_cells
        )
        self.search = QLineEdit(placeholderText=tr("Find the patient by name or ID"), clearButtonEnabled=True)
        self.search.textChanged.connect(
            lambda words: self.load(lambda: session.patients.search(words), self.people.show_things)
        )
        self.assign_button = button(
            tr("The number is this patient's"), lambda: self._assign(self.people.chosen[0])
        )
        self.undo_button = button(tr("Undo"), lambda: self._assign(None))
        buttons = row(self.assign_button, self.undo_button, STRETCH)
        self.fill(self.numbers, self.search, self.people, buttons, self.problem, buttons=Standard.Close)
        for table in (self.numbers, self.people):
            table.itemSelectionChanged.connect(self._allow)
        self.resize(600, 460)
        self._refresh()

    def _refresh(self) -> None:
        self.load(lambda: self._session.heart_rates.unknown_numbers(), self.numbers.show_things)

    def _allow(self) -> None:
        self.assign_button.setEnabled(bool(self.numbers.chosen and self.people.chosen))
        self.undo_button.setEnabled(any(each.patient for each in self.numbers.chosen))

    def _assign(self, to: CatalogueEntry | None) -> None:
        number = self.numbers.chosen[0].number
        self.run(lambda: self._session.patients.assign_number(number, to), lambda _: self._refresh())
