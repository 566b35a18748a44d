"""Defines the Report menu."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow

from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.services.settings import SettingsService
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.dialogs.statements import StatementsDialog
from rhms.gui.panels.offered_texts import COMPARISON, DEVICE, FINDINGS
from rhms.gui.reading.page import ReadingPage
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.shell.typing_guard import LetterShortcuts, TypingGuard
from rhms.i18n import tr
from rhms.record import RhmsError

_ACTIONS_NEEDING_AN_EXAM = ("write", "normal", "save", "confirm", "confirm_next")


class ReportMenu(Menu):
    """Writes, saves and confirms the report, and looks after the statement library of its editor."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        settings: SettingsService,
        loader: ExamLoader,
        page: ReadingPage,
        *,
        show_error: Callable[[Exception], object],
    ) -> None:
        super().__init__(window, actions, tr("&Report"))
        self._settings = settings
        self._loader = loader
        self._report = page.report
        self._show_error = show_error

        self._add_writing_entries(page)
        self._menu.addSeparator()
        self._add_saving_entries()
        self._menu.addSeparator()
        self._add("statements", tr("Statement &library…"), self._edit_statements)
        self._load_statements()
        self._add_letter_shortcuts(page)

    def update_actions(self) -> None:
        self._actions.set_enabled(_ACTIONS_NEEDING_AN_EXAM, self._loader.exam is not None)

    def _add_writing_entries(self, page: ReadingPage) -> None:
        insert = page.summary.add_to_report
        self._add("write", tr("&Write or amend"), self._report.start_writing, ["R"])
        self._add("normal", tr("&Normal ECG"), self._report.enter_normal, ["N"])
        self._add("use_device", tr("Use the &device's statement"), partial(insert, DEVICE), ["D"])
        self._add("use_findings", tr("Use RHMS's &findings"), partial(insert, FINDINGS), ["F"])
        self._add("use_comparison", tr("Use the com&parison"), partial(insert, COMPARISON), ["Shift+F"])

    def _add_saving_entries(self) -> None:
        signer = self._report.signer
        save_keys = [QKeySequence.StandardKey.Save]
        confirm_and_next_keys = ["F8", "Ctrl+Return", "Ctrl+Enter"]
        self._add("save", tr("&Save annotations and a preliminary report"), signer.save, save_keys)
        self._add("discard", tr("Discard &amendment"), self._report.discard_amendment)
        self._add("confirm", tr("&Confirm"), signer.confirm, ["Shift+F8"])
        self._add("confirm_next", tr("Confirm and ne&xt"), signer.confirm_and_next, confirm_and_next_keys)
        # A key that is held down must not sign one exam after another.
        self._actions["confirm"].setAutoRepeat(False)
        self._actions["confirm_next"].setAutoRepeat(False)

    def _add_letter_shortcuts(self, page: ReadingPage) -> None:
        guard = TypingGuard(self._window, self._actions, page.report)
        submenu = self._menu.addMenu(tr("Single letters are s&hortcuts"))
        options = {
            LetterShortcuts.QUICK: tr("After a &short pause"),
            LetterShortcuts.SLOW: tr("After a &long pause"),
            LetterShortcuts.NEVER: tr("&Never"),
        }
        self._actions.add_choice(submenu, "letter_shortcuts", options, guard.set_mode, LetterShortcuts.QUICK)

        def allow_for_slow_typing(letter: str) -> None:
            self._actions[f"letter_shortcuts:{LetterShortcuts.SLOW}"].trigger()
            hint = tr(
                "The “{0}” of your word acted as a shortcut. From now on, a shortcut needs a long pause."
            )
            page.hint_given.emit(hint.format(letter))

        guard.word_misread.connect(allow_for_slow_typing)

    def _load_statements(self) -> None:
        """Give the editor the clinic's statement library, or the built-in one if that cannot be read."""
        try:
            self._report.editor.library = self._settings.statement_library()
        except (RhmsError, OSError) as error:
            self._report.editor.library = StatementLibrary.load(None)
            self._show_error(error)

    def _edit_statements(self) -> None:
        self._load_statements()
        StatementsDialog(self._window, self._report.editor.library, self._save_statements).open()

    def _save_statements(self, library: StatementLibrary) -> None:
        self._settings.set_statement_library(library)
        self._report.editor.library = library
