"""Bars across the top of the window. They never block reading, and never take the keyboard."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QWidget

from rhms.gui.widgets import ElidedLabel, Label, button, column, row
from rhms.i18n import tr
from rhms.record import RhmsError
from rhms.record.errors import sentence


def explain(error: BaseException) -> str:
    if isinstance(error, RhmsError | OSError):
        return sentence(error)
    return tr("RHMS met an unexpected error ({0}). What you were doing may not have finished.").format(
        type(error).__name__
    )


class Bar(QFrame):
    def __init__(
        self, role: str, label: Label, action: str | None = None, act: Callable[[], object] | None = None
    ) -> None:
        super().__init__()
        self.setProperty("role", role)
        self.label = label
        layout = row(label, margins=(10, 2))
        layout.setStretch(0, 1)
        if action:
            self.button = button(action, act or self.hide)
            self.button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            layout.addWidget(self.button)
        self.setLayout(layout)
        self.hide()

    def say(self, text: str) -> None:
        self.label.setText(text)
        self.setVisible(bool(text))


class Notices(QWidget):
    def __init__(self, alarm: QWidget, open_handed: Callable[[], object]) -> None:
        super().__init__()
        self.handed = Bar("news", ElidedLabel(), tr("Open"), open_handed)
        self.intake = Bar("caution", ElidedLabel())
        self.error = Bar("caution", Label(wrap=True), tr("Dismiss"))
        self.reported = Bar("news", Label(wrap=True), tr("Dismiss"))
        self.setLayout(column(alarm, self.intake, self.error, self.reported, self.handed, spacing=0))

    def show_error(self, error: BaseException) -> None:
        self.error.say(explain(error))
