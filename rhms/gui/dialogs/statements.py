"""Lets the user edit the clinic's statement library."""

from collections.abc import Callable, Iterator

from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from rhms.clinic.reading.statements import StatementLibrary
from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.notices import user_message
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import tr
from rhms.record import RhmsError

_ABBREVIATION_COLUMN = 0
_STATEMENT_COLUMN = 1
_ROW_PADDING_PX = 9


class StatementsDialog(Dialog):
    """Edits the abbreviations and their statements in a table. It stays open if they cannot be saved."""

    def __init__(
        self, parent: QWidget, library: StatementLibrary, save: Callable[[StatementLibrary], object]
    ) -> None:
        super().__init__(parent, tr("Statement library"))
        self._save = save

        self.table = self._new_table()
        for statement in library.statements:
            self._append_row(statement.abbreviation, statement.text)
        self.message_label = Label(role="caution", wrap=True)
        self.message_label.hide()
        self.add_button = button(tr("Add"), self._edit_new_row)
        self.remove_button = button(tr("Remove"), self._remove_current_row)

        advice = tr(
            "In a report, a line that is an abbreviation becomes its statement. The N key enters “n”."
        )
        self.set_contents(
            Label(advice, "faint", wrap=True),
            self.table,
            row(self.add_button, self.remove_button, STRETCH),
            self.message_label,
            buttons=StandardButton.Save | StandardButton.Cancel,
        )
        self.resize(620, 520)

    def accept(self) -> None:
        try:
            self._save(StatementLibrary.from_pairs(self._entered_rows()))
        except (RhmsError, OSError) as error:
            self.message_label.show_text(user_message(error))
        else:
            super().accept()

    def _new_table(self) -> QTableWidget:
        titles = [tr("Abbreviation"), tr("Statement")]
        table = QTableWidget(0, len(titles))
        table.setHorizontalHeaderLabels(titles)
        table.horizontalHeader().setSectionResizeMode(_STATEMENT_COLUMN, QHeaderView.ResizeMode.Stretch)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + _ROW_PADDING_PX)
        return table

    def _entered_rows(self) -> Iterator[tuple[str, str]]:
        for row_index in range(self.table.rowCount()):
            abbreviation = self._cell_text(row_index, _ABBREVIATION_COLUMN)
            statement = self._cell_text(row_index, _STATEMENT_COLUMN)
            yield abbreviation, statement

    def _cell_text(self, row_index: int, column_index: int) -> str:
        cell = self.table.item(row_index, column_index)
        return cell.text() if cell else ""

    def _append_row(self, abbreviation: str, statement: str) -> QTableWidgetItem:
        """Add a row at the end of the table, and return its first cell."""
        row_index = self.table.rowCount()
        abbreviation_cell = QTableWidgetItem(abbreviation)
        self.table.insertRow(row_index)
        self.table.setItem(row_index, _ABBREVIATION_COLUMN, abbreviation_cell)
        self.table.setItem(row_index, _STATEMENT_COLUMN, QTableWidgetItem(statement))
        return abbreviation_cell

    def _edit_new_row(self) -> None:
        abbreviation_cell = self._append_row("", "")
        self.table.setCurrentItem(abbreviation_cell)
        self.table.editItem(abbreviation_cell)

    def _remove_current_row(self) -> None:
        self.table.removeRow(self.table.currentRow())
