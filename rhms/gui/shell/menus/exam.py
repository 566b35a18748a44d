"""Defines the Exam menu."""

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow

from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.worklist.tabs import ListTabs
from rhms.i18n import tr


class ExamMenu(Menu):
    """Moves through the worklist, and shows more about the open exam."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        loader: ExamLoader,
        page: ReadingPage,
        lists: ListTabs,
    ) -> None:
        super().__init__(window, actions, tr("&Exam"))
        self._loader = loader
        self._lists = lists

        self._add("next", tr("&Next in the worklist"), lambda: lists.worklist.step(1), ["J", "Alt+Down"])
        self._add("back", tr("&Back in the worklist"), lambda: lists.worklist.step(-1), ["K", "Alt+Up"])
        self._add("search", tr("&Search"), self._start_search, [QKeySequence.StandardKey.Find])
        self._add("trace", tr("Back to the &trace, or clear the caliper"), page.return_to_trace, ["Esc"])
        self._menu.addSeparator()
        self._add("compare", tr("&Compare across dates…"), page.compare, ["Shift+P"], "compare")
        self._add("context", tr("Conte&xt"), lambda: page.toggle_tab(page.context), ["I"])
        self._add("details", tr("Analysis in &detail"), lambda: page.toggle_tab(page.analysis), ["U"])
        self._add("analyse", tr("Resume the &analysis"), loader.analyse)

    def update_actions(self) -> None:
        self._actions["compare"].setEnabled(self._loader.exam is not None)

    def _start_search(self) -> None:
        self._actions["worklist"].setChecked(True)  # This shows the lists if they were hidden.
        self._lists.focus_search()
