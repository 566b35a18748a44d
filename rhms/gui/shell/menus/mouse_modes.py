"""Builds the entries that choose what the mouse does on the trace. They are spread over three menus."""

from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMenu

from rhms.gui.reading.page import MouseMode, ReadingPage
from rhms.gui.shell.actions import ActionRegistry


class MouseModeActions:
    """Keeps exactly one mouse mode ticked, whether the user or the reading page chooses it."""

    def __init__(self, actions: ActionRegistry, page: ReadingPage) -> None:
        self._actions = actions
        self._page = page
        self._group = QActionGroup(page)
        page.mode_requested.connect(lambda mode: actions[f"mode/{mode}"].setChecked(True))

    def add(self, menu: QMenu, mode: MouseMode, text: str, key: str, icon: str) -> None:
        def apply(is_on: bool) -> None:
            if is_on:
                self._page.set_mode(mode)

        is_first_mode = mode is MouseMode.MOVE
        action = self._actions.add_switch(
            menu, f"mode/{mode}", text, apply, [key], icon, default=is_first_mode, remember=False
        )
        self._group.addAction(action)
