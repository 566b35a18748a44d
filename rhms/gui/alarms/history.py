"""The open alarms, and the latest that were acknowledged."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import button
from rhms.gui.worklist.words import entry_name, reasons
from rhms.i18n import moment, tr
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm

Line = tuple[ClinicAlarm, CatalogueEntry | None]


class AlarmsDialog(WorkDialog):
    def __init__(
        self, parent: QWidget, session: Session, board: Board, open_exam: Callable[[CatalogueEntry], object]
    ) -> None:
        super().__init__(parent, tr("Alarms"))
        self._board, self._open_exam = board, open_exam
        titles = (tr("Raised"), tr("Patient"), tr("State"), tr("Reasons"))
        self.table = TableWidget[Line](tr("Alarms"), titles, self._cells)
        self.open_button = button(tr("Open the exam"), self._open)
        self.table.itemActivated.connect(self._open)
        self.table.itemSelectionChanged.connect(lambda: self.open_button.setEnabled(bool(self.table.chosen)))
        self.fill(self.table, self.problem, buttons=Standard.Close)
        self.buttons.addButton(self.open_button, self.buttons.ButtonRole.ActionRole)
        self.resize(920, 420)
        self.load(lambda: session.alarms.history(), self.table.show_things)

    def _cells(self, line: Line) -> list[str]:
        alert, entry = line
        state = (
            tr("OPEN, for {0}").format(self._board.name(alert.physician)) if alert.physician else tr("OPEN")
        )
        if alert.acknowledged_at:
            state = f"{self._board.name(alert.acknowledged_by)}, {moment(alert.acknowledged_at)}"
        is_withheld = entry is not None and entry.is_withheld
        return [
            moment(alert.raised_at),
            entry_name(entry) if entry else "",
            state,
            "" if is_withheld else reasons(alert),
        ]

    def _open(self) -> None:
        for entry in filter(None, (entry for _, entry in self.table.chosen)):
            self._open_exam(entry)
            self.accept()
