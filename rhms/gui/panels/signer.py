"""Saves and confirms the report that is in the report panel, and asks first if anything disagrees."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from rhms.clinic.reading import signing_checks
from rhms.clinic.reading.report_state import ConfirmAction, ReportState
from rhms.clinic.reading.reporting import ReportError
from rhms.clinic.reading.statements import NORMAL_ABBREVIATION
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.dialogs.signing import SigningDialog
from rhms.gui.panels import offered_texts
from rhms.gui.panels.editor import StatementEditor
from rhms.gui.pauses import pause_timer
from rhms.i18n import tr

_DOUBLE_PRESS_MS = 800
"""A second F8 within this time was meant for the exam that the first one closed."""


class ReportSigner(QObject):
    """Carries out what a `ReportState` says that Save, Confirm, and Confirm and next do."""

    finished = Signal()
    """The reader is done with this exam, and wants the next."""
    name_needed = Signal()
    """Nothing can be signed until the reader has entered their name."""
    cautioned = Signal(str)
    """Nothing was saved, and this says why."""

    def __init__(
        self,
        panel: QWidget,
        drafts: DraftController,
        editor: StatementEditor,
        read_state: Callable[[], ReportState],
    ) -> None:
        super().__init__(panel)
        self._panel = panel
        self._drafts = drafts
        self._editor = editor
        self._read_state = read_state
        self._double_press_timer = pause_timer(self, _DOUBLE_PRESS_MS)

    def save(self) -> None:
        """Save the annotations, and the report as preliminary if there is one to save."""
        state = self._read_state()
        if state.is_amending:
            self.cautioned.emit(tr("An amendment is kept as a draft until you confirm it."))
        elif state.has_preliminary_to_save:
            self._attempt(partial(self._sign_and_save, confirm=False))
        else:
            self._drafts.save(None)

    def confirm(self) -> None:
        self._carry_out(self._read_state().confirm_action, lambda: None)

    def confirm_and_next(self) -> None:
        state = self._read_state()
        if self._double_press_timer.isActive() and not state.is_writing and not state.is_busy:
            self.cautioned.emit(tr("This is the next exam. Press F8 again once you have read it."))
            return
        self._carry_out(state.confirm_and_next_action, self._finish)

    def _finish(self) -> None:
        self._double_press_timer.start()
        self.finished.emit()

    def _carry_out(self, action: ConfirmAction, on_done: Callable[[], object]) -> None:
        """Do what F8 or Shift+F8 means now. `on_done` is called once the reader is done with the exam."""
        match action:
            case ConfirmAction.REFUSE:
                self.cautioned.emit(tr("Only a physician can confirm."))
            case ConfirmAction.MARK_READ:
                if self._attempt(self._drafts.mark_read):
                    on_done()
            case ConfirmAction.SIGN:
                self._check_and_sign(on_done)
            case ConfirmAction.DROP_AMENDMENT:
                self._drafts.end_empty_amendment()
                self._drafts.save(None)
                on_done()
            case ConfirmAction.SAVE_ANNOTATIONS:
                self._drafts.save(None)
                on_done()

    def _check_and_sign(self, on_done: Callable[[], object]) -> None:
        """Sign at once if nothing disagrees and it is no amendment. Otherwise ask first."""
        self._editor.expand_abbreviations()
        state = self._read_state()
        if state.exam is None or not self._attempt(lambda: state.sign(self._drafts.author, confirm=True)):
            return
        asked_exam = state.exam
        asked_concerns = self._concerns()

        def sign(amendment_reason: str) -> None:
            # An analysis may have ended, or a colleague may have saved, while the question was open.
            if self._drafts.loader.exam is not asked_exam:
                self.cautioned.emit(tr("This exam has just changed. Nothing was signed."))
            elif not set(self._concerns()) <= set(asked_concerns):
                self._check_and_sign(on_done)
            else:
                self._confirm_and_save(amendment_reason, on_done)

        if asked_concerns or state.is_amending:
            dialog = SigningDialog(
                self._panel, asked_exam, asked_concerns, sign, is_amendment=state.is_amending
            )
            dialog.open()
        else:
            self._confirm_and_save("", on_done)

    def _concerns(self) -> list[str]:
        normal_statement = self._editor.library.expansion(NORMAL_ABBREVIATION)
        offered = offered_texts.all_texts(self._drafts)
        return signing_checks.concerns(self._read_state(), self._drafts.author, offered, normal_statement)

    def _confirm_and_save(self, amendment_reason: str, on_done: Callable[[], object]) -> None:
        if self._attempt(partial(self._sign_and_save, confirm=True, amendment_reason=amendment_reason)):
            self._drafts.set_writing(False)
            on_done()

    def _sign_and_save(self, *, confirm: bool, amendment_reason: str = "") -> None:
        self._editor.expand_abbreviations()
        report = self._read_state().sign(
            self._drafts.author, confirm=confirm, amendment_reason=amendment_reason
        )
        self._drafts.save(report)

    def _attempt(self, action: Callable[[], object]) -> bool:
        """Return whether the action succeeded. If it did not, say why and focus what is missing."""
        try:
            action()
        except ReportError as error:
            self.cautioned.emit(str(error))
            if self._drafts.author.strip():
                self._editor.setFocus()
            else:
                self.name_needed.emit()
            return False
        return True
