"""The sign-in window. It shows that alarms are waiting, and nothing of any patient."""

from collections.abc import Callable

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QLineEdit, QMessageBox, QWidget

from rhms.clinic.session import Session
from rhms.gui.notices import Bar, explain
from rhms.gui.shell.poller import IntakeState
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import STRETCH, Label, button, column, form, password_field, row
from rhms.i18n import tr
from rhms.storage.register import User


class SignInWindow(QWidget):
    signed_in = Signal(Session)
    closed = Signal()

    def __init__(self, station_name: str, sign_in: Callable[[str, str], Session]) -> None:
        super().__init__()
        self.setWindowTitle(tr("RHMS: sign in"))
        self._open_session = sign_in
        self._lane = TaskQueue(self, "sign-in")
        self.alarm, self._trouble = (
            Bar("siren", Label(role="siren", wrap=True)),
            Bar("caution", Label(wrap=True)),
        )
        self.login, self.password = QLineEdit(), password_field()
        self.reason, self.problem = Label(role="faint", wrap=True), Label(role="caution", wrap=True)
        self.button = button(tr("Sign in"), self._sign_in, "primary")
        self.login.returnPressed.connect(self.password.setFocus)
        self.password.returnPressed.connect(self._sign_in)
        fields = form((tr("&User name"), self.login), (tr("&Password"), self.password))
        heading = Label(tr("Station {0}").format(station_name), "faint", wrap=True)
        card = QWidget()
        card.setFixedWidth(360)
        card.setLayout(
            column(
                Label("RHMS", "title"), heading, self.reason, fields, self.problem, self.button, spacing=10
            )
        )
        notice = Label(tr("Decision support, not a certified medical device"), "faint")
        notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        notice.setMargin(10)
        self.setLayout(
            column(
                self.alarm, self._trouble, STRETCH, row(STRETCH, card, STRETCH), STRETCH, notice, spacing=0
            )
        )
        self.resize(640, 440)

    def ask(self, user: User | None, reason: str, place: QRect | None = None) -> None:
        self.login.setText(user.login if user else "")
        self.reason.say(reason)
        self.problem.say("")
        if place:
            self.setGeometry(place)
        self.show()
        self.activateWindow()
        (self.password if user else self.login).setFocus()

    def show_alarms(self, count: int) -> None:
        words = (
            tr("An ALARM is waiting. Sign in to see it.")
            if count == 1
            else tr("{0} ALARMS are waiting. Sign in to see them.")
        )
        self.alarm.say(words.format(count) if count else "")

    def show_state(self, state: IntakeState) -> None:
        """Not the problems themselves: they name files, and a file may be named after a patient."""
        self._trouble.say(
            tr("The storage unit reports a problem. Sign in to see it.") if state.problems else ""
        )

    def closeEvent(self, event: QCloseEvent) -> None:
        question = tr(
            "This station will take in no files and sound no alarms until RHMS is started again. Quit?"
        )
        if (
            event.spontaneous()
            and QMessageBox.question(self, "RHMS", question) != QMessageBox.StandardButton.Yes
        ):
            event.ignore()
            return
        self._lane.close()
        self.closed.emit()

    def _sign_in(self) -> None:
        def failed(error: Exception) -> None:
            self.problem.say(explain(error))
            self.password.setFocus()

        login, password = self.login.text(), self.password.text()
        if login.strip() and password and self._lane.is_idle:
            self.password.clear()
            self.problem.say("")
            self._lane.start(lambda _: self._open_session(login, password), self.signed_in.emit, failed)
