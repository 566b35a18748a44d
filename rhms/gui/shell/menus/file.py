"""Defines the File menu."""

from collections.abc import Callable

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow

from rhms.clinic.session import Session
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.dialogs.export import ExportDialog
from rhms.gui.dialogs.folders import FoldersDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.i18n import tr


class FileMenu(Menu):
    """Opens, prints and exports ECG files, and quits."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        session: Session,
        preferences: Preferences,
        loader: ExamLoader,
        *,
        choose_files: Callable[[], object],
        print_report: Callable[[], object],
        search_text: Callable[[], str],
    ) -> None:
        super().__init__(window, actions, tr("&File"))
        self._session = session
        self._preferences = preferences
        self._loader = loader
        self._search_text = search_text

        self._add("open", tr("&Open…"), choose_files, [QKeySequence.StandardKey.Open], "open")
        self._add("folders", tr("Inbox and watched &folders…"), self._edit_folders)
        # The demo stays away from real records.
        actions.set_enabled(["open", "folders"], not session.station_info.is_demo)
        self._add("print", tr("&Print, PDF or PNG…"), print_report, [QKeySequence.StandardKey.Print], "print")
        self._add("export", tr("&Export…"), self._export, ["Ctrl+E"])
        self._menu.addSeparator()
        self._add("quit", tr("&Quit"), window.close, ["Ctrl+Q"])

    def update_actions(self) -> None:
        self._actions["print"].setEnabled(self._loader.exam is not None)

    def _edit_folders(self) -> None:
        FoldersDialog(self._window, self._session).open()

    def _export(self) -> None:
        exam = self._loader.exam
        ExportDialog(self._window, self._session, self._preferences, exam, self._search_text()).open()
