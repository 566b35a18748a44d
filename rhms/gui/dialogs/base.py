"""What the small dialogs have in common."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QWidget

from rhms.gui.widgets import column

Standard = QDialogButtonBox.StandardButton


class Dialog(QDialog):
    """Shown with `open`, and gone once it is closed."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.buttons = QDialogButtonBox()
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

    def fill(
        self, *parts: QWidget | QLayout | None, buttons: Standard = Standard.Ok | Standard.Cancel
    ) -> None:
        self.buttons.setStandardButtons(buttons)
        self.setLayout(column(*parts, self.buttons, margins=(14, 12), spacing=8))
