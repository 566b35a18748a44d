"""Remembers the size of the window and of its panes between runs."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QSplitter, QWidget

from rhms.gui.preferences import Preferences

_DEFAULT_WINDOW_SIZE_PX = QSize(1350, 720)


class SavedLayout:
    """Saves and restores a window's geometry, and that of the splitters that it has when this is created."""

    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self._window = window
        self._preferences = preferences
        self._splitters = window.findChildren(QSplitter)

    def restore(self) -> None:
        """Restore the layout. A window that has none saved is maximised."""
        for splitter in self._splitters:
            splitter.restoreState(self._preferences.read_widget_state(_settings_key(splitter)))
        if not self._window.restoreGeometry(self._preferences.read_widget_state("geometry")):
            self._window.resize(_DEFAULT_WINDOW_SIZE_PX)
            self._window.setWindowState(Qt.WindowState.WindowMaximized)

    def save(self) -> None:
        self._preferences.write("geometry", self._window.saveGeometry())
        for splitter in self._splitters:
            self._preferences.write(_settings_key(splitter), splitter.saveState())


def _settings_key(splitter: QSplitter) -> str:
    return f"splitter/{splitter.objectName()}"
