"""Defines the Help menu."""

from PySide6.QtWidgets import QMainWindow

from rhms.gui.dialogs.about import show_about
from rhms.gui.dialogs.shortcuts import ShortcutsDialog
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.i18n import tr


class HelpMenu(Menu):
    """Shows the list of shortcuts, and what RHMS is."""

    def __init__(self, window: QMainWindow, actions: ActionRegistry) -> None:
        super().__init__(window, actions, tr("&Help"))
        self._add("shortcuts", tr("&Keyboard shortcuts"), lambda: ShortcutsDialog(window).open(), ["F1", "?"])
        self._add("about", tr("&About RHMS"), lambda: show_about(window))
