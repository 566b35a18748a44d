"""Tells the user that something unexpected went wrong."""

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.widgets import Label, button
from rhms.i18n import tr
from rhms.storage import diagnostics


class UnexpectedErrorDialog(Dialog):
    """Shows an error's details. Use `show`, so as not to block the window, where an alarm may be waiting."""

    def __init__(self, parent: QWidget | None, error: BaseException) -> None:
        super().__init__(parent, tr("Unexpected error"))
        advice = tr(
            "What you were doing may not have finished. Your unsaved reports and annotations are kept as"
            " drafts, and you can go on. If the window seems wrong, start RHMS again."
        )
        log_note = tr("The details have no patient data, and are also in {0}").format(diagnostics.log_path())
        self.details = QPlainTextEdit(diagnostics.format_error(error), readOnly=True)
        self.details.setAccessibleName(tr("Details"))

        self.set_contents(
            Label(tr("RHMS met an unexpected error"), "title"),
            Label(advice, wrap=True),
            self.details,
            Label(log_note, "faint", wrap=True),
            buttons=StandardButton.Close,
        )
        self.add_action_button(button(tr("Copy the details"), self._copy_details))
        self.resize(600, 360)

    def _copy_details(self) -> None:
        QGuiApplication.clipboard().setText(self.details.toPlainText())
