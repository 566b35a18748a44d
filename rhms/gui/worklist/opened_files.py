"""Defines the list of the files that were opened where they are, outside the archive."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from rhms.gui.widgets import NO_ROW, plain_tooltip
from rhms.i18n import tr


class OpenedFiles(QListWidget):
    """Lists the files that came from File > Open, from a drop or from the command line."""

    file_selected = Signal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("worklist")  # The style sheet then draws it like the worklist.
        self.setAccessibleName(tr("Opened files"))
        self.setSpacing(3)
        self._paths: list[Path] = []
        self.itemSelectionChanged.connect(self._emit_selected_file)

    def add(self, paths: Sequence[Path]) -> None:
        for path in paths:
            absolute_path = path.absolute()
            if absolute_path not in self._paths:
                self._paths.append(absolute_path)
                item = QListWidgetItem(absolute_path.name, self)
                item.setToolTip(plain_tooltip(str(absolute_path)))

    def highlight(self, path: Path | None) -> None:
        """Highlight the file that is open, or no row if that file is not in the list."""
        row = self._paths.index(path) if path in self._paths else NO_ROW
        with QSignalBlocker(self):
            self.setCurrentRow(row)

    def select_next(self) -> None:
        next_row = self.currentRow() + 1
        if next_row < self.count():
            self.setCurrentRow(next_row)

    def _emit_selected_file(self) -> None:
        if indexes := self.selectedIndexes():
            self.file_selected.emit(self._paths[indexes[0].row()])
