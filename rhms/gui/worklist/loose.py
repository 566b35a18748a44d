"""The files that were opened where they are, outside the archive."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from rhms.gui.widgets import escaped
from rhms.i18n import tr


class LooseFiles(QListWidget):
    chosen = Signal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("worklist")
        self.setAccessibleName(tr("Opened files"))
        self.setSpacing(3)
        self._paths: list[Path] = []
        self.itemSelectionChanged.connect(self._choose)

    def add(self, paths: Sequence[Path]) -> None:
        for path in map(Path.absolute, paths):
            if path not in self._paths:
                self._paths.append(path)
                QListWidgetItem(path.name, self).setToolTip(f"<p>{escaped(str(path))}</p>")

    def mark(self, path: Path | None) -> None:
        with QSignalBlocker(self):
            self.setCurrentRow(self._paths.index(path) if path in self._paths else -1)

    def step(self) -> None:
        if self.currentRow() + 1 < self.count():
            self.setCurrentRow(self.currentRow() + 1)

    def _choose(self) -> None:
        if selected := self.selectedIndexes():
            self.chosen.emit(self._paths[selected[0].row()])
