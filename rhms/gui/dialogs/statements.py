"""Edits the clinic's statement library."""

from collections.abc import Callable

from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from rhms.clinic.reading.statements import StatementLibrary
from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.notices import explain
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import tr
from rhms.record import RhmsError


class StatementsDialog(Dialog):
    def __init__(
        self, parent: QWidget, library: StatementLibrary, save: Callable[[StatementLibrary], object]
    ) -> None:
        super().__init__(parent, tr("Statement library"))
        self._save = save
        self.table = QTableWidget(0, 2)
        self.table.setHorizontalHeaderLabels([tr("Abbreviation"), tr("Statement")])
        self.table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 9)
        for statement in library.statements:
            self._append(statement.abbreviation, statement.text)
        self.problem = Label(role="caution", wrap=True)
        self.problem.hide()
        self.add_button = button(tr("Add"), self._add)
        self.remove_button = button(tr("Remove"), lambda: self.table.removeRow(self.table.currentRow()))
        advice = tr(
            "In a report, a line that is an abbreviation becomes its statement. The N key enters “n”."
        )
        buttons = row(self.add_button, self.remove_button, STRETCH)
        self.fill(
            Label(advice, "faint", wrap=True),
            self.table,
            buttons,
            self.problem,
            buttons=Standard.Save | Standard.Cancel,
        )
        self.resize(620, 520)

    def accept(self) -> None:
        def text(line: int, place: int) -> str:
            return item.text() if (item := self.table.item(line, place)) else ""

        try:
            self._save(
                StatementLibrary.checked(
                    (text(line, 0), text(line, 1)) for line in range(self.table.rowCount())
                )
            )
        except (RhmsError, OSError) as error:
            self.problem.say(explain(error))
        else:
            super().accept()

    def _append(self, abbreviation: str, text: str) -> QTableWidgetItem:
        self.table.insertRow(line := self.table.rowCount())
        self.table.setItem(line, 0, first := QTableWidgetItem(abbreviation))
        self.table.setItem(line, 1, QTableWidgetItem(text))
        return first

    def _add(self) -> None:
        self.table.setCurrentItem(item := self._append("", ""))
        self.table.editItem(item)
