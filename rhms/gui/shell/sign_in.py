"""Defines the sign-in window, which is also what a locked station shows."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QLineEdit, QMessageBox, QWidget

from rhms.clinic.session import Session
from rhms.gui.notices import NoticeBar, user_message
from rhms.gui.shell.new_password_form import NewPasswordForm
from rhms.gui.shell.poller import IntakeState
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import STRETCH, Label, button, column, form, password_field, row
from rhms.i18n import tr
from rhms.storage.register import User

_WINDOW_SIZE_PX = QSize(640, 440)
_FORM_WIDTH_PX = 360


@dataclass(frozen=True)
class _PendingSignIn:
    """Holds a session whose user has yet to replace the password that they signed in with."""

    session: Session
    password: str = field(repr=False)


class SignInWindow(QWidget):
    """Asks for a user name and a password. It shows that alarms are waiting, but nothing of any patient.

    A user whose password someone else has set has to choose a new one here, before `signed_in` is emitted.
    """

    signed_in = Signal(Session)
    abandoned = Signal(Session)
    """The user of this session gave the right password, but left without choosing a new one."""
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
        self.new_password_form = NewPasswordForm()
        self._sign_in_form = QWidget()
        self._pending: _PendingSignIn | None = None
        self._is_changing_password = False
        self.new_password_form.submitted.connect(self._change_password)
        self.new_password_form.cancelled.connect(self.abandon_sign_in)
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

    def abandon_sign_in(self) -> None:
        """If a new password is being asked for, end that session and ask for a user name again."""
        pending = self._pending
        if pending and not self._is_changing_password:
            self._show_sign_in_form()
            self.abandoned.emit(pending.session)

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
        self.abandon_sign_in()
        self._tasks.close()
        self.closed.emit()

    def _lay_out(self, station_name: str) -> None:
        title = Label("RHMS", "title")
        station_label = Label(tr("Station {0}").format(station_name), "faint", wrap=True)
        fields = form((tr("&User name"), self.login), (tr("&Password"), self.password))
        self._sign_in_form.setFixedWidth(_FORM_WIDTH_PX)
        self._sign_in_form.setLayout(
            column(title, station_label, self.lock_reason, fields, self.problem, self.button, spacing=10)
        )
        self.new_password_form.setFixedWidth(_FORM_WIDTH_PX)
        self.new_password_form.hide()
        centred_form = row(STRETCH, self._sign_in_form, self.new_password_form, STRETCH)
        disclaimer = Label(tr("Decision support, not a certified medical device"), "faint")
        disclaimer.setAlignment(Qt.AlignmentFlag.AlignCenter)
        disclaimer.setMargin(10)
        self.setLayout(
            column(self.alarm, self._storage_warning, STRETCH, centred_form, STRETCH, disclaimer, spacing=0)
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
        if not login.strip() or not password or not self._tasks.is_idle:
            return

        def sign_in(_job: Job) -> tuple[Session, bool]:
            session = self._sign_in(login, password)
            return session, session.users.must_change_own_password()

        def go_on(result: tuple[Session, bool]) -> None:
            session, must_change_password = result
            if must_change_password:
                self._ask_for_new_password(_PendingSignIn(session, password))
            else:
                self.signed_in.emit(session)

        self.password.clear()
        self.problem.show_text("")
        self._tasks.start(sign_in, go_on, self._show_failure)

    def _ask_for_new_password(self, pending: _PendingSignIn) -> None:
        self._pending = pending
        user = pending.session.user
        self._sign_in_form.hide()
        self.new_password_form.prompt(user.name if user else "")

    def _change_password(self) -> None:
        pending = self._pending
        if pending is None or self._is_changing_password:
            return
        typed_password = self.new_password_form.fields.read()

        def change(_job: Job) -> None:
            pending.session.users.change_own_password(pending.password, typed_password.checked())

        def finish(_result: None) -> None:
            self._is_changing_password = False
            self._show_sign_in_form()
            self.signed_in.emit(pending.session)

        def fail(error: Exception) -> None:
            self._is_changing_password = False
            self.new_password_form.start_again(user_message(error))

        self._is_changing_password = True
        self._tasks.start(change, finish, fail)

    def _show_sign_in_form(self) -> None:
        self._pending = None
        self.new_password_form.fields.clear()
        self.new_password_form.hide()
        self._sign_in_form.show()
        self.password.setFocus()

    def _show_failure(self, error: Exception) -> None:
        self.problem.show_text(user_message(error))
        self.password.setFocus()
