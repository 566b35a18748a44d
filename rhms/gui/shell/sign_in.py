"""Defines the sign-in window, which is also what a locked station shows."""

from collections.abc import Callable

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QLineEdit, QMessageBox, QWidget

from rhms.clinic.session import Session
from rhms.gui.notices import NoticeBar, user_message
from rhms.gui.shell.poller import IntakeState
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import STRETCH, Label, button, column, form, password_field, row
from rhms.i18n import tr
from rhms.storage.register import User

_WINDOW_SIZE_PX = QSize(640, 440)
_FORM_WIDTH_PX = 360


class SignInWindow(QWidget):
    """Asks for a user name and a password. It shows that alarms are waiting, but nothing of any patient."""

    signed_in = Signal(Session)
    closed = Signal()

    def __init__(self, station_name: str, sign_in: Callable[[str, str], Session]) -> None:
        """`sign_in` takes a login and a password. It is called in a background thread."""
        super().__init__()
        self.setWindowTitle(tr("RHMS: sign in"))
        self._sign_in = sign_in
        self._tasks = TaskQueue(self, "sign-in")
        self.alarm = NoticeBar("siren", Label(role="siren", wrap=True))
        self._storage_warning = NoticeBar("caution", Label(wrap=True))
        self.login = QLineEdit()
        self.password = password_field()
        self.lock_reason = Label(role="faint", wrap=True)
        self.problem = Label(role="caution", wrap=True)
        self.button = button(tr("Sign in"), self._submit, "primary")
        self.login.returnPressed.connect(self.password.setFocus)
        self.password.returnPressed.connect(self._submit)
        self._lay_out(station_name)

    def prompt(self, user: User | None, lock_reason: str, geometry: QRect | None = None) -> None:
        """Show the window, with the login of the user who was last at this station, if there was one."""
        self.login.setText(user.login if user else "")
        self.lock_reason.show_text(lock_reason)
        self.problem.show_text("")
        if geometry:
            self.setGeometry(geometry)
        self.show()
        self.activateWindow()
        first_empty_field = self.password if user else self.login
        first_empty_field.setFocus()

    def show_alarm_count(self, count: int) -> None:
        if count == 0:
            self.alarm.show_text("")
        elif count == 1:
            self.alarm.show_text(tr("An ALARM is waiting. Sign in to see it."))
        else:
            self.alarm.show_text(tr("{0} ALARMS are waiting. Sign in to see them.").format(count))

    def show_intake(self, state: IntakeState) -> None:
        """Say only that there is a problem. Its text names files, which may be named after a patient."""
        if state.problems:
            self._storage_warning.show_text(tr("The storage service reports a problem. Sign in to see it."))
        else:
            self._storage_warning.show_text("")

    def closeEvent(self, event: QCloseEvent) -> None:
        is_closed_by_user = event.spontaneous()
        if is_closed_by_user and not self._confirm_quit():
            event.ignore()
            return
        self._tasks.close()
        self.closed.emit()

    def _lay_out(self, station_name: str) -> None:
        title = Label("RHMS", "title")
        station_label = Label(tr("Station {0}").format(station_name), "faint", wrap=True)
        fields = form((tr("&User name"), self.login), (tr("&Password"), self.password))
        card = QWidget()
        card.setFixedWidth(_FORM_WIDTH_PX)
        card.setLayout(
            column(title, station_label, self.lock_reason, fields, self.problem, self.button, spacing=10)
        )
        centred_card = row(STRETCH, card, STRETCH)
        disclaimer = Label(tr("Decision support, not a certified medical device"), "faint")
        disclaimer.setAlignment(Qt.AlignmentFlag.AlignCenter)
        disclaimer.setMargin(10)
        self.setLayout(
            column(self.alarm, self._storage_warning, STRETCH, centred_card, STRETCH, disclaimer, spacing=0)
        )
        self.resize(_WINDOW_SIZE_PX)

    def _confirm_quit(self) -> bool:
        question = tr(
            "This station will import no files and sound no alarms until RHMS is started again. Quit?"
        )
        return QMessageBox.question(self, "RHMS", question) == QMessageBox.StandardButton.Yes

    def _submit(self) -> None:
        login = self.login.text()
        password = self.password.text()
        if login.strip() and password and self._tasks.is_idle:
            self.password.clear()
            self.problem.show_text("")
            self._tasks.start(
                lambda _job: self._sign_in(login, password), self.signed_in.emit, self._show_failure
            )

    def _show_failure(self, error: Exception) -> None:
        self.problem.show_text(user_message(error))
        self.password.setFocus()
