"""Defines the one registry of what a user can do.

It feeds the menus, the toolbar and the list of shortcuts.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from rhms.gui import theme
from rhms.gui.preferences import Preferences
from rhms.gui.widgets import shortcut_text

T = TypeVar("T")

Shortcuts = Sequence[str | QKeySequence.StandardKey]


class ActionRegistry:
    """Creates the window's actions, and finds each by its name.

    The name of a remembered switch or choice is also its key in window.ini, so it must not change.
    """

    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self._window = window
        self._preferences = preferences
        self._actions: dict[str, QAction] = {}
        self._icon_names: dict[QAction, str] = {}

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        run: Callable[[], object],
        keys: Shortcuts = (),
        icon: str = "",
    ) -> QAction:
        """Add a menu entry that calls `run`. `icon` names a file in resources/icons."""
        action = self._create(menu, name, text, keys, icon)
        action.triggered.connect(lambda: run())
        return action

    def add_switch(
        self,
        menu: QMenu,
        name: str,
        text: str,
        apply: Callable[[bool], object],
        keys: Shortcuts = (),
        icon: str = "",
        *,
        default: bool = True,
        remember: bool = True,
    ) -> QAction:
        """Add a menu entry with a tick. `apply` gets its state at once, and again at each change."""
        action = self._create(menu, name, text, keys, icon)
        action.setCheckable(True)
        action.setIconVisibleInMenu(False)  # In the menu, the icon would hide the tick.
        action.setChecked(self._preferences.read_flag(name, default) if remember else default)
        action.toggled.connect(apply)
        if remember:
            action.toggled.connect(lambda is_on: self._preferences.write(name, is_on))
        apply(action.isChecked())
        return action

    def add_choice(
        self,
        menu: QMenu,
        name: str,
        options: dict[T, str],
        apply: Callable[[T], object],
        default: T,
        *,
        remember: bool = True,
    ) -> None:
        """Add an entry named "name:option" for each option, of which one is ticked at a time.

        `apply` is called at once with the option that is ticked first, and with each one that is chosen.
        """
        first_option = self._preferences.read_choice(name, options, default) if remember else default
        group = QActionGroup(menu)

        def choose(option: T) -> None:
            if remember:
                self._preferences.write(name, option)
            apply(option)

        for option, text in options.items():
            action = self._create(menu, f"{name}:{option}", text)
            action.triggered.connect(lambda _is_checked=False, option=option: choose(option))
            action.setCheckable(True)
            action.setChecked(option == first_option)
            group.addAction(action)
        apply(first_option)

    def with_shortcut(self, keys: QKeySequence) -> QAction | None:
        return next((action for action in self._actions.values() if keys in action.shortcuts()), None)

    def set_enabled(self, names: Iterable[str], is_enabled: bool) -> None:
        for name in names:
            self[name].setEnabled(is_enabled)

    def refresh_icons(self) -> None:
        """Draw every icon again in the colours of the current theme."""
        for action, icon_name in self._icon_names.items():
            action.setIcon(theme.icon(icon_name, theme.current().text))

    def _create(self, menu: QMenu, name: str, text: str, keys: Shortcuts = (), icon: str = "") -> QAction:
        action = QAction(text, self._window)
        action.setObjectName(name)
        action.setShortcuts([QKeySequence(key) for key in keys])
        if keys:
            action.setToolTip(f"{action.toolTip()} ({shortcut_text(action)})")
        if icon:
            self._icon_names[action] = icon
            action.setIcon(theme.icon(icon, theme.current().text))
        menu.addAction(action)
        self._window.addAction(action)  # Its keys then work even while its menu is not in a menu bar.
        self._actions[name] = action
        return action
