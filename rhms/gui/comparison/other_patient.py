"""The deliberate step that it takes to compare one patient's ECG with another's."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QLineEdit, QListView, QWidget

from rhms.clinic.station import Station
from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.notices import explain
from rhms.gui.tasks import Lane
from rhms.gui.widgets import Label
from rhms.gui.worklist.rows import RowPainter, WorklistModel
from rhms.paper.painter.language import tr
from rhms.storage.catalogue import Entry

_MAX_ROWS = 200


class OtherPatientDialog(Dialog):
    def __init__(
        self, parent: QWidget, station: Station, patient_key: str, add: Callable[[Entry], object]
    ) -> None:
        super().__init__(parent, tr("Another patient's exam"))
        self._station, self._patient_key = station, patient_key
        self._lane = Lane(self, "search")
        self.finished.connect(lambda: self._lane.close())
        self.search = QLineEdit(placeholderText=tr("Name, ID, date, diagnosis"))
        self.search.textChanged.connect(self._look)
        self.model, self.view = WorklistModel(), QListView(uniformItemSizes=True)
        self.view.setModel(self.model)
        self.view.setItemDelegate(RowPainter(self.model))
        self.view.selectionModel().selectionChanged.connect(self._allow)
        self.understood = QCheckBox(tr("I mean to compare the ECGs of two different patients"))
        self.understood.toggled.connect(self._allow)
        self._problem = Label(role="caution", wrap=True)
        self._problem.hide()
        self.fill(self.search, self.view, self._problem, self.understood)
        self.resize(440, 480)
        self.accepted.connect(lambda: add(self.model.entries[self.view.selectedIndexes()[0].row()]))
        self._allow()
        self._look()

    def _look(self) -> None:
        words = self.search.text()
        catalogue = self._station.catalogue
        self._lane.start(
            lambda _: catalogue.worklist(words, _MAX_ROWS),
            self._show,
            lambda error: self._problem.say(explain(error)),
        )

    def _show(self, entries: Sequence[Entry]) -> None:
        self.model.replace([entry for entry in entries if entry.patient_key != self._patient_key])
        self._allow()

    def _allow(self) -> None:
        self.buttons.button(Standard.Ok).setEnabled(
            self.understood.isChecked() and bool(self.view.selectedIndexes())
        )
