"""Defines the Clinic menu."""

from collections.abc import Callable

from PySide6.QtWidgets import QMainWindow

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right
from rhms.gui.clinic.audit import AuditDialog
from rhms.gui.clinic.maintenance import MaintenanceDialog
from rhms.gui.clinic.settings import ClinicSettingsDialog
from rhms.gui.clinic.users import FirstUserDialog, PasswordDialog, UsersDialog
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.preferences import Preferences
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.storage.register import User

_ADMINISTRATOR_ACTIONS = ("users", "policy", "audit", "maintenance")


class ClinicMenu(Menu):
    """Holds the entries for the user's own account, and those for an administrator."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        session: Session,
        preferences: Preferences,
        loader: ExamLoader,
        tasks: TaskQueue,
        *,
        lock: Callable[[], object],
        start_session: Callable[[Session], object],
        show_administration: Callable[[], object],
        show_error: Callable[[Exception], object],
    ) -> None:
        """`start_session` is called with the session of the clinic's first user, once they are created."""
        super().__init__(window, actions, tr("&Clinic"))
        self._session = session
        self._preferences = preferences
        self._loader = loader
        self._tasks = tasks
        self._start_session = start_session
        self._show_error = show_error
        self._snapshot = ClinicSnapshot()
        self._sign_in_declined_key = f"no_sign_in/{session.station_info.storage_id}"
        self.is_setting_up_sign_in = False
        """This is true while the clinic's first user is being created at this window."""

        if session.user:
            self._add_account_entries(session.user, lock)
            self._menu.addSeparator()
            if not session.permissions.has_clinical_role:
                self._add("administration", tr("A&dministration"), show_administration, ["Ctrl+Shift+H"])
            self._add("users", tr("&Users…"), self._edit_users)
        else:
            self._add("users", tr("Set up sign-&in…"), self._set_up_sign_in)
        self._add("policy", tr("&Settings…"), self._edit_settings)
        self._add("audit", tr("Audi&t log…"), self._show_audit_log)
        self._add("maintenance", tr("&Check and back up…"), self._check_and_back_up)
        actions.set_enabled(_ADMINISTRATOR_ACTIONS, session.permissions.may(Right.ADMINISTER))

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        self._snapshot = snapshot
        self.update_actions()

    def update_actions(self) -> None:
        if user := self._session.user:
            latest_profile = self._snapshot.users.get(user.login, user)
            self._actions["available"].setChecked(latest_profile.is_available)

    def offer_sign_in(self) -> None:
        """Offer to create the first user, once for each storage folder that has no users."""
        has_declined = self._preferences.read_flag(self._sign_in_declined_key, False)
        if self._session.user is None and not has_declined:
            self._set_up_sign_in()

    def _add_account_entries(self, user: User, lock: Callable[[], object]) -> None:
        self._add("lock", tr("&Lock, or change user"), lock, ["F12"])
        self._add("password", tr("Change &password…"), self._change_password)
        available_action = self._add("available", tr("I am &available for alarms"), self._save_availability)
        available_action.setCheckable(True)
        available_action.setVisible(user.is_physician)

    def _change_password(self) -> None:
        PasswordDialog(self._window, self._session).open()

    def _save_availability(self) -> None:
        is_available = self._actions["available"].isChecked()
        self._tasks.start(
            lambda _job: self._session.users.set_available(is_available), None, self._show_error
        )

    def _set_up_sign_in(self) -> None:
        self.is_setting_up_sign_in = True
        dialog = FirstUserDialog(self._window, self._session, self._start_session)
        dialog.rejected.connect(self._remember_sign_in_declined)
        dialog.open()

    def _remember_sign_in_declined(self) -> None:
        self.is_setting_up_sign_in = False
        self._preferences.write(self._sign_in_declined_key, True)

    def _edit_users(self) -> None:
        UsersDialog(self._window, self._session, self._snapshot.policy).open()

    def _edit_settings(self) -> None:
        ClinicSettingsDialog(self._window, self._session, self._snapshot.policy).open()

    def _show_audit_log(self) -> None:
        AuditDialog(self._window, self._session, self._snapshot, self._loader.exam).open()

    def _check_and_back_up(self) -> None:
        MaintenanceDialog(self._window, self._session, self._preferences).open()
