"""What the small dialogs have in common."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QWidget

from rhms.gui.notices import explain
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import Label, column

T = TypeVar("T")

Standard = QDialogButtonBox.StandardButton


class Dialog(QDialog):
    """Shown with `open`, and gone once it is closed."""

    def __init__(self, parent: QWidget | None, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.buttons = QDialogButtonBox()
        self.buttons.accepted.connect(self.submit)
        self.buttons.rejected.connect(self.reject)

    def fill(
        self, *parts: QWidget | QLayout | None, buttons: Standard = Standard.Ok | Standard.Cancel
    ) -> None:
        self.buttons.setStandardButtons(buttons)
        self.setLayout(column(*parts, self.buttons, margins=(14, 12), spacing=8))

    def submit(self) -> None:
        """What OK does."""
        self.accept()


class WorkDialog(Dialog):
    """One whose buttons touch the disk or the database. It says what went wrong in `problem`."""

    def __init__(self, parent: QWidget | None, title: str) -> None:
        super().__init__(parent, title)
        self.lane = TaskQueue(self, "dialog")
        self.problem = Label(role="caution", wrap=True)
        self.problem.hide()
        self._is_changing = False
        self.finished.connect(lambda: self.lane.close())

    def load(self, work: Callable[[], T], done: Callable[[T], object]) -> None:
        self.lane.start(lambda _: work(), done, self.complain)

    def run(self, work: Callable[[], T], done: Callable[[T], object] | None = None) -> None:
        """A change, one at a time. With no `done`, the dialog closes after it."""

        def end(result: T) -> None:
            self._set_changing(False)
            done(result) if done else self.accept()

        def failed(error: Exception) -> None:
            self._set_changing(False)
            self.complain(error)

        if not self._is_changing:
            self._set_changing(True)
            self.problem.say("")
            self.lane.start(lambda _: work(), end, failed)

    def complain(self, error: Exception) -> None:
        self.problem.say(explain(error), "caution")
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def _set_changing(self, is_changing: bool) -> None:
        self._is_changing = is_changing
        self.setCursor(Qt.CursorShape.BusyCursor) if is_changing else self.unsetCursor()
