"""Defines what all menus have in common."""

from functools import partial

from PySide6.QtWidgets import QMainWindow

from rhms.gui.shell.actions import ActionRegistry


class Menu:
    """Builds one menu of the menu bar. A subclass adds its entries in its constructor."""

    def __init__(self, window: QMainWindow, actions: ActionRegistry, title: str) -> None:
        """`window` gets the menu at the end of its menu bar, and is the parent of the menu's dialogs."""
        self._window = window
        self._actions = actions
        self._menu = window.menuBar().addMenu(title)
        self._add = partial(actions.add, self._menu)
        self._add_switch = partial(actions.add_switch, self._menu)

    def update_actions(self) -> None:
        """Enable the actions that can be used now, and disable the others.

        The window calls this when the open exam, its draft, the selection or the undo history changes.
        """
