"""Where exams come from: the inbox, and the further folders that are watched."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QListWidget, QWidget

from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import tr


class FoldersDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Folders"))
        self._session = session
        self.list = QListWidget()
        inbox = Label(str(session.station_info.inbox), wrap=True)
        inbox.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        show_inbox = button(
            tr("Show"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(session.station_info.inbox))
        )
        self.add_button = button(tr("Add…"), self._browse)
        self.remove_button = button(tr("Stop watching"), self._remove)
        self.add_button.setEnabled(may := session.permissions.may(Right.ADMINISTER))
        self.list.currentRowChanged.connect(lambda place: self.remove_button.setEnabled(may and place >= 0))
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
        self.load(session.settings.watched_folders, self._show)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder to watch")):
            self._change(Path(folder), is_watched=True)

    def _remove(self) -> None:
        self._change(Path(self.list.currentItem().text()), is_watched=False)

    def _change(self, folder: Path, *, is_watched: bool) -> None:
        def work() -> list[Path]:
            self._session.settings.set_watched(folder, is_watched)
            return self._session.settings.watched_folders()

        self.run(work, self._show)

    def _show(self, folders: list[Path]) -> None:
        self.list.clear()
        self.list.addItems([str(folder) for folder in folders])
        self.remove_button.setEnabled(False)
