"""Shows notices in bars across the top of the window. They never block reading, or take the keyboard."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from rhms.gui.widgets import ElidedLabel, Label, button, column, row, with_stretch
from rhms.i18n import tr
from rhms.record import RhmsError
from rhms.record.errors import error_message


def user_message(error: BaseException) -> str:
    """Return a message about an error for the user. An unexpected error is named only by its type."""
    if isinstance(error, RhmsError | OSError):
        return error_message(error)
    message = tr("RHMS met an unexpected error ({0}). What you were doing may not have finished.")
    return message.format(type(error).__name__)


class NoticeBar(QFrame):
    """Shows one notice, with an optional button. It is hidden while it has no text."""

    def __init__(
        self,
        role: str,
        label: Label,
        button_text: str | None = None,
        on_click: Callable[[], object] | None = None,
    ) -> None:
        """Make the bar in the style that `role` picks. Without `on_click`, the button dismisses it."""
        super().__init__()
        self.setProperty("role", role)
        self.label = label
        layout = with_stretch(row(label, margins=(10, 2)), 0)
        if button_text:
            self.button = button(button_text, on_click or self.hide)
            self.button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            layout.addWidget(self.button)
        self.setLayout(layout)
        self.hide()

    def show_text(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))


class Notices(QWidget):
    """Stacks the main window's notice bars below the alarm card."""

    def __init__(self, alarm_card: QWidget, open_handover: Callable[[], object]) -> None:
        super().__init__()
        self.handover = NoticeBar("news", ElidedLabel(), tr("Open"), open_handover)
        """This says that a colleague has handed over an exam or a patient."""
        self.intake_problems = NoticeBar("caution", ElidedLabel())
        """This reports problems with taking in new files."""
        self.error = NoticeBar("caution", Label(wrap=True), tr("Dismiss"))
        self.colleague_report = NoticeBar("news", Label(wrap=True), tr("Dismiss"))
        """This says that a colleague has just saved a report on the open exam."""
        self.setLayout(
            column(
                alarm_card, self.intake_problems, self.error, self.colleague_report, self.handover, spacing=0
            )
        )

    def show_error(self, error: BaseException) -> None:
        self.error.show_text(user_message(error))
