"""Shows where exams come from: the inbox, and the other folders that are watched."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QListWidget, QWidget

from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.widgets import STRETCH, Label, button, row
from rhms.i18n import tr


class FoldersDialog(BackgroundTaskDialog):
    """Shows the inbox and the watched folders. An administrator can add and remove watched folders."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, tr("Folders"))
        self._session = session
        self._may_change = session.permissions.may(Right.ADMINISTER)

        self.folder_list = QListWidget()
        self.folder_list.currentRowChanged.connect(self._update_remove_button)
        self.add_button = button(tr("Add…"), self._add_folder)
        self.add_button.setEnabled(self._may_change)
        self.remove_button = button(tr("Stop watching"), self._remove_selected_folder)

        self.set_contents(
            Label(tr("Inbox"), "heading"),
            Label(tr("Files put here are moved into the archive."), "faint"),
            _inbox_row(session.station_info.inbox),
            Label(tr("Watched folders"), "heading"),
            Label(tr("Files in these are copied into the archive, and never moved or changed."), "faint"),
            self.folder_list,
            row(self.add_button, self.remove_button, STRETCH),
            self.message_label,
            buttons=StandardButton.Close,
        )
        self.resize(560, 340)
        self.load_in_background(session.settings.watched_folders, self._show_folders)

    def _update_remove_button(self, selected_row: int) -> None:
        self.remove_button.setEnabled(self._may_change and selected_row >= 0)

    def _add_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder to watch")):
            self._set_watched(Path(folder), is_watched=True)

    def _remove_selected_folder(self) -> None:
        self._set_watched(Path(self.folder_list.currentItem().text()), is_watched=False)

    def _set_watched(self, folder: Path, *, is_watched: bool) -> None:
        def save_and_list() -> list[Path]:
            self._session.settings.set_watched(folder, is_watched)
            return self._session.settings.watched_folders()

        self.change_in_background(save_and_list, self._show_folders)

    def _show_folders(self, folders: list[Path]) -> None:
        self.folder_list.clear()
        self.folder_list.addItems([str(folder) for folder in folders])
        self.remove_button.setEnabled(False)


def _inbox_row(inbox: Path) -> QHBoxLayout:
    path_label = Label(str(inbox), wrap=True)
    path_label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    show_button = button(tr("Show"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(inbox)))
    layout = row(path_label, show_button)
    layout.setStretchFactor(path_label, 1)
    return layout
