"""Defines the dialog that makes it a deliberate step to compare one patient's ECG with another's."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QLineEdit, QListView, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_rows import ExamListModel, ExamRowPainter
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry

_MAX_ROWS = 200
_SIZE_PX = (440, 480)


class OtherPatientDialog(BackgroundTaskDialog):
    """Lets the reader pick another patient's exam, once they have ticked that they intend to."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        current_patient_key: str,
        add_exam: Callable[[CatalogueEntry], object],
    ) -> None:
        super().__init__(parent, tr("Another patient's exam"))
        self._session = session
        self._current_patient_key = current_patient_key

        self.search_field = QLineEdit(placeholderText=tr("Name, ID, date, diagnosis"))
        self.model = ExamListModel()
        self.view = QListView(uniformItemSizes=True)
        self.view.setModel(self.model)
        self.view.setItemDelegate(ExamRowPainter(self.model))
        self.confirmation_box = QCheckBox(tr("I intend to compare the ECGs of two different patients"))
        self.set_contents(self.search_field, self.view, self.message_label, self.confirmation_box)
        self.resize(*_SIZE_PX)

        self.search_field.textChanged.connect(self._start_search)
        self.view.selectionModel().selectionChanged.connect(self._update_ok_button)
        self.confirmation_box.toggled.connect(self._update_ok_button)
        self.accepted.connect(lambda: add_exam(self._selected_entry()))
        self._update_ok_button()
        self._start_search()

    def _selected_entry(self) -> CatalogueEntry:
        return self.model.entries[self.view.selectedIndexes()[0].row()]

    def _start_search(self) -> None:
        search_text = self.search_field.text()
        self.load_in_background(
            lambda: self._session.worklist.search(search_text, _MAX_ROWS), self._show_results
        )

    def _show_results(self, entries: Sequence[CatalogueEntry]) -> None:
        of_others = [entry for entry in entries if entry.patient_key != self._current_patient_key]
        self.model.replace([entry for entry in of_others if not entry.is_redacted])
        self._update_ok_button()

    def _update_ok_button(self) -> None:
        has_selection = bool(self.view.selectedIndexes())
        self.buttons.button(StandardButton.Ok).setEnabled(self.confirmation_box.isChecked() and has_selection)
