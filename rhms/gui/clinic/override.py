"""Lets a physician view an exam that is restricted to other specialties, in an emergency."""

from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.services.exams import MAX_OVERRIDE_REASON_LENGTH
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.widgets import Label, form
from rhms.i18n import tr


class OverrideDialog(BackgroundTaskDialog):
    """Asks for the reason of an emergency override, which goes into the audit log."""

    def __init__(self, parent: QWidget, session: Session, exam_path: Path) -> None:
        super().__init__(parent, tr("Emergency override"))
        self._session = session
        self._exam_path = exam_path
        self.reason_field = QLineEdit(maxLength=MAX_OVERRIDE_REASON_LENGTH)
        advice = tr(
            "You will see all of this exam for an hour, but cannot change, print or export it. Your name"
            " and your reason go in the audit log."
        )
        self.set_contents(
            Label(advice, wrap=True), form((tr("&Reason"), self.reason_field)), self.message_label
        )
        self.buttons.button(StandardButton.Ok).setText(tr("View the exam"))
        self.setMinimumWidth(480)

    def submit(self) -> None:
        reason = self.reason_field.text()
        self.change_in_background(lambda: self._session.exams.override(self._exam_path, reason))
