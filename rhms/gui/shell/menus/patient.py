"""Defines the Patient menu."""

from collections.abc import Callable, Sequence

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDialog, QMainWindow

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.clinic.users.access import Right, Visibility
from rhms.gui.alarms.controller import AlarmController, DisplayedAlarm
from rhms.gui.clinic.daily_heart_rate import DailyHeartRateDialog
from rhms.gui.clinic.handover import HandoverDialog
from rhms.gui.clinic.identity import IdentityDialog
from rhms.gui.clinic.incident import IncidentDialog
from rhms.gui.clinic.monitoring import MonitoringDialog
from rhms.gui.clinic.override import OverrideDialog
from rhms.gui.clinic.phone_numbers import PhoneNumbersDialog
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.shell.actions import ActionRegistry
from rhms.gui.shell.menus.base import Menu
from rhms.i18n import tr

_ACTIONS_NEEDING_AN_ARCHIVED_EXAM = ("monitoring", "hand_over", "identity", "incident", "heart_rates")
_BEFORE_PATIENT = " – "


class PatientMenu(Menu):
    """Opens the dialogs about the open exam's patient, and acts on the alarm that is shown."""

    def __init__(
        self,
        window: QMainWindow,
        actions: ActionRegistry,
        session: Session,
        loader: ExamLoader,
        drafts: DraftController,
        alarms: AlarmController,
        *,
        after_override: Callable[[], object],
    ) -> None:
        super().__init__(window, actions, tr("&Patient"))
        self._session = session
        self._loader = loader
        self._drafts = drafts
        self._alarms = alarms
        self._after_override = after_override
        self._snapshot = ClinicSnapshot()

        self._add_dialog(
            "monitoring", tr("&Monitoring: mode, period and limits…"), self._monitoring_dialog, ["Ctrl+M"]
        )
        self._add_dialog("hand_over", tr("&Hand over…"), self._handover_dialog, ["H"])
        self._add_dialog("identity", tr("&Identity…"), self._identity_dialog, ["Ctrl+I"])
        self._add_dialog("incident", tr("I&ncidents…"), self._incident_dialog)
        self._add_dialog("heart_rates", tr("&Daily heart rate…"), self._daily_heart_rate_dialog)
        self._add(
            "numbers", tr("Unknown &phone numbers…"), lambda: PhoneNumbersDialog(window, session).open()
        )
        self._add("override", tr("Emergency &override…"), self.request_override)
        self._menu.addSeparator()
        self._add("open_alarm", tr("Open the &alarm's exam"), alarms.open_exam, ["F9"])
        self._add("acknowledge", tr("Ac&knowledge the alarm"), alarms.acknowledge, ["Shift+F9"])
        # A key that is held down must not acknowledge one alarm after another.
        actions["acknowledge"].setAutoRepeat(False)
        self._add("take_back", tr("&Take back the acknowledgement"), alarms.take_back, ["Ctrl+F9"])
        self._add("alarms", tr("A&ll alarms…"), alarms.show_history)
        alarms.changed.connect(self.update_actions)

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        self._snapshot = snapshot
        self.update_actions()

    def update_actions(self) -> None:
        actions = self._actions
        permissions = self._session.permissions
        exam = self._loader.exam
        is_archived = exam is not None and exam.archived is not None
        actions.set_enabled(_ACTIONS_NEEDING_AN_ARCHIVED_EXAM, is_archived)
        is_restricted = self._is_partly_hidden(exam) or self._loader.is_restricted
        actions["override"].setEnabled(permissions.may(Right.OVERRIDE) and is_restricted)
        has_alarm = bool(self._snapshot.alarms)
        actions["open_alarm"].setEnabled(has_alarm)
        actions["acknowledge"].setEnabled(has_alarm and permissions.may(Right.ACKNOWLEDGE))
        actions["take_back"].setEnabled(self._alarms.last_acknowledged is not None)

        shown = self._alarms.displayed if permissions.has_clinical_role else None
        _name_patient(actions["acknowledge"], shown)
        _name_patient(actions["take_back"], self._alarms.last_acknowledged)

    def request_override(self) -> None:
        """Ask why the user must see the restricted exam that they tried to open."""
        if path := self._loader.requested_path:
            dialog = OverrideDialog(self._window, self._session, path)
            dialog.accepted.connect(self._after_override)
            dialog.open()

    def _is_partly_hidden(self, exam: Exam | None) -> bool:
        if exam is None:
            return False
        return self._session.permissions.visibility(exam.key, exam.record.restriction) is Visibility.PART

    def _add_dialog(
        self, name: str, text: str, create_dialog: Callable[[Exam], QDialog], keys: Sequence[str] = ()
    ) -> None:
        """Add an entry that opens a dialog about the open exam, unless an exam is being loaded or saved."""

        def open_dialog() -> None:
            exam = self._loader.exam
            if exam and not self._drafts.is_busy:
                create_dialog(exam).open()

        self._add(name, text, open_dialog, keys)

    def _monitoring_dialog(self, exam: Exam) -> QDialog:
        return MonitoringDialog(self._window, self._session, exam, self._snapshot)

    def _handover_dialog(self, exam: Exam) -> QDialog:
        return HandoverDialog(self._window, self._session, exam, self._snapshot)

    def _identity_dialog(self, exam: Exam) -> QDialog:
        return IdentityDialog(self._window, self._session, exam)

    def _incident_dialog(self, exam: Exam) -> QDialog:
        return IncidentDialog(self._window, self._session, exam, self._drafts.author, self._loader.open)

    def _daily_heart_rate_dialog(self, exam: Exam) -> QDialog:
        return DailyHeartRateDialog(self._window, self._session, exam)


def _name_patient(action: QAction, alarm: DisplayedAlarm | None) -> None:
    """Put the patient of the alarm that the action would act on after the action's own text."""
    own_text, _, _ = action.text().partition(_BEFORE_PATIENT)
    if alarm is None:
        action.setText(own_text)
    else:
        patient = alarm.patient_title.replace("&", "&&")  # A single & would mark a shortcut.
        action.setText(own_text + _BEFORE_PATIENT + patient)
