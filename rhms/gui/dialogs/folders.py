"""Where exams come from: the inbox, and the further folders that are watched."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QListWidget, QWidget

from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.notices import explain
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.paper.painter.language import tr
from rhms.record import RhmsError
from rhms.storage.home import Home


class FoldersDialog(Dialog):
    def __init__(self, parent: QWidget, home: Home) -> None:
        super().__init__(parent, tr("Folders"))
        self._home = home
        self.list, self.problem = QListWidget(), Label(role="caution", wrap=True)
        inbox = Label(str(home.inbox), wrap=True)
        inbox.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        show_inbox = button(tr("Show"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(home.inbox)))
        self.add_button = button(tr("Add…"), self._browse)
        self.remove_button = button(tr("Stop watching"), self._remove)
        self.list.currentRowChanged.connect(lambda place: self.remove_button.setEnabled(place >= 0))
        inbox_row = row(inbox, show_inbox)
        inbox_row.setStretch(0, 1)
        self.fill(
            Label(tr("Inbox"), "heading"),
            Label(tr("Files put here are moved into the archive."), "faint"),
            inbox_row,
            Label(tr("Watched folders"), "heading"),
            Label(tr("Files in these are copied into the archive, and never moved or changed."), "faint"),
            self.list,
            row(self.add_button, self.remove_button, STRETCH),
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(560, 340)
        self._change(lambda: None)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder to watch")):
            self._change(lambda: self._home.watch(Path(folder)))

    def _remove(self) -> None:
        self._change(lambda: self._home.unwatch(Path(self.list.currentItem().text())))

    def _change(self, change: Callable[[], None]) -> None:
        try:
            change()
            folders = self._home.watched_folders()
        except (RhmsError, OSError) as error:
            self.problem.say(explain(error))
            return
        self.problem.say("")
        self.list.clear()
        self.list.addItems([str(folder) for folder in folders])
        self.remove_button.setEnabled(False)
