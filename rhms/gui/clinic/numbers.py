"""Lets the user assign an unknown phone number, from which heart rates have come, to its patient."""

from PySide6.QtWidgets import QWidget

from rhms.clinic.services.heart_rates import UnknownNumber
from rhms.clinic.session import Session
from rhms.gui.clinic.patient_search import patient_search_field, patient_table
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, button, row
from rhms.gui.worklist.words import entry_name
from rhms.i18n import tr, when
from rhms.storage.entries import CatalogueEntry


class NumbersDialog(WorkDialog):
    """Lists the unknown phone numbers above a search for patients, so that the user can pair them."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Phone numbers"))
        self._session = session

        titles = (tr("Number"), tr("Last heart rates"), tr("Patient"))
        self.number_table = TableWidget[UnknownNumber](tr("Phone numbers"), titles, _cells)
        self.number_table.itemSelectionChanged.connect(self._update_buttons)
        self.search_field = patient_search_field()
        self.search_field.textChanged.connect(self._search)
        self.patient_table = patient_table(tr("Patients"))
        self.patient_table.itemSelectionChanged.connect(self._update_buttons)
        self.assign_button = button(
            tr("Assign to this patient"), lambda: self._assign_number(self.patient_table.chosen[0])
        )
        self.undo_button = button(tr("Undo"), lambda: self._assign_number(None))

        self.fill(
            self.number_table,
            self.search_field,
            self.patient_table,
            row(self.assign_button, self.undo_button, STRETCH),
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(600, 460)
        self._load_numbers()

    def _load_numbers(self) -> None:
        self.load(self._session.heart_rates.unknown_numbers, self.number_table.show_things)

    def _search(self, words: str) -> None:
        self.load(lambda: self._session.patients.search(words), self.patient_table.show_things)

    def _update_buttons(self) -> None:
        selected_numbers = self.number_table.chosen
        self.assign_button.setEnabled(bool(selected_numbers) and bool(self.patient_table.chosen))
        self.undo_button.setEnabled(any(number.patient for number in selected_numbers))

    def _assign_number(self, patient: CatalogueEntry | None) -> None:
        """Assign the selected number to the patient, or with None undo its assignment."""
        number = self.number_table.chosen[0].number
        self.run(
            lambda: self._session.patients.assign_number(number, patient), lambda _: self._load_numbers()
        )


def _cells(unknown_number: UnknownNumber) -> list[str]:
    patient_name = entry_name(unknown_number.patient) if unknown_number.patient else tr("Unknown")
    return [unknown_number.number, when(unknown_number.last_message), patient_name]
