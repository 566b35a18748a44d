"""Lets the user assign an unknown phone number, from which heart rates have come, to its patient."""

from PySide6.QtWidgets import QWidget

from rhms.clinic.services.daily_heart_rate import UnknownNumber
from rhms.clinic.session import Session
from rhms.gui.clinic.patient_search import patient_search_field, patient_table
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import entry_name
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, button, row
from rhms.i18n import date_time_text, tr
from rhms.storage.entries import CatalogueEntry


class PhoneNumbersDialog(BackgroundTaskDialog):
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
            tr("Assign to this patient"), lambda: self._assign_number(self.patient_table.selected_values[0])
        )
        self.undo_button = button(tr("Undo"), lambda: self._assign_number(None))

        self.set_contents(
            self.number_table,
            self.search_field,
            self.patient_table,
            row(self.assign_button, self.undo_button, STRETCH),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(600, 460)
        self._load_numbers()

    def _load_numbers(self) -> None:
        self.load_in_background(self._session.daily_heart_rate.unknown_numbers, self.number_table.show_rows)

    def _search(self, words: str) -> None:
        self.load_in_background(lambda: self._session.patients.search(words), self.patient_table.show_rows)

    def _update_buttons(self) -> None:
        selected_numbers = self.number_table.selected_values
        self.assign_button.setEnabled(bool(selected_numbers) and bool(self.patient_table.selected_values))
        self.undo_button.setEnabled(any(number.patient for number in selected_numbers))

    def _assign_number(self, patient: CatalogueEntry | None) -> None:
        """Assign the selected number to the patient, or with None undo its assignment."""
        number = self.number_table.selected_values[0].number
        self.change_in_background(
            lambda: self._session.patients.assign_number(number, patient), lambda _: self._load_numbers()
        )


def _cells(unknown_number: UnknownNumber) -> list[str]:
    patient_name = entry_name(unknown_number.patient) if unknown_number.patient else tr("Unknown")
    return [unknown_number.number, date_time_text(unknown_number.last_message), patient_name]
