"""Asks whose alarm the user means, while the card shows another patient than the reading page does."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from rhms.clinic.exams.model import Exam
from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.exam_text import exam_title
from rhms.gui.widgets import Label, button, form
from rhms.i18n import tr

_WIDTH_PX = 560


class AcknowledgeDialog(Dialog):
    """Names both patients. Enter cancels, so that no key pressed in haste ends the wrong patient's alarm."""

    def __init__(self, parent: QWidget, alarm_patient: str, causes: str, open_exam: Exam) -> None:
        super().__init__(parent, tr("Acknowledge another patient's alarm?"))
        self.alarm_label = Label(alarm_patient, "urgent", wrap=True)
        self.open_exam_label = Label(exam_title(open_exam), wrap=True)
        heading = Label(tr("This alarm is not for the patient whose exam is open."), "heading", wrap=True)
        self.set_contents(
            heading,
            form(
                (tr("The alarm is for"), self.alarm_label),
                (tr("Its cause"), Label(causes, wrap=True)),
                (tr("The open exam is of"), self.open_exam_label),
            ),
        )
        self.setMinimumWidth(_WIDTH_PX)
        self.buttons.button(StandardButton.Ok).setText(tr("&Acknowledge this alarm"))
        self.guard_against_haste(heading)

    def offer(self, text: str, act: Callable[[], object]) -> None:
        """Add a button that closes the dialog and does something else than acknowledge."""

        def close_and_act() -> None:
            self.reject()
            act()

        self.add_action_button(button(text, close_and_act))
