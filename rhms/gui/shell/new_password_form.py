"""Defines the form in which a user replaces a password that someone else has set for them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from rhms.gui.clinic.users import NewPasswordFields
from rhms.gui.widgets import Label, button, column, form, row, with_stretch
from rhms.i18n import tr


class NewPasswordForm(QWidget):
    """Asks for a new password, in the sign-in window. Its buttons only emit signals."""

    submitted = Signal()
    cancelled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields = NewPasswordFields()
        self.problem = Label(role="caution", wrap=True)
        self.save_button = button(tr("Change and sign in"), self.submitted.emit, "primary")
        self.cancel_button = button(tr("Cancel"), self.cancelled.emit)
        self._user_label = Label(role="faint", wrap=True)
        self.fields.password_field.returnPressed.connect(self.fields.repeat_field.setFocus)
        self.fields.repeat_field.returnPressed.connect(self.submitted)

        title = Label(tr("Choose your own password"), "title")
        advice = tr("Someone else set your password. Choose one that only you know, such as a few words.")
        buttons = with_stretch(row(self.save_button, self.cancel_button), 0)
        self.setLayout(
            column(
                title,
                self._user_label,
                Label(advice, wrap=True),
                form(*self.fields.form_rows),
                self.problem,
                buttons,
                spacing=10,
            )
        )

    def prompt(self, user_name: str) -> None:
        self._user_label.setText(user_name)
        self.show()
        self.start_again("")

    def start_again(self, problem: str) -> None:
        """Empty both fields, and say what was wrong with the last try."""
        self.fields.clear()
        self.problem.show_text(problem)
        self.fields.password_field.setFocus()
