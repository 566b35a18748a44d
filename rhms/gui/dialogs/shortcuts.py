"""The sheet of shortcuts, made from the menus so that it cannot be out of date."""

from collections.abc import Iterator

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QTextBrowser

from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.widgets import escaped
from rhms.i18n import tr

Keys = list[tuple[str, str]]

_COLUMNS = 3


class ShortcutsDialog(Dialog):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window, tr("Keyboard shortcuts"))
        menus = [menu for action in window.menuBar().actions() if isinstance(menu := action.menu(), QMenu)]
        groups = [(menu.title().replace("&", ""), list(_keys(menu))) for menu in menus]
        columns: list[list[tuple[str, Keys]]] = [[] for _ in range(_COLUMNS)]
        for group in sorted([*groups, _on_the_trace()], key=lambda group: -len(group[1])):
            min(columns, key=lambda column: sum(len(keys) + 2 for _, keys in column)).append(group)
        self.text = QTextBrowser()
        cells = "".join(
            f'<td width="33%">{"".join(_table(*group) for group in column)}</td>' for column in columns
        )
        self.text.setHtml(f'<table width="100%" cellspacing="8"><tr>{cells}</tr></table>')
        self.fill(self.text, buttons=Standard.Close)
        self.resize(1100, 560)


def _keys(menu: QMenu) -> Iterator[tuple[str, str]]:
    for action in menu.actions():
        if isinstance(submenu := action.menu(), QMenu):
            yield from _keys(submenu)
        elif not action.shortcut().isEmpty():
            yield action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText()


def _on_the_trace() -> tuple[str, Keys]:
    return tr("On the trace"), [
        (tr("Arrows"), tr("Move the paper, or nudge the caliper or the annotation")),
        (tr("Shift+arrows"), tr("Nudge the caliper's first leg")),
        (tr("Ctrl+arrows"), tr("Nudge both legs")),
        (tr("PgUp, PgDown"), tr("A page back or on")),
        (tr("Home, End"), tr("The start or the end")),
        (tr("Ctrl+wheel"), tr("Zoom")),
        (tr("Shift+drag"), tr("A caliper, with any tool")),
        (tr("Right drag"), tr("Move the paper, with any tool")),
    ]


def _table(title: str, keys: Keys) -> str:
    rows = "".join(
        f'<tr><td width="118"><b>{escaped(key)}</b></td><td>{escaped(text)}</td></tr>' for key, text in keys
    )
    return (
        f'<h3 style="margin: 8px 0 2px 0">{escaped(title)}</h3><table cellspacing="0">{rows}</table>'
        if keys
        else ""
    )
