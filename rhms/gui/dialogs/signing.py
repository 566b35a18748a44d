"""Asks a physician, once, about all that needs an answer before a report is confirmed."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.reporting import MAX_REASON_CHARACTERS
from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.exam_text import exam_title
from rhms.gui.widgets import Label, form
from rhms.i18n import tr

_WIDTH_PX = 560


class SigningDialog(Dialog):
    """Names the patient and what disagrees, and takes the reason for an amendment.

    While anything disagrees, Enter goes back to the report, so that no key pressed in haste can sign it.
    """

    def __init__(
        self,
        parent: QWidget,
        exam: Exam,
        concerns: Sequence[str],
        sign: Callable[[str], object],
        *,
        is_amendment: bool,
    ) -> None:
        """`sign` is called with the reason, which is empty unless the report is an amendment."""
        super().__init__(parent, tr("Confirm the amendment") if is_amendment else tr("Confirm the report"))
        self._sign = sign
        self._is_amendment = is_amendment
        self.concern_labels = [Label(concern, "caution", wrap=True) for concern in concerns]
        self.reason_field = QLineEdit(maxLength=MAX_REASON_CHARACTERS)
        self.reason_field.setPlaceholderText(tr("It is printed on the amended report"))
        self.reason_field.textChanged.connect(self._update_confirm_button)

        heading = Label(exam_title(exam), "heading", wrap=True)
        parts = [heading, *self.concern_labels]
        if is_amendment:
            self.set_contents(*parts, form((tr("&Reason for the amendment"), self.reason_field)))
        else:
            self.set_contents(*parts)
        self.setMinimumWidth(_WIDTH_PX)

        self.confirm_button = self.buttons.button(StandardButton.Ok)
        self.confirm_button.setText(tr("&Confirm anyway") if concerns else tr("&Confirm"))
        self.buttons.button(StandardButton.Cancel).setText(tr("&Back to the report"))
        if concerns:
            self.guard_against_haste(heading)
        if is_amendment:
            self.reason_field.setFocus()
        self._update_confirm_button()

    def submit(self) -> None:
        reason = self.reason_field.text()
        self.accept()
        self._sign(reason)

    def _update_confirm_button(self) -> None:
        self.confirm_button.setEnabled(not self._is_amendment or bool(self.reason_field.text().strip()))
