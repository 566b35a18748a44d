"""The deliberate step that it takes to compare one patient's ECG with another's."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QLineEdit, QListView, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.worklist.rows import RowPainter, WorklistModel
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry

_MAX_ROWS = 200


class OtherPatientDialog(WorkDialog):
    def __init__(
        self, parent: QWidget, session: Session, patient_key: str, add: Callable[[CatalogueEntry], object]
    ) -> None:
        super().__init__(parent, tr("Another patient's exam"))
        self._session, self._patient_key = session, patient_key
        self.search = QLineEdit(placeholderText=tr("Name, ID, date, diagnosis"))
        self.search.textChanged.connect(self._look)
        self.model, self.view = WorklistModel(), QListView(uniformItemSizes=True)
        self.view.setModel(self.model)
        self.view.setItemDelegate(RowPainter(self.model))
        self.view.selectionModel().selectionChanged.connect(self._allow)
        self.understood = QCheckBox(tr("I mean to compare the ECGs of two different patients"))
        self.understood.toggled.connect(self._allow)
        self.fill(self.search, self.view, self.problem, self.understood)
        self.resize(440, 480)
        self.accepted.connect(lambda: add(self.model.entries[self.view.selectedIndexes()[0].row()]))
        self._allow()
        self._look()

    def _look(self) -> None:
        words = self.search.text()
        self.load(lambda: self._session.worklist.search(words, _MAX_ROWS), self._show)

    def _show(self, entries: Sequence[CatalogueEntry]) -> None:
        self.model.replace(
            [entry for entry in entries if entry.patient_key != self._patient_key and not entry.is_withheld]
        )
        self._allow()

    def _allow(self) -> None:
        self.buttons.button(Standard.Ok).setEnabled(
            self.understood.isChecked() and bool(self.view.selectedIndexes())
        )
