"""The Patient and Clinic menus."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QDialog, QMenu

from rhms.clinic.exams.model import Exam
from rhms.clinic.users.access import Right, Visibility
from rhms.gui.clinic.audit import AuditDialog
from rhms.gui.clinic.handover import HandoverDialog
from rhms.gui.clinic.heart_rates import HeartRatesDialog
from rhms.gui.clinic.identity import IdentityDialog
from rhms.gui.clinic.incident import IncidentDialog
from rhms.gui.clinic.maintenance import UpkeepDialog
from rhms.gui.clinic.monitoring import MonitoringDialog
from rhms.gui.clinic.numbers import NumbersDialog
from rhms.gui.clinic.override import OverrideDialog
from rhms.gui.clinic.policy import PolicyDialog
from rhms.gui.clinic.users import FirstUserDialog, PasswordDialog, UsersDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.actions import Actions
from rhms.i18n import tr

if TYPE_CHECKING:
    from rhms.gui.shell.main_window import MainWindow

_OF_A_PATIENT = ("monitoring", "hand_over", "identity", "incident", "heart_rates")


class ClinicMenus:
    def __init__(self, window: "MainWindow", actions: Actions, preferences: Preferences) -> None:
        self._window, self._session, self._actions, self._preferences = (
            window,
            window.session,
            actions,
            preferences,
        )
        self.is_setting_up = False

    def fill_patient(self, menu: QMenu) -> None:
        window, session, add = self._window, self._session, partial(self._actions.add, menu)

        def on_exam(make: Callable[[Exam], QDialog]) -> Callable[[], None]:
            def run() -> None:
                if (exam := window.desk.exam) and not window.bench.is_busy:
                    make(exam).open()

            return run

        add(
            "monitoring",
            tr("&Monitoring: mode, period and limits…"),
            on_exam(lambda e: MonitoringDialog(window, session, e, window.board)),
            ["Ctrl+M"],
        )
        add(
            "hand_over",
            tr("&Hand over…"),
            on_exam(lambda e: HandoverDialog(window, session, e, window.board)),
            ["H"],
        )
        add("identity", tr("&Identity…"), on_exam(lambda e: IdentityDialog(window, session, e)), ["Ctrl+I"])
        add(
            "incident",
            tr("I&ncidents…"),
            on_exam(lambda e: IncidentDialog(window, session, e, window.bench.author, window.desk.open)),
        )
        add("heart_rates", tr("&Daily heart rate…"), on_exam(lambda e: HeartRatesDialog(window, session, e)))
        numbers = add("numbers", tr("Unknown &phone numbers…"), lambda: NumbersDialog(window, session).open())
        window.worklist.numbers_button.clicked.connect(numbers.trigger)
        add("override", tr("Emergency &override…"), self.override)
        menu.addSeparator()
        add("open_alarm", tr("Open the &alarm's exam"), window.alarms.open, ["F9"])
        add(
            "acknowledge", tr("Ac&knowledge the alarm"), window.alarms.acknowledge, ["Shift+F9"]
        ).setAutoRepeat(False)
        add("alarms", tr("A&ll alarms…"), window.alarms.show_all)

    def fill_clinic(self, menu: QMenu) -> None:
        window, session, add = self._window, self._session, partial(self._actions.add, menu)
        if session.user:
            add("lock", tr("&Lock, or change user"), lambda: window.lock_wanted.emit(""), ["F12"])
            add("password", tr("Change &password…"), lambda: PasswordDialog(window, session).open())
            available = add("available", tr("I am &available for alarms"), self._set_available)
            available.setCheckable(True)
            available.setVisible(session.user.is_physician)
            menu.addSeparator()
            add("users", tr("&Users…"), lambda: UsersDialog(window, session, window.board.policy).open())
        else:
            add("users", tr("Set up sign-&in…"), self.set_up_sign_in)
        add("policy", tr("&Settings…"), lambda: PolicyDialog(window, session, window.board.policy).open())
        add("audit", tr("Audi&t log…"), self._show_audit)
        add(
            "upkeep",
            tr("&Check and back up…"),
            lambda: UpkeepDialog(window, session, self._preferences).open(),
        )
        self._actions.enable(
            ("users", "policy", "audit", "upkeep"), session.permissions.may(Right.ADMINISTER)
        )

    def update(self) -> None:
        desk, session, exam = self._window.desk, self._session, self._window.desk.exam
        self._actions.enable(_OF_A_PATIENT, bool(exam and exam.archived))
        is_partial = (
            exam is not None
            and session.permissions.visibility(exam.key, exam.record.restriction) is Visibility.PART
        )
        self._actions["override"].setEnabled(
            session.permissions.may(Right.OVERRIDE) and (desk.is_restricted or is_partial)
        )
        has_alarm = bool(self._window.board.alarms)
        self._actions["open_alarm"].setEnabled(has_alarm)
        self._actions["acknowledge"].setEnabled(has_alarm and session.permissions.may(Right.ACKNOWLEDGE))
        if session.user:
            self._actions["available"].setChecked(
                self._window.board.users.get(session.user.login, session.user).is_available
            )

    def override(self) -> None:
        if path := self._window.desk.wanted:
            dialog = OverrideDialog(self._window, self._session, path)
            dialog.accepted.connect(self._window.reopen)
            dialog.open()

    def set_up_sign_in(self) -> None:
        def declined() -> None:
            self.is_setting_up = False
            self._preferences.remember(f"no_sign_in/{self._session.station_info.storage_id}", True)

        self.is_setting_up = True
        dialog = FirstUserDialog(self._window, self._session, self._window.signed_in.emit)
        dialog.rejected.connect(declined)
        dialog.open()

    def offer_sign_in(self) -> None:
        """Once for each storage unit that has no users."""
        if not (
            self._session.user
            or self._preferences.flag(f"no_sign_in/{self._session.station_info.storage_id}", False)
        ):
            self.set_up_sign_in()

    def _set_available(self) -> None:
        is_available = self._actions["available"].isChecked()
        self._window.in_background(lambda: self._session.users.set_available(is_available))

    def _show_audit(self) -> None:
        exam = self._window.desk.exam
        AuditDialog(self._window, self._session, self._window.board, exam.key if exam else None).open()
