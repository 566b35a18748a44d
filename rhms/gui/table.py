"""Shows a list of objects as a table with a few columns of plain text."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from rhms.gui.widgets import plain_tooltip

T = TypeVar("T")

_MAX_COLUMN_WIDTH_PX = 260
_COLUMN_PADDING_PX = 12
_MAX_TEXT_LENGTH = 1000


class TableWidget(QTreeWidget, Generic[T]):
    """Shows one object to a row. The last column takes the spare width, and has its text as a tooltip too."""

    def __init__(
        self, name: str, titles: Sequence[str], cell_texts: Callable[[T], Sequence[str | None]]
    ) -> None:
        """Set up the columns. Screen readers say `name`, and `cell_texts` gives an object's row."""
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        self.setAccessibleName(name)
        self.setHeaderLabels(list(titles))
        self._cell_texts = cell_texts
        self.row_values: Sequence[T] = ()

    @property
    def selected_values(self) -> list[T]:
        """Return the objects of the selected rows, from top to bottom."""
        indices = sorted(self.indexOfTopLevelItem(item) for item in self.selectedItems())
        return [self.row_values[index] for index in indices]

    def show_rows(self, values: Sequence[T], is_selected: Callable[[T], bool] = lambda _: False) -> None:
        """Replace all rows, and select those for which `is_selected` is true."""
        self.clear()
        self.row_values = values
        for value in values:
            self._add_row(value).setSelected(is_selected(value))
        self._fit_columns()
        self.itemSelectionChanged.emit()

    def _add_row(self, value: T) -> QTreeWidgetItem:
        texts = [(text or "")[:_MAX_TEXT_LENGTH] for text in self._cell_texts(value)]
        one_line_texts = [" ".join(text.split()) for text in texts]
        item = QTreeWidgetItem(self, one_line_texts)
        if texts[-1]:
            item.setToolTip(len(texts) - 1, plain_tooltip(texts[-1]))
        return item

    def _fit_columns(self) -> None:
        for index in range(self.columnCount() - 1):
            self.resizeColumnToContents(index)
            padded_px = self.columnWidth(index) + _COLUMN_PADDING_PX
            self.setColumnWidth(index, min(padded_px, _MAX_COLUMN_WIDTH_PX))
