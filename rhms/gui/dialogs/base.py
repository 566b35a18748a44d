"""Defines the two base classes of the dialogs: a plain one, and one that works in the background."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QPushButton, QWidget

from rhms.gui.notices import user_message
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import Label, column

T = TypeVar("T")

StandardButton = QDialogButtonBox.StandardButton


class Dialog(QDialog):
    """Shows a dialog with a row of buttons at the bottom.

    Show it with `open`; it deletes itself once closed.
    """

    def __init__(self, parent: QWidget | None, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.buttons = QDialogButtonBox()
        self.buttons.accepted.connect(self.submit)
        self.buttons.rejected.connect(self.reject)

    def set_contents(
        self,
        *parts: QWidget | QLayout | None,
        buttons: StandardButton = StandardButton.Ok | StandardButton.Cancel,
    ) -> None:
        """Lay the parts out from top to bottom, with the buttons below them."""
        self.buttons.setStandardButtons(buttons)
        self.setLayout(column(*parts, self.buttons, margins=(14, 12), spacing=8))

    def add_action_button(self, button: QPushButton) -> None:
        """Add a button to the bottom row. Unlike OK and Cancel, it does not close the dialog."""
        self.buttons.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)

    def guard_against_haste(self, heading: Label) -> None:
        """Make Enter cancel. Give the heading the keyboard, so that a typed space presses no button."""
        self.buttons.button(StandardButton.Cancel).setDefault(True)
        heading.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        heading.setFocus()

    def submit(self) -> None:
        """Respond to OK. A subclass overrides this to check or save what was entered."""
        self.accept()


class BackgroundTaskDialog(Dialog):
    """Runs a dialog's work on the disk or the database in a background thread.

    It shows what went wrong in a label, which a subclass has to include in its layout.
    """

    def __init__(self, parent: QWidget | None, title: str) -> None:
        super().__init__(parent, title)
        self.task_queue = TaskQueue(self, "dialog")
        self.message_label = Label(role="caution", wrap=True)
        self.message_label.hide()
        self._is_changing = False
        self.finished.connect(lambda: self.task_queue.close())

    def load_in_background(self, read: Callable[[], T], on_loaded: Callable[[T], object]) -> None:
        """Call `read` in the background, and pass its result to `on_loaded` on the GUI thread."""
        self.task_queue.start(lambda _: read(), on_loaded, self.show_error)

    def change_in_background(
        self, change: Callable[[], T], on_done: Callable[[T], object] | None = None
    ) -> None:
        """Make a change in the background, unless one is under way. With no `on_done`, close afterwards."""
        if self._is_changing:
            return

        def finish(result: T) -> None:
            self._set_changing(False)
            if on_done:
                on_done(result)
            else:
                self.accept()

        def fail(error: Exception) -> None:
            self._set_changing(False)
            self.show_error(error)

        self._set_changing(True)
        self.message_label.show_text("")
        self.task_queue.start(lambda _: change(), finish, fail)

    def show_error(self, error: Exception) -> None:
        """Show the error's message, and make the dialog taller if the message needs the room."""
        self.message_label.show_text(user_message(error), "caution")
        needed_height_px = self.heightForWidth(self.width())
        self.resize(self.width(), max(self.height(), needed_height_px))

    def _set_changing(self, is_changing: bool) -> None:
        self._is_changing = is_changing
        if is_changing:
            self.setCursor(Qt.CursorShape.BusyCursor)
        else:
            self.unsetCursor()
