"""Says that something unexpected went wrong. It does not block the window, where an alarm may be waiting."""

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.widgets import Label, button
from rhms.i18n import tr
from rhms.storage import diagnostics


class FaultDialog(Dialog):
    def __init__(self, parent: QWidget | None, error: BaseException) -> None:
        super().__init__(parent, tr("Unexpected error"))
        advice = tr(
            "What you were doing may not have finished. Your unsaved reports and annotations are kept as"
            " drafts,"
            " and you can go on. If the window seems wrong, start RHMS again."
        )
        where = tr("The details have no patient data, and are also in {0}").format(diagnostics.path())
        self.details = QPlainTextEdit(diagnostics.details(error), readOnly=True)
        self.details.setAccessibleName(tr("Details"))
        title = Label(tr("RHMS met an unexpected error"), "title")
        self.fill(
            title,
            Label(advice, wrap=True),
            self.details,
            Label(where, "faint", wrap=True),
            buttons=Standard.Close,
        )
        copy = button(
            tr("Copy the details"), lambda: QGuiApplication.clipboard().setText(self.details.toPlainText())
        )
        self.buttons.addButton(copy, self.buttons.ButtonRole.ActionRole)
        self.resize(600, 360)
