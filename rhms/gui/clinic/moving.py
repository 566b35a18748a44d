"""Asks why an exam is moved to another patient, or why two patients are merged."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.services.patients import MAX_MOVE_REASON_LENGTH
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import exam_title
from rhms.gui.widgets import Label, form
from rhms.i18n import tr

_WIDTH_PX = 540


class _ReasonDialog(BackgroundTaskDialog):
    """Makes a change once it has a reason. A subclass lays out `reason_field`."""

    def __init__(self, parent: QWidget, title: str, change: Callable[[str], object]) -> None:
        """`change` is called with the reason, in the background."""
        super().__init__(parent, title)
        self._change = change
        self.reason_field = reason_field()
        self.setMinimumWidth(_WIDTH_PX)

    def submit(self) -> None:
        reason = self.reason_field.text()
        self.change_in_background(lambda: self._change(reason))


class MoveDialog(_ReasonDialog):
    """Names both patients, and moves the exam once it has a reason."""

    def __init__(
        self, parent: QWidget, exam: Exam, new_patient_title: str, move: Callable[[str], object]
    ) -> None:
        super().__init__(parent, tr("Move this exam"), move)
        fields = form(
            (tr("From"), Label(exam_title(exam), wrap=True)),
            (tr("To"), Label(new_patient_title, "heading", wrap=True)),
            (tr("&Reason"), self.reason_field),
        )
        explanation = Label(tr("It will be shown, printed and exported as the new patient's."), wrap=True)
        self.set_contents(fields, explanation, *signature_warning(exam), self.message_label)
        self.buttons.button(StandardButton.Ok).setText(tr("&Move the exam"))


class MergeDialog(_ReasonDialog):
    """Names both patients, and merges them once it has a reason."""

    def __init__(
        self, parent: QWidget, exam: Exam, other_patient_title: str, merge: Callable[[str], object]
    ) -> None:
        super().__init__(parent, tr("Merge two patients"), merge)
        fields = form(
            (tr("Merge"), Label(exam_title(exam), wrap=True)),
            (tr("Into"), Label(other_patient_title, "heading", wrap=True)),
            (tr("&Reason"), self.reason_field),
        )
        explanation = tr("All their present and future exams will be listed and compared as one person's.")
        self.set_contents(fields, Label(explanation, wrap=True), self.message_label)
        self.buttons.button(StandardButton.Ok).setText(tr("&Merge the patients"))


def reason_field() -> QLineEdit:
    placeholder = tr("For example: the wrong ID was typed at the cart")
    return QLineEdit(placeholderText=placeholder, maxLength=MAX_MOVE_REASON_LENGTH)


def signature_warning(exam: Exam) -> list[Label]:
    """Return a label that says what becomes of the exam's signature, or none if it has no signature."""
    if exam.record.signed_report is None and exam.status.is_open:
        return []
    warning = tr("Its signature will no longer count. A physician has to read and sign it again.")
    return [Label(warning, "caution", wrap=True)]
