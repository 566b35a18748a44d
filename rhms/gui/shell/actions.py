"""The one registry of what a user can do: it feeds the menus, the toolbar and the list of shortcuts."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from rhms.gui import theme
from rhms.gui.preferences import Preferences

T = TypeVar("T")

Keys = Sequence[str | QKeySequence.StandardKey]


class Actions:
    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self._window = window
        self._preferences = preferences
        self._actions: dict[str, QAction] = {}
        self._icons: dict[QAction, str] = {}

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def add(
        self, menu: QMenu, name: str, text: str, run: Callable[[], object], keys: Keys = (), icon: str = ""
    ) -> QAction:
        action = self._new(menu, name, text, keys, icon)
        action.triggered.connect(lambda: run())
        return action

    def add_switch(
        self,
        menu: QMenu,
        name: str,
        text: str,
        run: Callable[[bool], object],
        keys: Keys = (),
        icon: str = "",
        *,
        on: bool = True,
        remembered: bool = True,
    ) -> QAction:
        """`run` is called at once with the state that it starts in."""
        action = self._new(menu, name, text, keys, icon)
        action.setCheckable(True)
        action.setIconVisibleInMenu(False)  # There it would hide the tick.
        action.setChecked(self._preferences.flag(name, on) if remembered else on)
        action.toggled.connect(run)
        if remembered:
            action.toggled.connect(lambda is_on: self._preferences.remember(name, is_on))
        run(action.isChecked())
        return action

    def add_choice(
        self,
        menu: QMenu,
        name: str,
        options: dict[T, str],
        run: Callable[[T], object],
        default: T,
        *,
        remembered: bool = True,
    ) -> None:
        """One of several. `run` is called at once with the one that it starts on."""
        chosen = self._preferences.choice(name, options, default) if remembered else default
        group = QActionGroup(menu)

        def choose(option: T) -> None:
            if remembered:
                self._preferences.remember(name, option)
            run(option)

        for option, text in options.items():
            action = self._new(menu, f"{name}:{option}", text, (), "")
            action.triggered.connect(lambda _=False, option=option: choose(option))
            action.setCheckable(True)
            action.setChecked(option == chosen)
            group.addAction(action)
        run(chosen)

    def enable(self, names: Iterable[str], enabled: bool) -> None:
        for name in names:
            self[name].setEnabled(enabled)

    def refresh_icons(self) -> None:
        for action, name in self._icons.items():
            action.setIcon(theme.icon(name, theme.current().text))

    def _new(self, menu: QMenu, name: str, text: str, keys: Keys, icon: str) -> QAction:
        action = QAction(text, self._window)
        action.setObjectName(name)
        action.setShortcuts([QKeySequence(key) for key in keys])
        if keys:
            shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            action.setToolTip(f"{action.toolTip()} ({shortcut})")
        if icon:
            self._icons[action] = icon
            action.setIcon(theme.icon(icon, theme.current().text))
        menu.addAction(action)
        self._window.addAction(action)  # Its keys then work even while its menu is not in a menu bar.
        self._actions[name] = action
        return action
