"""A list of things with a few columns of plain text."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from rhms.gui.widgets import escaped

T = TypeVar("T")

_WIDEST_PX, _MAX_TIP_LETTERS = 260, 1000


class TableWidget(QTreeWidget, Generic[T]):
    def __init__(self, name: str, titles: Sequence[str], cells: Callable[[T], Sequence[str | None]]) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        self.setAccessibleName(name)
        self.setHeaderLabels(list(titles))
        self._cells = cells
        self.things: Sequence[T] = ()

    @property
    def chosen(self) -> list[T]:
        return [self.things[place] for place in sorted(map(self.indexOfTopLevelItem, self.selectedItems()))]

    def show_things(self, things: Sequence[T], chosen: Callable[[T], bool] = lambda _: False) -> None:
        self.clear()
        self.things = things
        for thing in things:
            texts = [text or "" for text in self._cells(thing)]
            item = QTreeWidgetItem(self, [" ".join(text[:_MAX_TIP_LETTERS].split()) for text in texts])
            item.setToolTip(len(texts) - 1, texts[-1] and f"<p>{escaped(texts[-1][:_MAX_TIP_LETTERS])}</p>")
            item.setSelected(chosen(thing))
        for place in range(self.columnCount() - 1):
            self.resizeColumnToContents(place)
            self.setColumnWidth(place, min(self.columnWidth(place) + 12, _WIDEST_PX))
        self.itemSelectionChanged.emit()
