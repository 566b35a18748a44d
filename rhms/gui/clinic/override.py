"""The reasoned step that it takes to view an exam that is restricted to other specialties."""

from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.widgets import Label, form
from rhms.i18n import tr


class OverrideDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, path: Path) -> None:
        super().__init__(parent, tr("Emergency override"))
        self._session, self._path = session, path
        self.reason = QLineEdit(maxLength=1000)
        advice = tr(
            "You will see all of this exam for an hour, but cannot change, print or export it. Your name"
            " and your reason go in the audit log."
        )
        self.fill(Label(advice, wrap=True), form((tr("&Reason"), self.reason)), self.problem)
        self.buttons.button(Standard.Ok).setText(tr("View it"))
        self.setMinimumWidth(480)

    def submit(self) -> None:
        reason = self.reason.text()
        self.run(lambda: self._session.exams.override(self._path, reason))
