"""Lists the keyboard shortcuts. The list is made from the menus, so that it cannot be out of date."""

from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtWidgets import QMainWindow, QMenu, QTextBrowser

from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.widgets import escape_html, shortcut_text
from rhms.i18n import tr

_COLUMN_COUNT = 3
_LINES_PER_HEADING = 2
_KEYS_WIDTH_PX = 118


class _Shortcut(NamedTuple):
    keys: str
    description: str


class _ShortcutGroup(NamedTuple):
    title: str
    shortcuts: list[_Shortcut]


class ShortcutsDialog(Dialog):
    """Shows the shortcuts of each menu, and those of the trace, in three columns."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window, tr("Keyboard shortcuts"))
        groups = [*_menu_groups(window), _trace_group()]
        self.text = QTextBrowser()
        self.text.setHtml(_page_html(_balanced_columns(groups)))
        self.set_contents(self.text, buttons=StandardButton.Close)
        self.resize(1100, 560)


def _menu_groups(window: QMainWindow) -> Iterator[_ShortcutGroup]:
    for action in window.menuBar().actions():
        menu = action.menu()
        if isinstance(menu, QMenu):
            title = menu.title().replace("&", "")
            yield _ShortcutGroup(title, list(_shortcuts_in(menu)))


def _shortcuts_in(menu: QMenu) -> Iterator[_Shortcut]:
    for action in menu.actions():
        submenu = action.menu()
        if isinstance(submenu, QMenu):
            yield from _shortcuts_in(submenu)
        elif not action.shortcut().isEmpty():
            keys = shortcut_text(action)
            yield _Shortcut(keys, action.iconText())


def _trace_group() -> _ShortcutGroup:
    """Return the keys and gestures that the trace handles itself, and that no menu has."""
    shortcuts = [
        _Shortcut(tr("Arrows"), tr("Move the paper, or nudge the caliper or the annotation")),
        _Shortcut(tr("Shift+arrows"), tr("Nudge the caliper's first leg")),
        _Shortcut(tr("Ctrl+arrows"), tr("Nudge both legs")),
        _Shortcut(tr("PgUp, PgDown"), tr("Previous or next page")),
        _Shortcut(tr("Home, End"), tr("Go to the start or the end")),
        _Shortcut(tr("Ctrl+wheel"), tr("Zoom")),
        _Shortcut(tr("Shift+drag"), tr("Draw a caliper, with any tool")),
        _Shortcut(tr("Right drag"), tr("Move the paper, with any tool")),
    ]
    return _ShortcutGroup(tr("On the trace"), shortcuts)


def _balanced_columns(groups: list[_ShortcutGroup]) -> list[list[_ShortcutGroup]]:
    """Put each group, the longest first, into the column that is shortest so far."""
    columns: list[list[_ShortcutGroup]] = [[] for _ in range(_COLUMN_COUNT)]
    for group in sorted(groups, key=lambda group: len(group.shortcuts), reverse=True):
        shortest_column = min(columns, key=_line_count)
        shortest_column.append(group)
    return columns


def _line_count(column: list[_ShortcutGroup]) -> int:
    return sum(_LINES_PER_HEADING + len(group.shortcuts) for group in column)


def _page_html(columns: list[list[_ShortcutGroup]]) -> str:
    cells = ""
    for column in columns:
        tables = "".join(_group_html(group) for group in column if group.shortcuts)
        cells += f'<td width="{100 // _COLUMN_COUNT}%">{tables}</td>'
    return f'<table width="100%" cellspacing="8"><tr>{cells}</tr></table>'


def _group_html(group: _ShortcutGroup) -> str:
    heading = f'<h3 style="margin: 8px 0 2px 0">{escape_html(group.title)}</h3>'
    rows = ""
    for shortcut in group.shortcuts:
        keys_cell = f'<td width="{_KEYS_WIDTH_PX}"><b>{escape_html(shortcut.keys)}</b></td>'
        rows += f"<tr>{keys_cell}<td>{escape_html(shortcut.description)}</td></tr>"
    return f'{heading}<table cellspacing="0">{rows}</table>'
